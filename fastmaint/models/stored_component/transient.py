"""The chain's state chances over time, and the eigenvalues of the paper's matrix A₁.

With constant rates the chances come from the matrix exponential, by a series of positive terms and
repeated squaring. That needs no eigenvalue, so repeated and complex ones are ordinary. Rates that vary
are polynomials on pieces, which a Taylor series follows step by step.
"""

import math

import numpy as np

from fastmaint.compiler.jit import allocator, any_int, entry, helper, inline
from fastmaint.compiler.lanes import WIDTH, lane
from fastmaint.kernels.interface import SOLVE, Job
from fastmaint.models.stored_component import DYNAMICS, MODEL
from fastmaint.models.stored_component.kernels import PASSIVE, PREVENTIVE, X, moves
from fastmaint.numerics.curves import KINDS, NOW, START, TERMS, TOTAL
from fastmaint.status import INACCURATE, INVALID

A, SETTINGS = DYNAMICS.layout(), MODEL.height
EIGENVALUES = KINDS * len(DYNAMICS.amounts)
OSCILLATION, REGIME, STABLE = range(EIGENVALUES + 3, EIGENVALUES + 6)
DISTINCT, REPEATED, OSCILLATING = range(1, 4)
SERIES, MOST_STEPS = 22, 3e7


@allocator
def _rates(x: np.ndarray, point: int) -> np.ndarray:
    """[i, j]: the rate from state i to state j, with 0 on the diagonal."""
    q, k = moves(x, point - point % WIDTH, int(x[X.strategy, point])), point % WIDTH
    rates = np.zeros((4, 4))
    rates[0, 1], rates[0, 2], rates[1, 0] = lane(q.q12, k), lane(q.q13, k), lane(q.q21, k)
    rates[1, 2], rates[1, 3], rates[2, 0] = lane(q.q23, k), lane(q.q24, k), lane(q.q31, k)
    rates[2, 1], rates[3, 0], rates[3, 2] = lane(q.q32, k), lane(q.q41, k), lane(q.q43, k)
    return rates


@inline
def _leaving(rates: np.ndarray, state: int) -> float:
    return rates[state, 0] + rates[state, 1] + rates[state, 2] + rates[state, 3]


@inline
def _fastest(rates: np.ndarray) -> float:
    return max(_leaving(rates, 0), _leaving(rates, 1), _leaving(rates, 2), _leaving(rates, 3))


@allocator
def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    c = np.empty((len(a), 4))
    for i in range(len(a)):
        for j in range(4):
            c[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j] + a[i, 3] * b[3, j]
    return c


@allocator
def _hold(rates: np.ndarray, time: float, state: np.ndarray) -> None:
    """Move the chances, in row 0, and their integrals, in row 1, on by a time at constant rates."""
    pace = _fastest(rates)
    halvings = max(math.frexp(pace * time)[1], 0)
    jumps = pace * math.ldexp(time, -halvings)
    chain, power, both = (
        rates / pace,
        np.eye(4),
        np.zeros((8, 4)),
    )  # the exponential over its integral
    for i in range(4):
        chain[i, i] = 1.0 - _leaving(rates, i) / pace
    poisson = np.empty(SERIES)
    for k in range(SERIES):
        poisson[k] = poisson[k - 1] * jumps / k if k else math.exp(-jumps)
    for k in range(SERIES - 1):
        later = poisson[k + 1 :].sum() / pace
        for i in range(4):
            for j in range(4):
                both[i, j] += poisson[k] * power[i, j]
                both[4 + i, j] += later * power[i, j]
        power = _product(power, chain)
    for _ in range(halvings):
        doubled = _product(both, both)
        for i in range(4):
            norm = _leaving(doubled, i)  # or rounding would double with each squaring
            for j in range(4):
                both[i, j], both[4 + i, j] = (
                    doubled[i, j] / norm,
                    both[4 + i, j] + doubled[4 + i, j],
                )
    chances, spent = _product(state[:1], both), _product(state[:1], both[4:])
    for j in range(4):
        state[0, j], state[1, j] = chances[0, j], state[1, j] + spent[0, j]


