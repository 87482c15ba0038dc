"""A model's parameters as labelled inputs: fixed numbers, and arrays that are never broadcast."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.distributions import CODES, declared
from fastmaint.distributions.dispatch import family_row
from fastmaint.distributions.reading import distribution
from fastmaint.domains import Distributions, Options, Range, count_up_to, number
from fastmaint.errors import InputError, Mistakes, unknown
from fastmaint.inputs import cases, values
from fastmaint.inputs.slots import extra_row, numbers_of
from fastmaint.models.contract import Model, Parameter


@dataclass(frozen=True)
class Field:
    """An input that varies. A sequence has one more axis, last, for its elements."""

    name: str
    parameter: Parameter
    row: int
    domain: Range
    dims: tuple[str, ...]
    data: Any  # float64, in NumPy or dask
    rows: bool = False  # not checked yet: a bad value makes only its own points invalid
    sequence: bool = False

    def with_data(self, data: Any, dims: tuple[str, ...]) -> "Field":
        return dataclasses.replace(self, data=data, dims=dims)


@dataclass
class Inputs:
    model: Model
    given: set[str] = field(default_factory=set)
    numbers: dict[int, float] = field(default_factory=dict)  # by row
    fields: list[Field] = field(default_factory=list)
    families: list[int] = field(default_factory=list)  # the distributions' codes
    sizes: dict[str, int] = field(default_factory=dict)
    axes: dict[str, xr.Variable] = field(default_factory=dict)
    labels: list[xr.Dataset] = field(default_factory=list)  # coordinates that DataArrays brought
    fixed: dict[str, Any] = field(default_factory=dict)  # as the user would write them
    case_rows: tuple[str, np.ndarray] | None = None  # a table's name, and what it calls its rows

    def field_of(self, name: str) -> Field | None:
        return next((item for item in self.fields if item.name == name), None)

    def known(self, name: str) -> np.ndarray:
        """A number's values, as far as they are allowed and known without computing anything."""
        if (item := self.field_of(name)) is None:
            row = self.model.row[name]
            return np.array([self.numbers[row]] if row in self.numbers else [])
        if not isinstance(item.data, np.ndarray):
            return np.empty(0)
        return item.data[values.holds(item.domain, item.data)]

    def add(self, parameter: Parameter, value: Any) -> None:
        name, row, domain = parameter.name, self.model.row[parameter.name], parameter.domain
        if isinstance(domain, Distributions):
            self._add_distribution(name, row, *distribution(name, value, domain))
        elif (
            isinstance(domain, Range) and (elements := self._elements(parameter, value)) is not None
        ):
            self._add_sequence(parameter, row, domain, elements)
        else:
            self._add_numbers(name, parameter, row, domain, value)

    def _add_distribution(
        self, name: str, row: int, family: str, numbers: Mapping[str, Any]
    ) -> None:
        self.fixed[f"{name}_family"] = family
        self.families.append(CODES[family])
        rows_to_extra = extra_row(self.model, name) - row if declared(family).extra else 0
        self.numbers |= {row: family_row(CODES[family], rows_to_extra), row + 1: 1.0}
        mistakes, slots = Mistakes(), numbers_of(self.model, name, family)
        for key, item in numbers.items():
            with mistakes:
                self._add_numbers(f"{name}_{key}", *slots[key], item)
        mistakes.check()

    def _elements(self, parameter: Parameter, value: Any) -> Any:
        """The value as a sequence, if that is how it is given."""
        along = self.model.sequence
        keyed = isinstance(value, Mapping) and list(value) == [f"by_{along}"]
        labelled = isinstance(value, xr.DataArray) and along in value.dims
        if parameter.by_element == "never" and (keyed or labelled):
            raise InputError(f"{parameter.name} cannot be given {along} by {along}")
        if keyed:
            return value[f"by_{along}"]
        return value if labelled or parameter.by_element == "must" else None

    def _add_numbers(
        self, name: str, parameter: Parameter, row: int, domain: Range | Options, value: Any
    ) -> None:
        if getattr(value, "shape", None) == ():
            value = value if isinstance(value, np.generic) else np.asarray(value)[()]
            value = np.nan if value is np.ma.masked else value
        coded = count_up_to(len(domain.names)) if isinstance(domain, Options) else domain
        if isinstance(value, xr.DataArray):
            dims = self._add_dims(name, value)
            if dims != (name,) or value.chunks:
                data = values.floats(name, value.data, domain)
                self.fields.append(Field(name, parameter, row, coded, dims, data, rows=True))
                return
            labelled, value = name in value.coords, value.to_numpy()
        else:
            labelled = False
        listed = isinstance(value, Sequence) and not isinstance(value, str | bytes)
        if listed or (hasattr(value, "ndim") and value.ndim):
            data = values.checked_list(name, value, domain)
            self._add_size(name, name, len(data))
            self.fields.append(Field(name, parameter, row, coded, (name,), data))
            if not labelled:
                attrs = {"long_name": parameter.meaning, "units": parameter.unit}
                self.axes[name] = xr.Variable((name,), _as_written(data, domain), attrs)
        else:
            self.numbers[row] = one = number(name, value, domain)
            whole = isinstance(domain, Range) and domain.whole and one < math.inf
            self.fixed[name] = (
                str(value) if isinstance(domain, Options) else int(one) if whole else one
            )

    def _add_sequence(self, parameter: Parameter, row: int, domain: Range, value: Any) -> None:
        name, along = parameter.name, self.model.sequence
        if isinstance(value, xr.DataArray):
            if along not in value.dims or value.sizes[along] == 0:
                raise InputError(f"{name} needs a dimension {along!r} with at least one element")
            value = value.transpose(..., along)
            dims = self._add_dims(name, value.isel({along: 0}, drop=True))
            if dims:
                data = values.floats(name, value.data, domain)
                self.fields.append(Field(name, parameter, row, domain, dims, data, True, True))
                return
            value = value.to_numpy()
        data = values.checked_sequence(name, value, domain, str(along))
        self.fields.append(Field(name, parameter, row, domain, (), data, sequence=True))
        self.fixed[name] = data.tolist()

    def _add_dims(self, name: str, array: xr.DataArray) -> tuple[str, ...]:
        if len(set(array.dims)) < array.ndim or not all(isinstance(dim, str) for dim in array.dims):
            raise InputError(f"{name} has the dimensions {array.dims}, but each needs its own name")
        for dim, size in array.sizes.items():
            self._add_size(name, str(dim), size)
        if array.coords:
            self.labels.append(array.coords.to_dataset())
        return tuple(map(str, array.dims))

    def _add_size(self, name: str, dim: str, size: int) -> None:
        if size == 0:
            raise InputError(f"{name} is empty along {dim!r}, but needs at least one value")
        if self.sizes.setdefault(dim, size) != size:
            raise InputError(
                f"{name} has {size} values along {dim!r}, where another input has {self.sizes[dim]}"
            )


