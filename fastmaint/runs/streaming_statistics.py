"""Moments and histograms of a chunk, which merge with those of other chunks."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from fastmaint.compiler.entries import entry
from fastmaint.kernels.interface import INTEGER_TABLE

# Of the finite values: count, mean, Σ(x - mean)², least and largest. Then the extremes of all values.
COUNT, MEAN, SQUARES, FINITE_MIN, FINITE_MAX, MIN, MAX = range(7)
BLANK = (0.0, 0.0, 0.0, math.inf, -math.inf, math.inf, -math.inf)
_READ_ONLY = types.Array(types.float64, 2, "C", readonly=True)
BLOCK = 1024  # sums stay accurate, and the second look at the values finds them in cache
LEAST_POWER = -1000  # of two in a bin's width, which keeps it a normal float
BITS = 50  # by which a bin may be narrower than its values, so that its edges are exact floats


def moments(rows: np.ndarray) -> np.ndarray:
    """[row, statistic]. NaN is left out."""
    out = np.tile(BLANK, (len(rows), 1))
    _moments(rows, out)
    return out


@entry(types.void(_READ_ONLY, types.float64[:, ::1]), python=True)
def _moments(rows: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(rows)):
        count, mean, squares, low, high = 0.0, 0.0, 0.0, math.inf, -math.inf
        for start in range(0, rows.shape[1], BLOCK):
            block, size, total, base = rows[row, start : start + BLOCK], 0, 0.0, 0.0
            for value in block:
                if math.isfinite(value):
                    base = value  # so that equal values have a spread of exactly 0
                    break
            for value in block:
                if math.isfinite(value):
                    size, total = size + 1, total + (value - base)
                    low, high = value if value < low else low, value if value > high else high
                elif not math.isnan(value):
                    out[row, MIN] = min(out[row, MIN], value)
                    out[row, MAX] = max(out[row, MAX], value)
            if size:
                middle, spread = base + total / size, 0.0
                for value in block:
                    spread += (value - middle) ** 2 if math.isfinite(value) else 0.0
                share, gap = size / (count + size), middle - mean
                squares += spread + gap * count * share * gap
                count, mean = count + size, mean + gap * share
        out[row, COUNT], out[row, MEAN], out[row, SQUARES] = count, mean, squares
        out[row, FINITE_MIN], out[row, FINITE_MAX] = low, high
        out[row, MIN], out[row, MAX] = min(out[row, MIN], low), max(out[row, MAX], high)


def merge_moments(total: np.ndarray, part: np.ndarray) -> None:
    """Add `part` into `total`, by the update of Chan, Golub and LeVeque."""
    count = total[..., COUNT] + part[..., COUNT]
    share, gap = part[..., COUNT] / np.maximum(count, 1), part[..., MEAN] - total[..., MEAN]
    total[..., SQUARES] += part[..., SQUARES] + gap * total[..., COUNT] * share * gap
    total[..., MEAN] += gap * share
    total[..., COUNT] = count
    for column in (FINITE_MIN, MIN):
        total[..., column] = np.minimum(total[..., column], part[..., column])
        total[..., column + 1] = np.maximum(total[..., column + 1], part[..., column + 1])


class Bins(NamedTuple):
    """Bin k starts at (first + k) × 2^power. Narrower bins of this kind nest in wider ones, so
    histograms merge exactly though no chunk knows the range of the whole."""

    power: int
    first: int

    @classmethod
    def covering(cls, low: float, high: float, count: int) -> "Bins":
        if low > high:
            return cls(LEAST_POWER, 0)
        size = max(abs(low), abs(high))
        power = max(math.frexp(size)[1] - BITS if size else LEAST_POWER, LEAST_POWER)
        while math.floor(high / 2.0**power) - math.floor(low / 2.0**power) >= count:
            power += 1
        return cls(power, math.floor(low / 2.0**power))

    def edges(self, count: int) -> np.ndarray:
        return np.ldexp(self.first + np.arange(count + 1.0), self.power)

    def regrouped(self, counts: np.ndarray, wider: "Bins") -> np.ndarray:
        moved = np.zeros_like(counts)
        for k in np.flatnonzero(counts.reshape(-1, counts.shape[-1]).any(axis=0)).tolist():
            target = ((self.first + k) >> (wider.power - self.power)) - wider.first
            moved[..., target] += counts[..., k]
        return moved


def histogram(rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """[row, bin]. As in NumPy, a bin holds its lower edge, and the last its upper edge too."""
    out = np.zeros((len(rows), len(edges) - 1), np.int64)
    _histogram(rows, edges, out)
    return out


@entry(types.void(_READ_ONLY, types.float64[::1], INTEGER_TABLE), python=True)
def _histogram(rows: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    last, low, high = len(edges) - 2, edges[0], edges[-1]
    scale = (last + 1) / (high - low)
    for row in range(len(rows)):
        for value in rows[row]:
            if low <= value <= high:
                k = min(int((value - low) * scale), last)
                k -= value < edges[k]
                out[row, k + (k < last and value >= edges[k + 1])] += 1
