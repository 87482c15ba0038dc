"""One scenario's objective as a plain function, for callers that cannot spare a millisecond a call."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmaint.engine.compute import first_pass
from fastmaint.inputs.problem import Problem
from fastmaint.kernels.few_points import VARIABLE, WEIGHT, at_points


class Objective:
    """A problem's one output, times `sign`, as a function of some of its inputs.

    Each of `names` is a parameter, or a parameter and the index of one of its elements.
    """

    def __init__(self, problem: Problem, names: Sequence[str | tuple[str, int]], sign: int) -> None:
        self.problem, self.names, self.sign = problem, names, sign
        self.bound: tuple[Any, ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"bound": None}  # addresses mean nothing in another process

    def _bind(self) -> tuple[Any, ...]:
        model, work, variables = self.problem.model, first_pass(self.problem)[0], []
        for name in self.names:
            owner, index = (name, None) if isinstance(name, str) else name
            domain: Any = model.parameter[owner].domain
            row = model.row[owner] if index is None else work.sequences[model.row[owner]][0] + index
            variables.append((row, domain.whole, domain.low, domain.high))
        (terms,) = work.outputs.values()
        weights = [(r, self.sign * s * (work.template[p] if p >= 0 else 1)) for s, p, r in terms]
        tables = np.array(work.template), np.array(variables, VARIABLE), np.array(weights, WEIGHT)
        return work.context(terms, 0), work.count_row, work.rates, tables

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """At [point, variable]. A point outside the model's domain is NaN."""
        self.bound = self.bound or self._bind()
        return at_points(*self.bound, points)
