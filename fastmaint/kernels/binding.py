"""Handing a formula the values that it names, and storing those that it returns.

A formula's parameter is looked up by its name, in this order:

- a field of a recurrence's state;
- a parameter of the model. The count, annotated as an `int`, is the one that is reached. A
  distribution comes as a `Life`, or as a `Given` if so annotated. Of an input that is given element
  by element, it is the current one;
- `count`, the count that is reached; `ending`, whether its rates are wanted; and `context`;
- `wants_<rate>` and `wants_sequence`: whether that result is needed;
- `given_<parameter>`: whether it is given element by element;
- any other name that is annotated with a NamedTuple, whose fields are looked up in the same way.

It returns a NamedTuple, or a tuple of them, whose fields are stored by their names.
"""

import collections
import functools
import inspect
import typing
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from llvmlite import ir
from numba import types

from fastmaint.compiler import Cursor, Real, inline, lane, some
from fastmaint.compiler.primitives import primitive
from fastmaint.compiler.tiles import below, is_record, read, row_value, write
from fastmaint.distributions.dispatch import given_at
from fastmaint.distributions.family import Given
from fastmaint.distributions.life import life_at
from fastmaint.domains import Distributions
from fastmaint.kernels.interface import Batch, Context, elements, wants


class Declared(Protocol):
    """What a driver reads of a model's declaration."""

    @property
    def parameters(self) -> Sequence[Any]: ...
    @property
    def rates(self) -> Sequence[str]: ...
    @property
    def count(self) -> str | None: ...
    @property
    def row(self) -> dict[str, int]: ...
    def __hash__(self) -> int: ...


class Status(NamedTuple):
    """A formula returns this beside its rates, if they are not always `ok`."""

    status: Real


class _DistributionRows(NamedTuple):
    family: int
    shape: Real
    scale: Real


def record(name: str, fields: dict[str, Any]) -> Any:
    """A user's output may have a name that no field can, such as `yield`, and is then known by its place."""
    made: Any = collections.namedtuple(name, fields, rename=True)  # type: ignore[misc]
    made.__annotations__ = dict(zip(made._fields, fields.values(), strict=True))
    return made


@functools.cache
def inputs_of(model: Declared, *settings: str) -> Any:
    """The record that names the rows of `x`. A task's settings take the place of the model's state."""
    fields: dict[str, Any] = {}
    for p in (p for p in model.parameters if not (settings and p.role == "state")):
        fields[p.name] = _DistributionRows if isinstance(p.domain, Distributions) else Real
    return record("Inputs", fields | dict.fromkeys(settings, Real))


@functools.cache
def rates_of(model: Declared) -> Any:
    """The record that names the rows of `out`."""
    return record("Rates", dict.fromkeys(model.rates, Real))


def returned(formula: Any) -> dict[str, Any]:
    """The fields that a formula is annotated to return."""
    kind = inspect.signature(formula).return_annotation
    records = typing.get_args(kind) or [kind]
    if not all(map(is_record, records)):
        raise TypeError(f"{formula.__name__} must be annotated to return NamedTuples")
    return {name: field for one in records for name, field in one.__annotations__.items()}


@inline
def element(inputs: Cursor, context: Context, row: int, index: int) -> Real:
    """An input at an index from 0: as given element by element, or else its one value."""
    length = elements(context, row)
    if length:
        row = context.sequences[row, 0] + max(min(index, length - 1), 0)
    return row_value(inputs, row)


def bind(formula: Any, model: Declared, state: Any = None, compile: Callable = inline) -> Any:
    """The formula as a function of `(inputs, context, state, count, ending)`. The last three are optional."""
    parameters = {p.name: p for p in model.parameters}
    names = {f.__name__: f for f in (read, given_at, life_at, element, elements, wants)}

    def value(name: str, kind: Any) -> str:
        role, _, rest = name.partition("_")
        if state and name in state._fields:
            return f"read(state.{name})" if is_record(kind) else f"state.{name}"
        if name == model.count and kind is int:
            return "count"
        if p := parameters.get(name):
            if isinstance(p.domain, Distributions):
                return f"given_at(inputs.{name})" if kind is Given else f"life_at(inputs.{name})"
            if p.by_element != "never":
                return f"element(inputs, context, {model.row[name]}, count - {1 + p.spare})"
            return f"inputs.{name}"
        if name in ("count", "ending", "context"):
            return name
        if name == "wants_sequence":
            return "context.length > 0"
        if role == "wants" and rest in model.rates:
            return f"wants(context, {model.rates.index(rest)})"
        if role == "given" and rest in parameters:
            return f"elements(context, {model.row[rest]}) > 0"
        if is_record(kind):
            names[kind.__name__] = kind
            return f"{kind.__name__}({', '.join(value(*field) for field in kind.__annotations__.items())})"
        raise TypeError(f"{formula.__name__} takes {name}, which the model does not declare")

    taken = inspect.signature(formula).parameters.values()
    arguments = ", ".join(value(p.name, p.annotation) for p in taken)
    source = f"lambda inputs, context, state=None, count=1, ending=True: formula({arguments})"
    return compile(eval(source, names | {"formula": formula, "__name__": __name__}))


def reader(kind: Any, model: Declared) -> Any:
    """`bind` for a record of inputs, with no formula."""

    def same(values: kind) -> kind:
        return values

    return bind(inline(same), model)


class Results(NamedTuple):
    """Where the rates and statuses of some points go, in every column."""

    rates: Cursor  # in column 0
    batch: Batch
    at: int
    lanes: int


def _find_status(kind: Any) -> tuple[list[int], Any] | None:
    """The way to a field `status` among nested records, and its type."""
    if "status" in getattr(kind, "fields", ()):
        return [kind.fields.index("status")], kind[kind.fields.index("status")]
    for index, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        if found := _find_status(member):
            return [index, *found[0]], found[1]
    return None


def _emit_status(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    found = _find_status(sig.args[0])
    return builder.extract_value(args[0], found[0]) if found else ir.IntType(64)(0)


@primitive(lambda kind: (_find_status(kind) or (0, types.int64))[1], _emit_status)
def _status_in(values: tuple) -> Real:
    """The status among a formula's values, or 0."""


@inline
def put(results: Results, column: int, values: tuple) -> None:
    """Store what a formula returned."""
    write(below(results.rates, column * results.batch.out.shape[1]), values)
    status = _status_in(values)
    if some(status > 0):
        for offset in range(results.lanes):
            results.batch.flags[column, results.at + offset] = lane(status, offset)


def check_rates(formula: Any, model: Declared) -> None:
    """A rate that a formula forgot, or misspelt, would otherwise be left unset."""
    if odd := (returned(formula).keys() - {"status"}) ^ set(model.rates):
        raise TypeError(f"{formula.__name__} and the model's rates differ in {sorted(odd)}")