@helper
def _checks_from(
    piece: np.ndarray, used: tuple, start: float, step: float, checks: np.ndarray
) -> None:
    """The two check rates as polynomials in (t - start) / step."""
    length = piece[1] - piece[0]
    for i in range(2):
        for k in range(TERMS):
            term = piece[2 + i * TERMS + k]
            checks[i, k] = term if used[i] and not math.isnan(term) else 0.0
        for low in range(TERMS - 1):
            for k in range(TERMS - 2, low - 1, -1):
                checks[i, k] += checks[i, k + 1] * (start - piece[0]) / length
        for k in range(1, TERMS):
            checks[i, k] *= (step / length) ** k


@allocator
def _with_checks(rates: np.ndarray, piece: np.ndarray, used: tuple, time: float) -> np.ndarray:
    frozen, checks = rates.copy(), np.empty((2, TERMS))
    _checks_from(piece, used, time, 0.0, checks)
    frozen[0, 2] += max(checks[0, 0], 0.0)
    frozen[1, 2] += max(checks[1, 0], 0.0)
    return frozen


@allocator
def _follow(
    rates: np.ndarray, piece: np.ndarray, used: tuple, start: float, stop: float, state: np.ndarray
) -> bool:
    """Move the state on within one piece. False if the rates are too fast to follow for so long."""
    checks, series = np.empty((2, TERMS)), np.empty((2 * SERIES, 4))
    _checks_from(piece, used, start, stop - start, checks)
    change = np.abs(checks[:, 1:].copy()).sum()
    steps = (
        math.ceil(
            min(
                (_fastest(rates) + checks[0, 0] + checks[1, 0] + 4.0 * change) * (stop - start),
                1e18,
            )
        )
        + 3
    )
    if change == 0.0 or steps > MOST_STEPS:
        _hold(_with_checks(rates, piece, used, stop if change else start), stop - start, state)
        return change == 0.0
    step = (stop - start) / steps
    for index in range(steps):
        _checks_from(piece, used, start + index * step, step, checks)
        for j in range(4):
            series[0, j], state[1, j] = state[0, j], state[1, j] + step * state[0, j]
        for k in range(1, len(series)):
            for j in range(4):
                series[k, j] = -_leaving(rates, j) * series[k - 1, j]
                for i in range(4):
                    series[k, j] += series[k - 1, i] * rates[i, j]
            for i in range(2):
                for power in range(min(k, TERMS)):
                    flow = checks[i, power] * series[k - 1 - power, i]
                    series[k, i], series[k, 2] = series[k, i] - flow, series[k, 2] + flow
            size = 0.0
            for j in range(4):
                series[k, j] *= step / k
                state[0, j], state[1, j] = (
                    state[0, j] + series[k, j],
                    state[1, j] + step * series[k, j] / (k + 1),
                )
                size += abs(series[k, j])
            if k > TERMS and size < 1e-19:
                break
    return True


