"""`break_even`: how far an input can move before inspection stops paying."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis import questions
from fastmaint.analysis.margins import REACH, bisect
from fastmaint.analysis.questions import Answer, BlockQuestion
from fastmaint.engine import dataset
from fastmaint.engine.compute import seconds_each
from fastmaint.engine.what_if import compute_with, value_of
from fastmaint.errors import InputError
from fastmaint.inputs import values
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.slots import slots_of
from fastmaint.models.contract import UNITS, Model
from fastmaint.runs.job import Arrays


@dataclasses.dataclass(frozen=True)
class BreakEven(BlockQuestion):
    task = "break_even"
    name: str
    between: tuple[float, float] | None

    def settings(self) -> dict[str, Any]:
        return {"input": self.name} | ({"between": list(self.between)} if self.between else {})

    def answers(self) -> dict[str, Answer]:
        unit = slots_of(self.problem)[self.name].parameter.unit
        return {
            "break_even": Answer((), f"{self.name} at which inspection stops paying", unit),
            "pays": Answer(
                (), "where inspection pays: below it, above it, always or nowhere", dtype="str"
            ),
            "status": questions.status_answer(),
        }

    def seconds(self) -> float:
        return 100 * seconds_each(self.problem)

    def _scan(self, own: np.ndarray) -> np.ndarray:
        domain = slots_of(self.problem)[self.name].domain
        if self.between:
            spaced = np.geomspace if self.between[0] > 0 else np.linspace
            return np.broadcast_to(spaced(self.between[0], self.between[1], 49), (*own.shape, 49))
        # Finest near the present value, where the answer matters most.
        factors = REACH ** (np.sinh(np.linspace(-3, 3, 49)) / np.sinh(3))
        return np.sort(np.clip(own[..., None] * factors, domain.low, domain.high))

    def answer(self, problem: Problem, workers: int) -> Arrays:
        assert problem.model.idle is not None
        (decision, idle), own = problem.model.idle, value_of(problem, self.name)
        flags = np.zeros(own.shape, np.int8)

        def pays(trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            found = compute_with(problem, {self.name: trials}, workers)
            return (found["status"] != status.NEVER) & (found[decision] != idle), found["status"]

        def as_below(value: np.ndarray) -> np.ndarray:
            paying, flags[...] = pays(value)
            return np.asarray(paying == below)

        def at(array: np.ndarray, place: np.ndarray) -> np.ndarray:
            return np.take_along_axis(array, place[..., None], -1)[..., 0]

        scan = self._scan(own)
        paying, states = pays(scan)
        flips = paying[..., 1:] != paying[..., :-1]
        distance = abs(np.arange(48) + 0.5 - (scan < own[..., None]).sum(axis=-1, keepdims=True))
        place, found = np.where(flips, distance, np.inf).argmin(axis=-1), flips.any(axis=-1)
        below, low = at(paying, place), at(scan, place)
        value = bisect(as_below, low, np.where(found, at(scan, place + 1), low), False)
        worst = np.maximum(flags, np.maximum(at(states, place), at(states, place + 1)))
        worst = np.where(worst > status.NEVER, worst, np.where(found, status.OK, status.AT_BOUND))
        worst = np.where(
            values.holds(slots_of(problem)[self.name].domain, own), worst, status.INVALID
        )
        where = np.where(
            found, np.where(below, "below", "above"), np.where(below, "always", "nowhere")
        )
        valid = worst != status.INVALID
        return {
            "break_even": np.where(found & valid, value, np.nan),
            "pays": np.where(valid, where, "").astype(object),
            "status": worst.astype(np.int8),
        }


def prepare_break_even(
    model: str | Model,
    params: Mapping[str, Any],
    name: str,
    between: Any,
    bounds: Any,
    objective: Any,
    units: Mapping[str, str] = UNITS,
) -> BreakEven:
    problem = questions.problem_for(model, params, "optimize", None, bounds, objective)
    own, domain = value_of(problem, name), slots_of(problem)[name].domain
    if problem.model.idle is None:
        raise InputError(f"{problem.model.name} has no policy of doing nothing to break even with")
    decision, idle = problem.model.idle
    low, high = problem.bounds.get(decision, (math.nan, math.nan))
    if not low <= idle <= high:
        named = dataset.option_names(problem, decision)
        what = named[int(idle) - 1] if named else f"{idle:g}"
        raise InputError(
            f"a break-even needs {decision} to be free to become {what}; "
            "leave it out of the parameters and bounds"
        )
    if domain.whole:
        raise InputError(f"{name} is a whole number; choose an input that can vary smoothly")
    if between is None and (own == 0).any():
        raise InputError(f"{name} is 0, which gives no scale; say where to look with between")
    if between is not None:
        if not isinstance(between, list | tuple) or len(between) != 2:
            raise values.refusal("between", between, "a pair: low, high")
        between = tuple(values.number("an end of between", end, domain) for end in between)
        if not between[0] < between[1] < math.inf:
            raise values.refusal("between", between, "finite, with the low end first")
    return BreakEven(problem, units, name, between)


def break_even(
    model: str | Model,
    params: Mapping[str, Any],
    parameter: str,
    *,
    between: tuple[float, float] | None = None,
    cases: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    objective: str | None = None,
) -> xr.Dataset:
    """The value of one input, nearest to its own, at which the best policy is no better than not inspecting.

    The search covers a factor of a million either way, or `between`. `pays` is "below" or "above"; or it
    is "always" or "nowhere", with NaN and the status `at_bound`.
    """
    return prepare_break_even(
        model, given(params, cases), parameter, between, bounds, objective
    ).ask()
