"""`elasticities`: the per cent change of an output for a one per cent change of an input."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis import base
from fastmaint.analysis.base import BY_INPUT, Answer, BlockAnalysis, Request
from fastmaint.domains import Range
from fastmaint.engine.compute import seconds_each
from fastmaint.engine.held_times import compute_holding
from fastmaint.engine.what_if import value_of
from fastmaint.errors import InputError
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.slots import slots_of
from fastmaint.models.contract import Model
from fastmaint.storage.chunk_grid import Arrays

STEPS, OWN = np.arange(-3, 4), [3]  # and where among them the input's own value is
# Each is a slope, and the same from a cruder rule: central, then from below, then from above.
RULES = np.array([
    [[0, 1 / 12, -2 / 3, 0, 2 / 3, -1 / 12, 0], [0, 0, -1 / 2, 0, 1 / 2, 0, 0]],
    [[-1 / 3, 3 / 2, -3, 11 / 6, 0, 0, 0], [0, 1 / 2, -2, 3 / 2, 0, 0, 0]],
    [[0, 0, 0, -11 / 6, 3, -3 / 2, 1 / 3], [0, 0, 0, -3 / 2, 2, -1 / 2, 0]],
])  # fmt: skip
# A step's relative size, and the error in a slope that is borne: for values that are exact to rounding,
# and for those from a search or of an accuracy worse than EXACT, whose noise a short step would magnify.
FINE, ROUGH, EXACT = (2e-4, 1e-4), (2e-3, 1e-2), 1e-8


@dataclasses.dataclass(frozen=True)
class Elasticities(BlockAnalysis):
    task = "elasticities"
    names: tuple[str, ...]

    def settings(self) -> dict[str, Any]:
        return {"inputs": list(self.names)} | base.held_settings(self.problem, {})

    def labels(self) -> dict[str, Any]:
        return base.sensitivity_labels(self.problem, self.units, self.names)

    def answers(self) -> dict[str, Answer]:
        meaning = "per cent change of the output for 1% more of the input"
        return {"elasticity": Answer(BY_INPUT, meaning), "status": base.status_answer(*BY_INPUT)}

    def seconds(self) -> float:
        return seconds_each(self.problem) * len(STEPS) * len(self.names)

    def answer(self, problem: Problem, workers: int) -> Arrays:
        rough = problem.task == "optimize" or problem.model.accuracy > EXACT
        (step, tolerance), found, flags = ROUGH if rough else FINE, [], []
        for name in self.names:
            trials = value_of(problem, name)[..., None] * np.exp(step * STEPS)
            arrays = compute_holding(problem, {name: trials}, {}, workers)
            values = np.stack([arrays[output] for output in problem.outputs], axis=-2)
            # A domain's edge, or a jump of the best count, rules out the points beyond it.
            alike = arrays["status"] == arrays["status"][..., OWN]
            if problem.model.count in problem.bounds and problem.model.count in arrays:
                counts = arrays[str(problem.model.count)]
                alike &= counts == counts[..., OWN]
            slope, error = _slope(values, alike[..., None, :])
            sure = error / step <= tolerance * np.maximum(abs(slope / step), 1)
            sure |= np.isinf(values[..., OWN][..., 0]) & (
                arrays["status"][..., OWN] == status.NEVER
            )
            found.append(slope / step)
            doubt = np.where(sure, status.OK, status.INACCURATE)
            flags.append(np.maximum(arrays["status"][..., OWN], doubt).astype(np.int8))
        return {"elasticity": np.stack(found, axis=-1), "status": np.stack(flags, axis=-1)}


def _slope(values: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The relative change in one step, and a bound on its error, by the first rule that applies."""
    slope = error = np.full(values.shape[:-1], np.nan)
    with np.errstate(all="ignore"):
        changes = np.where(usable, (values - values[..., OWN]) / abs(values[..., OWN]), np.nan)
        for fine, crude in RULES[::-1]:
            best = changes[..., fine != 0] @ fine[fine != 0]
            gap = abs(best - changes[..., fine != 0] @ crude[fine != 0])
            slope = np.where(np.isfinite(best), best, slope)
            error = np.where(np.isfinite(best), gap, error)
    return slope, error


def prepare(request: Request, inputs: Any, of: str) -> Elasticities:
    problem = base.numbers_only(base.problem_for(request, of))
    smooth = [
        name
        for name, slot in slots_of(problem).items()
        if isinstance(slot.domain, Range)
        and not slot.domain.whole
        and slot.parameter.name in problem.inputs.given
        if not ((item := problem.inputs.field_of(name)) and item.sequence)
    ]
    names = tuple(dict.fromkeys(base.listed_names(inputs, smooth)))
    for name in names:
        value_of(problem, name)
        if slots_of(problem)[name].domain.whole:
            raise InputError(f"{name} is a whole number, so it has no elasticity")
    if not names:
        raise InputError("inputs is empty; name a parameter, or leave it out")
    return Elasticities(problem, request.units, names)


def elasticities(
    model: str | Model,
    params: Mapping[str, Any],
    inputs: Iterable[str] | None = None,
    *,
    task: str = "evaluate",
    outputs: Iterable[str] | None = None,
    cases: Any = None,
    columns: Mapping[str, str] | None = None,
    bounds: base.Bounds | None = None,
    objective: str | None = None,
) -> xr.Dataset:
    """The per cent change of each output for 1% more of each input.

    Parameters
    ----------
    model, params : str or Model, mapping
        As for `evaluate`.
    inputs : list of str, optional
        By default, each number that is given and can vary smoothly.
    task, outputs, cases, columns, bounds, objective : optional
        As for `sobol`. With `task="optimize"` the policy follows the input.

    Returns
    -------
    xarray.Dataset
        `elasticity`, by `output` and `parameter`. It is NaN and `inaccurate` for an output that is
        0 or infinite.

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": 0.6}
    >>> fm.elasticities("age_replacement", params, "failure_cost").elasticity.values.round(3)
    array([[0.718]])
    """
    request = Request(model, given(params, cases, columns), bounds, objective, outputs)
    return prepare(request, inputs, task).result()
