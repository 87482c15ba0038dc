"""`elasticities`: the per cent change of an output for a one per cent change of an input."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis import questions
from fastmaint.analysis.questions import Answer, BlockQuestion
from fastmaint.domains import Range
from fastmaint.engine.compute import seconds_each
from fastmaint.engine.what_if import compute_with, value_of
from fastmaint.errors import InputError
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.slots import slots_of
from fastmaint.models.contract import UNITS, Model
from fastmaint.runs.job import Arrays

STEPS = np.arange(-3, 4)
# Each is a slope, and the same from a cruder rule: central, then from below, then from above.
RULES = np.array([
    [[0, 1 / 12, -2 / 3, 0, 2 / 3, -1 / 12, 0], [0, 0, -1 / 2, 0, 1 / 2, 0, 0]],
    [[-1 / 3, 3 / 2, -3, 11 / 6, 0, 0, 0], [0, 1 / 2, -2, 3 / 2, 0, 0, 0]],
    [[0, 0, 0, -11 / 6, 3, -3 / 2, 1 / 3], [0, 0, 0, -3 / 2, 2, -1 / 2, 0]],
])  # fmt: skip
DIMS = ("output", "parameter")


@dataclasses.dataclass(frozen=True)
class Elasticities(BlockQuestion):
    task = "elasticities"
    names: tuple[str, ...]

    def settings(self) -> dict[str, Any]:
        return {"inputs": list(self.names)}

    def labels(self) -> dict[str, Any]:
        return questions.output_labels(self.problem, self.units) | {
            "parameter": np.array(self.names, object)
        }

    def answers(self) -> dict[str, Answer]:
        meaning = "per cent change of the output for 1% more of the input"
        return {"elasticity": Answer(DIMS, meaning), "status": questions.status_answer(*DIMS)}

    def seconds(self) -> float:
        return seconds_each(self.problem) * len(STEPS) * len(self.names)

    def answer(self, problem: Problem, workers: int) -> Arrays:
        rough = problem.task == "optimize" or problem.model.accuracy > 1e-8
        step, found, flags = 2e-3 if rough else 2e-4, [], []
        for name in self.names:
            trials = value_of(problem, name)[..., None] * np.exp(step * STEPS)
            arrays = compute_with(problem, {name: trials}, workers)
            values = np.stack([arrays[output] for output in problem.outputs], axis=-2)
            # A domain's edge, or a jump of the best count, rules out the points beyond it.
            alike = arrays["status"] == arrays["status"][..., [3]]
            if problem.model.count in problem.bounds and problem.model.count in arrays:
                counts = arrays[str(problem.model.count)]
                alike &= counts == counts[..., [3]]
            slope, error = _slope(values, alike[..., None, :])
            sure = error / step <= (1e-2 if rough else 1e-4) * np.maximum(abs(slope / step), 1)
            found.append(slope / step)
            flags.append(
                np.maximum(arrays["status"][..., [3]], np.where(sure, 0, status.INACCURATE))
            )
        return {
            "elasticity": np.stack(found, axis=-1),
            "status": np.stack(flags, axis=-1).astype(np.int8),
        }


def _slope(values: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The relative change in one step, and a bound on its error, by the first rule that applies."""
    slope = error = np.full(values.shape[:-1], np.nan)
    with np.errstate(all="ignore"):
        changes = np.where(usable, (values - values[..., [3]]) / abs(values[..., [3]]), np.nan)
        for fine, crude in RULES[::-1]:
            best = changes[..., fine != 0] @ fine[fine != 0]
            gap = abs(best - changes[..., fine != 0] @ crude[fine != 0])
            slope, error = (
                np.where(np.isfinite(best), best, slope),
                np.where(np.isfinite(best), gap, error),
            )
    return slope, error


def prepare_elasticities(
    model: str | Model,
    params: Mapping[str, Any],
    inputs: Iterable[str] | None,
    task: str,
    outputs: Iterable[str] | None,
    bounds: Mapping[str, Any] | None,
    objective: str | None,
    units: Mapping[str, str] = UNITS,
) -> Elasticities:
    problem = questions.numbers_only(
        questions.problem_for(model, params, task, outputs, bounds, objective)
    )
    smooth = [
        name
        for name, slot in slots_of(problem).items()
        if isinstance(slot.domain, Range)
        and not slot.domain.whole
        and slot.parameter.name in problem.inputs.given
        if not ((item := problem.inputs.field_of(name)) and item.sequence)
    ]
    names = tuple(
        smooth if inputs is None else [inputs] if isinstance(inputs, str) else dict.fromkeys(inputs)
    )
    for name in names:
        value_of(problem, name)
        if slots_of(problem)[name].domain.whole:
            raise InputError(f"{name} is a whole number, so it has no elasticity")
    if not names:
        raise InputError("inputs is empty; name a parameter, or leave it out")
    return Elasticities(problem, units, names)


def elasticities(
    model: str | Model,
    params: Mapping[str, Any],
    inputs: Iterable[str] | None = None,
    *,
    task: str = "evaluate",
    outputs: Iterable[str] | None = None,
    cases: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    objective: str | None = None,
) -> xr.Dataset:
    """The per cent change of each output for 1% more of each input: by default, each number given.

    With `task="optimize"` the policy follows the input. An output that is 0 or infinite has no
    elasticity, and is NaN and `inaccurate`.
    """
    return prepare_elasticities(
        model, given(params, cases), inputs, task, outputs, bounds, objective
    ).ask()
