"""`sobol`: the variance of an output, shared among the uncertain inputs."""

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

SAMPLES = 4096
FEWEST, WIDEST = 256, 0.1  # samples, and half an interval, beyond which Sobol indices are flagged


@dataclasses.dataclass(frozen=True)
class Sobol(pick_freeze.PickFreeze):
    """Saltelli's estimator for the first order and Jansen's for the total, both on differences."""

    task = "sobol"
    second_order: bool = False

    @property
    def designs(self) -> int:
        return 2 + len(self.factors) * (2 if self.second_order else 1)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"highest_order": 2 if self.second_order else 1}

    def labels(self) -> dict[str, Any]:
        labels = super().labels()
        return labels | ({"partner": labels["parameter"]} if self.second_order else {})

    def answers(self) -> dict[str, Answer]:
        alone = "share of the variance from this input alone"
        total = "index of this input with its interactions, which count for each of their inputs"
        own = {"first_order": Answer(BY_INPUT, alone), "total_order": Answer(BY_INPUT, total)}
        if self.second_order:
            pairs = "share from the interaction of two inputs"
            own["second_order"] = Answer((*BY_INPUT, "partner"), pairs)
        return pick_freeze.interval_answers(own) | super().answers()

    def chances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return points[: len(points) // 2], points[len(points) // 2 :]

    def sums(self, values: np.ndarray, chances: tuple[np.ndarray, np.ndarray]) -> Arrays:
        count = len(self.factors)
        change = values[2 : 2 + count] - values[0]
        sums = {
            "change": change.sum(axis=1),
            "first_order": np.einsum("ij,j->i", change, values[1]),
            "total_order": np.einsum("ij,ij->i", change, change) / 2,
        }
        if self.second_order:
            pairs = np.einsum("ik,jk->ij", values[2 + count :] - values[1], change)
            sums["second_order"] = (pairs + pairs.T) / 2 * (1 - np.eye(count))
        return sums

    def conclude(self, sums: Arrays, constant: bool) -> tuple[dict[str, Any], str]:
        found: Arrays = {}
        widest = 0.0
        for name in (key for key in sums if key.endswith("_order")):

            def index(total: Arrays, name: str = name) -> np.ndarray:
                mean = total["sum"] / (2 * total["count"])
                variance = total["squares"] / (2 * total["count"]) - mean**2
                centred = total[name] - (mean * total["change"] if name == "first_order" else 0)
                return np.zeros_like(centred) if constant else centred / total["count"] / variance

            value, half = pick_freeze.jackknife(index, sums)
            found = found | pick_freeze.interval(name, value, half)
            widest = np.maximum(widest, half.max())
        if self.samples < FEWEST or not widest <= WIDEST:
            return found, f"has too few samples: its indices are only known to ±{widest:.2g}"
        return found, ""


def prepare(request: Request, samples: Any = SAMPLES, **options: Any) -> Sobol:
    return Sobol.prepare(request, samples=samples, **options)


def sobol(
    model: str | Model,
    params: Mapping[str, Any],
    uncertain: Mapping[str, Any],
    *,
    task: str = "evaluate",
    samples: int = SAMPLES,
    seed: int = 0,
    outputs: Iterable[str] | None = None,
    second_order: bool = False,
    correlations: Mapping[tuple[str, str], float] | None = None,
    groups: Mapping[str, Iterable[str]] | None = None,
    cases: Any = None,
    columns: Mapping[str, str] | None = None,
    bounds: base.Bounds | None = None,
    objective: str | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The share of each output's variance that each uncertain input causes, with 95% intervals.

    Parameters
    ----------
    model, params : str or Model, mapping
        As for `evaluate`.
    uncertain : mapping
        As for `sample`: what is known of each input, in place of its value in `params`.
    task : {"evaluate", "optimize"}
        Whether the outputs are those of the given policy, or of each sample's best policy.
    samples, seed : int
        The design's size, which is rounded up to a power of two, and its seed.
    outputs : list of str, optional
        By default the objective, and the decisions that are chosen.
    second_order : bool
        Whether to add the share of each pair of inputs, at about twice the cost.
    correlations : mapping, optional
        As for `sample`. Inputs that depend on one another get one index, as a fit's numbers do.
    groups : mapping, optional
        From a name to some of the inputs, which get one index together. By default each has its own.
    cases, columns, bounds, objective : optional
        As for `optimize`.
    client : distributed.Client, optional
        By default the work runs on this machine's cores.

    Returns
    -------
    xarray.Dataset
        `first_order` and `total_order` by `output` and `parameter`, each with `_low` and `_high`.
        `note` says what is wrong with an output's figures, if anything.

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": 0.6}
    >>> uncertain = {"failure_cost": (3, 8), "preventive_cost": (0.5, 1.5)}
    >>> fm.sobol("age_replacement", params, uncertain).total_order.values.round(2)
    array([[0.87, 0.13]])
    """
    request = Request(model, given(params, cases, columns), bounds, objective, outputs)
    job = Sobol.prepare(
        request,
        uncertain,
        task,
        samples,
        seed,
        correlations,
        groups,
        second_order=bool(second_order),
    )
    return job.result(client)