def _as_written(data: np.ndarray, domain: Range | Options) -> np.ndarray:
    if isinstance(domain, Options):
        return np.array(domain.names, dtype=object)[data.astype(int) - 1]
    return data.astype(np.int64) if domain.whole and data.max() < math.inf else data


def read_inputs(model: Model, params: Mapping[str, Any], mistakes: Mistakes) -> Inputs:
    inputs = Inputs(model)
    columns: dict[str, Any] = {}
    if "cases" in params:
        table = cases.as_table(params["cases"])
        params = {name: value for name, value in params.items() if name != "cases"}
        columns, labels = cases.spread(model, table, params, mistakes)
        params = columns | params | columns
        inputs.labels.append(labels)
        inputs.sizes[cases.CASE], inputs.case_rows = len(table.rows), (table.name, table.rows)
    for name, value in _with_numbers_in_place(model, params, mistakes).items():
        inputs.given.add(name)
        with mistakes:
            inputs.add(model.parameter[name], value)
    for parameter in model.parameters:
        if parameter.default is not None and parameter.name not in inputs.given:
            inputs.add(parameter, parameter.default)
    for item in (item for item in inputs.fields if item.name in columns):
        attrs = {"long_name": item.parameter.meaning, "units": item.parameter.unit}
        inputs.axes[item.name] = xr.Variable(item.dims, columns[item.name].to_numpy(), attrs)
    return inputs


def _with_numbers_in_place(
    model: Model, params: Mapping[str, Any], mistakes: Mistakes
) -> dict[str, Any]:
    """The known parameters, with each name such as `onset_shape` moved into its distribution."""
    known = {name: value for name, value in params.items() if name in model.parameter}
    for name, value in params.items():
        if name in model.parameter:
            continue
        owner, _, key = str(name).rpartition("_")
        domain = model.parameter[owner].domain if owner in model.parameter else None
        if not isinstance(domain, Distributions):
            mistakes.add(unknown("parameter", name, model.parameter))
            continue
        with mistakes:
            whole = known.get(owner, {})
            if not isinstance(whole, Mapping):
                family, numbers = distribution(owner, whole, domain)
                whole = {"family": family} | numbers
            known[owner] = {**whole, key: value}
    return known
