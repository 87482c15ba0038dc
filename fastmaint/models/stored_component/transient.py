"""The chain's state chances over time, and the eigenvalues of the paper's matrix A₁ (equation 2)."""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler import Cursor, allocator, formula, helper
from fastmaint.kernels.binding import Results, reader
from fastmaint.kernels.interface import Context
from fastmaint.kernels.transient import Amount, over_time, put_amount, put_further, put_status
from fastmaint.status import INACCURATE, INVALID, OK
from .chances import follow, hold, with_checks
from .declaration import DYNAMICS, MODEL
from .formulas import PASSIVE, PREVENTIVE, Component, Moves, amounts, moves

DISTINCT, REPEATED, OSCILLATING = range(1, 4)
# Wider than the gap between two floats; and where bisection gives up.
ADJACENT, ZERO = 4e-16, 1e-290
STABLE_FROM = 1e-280  # a decay rate, well above that
# Rounding alone makes a discriminant of this share of its terms, and so parts two roots by its root.
ROUNDED_DISCRIMINANT, ROUNDED_ROOTS = 1e-13, 3e-7


class Spectrum(NamedTuple):
    eigenvalue_1: float
    eigenvalue_2: float
    eigenvalue_3: float
    oscillation: float
    regime: float
    stable: float


@helper
def _real_root(c0: float, c1: float, c2: float) -> float:
    """Of r³ - c₂ r² + c₁ r - c₀, between 0 and c₂."""
    low, high = 0.0, c2
    while high - low > ADJACENT * high:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if ((middle - c2) * middle + c1) * middle < c0 else (low, middle)
        if middle < ZERO:
            break
    return high


@formula
def _spectrum(q: Moves) -> Spectrum:
    """The generator's eigenvalues other than 0: the decay rates solve r³ - c₂ r² + c₁ r - c₀ = 0."""
    e1, e2, e3, e4 = q.q12 + q.q13, q.q21 + q.q23 + q.q24, q.q31 + q.q32, q.q41 + q.q43
    trace, lone = e1 + e2 + e3, math.inf
    pairs = q.q13 * e2 + q.q12 * (q.q23 + q.q24) + q.q12 * e3 + q.q13 * q.q32
    pairs += (q.q21 + q.q24) * e3 + q.q23 * q.q31
    if q.q24 + e4 > 0.0:
        q21, q23 = q.q21 * e4 + q.q24 * q.q41, q.q23 * e4 + q.q24 * q.q43
        working = q.q12 * e3 + q.q13 * q.q32
        c0 = q21 * e3 + q23 * q.q31 + working * (e4 + q.q24) + q.q13 * (q21 + q23) + q.q12 * q23
        c1, c2 = pairs + e4 * trace, trace + e4
        lone = _real_root(c0, c1, c2)
        pairs = c0 / lone if c0 > 0.0 else c1 - lone * (c2 - lone)
        trace = (c1 - pairs) / lone if lone > 0.5 * c2 else c2 - lone
    discriminant = trace * trace - 4.0 * pairs
    fast = 0.5 * (trace + math.sqrt(max(discriminant, 0.0)))
    slow = pairs / fast if discriminant > 0.0 else fast
    repeated = abs(discriminant) <= ROUNDED_DISCRIMINANT * trace * trace
    if lone < math.inf and not discriminant < 0.0:
        repeated |= min(abs(lone - fast), abs(lone - slow)) <= ROUNDED_ROOTS * lone
    oscillating = discriminant < 0.0 and not repeated
    return Spectrum(
        eigenvalue_1=-min(slow, lone),
        eigenvalue_2=-min(max(slow, lone), fast),
        eigenvalue_3=-max(fast, lone),
        oscillation=0.5 * math.sqrt(-discriminant) if oscillating else 0.0,
        regime=float(OSCILLATING if oscillating else REPEATED if repeated else DISTINCT),
        stable=1.0 if min(slow, lone) > STABLE_FROM else 0.0,
    )


@allocator
def _matrix(q: Moves) -> np.ndarray:
    """[i, j]: the rate from state i to state j, with 0 on the diagonal."""
    first, second = (0.0, q.q12, q.q13, 0.0), (q.q21, 0.0, q.q23, q.q24)
    return np.array((first, second, (q.q31, q.q32, 0.0, 0.0), (q.q41, 0.0, q.q43, 0.0)))


@formula
def _amounts(strategy: int, component: Component, x: np.ndarray) -> tuple:
    shares = max(x[0], 0.0), max(x[1], 0.0), max(x[2], 0.0), max(x[3], 0.0)
    return amounts(strategy, component, *shares)


_component, AMOUNTS = reader(Component, MODEL), len(DYNAMICS.amounts)


@allocator
def _curves(inputs: Cursor, context: Context, results: Results) -> None:
    strategy, component = int(inputs.strategy), _component(inputs, context)
    q, pieces = moves(strategy, component), context.extra
    rates, used = _matrix(q), (strategy != PASSIVE, strategy == PREVENTIVE)
    state, now, piece, followed, frozen = np.zeros((2, 4)), 0.0, 0, True, rates
    state[0, int(inputs.start) - 1] = 1.0
    for column, time in enumerate(context.times):
        if len(pieces) == 0:
            hold(rates, time - now, state)
            now = time
        while now < time:
            stop = min(time, pieces[piece, 1])
            followed &= follow(rates, pieces[piece], used, now, stop, state)
            now, piece = stop, min(piece + (stop == pieces[piece, 1]), len(pieces) - 1)
        if len(pieces):
            frozen = with_checks(rates, pieces[piece], used, time)
        values = _amounts(strategy, component, state[0])
        totals = _amounts(strategy, component, state[1])
        for amount in range(AMOUNTS):
            put_amount(results, column, amount, Amount(values[amount], math.nan, totals[amount]))
        checked = Moves(q.q12, frozen[0, 2], q.q21, frozen[1, 2], *q[4:])
        put_further(results, column, AMOUNTS, _spectrum(checked))
        status = INVALID if q.q31 + q.q32 == 0.0 else OK if followed else INACCURATE
        put_status(results, column, status)


solve = over_time(MODEL, _curves)