@helper
def _eigenvalues(q: np.ndarray, out: np.ndarray, point: int) -> None:
    """The generator's eigenvalues other than 0: the decay rates solve r³ - c₂ r² + c₁ r - c₀ = 0."""
    e1, e2, e3, e4 = _leaving(q, 0), _leaving(q, 1), _leaving(q, 2), _leaving(q, 3)
    trace, lone = e1 + e2 + e3, math.inf
    pairs = q[0, 2] * e2 + q[0, 1] * (q[1, 2] + q[1, 3]) + q[0, 1] * e3 + q[0, 2] * q[2, 1]
    pairs += (q[1, 0] + q[1, 3]) * e3 + q[1, 2] * q[2, 0]
    if q[1, 3] + e4 > 0.0:
        q21, q23 = q[1, 0] * e4 + q[1, 3] * q[3, 0], q[1, 2] * e4 + q[1, 3] * q[3, 2]
        working = q[0, 1] * e3 + q[0, 2] * q[2, 1]
        c0 = (
            q21 * e3
            + q23 * q[2, 0]
            + working * (e4 + q[1, 3])
            + q[0, 2] * (q21 + q23)
            + q[0, 1] * q23
        )
        c1, c2 = pairs + e4 * trace, trace + e4
        low, lone = 0.0, c2
        while lone - low > 4e-16 * lone:  # wider than the gap between two floats
            middle = 0.5 * (low + lone)
            below = ((middle - c2) * middle + c1) * middle < c0
            low, lone = middle if below else low, lone if below else middle
            if middle < 1e-290:
                break
        pairs = c0 / lone if c0 > 0.0 else c1 - lone * (c2 - lone)
        trace = (c1 - pairs) / lone if lone > 0.5 * c2 else c2 - lone
    discriminant = trace * trace - 4.0 * pairs
    fast = 0.5 * (trace + math.sqrt(max(discriminant, 0.0)))
    slow = pairs / fast if discriminant > 0.0 else fast
    repeated = abs(discriminant) <= 1e-13 * trace * trace
    if lone < math.inf and not discriminant < 0.0:
        repeated |= min(abs(lone - fast), abs(lone - slow)) <= 3e-7 * lone
    oscillating = discriminant < 0.0 and not repeated
    out[EIGENVALUES, point], out[EIGENVALUES + 2, point] = -min(slow, lone), -max(fast, lone)
    out[EIGENVALUES + 1, point] = -min(max(slow, lone), fast)
    out[OSCILLATION, point] = 0.5 * math.sqrt(-discriminant) if oscillating else 0.0
    out[REGIME, point] = OSCILLATING if oscillating else REPEATED if repeated else DISTINCT
    out[STABLE, point] = min(slow, lone) > 1e-280


@helper
def _write(
    x: np.ndarray, point: int, spare_failure: float, values: np.ndarray, kind: int, out: np.ndarray
) -> None:
    strategy = x[X.strategy, point]
    failures = x[X.storage_failure_rate, point] * values[0] + spare_failure * values[3]
    failures += x[X.working_failure_rate, point] * values[1]
    for state in range(4):
        out[KINDS * state + kind, point] = max(values[state], 0.0)
    out[KINDS * A.paid_maintenance + kind, point] = values[2] * (strategy != PASSIVE)
    out[KINDS * A.failure_frequency + kind, point] = failures
    out[KINDS * A.replaced_failures + kind, point] = failures * (strategy != PREVENTIVE)
    out[KINDS * A.repaired_failures + kind, point] = failures * (strategy == PREVENTIVE)


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    pieces = job.extra
    for point in range(n):
        rates, state = _rates(x, point), np.zeros((2, 4))
        used = (x[X.strategy, point] != PASSIVE, x[X.strategy, point] == PREVENTIVE)
        state[0, int(x[SETTINGS + START, point]) - 1] = 1.0
        now, piece, followed, frozen = 0.0, 0, True, rates
        for column in range(len(counts)):
            time = job.times[column]
            if len(pieces) == 0:
                _hold(rates, time - now, state)
                now = time
            while now < time:
                stop = min(time, pieces[piece, 1])
                followed &= _follow(rates, pieces[piece], used, now, stop, state)
                now, piece = stop, min(piece + (stop == pieces[piece, 1]), len(pieces) - 1)
            if len(pieces):
                frozen = _with_checks(rates, pieces[piece], used, time)
            _write(x, point, rates[3, 2], state[0], any_int(NOW), out[column])
            _write(x, point, rates[3, 2], state[1], any_int(TOTAL), out[column])
            _eigenvalues(frozen, out[column], point)
            flags[column, point] = (
                INVALID if _leaving(rates, 2) == 0.0 else 0 if followed else INACCURATE
            )
