"""`morris`: screening the uncertain inputs by their elementary effects."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.analysis import base
from fastmaint.analysis.base import BY_INPUT, Answer, Request
from fastmaint.analysis.sensitivity import pick_freeze
from fastmaint.inputs.cases import given
from fastmaint.models.contract import Model
from fastmaint.storage.chunk_grid import Arrays

SAMPLES = 64
WIDEST = 0.3  # half an interval, against the largest effect, beyond which a ranking is flagged


@dataclasses.dataclass(frozen=True)
class Morris(pick_freeze.PickFreeze):
    """Elementary effects in a radial design: from each sample, one input moves by about half its range."""

    task = "morris"

    def answers(self) -> dict[str, Answer]:
        size = "mean size of the effect of an input over its whole range"
        meanings = {
            "mu": "mean effect of an input over its whole range",
            "sigma": "spread of the effects, from curvature and interactions",
        }
        own = pick_freeze.interval_answers({"mu_star": Answer(BY_INPUT, size, "output_unit")})
        own |= {name: Answer(BY_INPUT, text, "output_unit") for name, text in meanings.items()}
        return own | super().answers()

    def chances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # A step of one size would miss an effect that repeats with it.
        start, step = points[: len(points) // 2], 0.25 + 0.5 * points[len(points) // 2 :]
        return start, (start + step) % 1

    def sums(self, values: np.ndarray, chances: tuple[np.ndarray, np.ndarray]) -> Arrays:
        moves = chances[1] - chances[0]
        steps = [
            moves[own][0] if own.sum() == 1 else abs(moves[own]).mean(axis=0)
            for own in self.members
        ]
        effects = (values[2:] - values[0]) / steps
        terms = {"mu": effects, "size": abs(effects), "mu2": effects**2}
        return {name: term.sum(axis=1) for name, term in terms.items()}

    def conclude(self, sums: Arrays, constant: bool) -> tuple[dict[str, Any], str]:
        count = sums["count"].sum()
        mu = sums["mu"].sum(axis=0) / count
        sigma = np.sqrt(np.maximum(sums["mu2"].sum(axis=0) - count * mu**2, 0) / (count - 1))
        # A group's inputs move in different directions, so its effects have a size but no sign.
        mu, sigma = np.where(self.members.sum(axis=1) > 1, np.nan, [mu, sigma])
        size, half = pick_freeze.jackknife(lambda total: total["size"] / total["count"], sums)
        found = pick_freeze.interval("mu_star", size, half) | {"mu": mu, "sigma": sigma}
        enough = half.max() <= WIDEST * size.max()
        doubt = "" if enough else "has too few samples to rank its inputs"
        return {name: value * (not constant) for name, value in found.items()}, doubt


def prepare(request: Request, samples: Any = SAMPLES, **options: Any) -> Morris:
    return Morris.prepare(request, samples=samples, **options)


def morris(
    model: str | Model,
    params: Mapping[str, Any],
    uncertain: Mapping[str, Any],
    *,
    task: str = "evaluate",
    samples: int = SAMPLES,
    seed: int = 0,
    outputs: Iterable[str] | None = None,
    correlations: Mapping[tuple[str, str], float] | None = None,
    groups: Mapping[str, Iterable[str]] | None = None,
    cases: Any = None,
    columns: Mapping[str, str] | None = None,
    bounds: base.Bounds | None = None,
    objective: str | None = None,
    client: Any = None,
) -> xr.Dataset:
    """A cheap ranking of the uncertain inputs, by the mean size of their effects.

    Parameters
    ----------
    model, params, uncertain, task, samples, seed, outputs, cases, columns, bounds, objective, client
        As for `sobol`, with far fewer samples by default.
    correlations, groups : mapping, optional
        As for `sobol`.

    Returns
    -------
    xarray.Dataset
        `mu_star` with its 95% interval, `mu` and `sigma`, by `output` and `parameter`. A group has
        only the first.

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": 0.6}
    >>> uncertain = {"failure_cost": (3, 8), "preventive_cost": (0.5, 1.5)}
    >>> fm.morris("age_replacement", params, uncertain).mu_star.values.round(2)
    array([[3.02, 1.19]])
    """
    request = Request(model, given(params, cases, columns), bounds, objective, outputs)
    return Morris.prepare(request, uncertain, task, samples, seed, correlations, groups).result(
        client
    )
