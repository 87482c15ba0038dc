"""A checked problem with other values for some inputs, for analyses that try many."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fastmaint.domains import Options
from fastmaint.engine.compute import aligned, compute
from fastmaint.engine.passes import Arrays
from fastmaint.errors import InputError, unknown
from fastmaint.inputs.parameters import Field
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.slots import slots_of


def value_of(problem: Problem, name: str) -> np.ndarray:
    """An input that is given as one number a point, on all the problem's dimensions."""
    known = slots_of(problem)
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown("parameter", name, known))
    item, dims = problem.inputs.field_of(name), list(problem.sizes)
    if isinstance(known[name].parameter.domain, Options) or (item and item.sequence):
        raise InputError(f"{name} is not one number here, so it cannot be varied")
    if item is None and known[name].row not in problem.inputs.numbers:
        raise InputError(f"{name} needs a value to start from; give it as a parameter")
    data = aligned(item, dims) if item else problem.inputs.numbers[known[name].row]
    return np.broadcast_to(data, tuple(problem.sizes.values()))


def at_given_policy(problem: Problem) -> Problem:
    """What evaluates the objective of a search, once `compute_with` has its decisions."""
    outputs = (str(problem.objective),)
    return replace(problem, task="evaluate", objective=None, bounds={}, outputs=outputs, length=0)


def compute_with(problem: Problem, values: Mapping[str, np.ndarray], workers: int) -> Arrays:
    """The problem's arrays with these values. Each has the problem's axes first, and may add more."""
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    added = {f"trial {k}": size for k, size in enumerate(shape[len(problem.sizes) :])}
    sizes, known = problem.sizes | added, slots_of(problem)
    fields = [item for item in problem.inputs.fields if item.name not in values]
    for name, value in values.items():
        dims = tuple(dim for dim, size in zip(sizes, value.shape, strict=True) if size > 1)
        data = np.asarray(value, float).squeeze()
        fields.append(Field(name, *known[name], dims, data, rows=True))
    return compute(problem.with_inputs(fields=fields, sizes=sizes), workers)[0]
