"""How far a decision can move before it costs too much, and an input before inspection stops paying."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.analysis import questions
from fastmaint.analysis.questions import Answer, BlockQuestion
from fastmaint.engine import dataset, values
from fastmaint.engine.cases import given
from fastmaint.engine.compute import compute, seconds_each
from fastmaint.engine.dataset import UNITS
from fastmaint.engine.problem import Problem
from fastmaint.engine.variations import at_given_policy, slots_of, solve_with, value_of
from fastmaint.models.contract import RATE, TIME, Model
from fastmaint.models.domains import Range
from fastmaint.models.errors import InputError
from fastmaint.numerics import status
from fastmaint.runs.chunks import Region
from fastmaint.runs.job import Arrays
from fastmaint.runs.sweep import decision_ranges

REACH = 1e6  # the factor by which a search for an edge goes either way
HALVINGS = 32
PERCENT = Range(1e-4, 100, "a number from 0.0001 to 100")


def one_policy_problem(
    model: str | Model, params: Mapping[str, Any], bounds: Any, objective: Any, **more: Any
) -> Problem:
    """A search whose policy is a few numbers, which can be tried at other values."""
    problem = questions.problem_for(model, params, "optimize", None, bounds, objective, **more)
    if not problem.bounds:
        raise InputError("every decision is given, so there is nothing to choose; leave one out")
    if "spacing" in problem.model.row and "free" in np.ravel(params.get("spacing", "")).tolist():
        raise InputError(
            'spacing = "free" has a decision for each stage, which this analysis cannot vary'
        )
    return problem


def longest_time(problem: Problem) -> np.ndarray:
    """The longest of the times and the inverse rates among each point's inputs."""
    longest = np.zeros(tuple(problem.sizes.values()))
    for name, slot in slots_of(problem).items():
        item = problem.inputs.field_of(name)
        if slot.parameter.unit in (TIME, RATE) and slot.parameter.name in problem.inputs.given:
            with np.errstate(divide="ignore"):
                value = (
                    np.nanmedian(item.data) if item and item.sequence else value_of(problem, name)
                )
                times = value if slot.parameter.unit == TIME else 1 / value
            longest = np.fmax(longest, np.where(np.isfinite(times), times, 0))
    return np.where(longest > 0, longest, 1.0)


def bisect(
    holds: Callable[[np.ndarray], np.ndarray], good: np.ndarray, bad: np.ndarray, whole: bool
) -> np.ndarray:
    """The last value from `good` towards `bad` at which `holds` does."""
    for _ in range(HALVINGS):
        middle = np.where(
            (good > 0) & (bad > 0), np.sqrt(abs(good)) * np.sqrt(abs(bad)), (good + bad) / 2
        )
        middle = np.where(good == bad, good, np.floor((good + bad) / 2) if whole else middle)
        if not (abs(good - bad) > (1 if whole else 1e-9 * abs(good))).any():
            break
        inside = holds(middle)
        good, bad = np.where(inside, middle, good), np.where(inside, bad, middle)
    return good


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
                found = solve_with(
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
            found = solve_with(problem, {self.name: trials}, workers)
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
