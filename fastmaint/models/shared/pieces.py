"""The survival function as polynomials on pieces, whose transforms are exact at any frequency."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from fastmaint.compiler import WIDTH, Vec, helper, inline, lane
from fastmaint.compiler.lanes import load, total

# The series' terms, and the |s × half| up to which they do.
DEGREE, SERIES, SERIES_BELOW = 7, 24, 3.0
CLOSE_ENOUGH = 1e-8  # a hundredth of the curves' accuracy
# Of the last time; of an age; a horizon of 0.
SHORTEST_PIECE, AT_THE_END, NO_TIME = 1e-10, 1e-14, 1e-100
RIPPLE_WIDTHS = 20.0  # a life this narrow leaves a ripple of its own
# F̄ is a polynomial in z from -1 to 1. `terms` holds its derivatives at the left end, those at the
# right, and its moments for the series. `ends` is 1 at an inspection, and 2 at the last one.
RIGHT, MOMENTS, TERMS = DEGREE + 1, 2 * (DEGREE + 1), 2 * (DEGREE + 1) + SERIES
PIECE = np.dtype([("half", float), ("alive", float), ("ends", float), ("terms", float, TERMS)])
Piece = Any


def _fits() -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and the map from values there to a piece's terms, then to the dropped Chebyshev terms."""
    nodes = chebyshev.chebpts2(WIDTH)
    series = np.linalg.inv(chebyshev.chebvander(nodes, WIDTH - 1))
    low = series[: DEGREE + 1]
    derivatives = [chebyshev.chebder(low, k) for k in range(DEGREE + 1)]
    ends = [chebyshev.chebval(end, derivative) for end in (-1, 1) for derivative in derivatives]
    z, weights = np.polynomial.legendre.leggauss(SERIES)
    powers = polynomial.polyvander(z, SERIES - 1) / np.cumprod([1.0, *range(1, SERIES)])
    moments = (powers.T * weights) @ chebyshev.chebvander(z, DEGREE) @ low
    return nodes, np.ascontiguousarray(np.vstack([ends, moments, series[DEGREE + 1 :]]))


NODES, FITS = _fits()
# The terms of the constant 1, which is taken out first to spare the derivatives its rounding.
OF_ONE = np.zeros(TERMS)
OF_ONE[[0, RIGHT]] = 1.0
OF_ONE[MOMENTS::2] = [2.0 / math.factorial(k + 1) for k in range(0, SERIES, 2)]


@inline
def piece_nodes(start: float, half: float) -> Vec:
    return start + half * (1.0 + load(NODES, 0))


@helper
def fit_piece(alive: Vec, half: float, piece: Piece) -> bool:
    """Fill in a piece from the survival at its nodes, and say whether its polynomial is close enough."""
    error = 0.0
    piece.half, piece.alive, piece.ends = half, lane(alive, WIDTH - 1), 0.0
    for index in range(len(FITS)):
        value = total(load(FITS, index, 0) * (alive - piece.alive))
        if index < TERMS:
            piece.terms[index] = value + piece.alive * OF_ONE[index]
        else:
            error += abs(value)
    return error < CLOSE_ENOUGH


@inline
def piece_transform(piece: Piece, s: complex, turn: complex) -> complex:
    """The transform of F̄ over a piece, from its start. `turn` is exp(-s × half its length)."""
    w, sums, terms = s * piece.half, 0j, piece.terms
    if abs(w.real) + abs(w.imag) < SERIES_BELOW:
        for power in range(SERIES - 1, -1, -1):
            sums = terms[MOMENTS + power] - w * sums
        return piece.half * turn * sums
    inverse, across = 1.0 / w, turn * turn
    for k in range(DEGREE, -1, -1):
        sums = (sums + terms[k] - across * terms[RIGHT + k]) * inverse
    return piece.half * sums
