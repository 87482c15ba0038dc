"""A function as polynomials on pieces, which are halved until each fits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

NODES = chebyshev.chebpts2(17)
SERIES = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))  # from the values at the nodes
POWERS = np.array([np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, 16 - k)) for k in range(17)])
CLOSE = 2e-13  # an error, relative to the values' size if that is above 1
SHORTEST, MOST_OPEN = 2e-14, 20_000  # of a piece; and of those that are still to be halved
GAIN = 8.0  # by which halving shrinks an error, unless it is only noise
KINK_HALVINGS, INSET = 14, 1e-11

Function = Callable[[np.ndarray], np.ndarray]
Noise = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of each piece's nodes and values


class Pieces(NamedTuple):
    edges: np.ndarray
    middles: np.ndarray
    halves: np.ndarray
    polynomials: np.ndarray  # [piece, power], in a variable from -1 to 1
    errors: np.ndarray
    halvings: np.ndarray

    def piece_at(self, x: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.edges, x, "right") - 1, 0, len(self.middles) - 1)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        index = self.piece_at(x)
        z, value = (x - self.middles[index]) / self.halves[index], np.zeros(np.shape(x))
        for coefficients in self.polynomials.T[::-1]:
            value = value * z + coefficients[index]
        return value

    def on(self, finer: "Pieces") -> "Pieces":
        """The same function, on pieces that each lie within one of its own."""
        values = self(finer.middles[:, None] + finer.halves[:, None] * NODES)
        return finer._replace(polynomials=_polynomials(values, self.polynomials.shape[1])[0])

    def kinks(self) -> np.ndarray:
        """The middle of the shortest piece in each run of very short ones."""
        short = np.flatnonzero(self.halvings >= KINK_HALVINGS)
        runs = np.split(short, np.flatnonzero(np.diff(short) > 1) + 1) if short.size else []
        return np.array([self.middles[run[self.halves[run].argmin()]] for run in runs])


def _polynomials(values: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """And their errors."""
    series = (values - values[:, :1]) @ SERIES.T  # so a level piece is exactly level
    polynomials = series[:, :terms] @ POWERS[:terms, :terms]
    polynomials[:, 0] += values[:, 0]
    return polynomials, abs(series[:, terms:]).sum(axis=1)


def fitted(
    function: Function, edges: np.ndarray, terms: int, noise: Noise, inset: float = 0.0
) -> Pieces | None:
    """None if it takes too many pieces. With an `inset`, an edge may lie that far from its kink."""
    low, high, before = edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf)
    done: list[list[np.ndarray]] = []
    while len(low):
        if len(low) > MOST_OPEN:
            return None
        middles, halves = (low + high) / 2, (high - low) / 2
        halves = halves - np.minimum(inset, halves / 1000)
        x = middles[:, None] + halves[:, None] * NODES
        values = function(x)
        polynomials, errors = _polynomials(values, terms)
        good = errors <= CLOSE * np.maximum(abs(values).max(axis=1) / 10, 1)
        good |= (errors <= noise(x, values)) & (errors * GAIN > before)
        good |= halves < SHORTEST * np.maximum(abs(middles), 1)
        found = low, middles, halves, polynomials, errors, np.full(len(low), len(done))
        done.append([each[good] for each in found])
        low, high = np.append(low[~good], middles[~good]), np.append(middles[~good], high[~good])
        before = np.tile(errors[~good], 2)
    starts, *rest = map(np.concatenate, zip(*done, strict=True))
    order = starts.argsort()
    return Pieces(np.append(starts[order], edges[-1]), *(each[order] for each in rest))
