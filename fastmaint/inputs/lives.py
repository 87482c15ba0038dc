"""A problem's distributions as kernels see them, and the points at which their numbers will not do."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import xarray as xr

from fastmaint.distributions import IRREGULAR
from fastmaint.distributions.layout import Layout
from fastmaint.domains import Options, Range
from fastmaint.inputs import values
from fastmaint.inputs.parameters import FORM, Inputs


def layouts_of(inputs: Inputs) -> dict[str, Layout]:
    """For inputs in which each distribution has one form."""
    return {name: layout for name, (layout,) in inputs.layouts.items() if layout}


def codes_of(inputs: Inputs) -> list[int]:
    return sorted(set().union(*(layout.codes for layout in layouts_of(inputs).values())))


def is_irregular(inputs: Inputs) -> bool:
    every = (layout for layouts in inputs.layouts.values() for layout in layouts if layout)
    return any(max(layout.codes) >= IRREGULAR for layout in every)


def table_error(inputs: Inputs) -> float:
    tables = (table for layout in layouts_of(inputs).values() for table in layout.tables.values())
    return max((table.error for table in tables), default=0.0)


def with_form(inputs: Inputs, name: str, index: int) -> Inputs:
    fields = [item for item in inputs.fields if item.name != name + FORM]
    layouts = inputs.layouts | {name: inputs.layouts[name][index : index + 1]}
    return dataclasses.replace(inputs, fields=fields, layouts=layouts)


def placed(inputs: Inputs) -> Inputs:
    """With each distribution's numbers in the rows of its one form."""
    if not inputs.layouts:
        return inputs
    numbers = {row: number for row, number in inputs.numbers.items() if row >= 0}
    fields = [item for item in inputs.fields if item.row >= 0]
    for name, layout in layouts_of(inputs).items():
        numbers |= layout.rows()
        for key, place in layout.places.items():
            if item := inputs.field_of(f"{name}_{key}"):
                data = place.converted(item.data)
                fields.append(
                    dataclasses.replace(item, row=place.row, domain=place.domain, data=data)
                )
            else:
                numbers[place.row] = float(
                    place.converted(inputs.numbers[inputs.slots[f"{name}_{key}"].row])
                )
    return dataclasses.replace(inputs, numbers=numbers, fields=fields)


def _variable(inputs: Inputs, name: str) -> xr.Variable:
    if item := inputs.field_of(name):
        found = xr.Variable(item.dims, np.asarray(item.data))
        return found.squeeze([dim for dim in item.dims if found.sizes[dim] < inputs.sizes[dim]])
    return xr.Variable((), inputs.numbers[inputs.slots[name].row])


def broken_rules(inputs: Inputs, name: str, layout: Layout) -> Iterator[tuple[str, xr.Variable]]:
    """Single numbers were checked as they were read."""
    if layout.rules and any(item.parameter.name == name for item in inputs.fields):
        yield from layout.broken(name, lambda key: _variable(inputs, f"{name}_{key}"))


def faults(inputs: Inputs) -> Iterator[tuple[str, xr.Variable]]:
    """What some inputs must be, and where they are not."""
    for item in inputs.fields:
        if item.rows and (item.row >= 0 or item.name in inputs.extras) and not item.sequence:
            domain = (
                item.parameter.domain if isinstance(item.parameter.domain, Options) else item.domain
            )
            yield f"{item.name} must be {domain.text}", _outside(inputs, item.name, item.domain)
    for name, layouts in inputs.layouts.items():
        found: dict[str, xr.Variable] = {}
        for index, layout in enumerate(layouts):
            own = (
                _variable(inputs, name + FORM) == index
                if len(layouts) > 1
                else xr.Variable((), True)
            )
            for text, bad in _faults_of(inputs, name, layout):
                found[text] = (bad & own) | found.get(text, False)
        yield from found.items()


def _outside(inputs: Inputs, name: str, domain: Range) -> xr.Variable:
    given = _variable(inputs, name)
    return given.copy(data=~values.holds(domain, given.data))


def _faults_of(
    inputs: Inputs, name: str, layout: Layout | None
) -> Iterator[tuple[str, xr.Variable]]:
    if layout is None:
        yield (
            f"{name}_family must be {inputs.model.parameter[name].domain.text}",
            xr.Variable((), True),
        )
        return
    told = xr.Variable((), False)
    for key, place in layout.places.items():
        bad = _outside(inputs, f"{name}_{key}", place.number.domain)
        told = told | bad
        yield f"{name}_{key} must be {place.number.domain.text}", bad
    yield from ((text, broken & ~told) for text, broken in broken_rules(inputs, name, layout))
