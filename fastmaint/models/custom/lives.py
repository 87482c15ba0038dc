"""Our distributions, one value at a time, for users' functions.

They call one cached entry point by its address, which spares each process most of the compiling.
"""

import math
from typing import Any, NamedTuple

import numba
from numba import types
from numba.extending import intrinsic

from fastmaint.compiler.jit import OPTIONS, caller, entry
from fastmaint.compiler.lanes import lane, splat
from fastmaint.numerics import distributions
from fastmaint.numerics.families import NORMAL

CDF, SURVIVAL, PDF, HAZARD, CUMULATIVE_HAZARD, MEAN, UPTIME = range(7)
_SIGNATURE = types.float64(types.int64, types.int64, types.float64, types.float64, types.float64)
_call, _scalar = caller(_SIGNATURE), numba.njit(**OPTIONS)


class Given(NamedTuple):
    """What a function receives for a Distribution."""

    family: int
    shape: float
    scale: float


@entry(_SIGNATURE)
def _value(kind: int, family: int, shape: float, scale: float, x: float) -> float:
    life = distributions.make_life(family, splat(shape), splat(scale))
    if kind == MEAN:
        return scale if family == NORMAL else lane(distributions.mean(life), 0)
    if math.isnan(x) or (kind == UPTIME and family == NORMAL):
        return math.nan
    if family == NORMAL:
        below, above = distributions.tails(life, splat(x))
        failed, alive = lane(below, 0), lane(above, 0)
        density = math.exp(-0.5 * ((x - scale) / shape) ** 2) / (shape * math.sqrt(2.0 * math.pi))
        cumulative, rate = (
            -math.log1p(-failed) if failed < 0.5 else -math.log(alive),
            density / alive,
        )
    else:
        age = min(max(x, 1e-250 * scale), 1e250 * scale)  # the rate at 0 or inf is a limit
        integral, scaled, _ = distributions.hazards(life, splat(age))
        cumulative = 0.0 if x <= 0.0 else math.inf if x == math.inf else lane(integral, 0)
        rate, alive = lane(scaled, 0) / age if x >= 0.0 else 0.0, math.exp(-cumulative)
        failed, density = -math.expm1(-cumulative), rate * alive if alive > 0.0 else 0.0
    if kind != UPTIME:
        return (failed, alive, density, rate, cumulative)[kind]
    return (
        lane(distributions.uptime(life, splat(x), splat(cumulative), splat(alive)), 0)
        if x > 0.0
        else 0.0
    )


def prepare_distributions() -> int:
    """Compile or load them now, not while Numba holds its lock for a caller."""
    return _value.address


@intrinsic
def _address(typing: Any) -> Any:
    """Marked as dynamic, so that Numba refuses to keep a caller on disk."""
    address = prepare_distributions()

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pointer = context.add_dynamic_addr(builder, address, "distributions")
        return builder.ptrtoint(pointer, context.get_value_type(types.int64))

    return types.int64(), emit


@_scalar
def _of(kind: int, given: Given, x: float) -> float:
    return _call(_address(), kind, given.family, given.shape, given.scale, x)


@_scalar
def cdf(given: Given, x: float) -> float:
    return _of(CDF, given, x)


@_scalar
def survival(given: Given, x: float) -> float:
    return _of(SURVIVAL, given, x)


@_scalar
def pdf(given: Given, x: float) -> float:
    return _of(PDF, given, x)


@_scalar
def hazard(given: Given, x: float) -> float:
    return _of(HAZARD, given, x)


@_scalar
def cumulative_hazard(given: Given, x: float) -> float:
    return _of(CUMULATIVE_HAZARD, given, x)


@_scalar
def mean(given: Given) -> float:
    return _of(MEAN, given, 0.0)


@_scalar
def uptime(given: Given, x: float) -> float:
    """The mean of a lifetime that is cut off at x: the integral of its survival."""
    return _of(UPTIME, given, x)
