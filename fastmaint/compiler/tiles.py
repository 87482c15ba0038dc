"""Tiles whose rows have names.

A tile holds `TILE` points, with a row for each field of a NamedTuple class. A *cursor* stands at one
point of it, or at a vector of points, and reads and writes the rows as attributes:

    best = new_tile(Best)
    best[point].value = 0.0
    vector(best, at).value += gain

A field that is itself a NamedTuple takes several rows, and gives a cursor. One annotated as an `int`
is the same in all lanes. Tiles and cursors are bare addresses, and exist only in compiled code.
"""

import functools
import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr, signature
from numba.extending import models, register_model

from fastmaint.compiler.primitives import define, primitive
from fastmaint.compiler.vector import WIDTH, VecType

TILE = 4 * WIDTH
Tile = Any
Cursor = Any


def is_record(kind: Any) -> bool:
    return isinstance(kind, type) and hasattr(kind, "_fields")


@functools.cache
def rows_of(record: Any) -> dict[str, int]:
    """The first row of each field, and under "" the number of rows."""
    rows, size = {}, 0
    for name, kind in record.__annotations__.items():
        rows[name] = size
        size += rows_of(kind)[""] if is_record(kind) else 1
    return rows | {"": size}


class TileType(types.Type):
    """A whole tile if `lanes` is 0, and otherwise a cursor at that many points."""

    def __init__(self, record: Any, lanes: int = 0) -> None:
        self.record, self.lanes = record, lanes
        super().__init__(f"Tile{lanes}({record.__name__})")

    @property
    def key(self) -> tuple:
        return self.record, self.lanes

    def field(self, name: str) -> Any:
        kind = self.record.__annotations__[name]
        if is_record(kind):
            return TileType(kind, self.lanes)
        return types.int64 if kind is int else self.real

    @property
    def real(self) -> Any:
        return VecType(self.lanes) if self.lanes > 1 else types.float64

    @property
    def value(self) -> Any:
        """The type of the whole record."""
        members = map(self.field, self.record._fields)
        return types.BaseTuple.from_types([getattr(m, "value", m) for m in members], self.record)


@register_model(TileType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: TileType) -> None:
        super().__init__(manager, kind, ir.DoubleType().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = TileType

    def generic_resolve(self, kind: TileType, name: str) -> Any:
        return kind.field(name) if kind.lanes and name in kind.record._fields else None


def _row(builder: Any, kind: TileType, cursor: Any, name: str) -> Any:
    return builder.gep(cursor, [ir.IntType(64)(TILE * rows_of(kind.record)[name])])


def _load(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    return builder.load(builder.bitcast(row, context.get_value_type(kind).as_pointer()), align=8)


@lower_getattr_generic(TileType)
def _get(context: Any, builder: Any, kind: TileType, cursor: Any, name: str) -> Any:
    row, field = _row(builder, kind, cursor, name), kind.field(name)
    if field == types.int64:
        return builder.fptosi(builder.load(row), ir.IntType(64))
    return row if isinstance(field, TileType) else _load(context, builder, field, row)


@lower_setattr_generic(TileType)
def _set(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    (kind, given), (cursor, value) = sig.args, args
    row, field = _row(builder, kind, cursor, name), kind.field(name)
    if isinstance(field, TileType):
        _write(context, builder, signature(types.none, field, given), (row, value))
    else:
        value = context.cast(builder, value, given, kind.real)
        builder.store(value, builder.bitcast(row, value.type.as_pointer()), align=8)


def _write(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    (kind, given), (cursor, record) = sig.args, args
    for index, member in enumerate(given):
        typed = signature(types.none, kind, member), (cursor, builder.extract_value(record, index))
        if not isinstance(given, types.BaseNamedTuple):
            _write(context, builder, *typed)
        elif given.fields[index] in kind.record._fields:
            _set(context, builder, *typed, given.fields[index])
    return context.get_dummy_value()


@primitive(lambda cursor, record: types.none, _write)
def write(cursor: Cursor, record: tuple) -> None:
    """Store the fields of a record, or of a tuple of records, that the tile has a row for."""


def _read(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind, members = sig.args[0], []
    for name in kind.record._fields:
        value, field = _get(context, builder, kind, args[0], name), kind.field(name)
        if isinstance(field, TileType):
            value = _read(context, builder, signature(field.value, field), [value])
        members.append(value)
    return context.make_tuple(builder, kind.value, members)


@primitive(lambda cursor: cursor.value, _read)
def read(cursor: Cursor) -> Any:
    """The whole record."""


def _new_tile(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    size = TILE * rows_of(sig.return_type.record)[""]
    with builder.goto_entry_block():
        memory = builder.alloca(ir.DoubleType(), size=ir.IntType(32)(size))
    memory.align = 64  # a cache line
    return memory


@primitive(lambda record: TileType(record.instance_class), _new_tile)
def new_tile(record: type) -> Tile:
    """An unset tile on the stack. It ends with the function that makes it, so never return it."""


def _as_tile(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind, array = sig.args[1], context.make_array(sig.args[1])(context, builder, args[1])
    index = [*args[2:], *[ir.IntType(64)(0)] * 2]
    return cgutils.get_item_pointer(context, builder, kind, array, index)


@primitive(lambda record, array, *index: TileType(record.instance_class), _as_tile)
def as_tile(record: type, array: Any, *index: int) -> Tile:
    """The rows of `array[index]` by name. That keeps no array alive, so use it on an argument."""


def _moved(step: int) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        distance = context.cast(builder, args[1], sig.args[1], types.int64)
        return builder.gep(args[0], [builder.mul(distance, distance.type(step))])

    return emit


@primitive(lambda tile, at: TileType(tile.record, WIDTH), _moved(1))
def vector(tile: Tile, at: int) -> Cursor:
    """A cursor at the lanes that start at this point."""


def _point_type(tile: Any, point: Any) -> Any:
    return TileType(tile.record, 1) if isinstance(tile, TileType) else None


define(operator.getitem, _point_type, _moved(1), (TileType, types.Integer))


@primitive(lambda cursor, rows: cursor, _moved(TILE))
def below(cursor: Cursor, rows: int) -> Cursor:
    """The same cursor, this many rows further down."""


def _row_value(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return _load(context, builder, sig.return_type, _moved(TILE)(context, builder, sig, args))


@primitive(lambda cursor, row: cursor.real, _row_value)
def row_value(cursor: Cursor, row: int) -> Any:
    """The value in a row that is known by its number."""
