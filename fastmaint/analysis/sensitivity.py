"""`sobol` and `morris`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import models
from fastmaint.analysis import questions
from fastmaint.analysis.questions import Answer
from fastmaint.analysis.swaps import BY_INPUT, GROUPS, Swaps, with_interval
from fastmaint.inputs.cases import given
from fastmaint.inputs.designs import SobolPoints, power_of_two
from fastmaint.inputs.uncertain import read_uncertain, whole_number
from fastmaint.models.contract import UNITS, Model
from fastmaint.runs.job import Arrays

SOBOL_SAMPLES, MORRIS_SAMPLES, MOST_SAMPLES = 4096, 64, 1 << 28
FEWEST, WIDEST = 256, 0.1  # samples, and half an interval, beyond which Sobol indices are flagged


def _with_intervals(answers: Mapping[str, Answer]) -> dict[str, Answer]:
    every = {}
    for name, answer in answers.items():
        every[name] = answer
        for end in ("low", "high"):
            every[f"{name}_{end}"] = answer._replace(
                meaning=f"{end} end of the 95% interval of {name}"
            )
    return every


def _ends(name: str, value: np.ndarray, half: np.ndarray) -> Arrays:
    return {name: value, f"{name}_low": value - half, f"{name}_high": value + half}


@dataclasses.dataclass(frozen=True)
class Sobol(Swaps):
    """Saltelli's estimator for the first order and Jansen's for the total, both on differences."""

    task = "sobol"
    second_order: bool = False

    @property
    def designs(self) -> int:
        return 2 + len(self.spreads) * (2 if self.second_order else 1)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"highest_order": 2 if self.second_order else 1}

    def labels(self) -> dict[str, Any]:
        labels = super().labels()
        return labels | ({"partner": labels["parameter"]} if self.second_order else {})

    def answers(self) -> dict[str, Answer]:
        own = {
            "first_order": Answer(BY_INPUT, "share of the variance from this input alone"),
            "total_order": Answer(
                BY_INPUT, "share of the variance from this input and its interactions"
            ),
        }
        if self.second_order:
            own["second_order"] = Answer(
                (*BY_INPUT, "partner"), "share from the interaction of two inputs"
            )
        return _with_intervals(own) | super().answers()

    def chances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return points[: len(self.spreads)], points[len(self.spreads) :]

    def sums(self, values: np.ndarray, chances: tuple[np.ndarray, np.ndarray]) -> Arrays:
        count = len(self.spreads)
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

            value, half = with_interval(index, sums)
            found, widest = found | _ends(name, value, half), np.maximum(widest, half.max())
        few = self.samples < FEWEST or not widest <= WIDEST
        return found, f"has too few samples: its indices are only known to ±{widest:.2g}" * few


@dataclasses.dataclass(frozen=True)
class Morris(Swaps):
    """Elementary effects in a radial design: from each sample, one input moves by about half its range."""

    task = "morris"

    def answers(self) -> dict[str, Answer]:
        size = Answer(
            BY_INPUT, "mean size of the effect of an input over its whole range", "output_unit"
        )
        own = {
            "mu": size._replace(meaning="mean effect of an input over its whole range"),
            "sigma": size._replace(
                meaning="spread of the effects, from curvature and interactions"
            ),
        }
        return _with_intervals({"mu_star": size}) | own | super().answers()

    def chances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # A step of one size would miss an effect that repeats with it.
        start, step = points[: len(self.spreads)], 0.25 + 0.5 * points[len(self.spreads) :]
        return start, (start + step) % 1

    def sums(self, values: np.ndarray, chances: tuple[np.ndarray, np.ndarray]) -> Arrays:
        effects = (values[2:] - values[0]) / (chances[1] - chances[0])
        return {
            "mu": effects.sum(axis=1),
            "size": abs(effects).sum(axis=1),
            "mu2": (effects**2).sum(axis=1),
        }

    def conclude(self, sums: Arrays, constant: bool) -> tuple[dict[str, Any], str]:
        count = sums["count"].sum()
        mu = sums["mu"].sum(axis=0) / count
        sigma = np.sqrt(np.maximum(sums["mu2"].sum(axis=0) - count * mu**2, 0) / (count - 1))
        size, half = with_interval(lambda total: total["size"] / total["count"], sums)
        found = _ends("mu_star", size, half) | {"mu": mu, "sigma": sigma}
        few = not half.max() <= 0.3 * size.max()
        return {
            k: v * (not constant) for k, v in found.items()
        }, "has too few samples to rank its inputs" * few


def prepare_swaps(
    model: str | Model,
    params: Mapping[str, Any],
    kind: type[Swaps],
    uncertain: Mapping[str, Any],
    *,
    task: str,
    samples: Any,
    seed: Any,
    outputs: Iterable[str] | None,
    bounds: Mapping[str, Any] | None,
    objective: str | None,
    units: Mapping[str, str] = UNITS,
    **more: Any,
) -> Swaps:
    spreads = read_uncertain(models.find(model), uncertain)
    count = power_of_two(max(whole_number("samples", samples, 2, MOST_SAMPLES), GROUPS))
    seed = whole_number("seed", seed, 0, 2**53)
    problem = questions.problem_for(model, params, task, outputs, bounds, objective, spreads)
    points = SobolPoints(2 * len(spreads), count, seed)
    return kind(questions.numbers_only(problem), units, spreads, count, seed, points, **more)


def sobol(
    model: str | Model,
    params: Mapping[str, Any],
    uncertain: Mapping[str, Any],
    *,
    task: str = "evaluate",
    samples: int = SOBOL_SAMPLES,
    seed: int = 0,
    outputs: Iterable[str] | None = None,
    second_order: bool = False,
    cases: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    objective: str | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The share of each output's variance that each uncertain input causes, with 95% intervals.

    `uncertain` maps a parameter to a range (low, high) or a distribution, in place of its value in
    `params`. With `task="optimize"` the outputs are those of the best policy of each sample. `samples`
    is rounded up to a power of two. `note` says what is wrong with an output's figures, if anything.
    """
    search: dict[str, Any] = {
        "task": task,
        "outputs": outputs,
        "bounds": bounds,
        "objective": objective,
    }
    return prepare_swaps(
        model, given(params, cases), Sobol, uncertain,
        samples=samples, seed=seed, second_order=bool(second_order), **search,
    ).ask(client)  # fmt: skip


def morris(
    model: str | Model,
    params: Mapping[str, Any],
    uncertain: Mapping[str, Any],
    *,
    task: str = "evaluate",
    samples: int = MORRIS_SAMPLES,
    seed: int = 0,
    outputs: Iterable[str] | None = None,
    cases: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    objective: str | None = None,
    client: Any = None,
) -> xr.Dataset:
    """A cheap ranking of the uncertain inputs by `mu_star`. The arguments are as for `sobol`."""
    search: dict[str, Any] = {
        "task": task,
        "outputs": outputs,
        "bounds": bounds,
        "objective": objective,
    }
    job = prepare_swaps(
        model, given(params, cases), Morris, uncertain, samples=samples, seed=seed, **search
    )
    return job.ask(client)
