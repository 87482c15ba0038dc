"""`**`, `min`, `max`, and the functions of `math` and NumPy, for vectors. Importing this defines them.

The common ones run on all lanes at once, and the rest call their scalar selves a lane at a time.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from fastmaint.compiler import Real, at_least, at_most, helper, inline, lanes, some, where
from fastmaint.compiler.lanes import floor
from fastmaint.compiler.primitives import Emitter, call, define, primitive
from fastmaint.compiler.vector import ONE, TWO, mask_type, on, vec_type
from fastmaint.numerics import elementary

SCALAR_UNARY = """log2 log10 exp2 cbrt sin cos tan asin acos atan arcsin arccos arctan sinh cosh tanh
    asinh acosh atanh arcsinh arccosh arctanh erf erfc gamma lgamma trunc rint sign""".split()  # noqa: SIM905
SCALAR_BINARY = ("hypot", "atan2", "arctan2", "copysign", "fmod", "fmin", "fmax", "logaddexp")


def _through(function: Any) -> Emitter:
    """Call one of our own functions, with every argument as a Vec."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kind = vec_type(*sig.args)
        values = [context.cast(builder, *pair, kind) for pair in zip(args, sig.args, strict=True)]
        return call(context, builder, function, [kind] * len(values), values)[0]

    return emit


def _lane_by_lane(function: Any) -> Emitter:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kind = sig.return_type
        values = [context.cast(builder, *pair, kind) for pair in zip(args, sig.args, strict=True)]
        result = cgutils.alloca_once_value(builder, values[0])
        with cgutils.for_range(builder, ir.IntType(64)(kind.width)) as loop:
            floats = [builder.extract_element(value, loop.index) for value in values]
            one = call(context, builder, function, [types.float64] * len(floats), floats)
            one = context.cast(builder, *one, types.float64)
            builder.store(builder.insert_element(builder.load(result), one, loop.index), result)
        return builder.load(result)

    return emit


@primitive(vec_type, _lane_by_lane(math.pow))
def _library_power(x: Real, y: Real) -> Real:
    return x**y


@helper
def _real_power(x: Real, y: Real) -> Real:
    """Within about |y log x| units in the last place; exact where a whole y makes it so."""
    value = elementary.exp(y * elementary.lean_log(x))
    odd = ~elementary.is_normal(x) | ~(y != floor(y)) | (y != y)
    return where(odd, _library_power(x, y), value) if some(odd) else value


def _power(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    (x, y), (base, exponent) = args, sig.args
    if not isinstance(exponent, types.Integer):
        return _through(_real_power)(context, builder, sig, args)
    if isinstance(y, int):  # as Numba passes a literal exponent
        y, exponent = ir.IntType(64)(y), types.int64
    x = context.cast(builder, x, base, sig.return_type)
    values = x, context.cast(builder, y, exponent, types.int64)
    return call(context, builder, elementary.whole_power, (sig.return_type, types.int64), values)[0]


def _extreme_type(*kinds: Any) -> Any:
    return vec_type(*kinds) if len(kinds) > 1 and vec_type(*kinds[:2]) else None


def _extreme(limit: Any) -> Emitter:
    """Python's `min` and `max`, which keep the first of two that do not compare."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        value, kind = args[0], sig.args[0]
        for other, its in zip(args[1:], sig.args[1:], strict=True):
            value, kind = call(context, builder, limit, (kind, its), (value, other))
        return value

    return emit


def _define(name: str, emit: Any, patterns: list, typer: Any = vec_type) -> None:
    """For the functions of this name in `math` and in NumPy. With no emitter, lane by lane."""

    def fitting(*kinds: Any) -> Any:
        return typer(*kinds) if len(kinds) == len(patterns[0]) else None

    for function in {getattr(module, name, None) for module in (math, np)} - {None, *_defined}:
        _defined.add(function)  # NumPy has two names for some
        define(function, fitting, emit or _lane_by_lane(function), *patterns)


_defined: set[Any] = set()
for _name in ("exp", "expm1", "log", "log1p"):
    _define(_name, _through(getattr(elementary, _name)), ONE)
_define("sqrt", _through(lanes.sqrt), ONE)
_define("floor", _through(floor), ONE)
_define("ceil", _through(inline(lambda x: -floor(-x))), ONE)
_define("square", _through(inline(lambda x: x * x)), ONE)
_define("fabs", _through(abs), ONE)
_define("abs", _through(abs), ONE)
_define("isnan", _through(inline(lambda x: x != x)), ONE, mask_type)
_define("isinf", _through(inline(lambda x: abs(x) == math.inf)), ONE, mask_type)
_define("isfinite", _through(inline(lambda x: abs(x) < math.inf)), ONE, mask_type)
_define("minimum", _through(inline(lambda x, y: where(y != y, y, at_most(x, y)))), TWO)
_define("maximum", _through(inline(lambda x, y: where(y != y, y, at_least(x, y)))), TWO)
_define("pow", _power, TWO)
_define("power", _power, TWO)
define(float, vec_type, on(vec_type, lambda builder, x: x), *ONE)
for _name in SCALAR_UNARY:
    _define(_name, None, ONE)
for _name in SCALAR_BINARY:
    _define(_name, None, TWO)
for _function in (operator.pow, operator.ipow):
    define(_function, vec_type, _power, *TWO)
for _function in (operator.mod, operator.imod, operator.floordiv, operator.ifloordiv):
    define(_function, vec_type, _lane_by_lane(_function), *TWO)
for _extremum, _limit in ((min, at_most), (max, at_least)):
    _patterns = [(*pair, types.VarArg(types.Any)) for pair in TWO]
    define(_extremum, _extreme_type, _extreme(_limit), *_patterns)
