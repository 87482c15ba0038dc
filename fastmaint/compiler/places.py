"""Reading floats by their *place*: an address counted in floats, which a float holds exactly.

So a record of a few numbers can stand for any number of them, which lie in a tile or in a table.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from .primitives import primitive
from .tiles import Cursor
from .vector import Real, real_type

_INT, _INDEX, _FLOAT = ir.IntType(64), ir.IntType(32), ir.DoubleType()


def place_of_array(array: np.ndarray) -> float:
    return float(array.ctypes.data // array.itemsize)


def _place_of_row(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    array = context.make_array(sig.args[0])(context, builder, args[0])
    first = cgutils.get_item_pointer(context, builder, sig.args[0], array, [args[1], _INT(0)])
    return builder.lshr(builder.ptrtoint(first, _INT), _INT(3))


@primitive(lambda table, row: types.int64, _place_of_row)
def place_of_row(table: np.ndarray, row: int) -> int:
    return int(place_of_array(table[row]))


def _place_of(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    first = builder.sitofp(builder.lshr(builder.ptrtoint(args[0], _INT), _INT(3)), _FLOAT)
    if sig.return_type == types.float64:
        return first
    spread = context.cast(builder, first, types.float64, sig.return_type)
    return builder.fadd(spread, spread.type([float(k) for k in range(spread.type.count)]))


@primitive(lambda cursor: cursor.real, _place_of)
def place_of(cursor: Cursor) -> Real:
    """Of each point that it stands at. It lasts as long as the tile."""


def _gather(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    start = builder.inttoptr(builder.shl(args[0], _INT(3)), _FLOAT.as_pointer())
    offsets = context.cast(builder, args[1], sig.args[1], sig.return_type)
    if sig.return_type == types.float64:
        return builder.load(builder.gep(start, [builder.fptosi(offsets, _INT)]))
    found, lanes = offsets, offsets.type.count
    offsets = builder.fptosi(offsets, ir.VectorType(_INDEX, lanes))
    for k in map(_INDEX, range(lanes)):
        value = builder.load(builder.gep(start, [builder.extract_element(offsets, k)]))
        found = builder.insert_element(found, value, k)
    return found


@primitive(lambda start, offset: real_type(offset), _gather)
def gather(start: int, offset: Real) -> Real:
    """The float at each lane's offset from a place. Bounds are not checked."""
    places = start + np.asarray(offset).astype(int)
    found = [ctypes.c_double.from_address(8 * int(place)).value for place in places.flat]
    return np.reshape(found, places.shape)[()]


def _run_at(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    pointer = context.get_value_type(sig.return_type).as_pointer()
    return builder.load(builder.inttoptr(builder.shl(args[0], _INT(3)), pointer), align=8)


@primitive(lambda start, model: model, _run_at)
def run_at(start: int, model: Real) -> Real:
    """The floats from a place on, as many as `model` has lanes."""
    return gather(start, np.arange(np.size(model)).reshape(np.shape(model)))
