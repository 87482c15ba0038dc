"""A checked problem with other values for some inputs, for analyses that try many."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastmaint.engine.compute import Arrays, aligned, compute
from fastmaint.engine.inputs import Field
from fastmaint.engine.problem import Problem
from fastmaint.models.contract import PURE, Model, Parameter
from fastmaint.models.domains import FAMILIES, Distributions, Options, Range, count_up_to
from fastmaint.models.errors import InputError, unknown


class Slot(NamedTuple):
    """One number among a model's inputs: a parameter, or a number of a distribution."""

    parameter: Parameter
    row: int
    domain: Range


def slots(model: Model, families: Mapping[str, Any]) -> dict[str, Slot]:
    """By name. `families` holds `<parameter>_family` for each distribution that is given."""
    found = {}
    for parameter in model.parameters:
        name, row, domain = parameter.name, model.row[parameter.name], parameter.domain
        if isinstance(domain, Distributions) and (
            family := FAMILIES.get(families.get(f"{name}_family", ""))
        ):
            for key, limits in family.numbers.items():
                scale = key == family.scale[0]
                unit = parameter.unit if scale or key == "sd" else PURE
                part = dataclasses.replace(
                    parameter, meaning=f"{key} of the {parameter.meaning}", unit=unit
                )
                found[f"{name}_{key}"] = Slot(part, row + 1 + scale, limits)
        elif isinstance(domain, Options):
            found[name] = Slot(parameter, row, count_up_to(len(domain.names)))
        elif isinstance(domain, Range) and parameter.by_element != "must":
            found[name] = Slot(parameter, row, domain)
    return found


def slots_of(problem: Problem) -> dict[str, Slot]:
    return slots(problem.model, problem.inputs.fixed)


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
    """What evaluates the objective of a search, once `solve_with` has its decisions."""
    outputs = (str(problem.objective),)
    return dataclasses.replace(
        problem, task="evaluate", objective=None, bounds={}, outputs=outputs, length=0
    )


def solve_with(problem: Problem, values: Mapping[str, np.ndarray], workers: int) -> Arrays:
    """The problem's arrays with these values. Each has the problem's axes first, and may add more."""
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    added = {f"trial {k}": size for k, size in enumerate(shape[len(problem.sizes) :])}
    sizes, known = problem.sizes | added, slots_of(problem)
    fields = [item for item in problem.inputs.fields if item.name not in values]
    for name, value in values.items():
        dims = tuple(dim for dim, size in zip(sizes, value.shape, strict=True) if size > 1)
        fields.append(
            Field(name, *known[name], dims, np.asarray(value, float).squeeze(), rows=True)
        )
    inputs = dataclasses.replace(problem.inputs, fields=fields, sizes=sizes)
    return compute(dataclasses.replace(problem, inputs=inputs), workers)[0]
