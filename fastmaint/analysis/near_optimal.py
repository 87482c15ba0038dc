"""`near_optimal`: how far a decision can move before it costs too much."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis import questions
from fastmaint.analysis.margins import REACH, bisect, longest_time, one_policy_problem
from fastmaint.analysis.questions import Answer, BlockQuestion
from fastmaint.domains import Range
from fastmaint.engine.compute import compute, seconds_each
from fastmaint.engine.what_if import at_given_policy, compute_with
from fastmaint.errors import InputError
from fastmaint.inputs import values
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.slots import slots_of
from fastmaint.models.contract import UNITS, Model
from fastmaint.runs.chunks import Region
from fastmaint.runs.job import Arrays
from fastmaint.runs.sweep import decision_ranges

PERCENT = Range(1e-4, 100, "a number from 0.0001 to 100")


@dataclasses.dataclass(frozen=True)
class NearOptimal(BlockQuestion):
    task = "near_optimal"
    percent: float

    @property
    def movable(self) -> list[str]:
        model = self.problem.model
        numbers = (n for n in self.problem.bounds if isinstance(model.parameter[n].domain, Range))
        return [name for name in numbers if model.parameter[name].bounded]

    def settings(self) -> dict[str, Any]:
        return {"percent": self.percent}

    def answers(self) -> dict[str, Answer]:
        answers = {name: self.declared(name) for name in self.problem.outputs}
        for name in self.movable:
            for end, word in (("low", "least"), ("high", "most")):
                answers[f"{name}_{end}"] = self.declared(
                    name, more=f": the {word} within {self.percent:g}%"
                )
        return answers | {"status": questions.status_answer()}

    def remarks(self, region: Region, arrays: Arrays) -> dict[str, Any]:
        return decision_ranges(self.problem, arrays)

    def seconds(self) -> float:
        return 20 * seconds_each(self.problem)

    def answer(self, problem: Problem, workers: int) -> Arrays:
        best, fixed = compute(problem, workers)[0], at_given_policy(problem)
        objective, sign, flags = (
            str(problem.objective),
            questions.sign_of(problem),
            best["status"].copy(),
        )
        floor = sign * best[objective] - self.percent / 100 * abs(best[objective])
        for name in self.movable:

            def is_near(value: np.ndarray, name: str = name) -> np.ndarray:
                found = compute_with(
                    fixed, {n: best[n] for n in problem.bounds} | {name: value}, workers
                )
                near = sign * found[objective] >= floor
                flags[near & (found["status"] == status.INACCURATE)] = status.INACCURATE
                return np.asarray(near)

            for end, direction in (("low", -1), ("high", 1)):
                with np.errstate(invalid="ignore"):
                    best[f"{name}_{end}"] = _edge(problem, name, best[name], direction, is_near)
        return best | {"status": flags}


def _edge(
    problem: Problem, name: str, best: np.ndarray, direction: int, is_near: Callable
) -> np.ndarray:
    """Step away from the best value in growing strides until the objective is too poor, then close in."""
    domain = slots_of(problem)[name].domain
    limit = problem.bounds[name][direction > 0]
    if name == problem.model.count and limit == math.inf:
        limit = problem.largest_count()
    start = np.where(np.isinf(best) & (domain.low >= 0), 1e3 * longest_time(problem), best)
    start = np.minimum(start, problem.largest_count()) if domain.whole else start
    going = np.isfinite(start) & is_near(start)
    good, bad, stride, moved = start, start, 0.02, going
    while going.any() and stride < math.log(REACH) * 3:
        factor = math.exp(direction * stride)
        trial = (
            start * factor
            if domain.low >= 0
            else start + np.maximum(abs(start), 1) * math.sinh(direction * stride)
        )
        trial = direction * np.ceil(direction * trial) if domain.whole else trial
        trial = np.where(going, direction * np.minimum(direction * trial, direction * limit), good)
        near = is_near(trial)
        good, bad = np.where(going & near, trial, good), np.where(going, trial, bad)
        going, stride = going & near, 1.5 * stride
        if not (going & (good != limit)).any():
            break
    return np.where(going, limit, np.where(moved, bisect(is_near, good, bad, domain.whole), best))


def prepare_near_optimal(
    model: str | Model,
    params: Mapping[str, Any],
    percent: Any,
    bounds: Any,
    objective: Any,
    units: Mapping[str, str] = UNITS,
) -> NearOptimal:
    job = NearOptimal(
        one_policy_problem(model, params, bounds, objective),
        units,
        values.number("percent", percent, PERCENT),
    )
    if not job.movable:
        raise InputError("no decision that is left to choose is a number, so none has a range")
    return job


def near_optimal(
    model: str | Model,
    params: Mapping[str, Any],
    percent: float = 1,
    *,
    cases: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    objective: str | None = None,
) -> xr.Dataset:
    """The best policy, and each decision's range `<name>_low` to `<name>_high` around it.

    Within that range the objective stays within `percent` of its optimum, if the other decisions stay.
    """
    return prepare_near_optimal(model, given(params, cases), percent, bounds, objective).ask()
