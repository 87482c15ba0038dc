"""Moving the chances of a four-state chain on in time.

With constant rates they come from the matrix exponential, by a series of positive terms and repeated
squaring. That needs no eigenvalue, so repeated and complex ones are ordinary. Check rates that vary
are polynomials on pieces, which a Taylor series follows step by step.
"""

import math

import numpy as np

from fastmaint.compiler import allocator, helper, inline
from fastmaint.kernels.transient import TERMS

SERIES, NEGLIGIBLE = 22, 1e-19  # terms, after which 1 / k! is below the second
MOST_STEPS = 3e7  # some seconds


@inline
def leaving(rates: np.ndarray, state: int) -> float:
    return rates[state, 0] + rates[state, 1] + rates[state, 2] + rates[state, 3]


@inline
def _fastest(rates: np.ndarray) -> float:
    return max(leaving(rates, 0), leaving(rates, 1), leaving(rates, 2), leaving(rates, 3))


@allocator
def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    c = np.empty((len(a), 4))
    for i in range(len(a)):
        for j in range(4):
            c[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j] + a[i, 3] * b[3, j]
    return c


@allocator
def hold(rates: np.ndarray, time: float, state: np.ndarray) -> None:
    """Move the chances, in row 0, and their integrals, in row 1, on by a time at constant rates."""
    pace = _fastest(rates)
    halvings = max(math.frexp(pace * time)[1], 0)
    jumps = pace * math.ldexp(time, -halvings)
    chain, power = rates / pace, np.eye(4)
    both = np.zeros((8, 4))  # the exponential over its integral
    for i in range(4):
        chain[i, i] = 1.0 - leaving(rates, i) / pace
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
            norm = leaving(doubled, i)  # or rounding would double with each squaring
            for j in range(4):
                both[i, j] = doubled[i, j] / norm
                both[4 + i, j] += doubled[4 + i, j]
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
def with_checks(rates: np.ndarray, piece: np.ndarray, used: tuple, time: float) -> np.ndarray:
    frozen, checks = rates.copy(), np.empty((2, TERMS))
    _checks_from(piece, used, time, 0.0, checks)
    frozen[0, 2] += max(checks[0, 0], 0.0)
    frozen[1, 2] += max(checks[1, 0], 0.0)
    return frozen


@allocator
def follow(
    rates: np.ndarray, piece: np.ndarray, used: tuple, start: float, stop: float, state: np.ndarray
) -> bool:
    """Move the state on within one piece. False if the rates are too fast to follow for so long."""
    checks, series = np.empty((2, TERMS)), np.empty((2 * SERIES, 4))
    _checks_from(piece, used, start, stop - start, checks)
    change = np.abs(checks[:, 1:].copy()).sum()
    pace = _fastest(rates) + checks[0, 0] + checks[1, 0] + 4.0 * change
    steps = math.ceil(min(pace * (stop - start), MOST_STEPS)) + 3  # of under one move each
    if change == 0.0 or steps > MOST_STEPS:
        hold(with_checks(rates, piece, used, stop if change else start), stop - start, state)
        return change == 0.0
    step = (stop - start) / steps
    for index in range(steps):
        _checks_from(piece, used, start + index * step, step, checks)
        for j in range(4):
            series[0, j], state[1, j] = state[0, j], state[1, j] + step * state[0, j]
        for k in range(1, len(series)):
            for j in range(4):
                series[k, j] = -leaving(rates, j) * series[k - 1, j]
                for i in range(4):
                    series[k, j] += series[k - 1, i] * rates[i, j]
            for i in range(2):
                for power in range(min(k, TERMS)):
                    flow = checks[i, power] * series[k - 1 - power, i]
                    series[k, i], series[k, 2] = series[k, i] - flow, series[k, 2] + flow
            size = 0.0
            for j in range(4):
                series[k, j] *= step / k
                state[0, j] += series[k, j]
                state[1, j] += step * series[k, j] / (k + 1)
                size += abs(series[k, j])
            if k > TERMS and size < NEGLIGIBLE:
                break
    return True
