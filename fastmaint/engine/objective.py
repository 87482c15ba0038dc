"""One scenario's objective as a plain function, for callers that cannot spare a millisecond a call."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from fastmaint.compiler.jit import any_int, entry
from fastmaint.compiler.lanes import WIDTH, store
from fastmaint.engine.compute import first_pass
from fastmaint.inputs.problem import Problem
from fastmaint.kernels.interface import INTEGER_TABLE, TABLE, TILE, Job, Solver, solve_each

ROW, LOW, HIGH, WHOLE = range(4)  # a variable; and a term is a rate and its weight


class Objective:
    """A problem's one output, times `sign`, as a function of some of its inputs.

    Each of `names` is a parameter, or a parameter and the index of one of its elements.
    """

    def __init__(self, problem: Problem, names: Sequence[str | tuple[str, int]], sign: int) -> None:
        model, work = problem.model, first_pass(problem)[0]
        self.model, self.template = model, np.array(work.template).reshape(-1, 1)
        self.sequences = np.zeros((len(self.template), 2), np.int64)
        for row, pair in work.sequences.items():
            self.sequences[row] = pair
        variables = []
        for name in names:
            owner, index = (name, None) if isinstance(name, str) else name
            domain: Any = model.parameter[owner].domain
            row = model.row[owner] if index is None else work.sequences[model.row[owner]][0] + index
            variables.append((row, domain.low, domain.high, domain.whole))
        self.variables = np.array(variables, float)
        (terms,) = work.outputs.values()
        self.terms = np.array(
            [(rate, sign * s * (work.template[p] if p >= 0 else 1)) for s, p, rate in terms], float
        )
        self.count_row, self.rates = work.count_row, work.rates
        self.bound: tuple[Any, ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"bound": None}  # addresses mean nothing in another process

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """At [point, variable]. A point outside the model's domain is NaN."""
        if self.bound is None:
            tables = self.template, self.sequences, self.variables, self.terms
            self.bound = (
                _evaluate.compiled,
                (self.model.load().solve.address, self.count_row, self.rates, *tables),
            )
        values = np.empty((1, len(points)))
        self.bound[0](*self.bound[1], points, values)
        return values[0]


@entry(
    types.void(
        *[types.int64] * 3,
        TABLE,
        INTEGER_TABLE,
        TABLE,
        TABLE,
        types.Array(types.float64, 2, "A", readonly=True),
        TABLE,
    )
)
def _evaluate(
    solve: Solver,
    count_row: int,
    rates: int,
    template: np.ndarray,
    sequences: np.ndarray,
    variables: np.ndarray,
    terms: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
) -> None:
    x, out, flags = (
        np.empty((len(template) + 1, TILE)),
        np.empty((1, rates, TILE)),
        np.zeros((1, TILE), np.uint8),
    )
    for row in range(len(template)):
        for at in range(0, TILE, WIDTH):
            store(x, row, at, template[row, 0])
    wanted, nothing = 0, np.empty((0, 0))
    for term in terms:
        wanted |= 1 << int(term[0])
    job = Job(
        wanted, any_int(0), sequences, nothing, sequences[0], nothing, any_int(0), terms[0], nothing
    )
    for start in range(0, len(points), TILE):
        n = min(TILE, len(points) - start)
        for point in range(n):
            values[0, start + point] = 0.0
        for index in range(len(variables)):
            variable = variables[index]
            for point in range(
                -(-n // WIDTH) * WIDTH
            ):  # spare lanes repeat a point, and cost no more than it
                own = start + min(point, n - 1)
                value = np.rint(points[own, index]) if variable[WHOLE] else points[own, index]
                if not variable[LOW] <= value <= variable[HIGH]:
                    value, values[0, own] = template[int(variable[ROW]), 0], math.nan
                x[int(variable[ROW]), point] = value
        solve_each(solve, x, n, count_row, job, out, flags)
        for term in terms:
            for point in range(n if term[1] else 0):
                values[0, start + point] += term[1] * out[0, int(term[0]), point]
