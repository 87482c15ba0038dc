"""Newton's method for the largest of several functions of rising ages, each with a tridiagonal Hessian.

A step solves the quadratic programme of their linear parts (Han, 1981), through its dual. A barrier that
fades keeps the ages in order. SciPy's SLSQP does the same with dense matrices, in a time that grows as
the cube of their number.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

MOST_STEPS, HALVINGS = 80, 12
FIRST_BARRIER, FADING, LAST_BARRIER = 1e-3, 0.05, 1e-10
TO_BOUNDARY, LONGEST = 0.99, 2.0  # how far a step may shrink an interval, and stretch one
LEAST_DAMPING, DAMPING, PINNED = 1e-8, 10.0, 1e30


class Slopes(NamedTuple):
    """Each has the functions first."""

    values: np.ndarray
    gradients: np.ndarray
    diagonals: np.ndarray  # of the Hessian
    beside: np.ndarray  # [i]: between ages i and i + 1
    stakes: np.ndarray  # what each interval's inspection costs, which sizes its barrier


def _factor(diagonal: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """Cholesky's upper factor, with as much damping as makes the matrix positive definite."""
    from scipy import linalg

    size = abs(diagonal) + abs(np.append(beside, 0)) + abs(np.append(0, beside)) + 1e-300
    damping = 0.0
    while True:
        try:
            return linalg.cholesky_banded([np.append(0, beside), diagonal + damping * size])
        except linalg.LinAlgError:
            damping = max(DAMPING * damping, LEAST_DAMPING)


def _weights(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The multipliers of: least max(values + rows z) + |z|² / 2. It is put as a least distance problem."""
    from scipy import optimize

    if len(values) == 1:
        return np.ones(1)
    size = (rows**2).sum(axis=1).max() + 1e-300
    matrix = np.vstack(
        [rows.T / np.sqrt(size), np.ones(len(values)), (values - values.max()) / size + 1]
    )
    weights = optimize.nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * len(values))[0]
    return weights / weights.sum()


def _step(
    slopes: Slopes, weights: np.ndarray, push: np.ndarray, stiffness: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step, the new weights and the gain that it promises. The barrier pushes on each interval."""
    from scipy import linalg

    diagonal = weights @ slopes.diagonals + stiffness + np.append(stiffness[1:], 0)
    upper = _factor(diagonal, weights @ slopes.beside - stiffness[1:])
    gradients = slopes.gradients - push + np.append(push[1:], 0)
    lower = np.array([upper[1], np.append(upper[0, 1:], 0)])
    rows = linalg.solve_banded((1, 0), lower, gradients.T).T
    weights = _weights(slopes.values, rows)
    step = -linalg.solve_banded((0, 1), upper, weights @ rows)
    return step, weights, slopes.values.max() - (slopes.values + gradients @ step).max()


def descend(
    value: Callable[[np.ndarray], float],
    slopes_at: Callable[[np.ndarray], Slopes],
    ages: np.ndarray,
    first: tuple[float, float],
    tolerance: float,
) -> tuple[np.ndarray, float, np.ndarray]:
    """The ages nearby with the least value, that value, and the weights of the functions there.

    The first age stays within `first`.
    """
    barrier, least = FIRST_BARRIER, value(ages)
    for _ in range(MOST_STEPS):
        slopes, gaps = slopes_at(ages), np.diff(ages, prepend=0)
        weights = np.full(len(slopes.values), 1 / len(slopes.values))
        stakes, barrier = weights @ slopes.stakes, max(FADING * barrier, LAST_BARRIER)
        # The stiffness is that of the barrier before it faded, so that a step follows it all the way.
        push, stiffness = barrier * stakes / gaps, barrier / FADING * stakes / gaps**2
        weights = _step(slopes, weights, push, stiffness)[1]
        step, weights, gain = _step(slopes, weights, push, stiffness)
        if ages[0] == first[int(step[0] > 0)]:
            stiffness[0] = PINNED * abs(weights @ slopes.diagonals).max()
            step, weights, gain = _step(slopes, weights, push, stiffness)
            step[0] = 0.0
        if not gain > tolerance and barrier * stakes.sum() < tolerance:
            break
        change = np.diff(step, prepend=0) / gaps
        length = 1 / max(1, -change.min() / TO_BOUNDARY, change.max() / LONGEST)
        for _ in range(HALVINGS):
            trial = ages + length * step
            trial[0] = np.clip(trial[0], *first)
            with np.errstate(invalid="ignore", divide="ignore"):
                eased = barrier * stakes @ np.log(np.diff(trial, prepend=0) / gaps)
            if np.isfinite(eased) and (found := value(trial)) - eased < least:
                ages, least = trial, found
                break
            length /= 2
        else:
            if barrier == LAST_BARRIER:
                break
    return ages, least, weights
