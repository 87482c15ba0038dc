"""A search whose policy can be tried at other values, and the time scale of its inputs."""

import numpy as np

from fastmaint.analysis import base
from fastmaint.analysis.base import Request
from fastmaint.engine.what_if import value_of
from fastmaint.errors import InputError
from fastmaint.inputs.problem import Problem, refuse_freed
from fastmaint.inputs.slots import slots_of
from fastmaint.inputs.uncertain import Uncertain
from fastmaint.models.units import RATE, TIME


def one_policy_problem(request: Request, known: Uncertain | None = None) -> Problem:
    """A search whose policy is a few numbers, which can be tried at other values."""
    problem = base.problem_for(request, "optimize", known)
    if not problem.bounds:
        raise InputError("every decision is given, so there is nothing to choose; leave one out")
    refuse_freed(problem.inputs, "which this analysis cannot vary")
    return problem


def longest_time(problem: Problem) -> np.ndarray:
    """The longest of the times and the inverse rates among each point's inputs."""
    longest = np.zeros(tuple(problem.sizes.values()))
    for name, slot in slots_of(problem).items():
        item = problem.inputs.field_of(name)
        if slot.parameter.unit in (TIME, RATE) and slot.parameter.name in problem.inputs.given:
            value = np.nanmedian(item.data) if item and item.sequence else value_of(problem, name)
            with np.errstate(divide="ignore"):
                times = value if slot.parameter.unit == TIME else 1 / value
            longest = np.fmax(longest, np.where(np.isfinite(times), times, 0))
    for name, layouts in problem.inputs.layouts.items():
        tables = [table for layout in layouts if layout for table in layout.tables.values()]
        if tables and f"{name}_scale" not in problem.inputs.slots:
            longest = np.fmax(longest, max(table.median for table in tables))
    return np.where(longest > 0, longest, 1.0)
