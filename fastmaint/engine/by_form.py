"""A problem whose rows name different families, as one problem for each. So a row's values are just
those of a study of its own family."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastmaint.engine.passes import TooLarge
from fastmaint.engine.pricing import Factored, Product
from fastmaint.inputs import lives
from fastmaint.inputs.parameters import FORM, Field
from fastmaint.inputs.problem import Problem
from fastmaint.status import INVALID

Solved = tuple[Factored, np.ndarray | None]


def varying_form(problem: Problem) -> Field | None:
    layouts = problem.inputs.layouts
    return next(
        (problem.inputs.field_of(name + FORM) for name in layouts if len(layouts[name]) > 1), None
    )


def _rows_of(problem: Problem, dim: str, rows: np.ndarray) -> Problem:
    fields = []
    for item in problem.inputs.fields:
        axis = item.dims.index(dim) if dim in item.dims else None
        whole = axis is None or item.data.shape[axis] == 1
        fields.append(item if whole else item.with_data(np.take(item.data, rows, axis), item.dims))
    return problem.with_inputs(
        fields=fields, sizes=problem.sizes | {dim: len(rows)}, case_rows=None
    )


def _blank(problem: Problem, shape: tuple[int, ...]) -> dict[str, Any]:
    lengths = {name: (problem.length,) * (name in problem.sequences) for name in problem.outputs}
    return {name: np.full(shape + length, np.nan) for name, length in lengths.items()}


def in_parts(
    problem: Problem, choice: Field, solve: Callable[[Problem], Solved], room: float
) -> Solved:
    name = choice.parameter.name
    data = np.asarray(choice.data)
    shape = tuple(problem.sizes.values())
    axis = next((k for k in range(data.ndim) if np.ptp(data, axis=k).any()), None)
    if axis is None:
        inputs = lives.with_form(problem.inputs, name, int(data.flat[0]))
        if inputs.layouts[name][0] is None:
            return _blank(problem, (1,) * len(shape)), np.full((1,) * len(shape), INVALID, np.int8)
        return solve(dataclasses.replace(problem, inputs=inputs))
    if math.prod(shape) > room:
        raise TooLarge
    dim, lines = choice.dims[axis], np.moveaxis(data, axis, 0).reshape(data.shape[axis], -1)
    kinds = (
        lines[:, 0]
        if lines.shape[1] == 1
        else np.unique(lines, axis=0, return_inverse=True)[1].ravel()
    )
    results, status = _blank(problem, shape), np.zeros(shape, np.int8)
    for rows in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
        found, flags = solve(_rows_of(problem, dim, rows))
        place: Any = (*[slice(None)] * list(problem.sizes).index(dim), rows)
        status[place] = 0 if flags is None else flags
        for key, whole in results.items():
            part = found[key]
            whole[place] = part.array(1) if isinstance(part, Product) else part
    return results, status if status.any() else None
