"""Warnings of results that are true but misleading. A model's module `cautions` says which those are."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastmaint.engine.compute import compute
from fastmaint.engine.passes import Arrays
from fastmaint.engine.what_if import at_given_policy, compute_with, value_of
from fastmaint.errors import ModelWarning
from fastmaint.inputs.problem import Problem

MOST_POINTS, RUN = 1 << 13, 8  # that are looked at; and in a row, as they share a cache line
# Where the runs lie. Multiples of the golden ratio keep in step with no axis.
SHARES = np.sort(np.arange(MOST_POINTS // RUN) * (math.sqrt(5) - 1) / 2 % 1)


@dataclass(frozen=True)
class Points:
    """Some of a problem's points in a row, as `shared.cautions.Points` describes them."""

    problem: Problem

    @property
    def objective(self) -> str | None:
        return self.problem.objective

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return self.problem.bounds

    def family(self, name: str) -> str:
        return str(self.problem.inputs.fixed[f"{name}_family"])

    def value(self, name: str) -> np.ndarray:
        item = self.problem.inputs.field_of(name)
        if item and item.sequence:
            return np.broadcast_to(
                np.fmax.reduce(item.data, -1), tuple(self.problem.sizes.values())
            )
        return value_of(self.problem, name)

    def at(self, indices: Any) -> "Points":
        return Points(_in_a_row(self.problem, np.asarray(indices)))

    def best(self, *outputs: str, **bounds: tuple[float, float]) -> Arrays:
        problem = replace(self.problem, outputs=outputs, length=0, bounds={**self.bounds, **bounds})
        return compute(problem, 1)[0]

    def given(self, output: str, **policy: Any) -> np.ndarray:
        others = {name: np.full(1, max(low, 1.0)) for name, (low, _) in self.bounds.items()}
        values = others | {name: np.array(value, float, ndmin=1) for name, value in policy.items()}
        problem = replace(at_given_policy(self.problem), outputs=(output,))
        return compute_with(problem, values, 1)[output]


def _in_a_row(problem: Problem, flat: np.ndarray) -> Problem:
    shape = tuple(problem.sizes.values())
    places = dict(zip(problem.sizes, np.unravel_index(flat, shape) if shape else (), strict=True))
    fields = [
        item.with_data(item.data[tuple(places[dim] for dim in item.dims)], ("point",))
        if item.dims
        else item
        for item in problem.inputs.fields
    ]
    return problem.with_inputs(fields=fields, sizes={"point": len(flat)}, case_rows=None)


def _has_endless_count(problem: Problem) -> bool:
    name = str(problem.model.count)
    item = problem.inputs.field_of(name)
    counts = item.data if item else problem.inputs.numbers[problem.model.row[name]]
    return bool(np.any(counts == math.inf))


def added(problem: Problem) -> Problem:
    """The problem with its cautions. Of a large grid, points spread all over it are looked at."""
    module, size = problem.model.module("cautions"), math.prod(problem.sizes.values())
    if module is None or problem.task not in module.TASKS:
        return problem
    if getattr(module, "ONLY_ENDLESS", False) and not _has_endless_count(problem):
        return problem
    some = problem
    if size > MOST_POINTS:
        starts = (SHARES * (size - RUN)).astype(np.int64)
        some = _in_a_row(problem, (starts[:, None] + np.arange(RUN)).ravel())
    elif len(problem.sizes) != 1:
        some = _in_a_row(problem, np.arange(size))
    with np.errstate(all="ignore"):
        return replace(problem, cautions=tuple(module.cautions(Points(some))))


def warn(problem: Problem, stacklevel: int) -> None:
    for caution in problem.cautions:
        warnings.warn(caution, ModelWarning, stacklevel=stacklevel + 1)
