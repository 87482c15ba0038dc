"""GMRES (Saad and Schultz, 1986), for a linear system that is known only by its action.

SciPy's cannot be called from a kernel.
"""

import math
from typing import Any

import numpy as np

from fastmaint.compiler import allocator, helper


@helper
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    product = 0.0
    for k in range(len(a)):
        product += a[k] * b[k]
    return product


@helper
def _add(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


def gmres(times: Any) -> Any:
    """A solver of `times(system, x) = right`. It gives x, and whether `most` steps reached the tolerance."""

    @allocator
    def solve(
        system: Any, right: np.ndarray, tolerance: float, most: int
    ) -> tuple[np.ndarray, bool]:
        basis, upper = np.empty((most + 1, len(right))), np.empty((most, most + 1))
        cosines, sines, residuals = np.empty(most), np.empty(most), np.empty(most + 1)
        vector, size, steps = right, math.sqrt(_dot(right, right)), 0
        residuals[0], allowed = size, tolerance * size
        while steps < most and abs(residuals[steps]) > allowed:
            for k in range(len(right)):
                basis[steps, k] = vector[k] / size
            vector, column = times(system, basis[steps]), upper[steps]
            for row in range(steps + 1):
                column[row] = _dot(vector, basis[row])
                _add(vector, -column[row], basis[row])
            size = math.sqrt(_dot(vector, vector))
            for row in range(steps):  # the rotations that keep the matrix triangular
                a, b, c, s = column[row], column[row + 1], cosines[row], sines[row]
                column[row], column[row + 1] = c * a + s * b, c * b - s * a
            length = math.hypot(column[steps], size)
            cosines[steps], sines[steps] = column[steps] / length, size / length
            column[steps] = length
            residuals[steps + 1] = -sines[steps] * residuals[steps]
            residuals[steps], steps = cosines[steps] * residuals[steps], steps + 1
        x, solved = np.zeros(len(right)), abs(residuals[steps]) <= allowed
        for row in range(steps - 1, -1, -1):
            weight = residuals[row] / upper[row, row]
            _add(residuals[:row], -weight, upper[row])
            _add(x, weight, basis[row])
        return x, solved

    return solve
