"""What the analyses that move one value away from an optimum share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastmaint.analysis import questions
from fastmaint.engine.what_if import value_of
from fastmaint.errors import InputError
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.slots import slots_of
from fastmaint.models.contract import RATE, TIME, Model

REACH = 1e6  # the factor by which a search for an edge goes either way
HALVINGS = 32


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
