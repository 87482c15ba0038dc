"""Moments and histograms of a chunk, which merge with those of other chunks."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from fastmaint.compiler import WIDTH, at_least, at_most, inline, some, splat, where
from fastmaint.compiler.entries import entry
from fastmaint.compiler.lanes import floor, largest, load, store, total
from fastmaint.kernels.interface import INTEGER_TABLE
from fastmaint.kernels.outer_product import ROWS, Rows, fill

# Of the finite values: count, mean, Σ(x - mean)², least and largest. Then the extremes of all values.
COUNT, MEAN, SQUARES, FINITE_MIN, FINITE_MAX, MIN, MAX = range(7)
BLANK = (0.0, 0.0, 0.0, math.inf, -math.inf, math.inf, -math.inf)
_SPANS = types.float64[:, :, ::1]
BLOCK = 1024  # sums stay accurate, and the second look at the values finds them in cache
FEW_EDGES = 8  # in a block, up to which comparing with each beats finding each value's bin
TALLIES = 4  # counts of each bin, as neighbours often fall into one, and would wait for each other
WHOLE = 2.0**52  # added to a whole number, leaves it in the low bits of the float
ROUNDING = 2.0**-48  # of an edge and of a value's place among the edges: a few last bits each
LEAST_POWER = -1000  # of two in a bin's width, which keeps it a normal float
BITS = 50  # by which a bin may be narrower than its values, so that its edges are exact floats


class Moments(NamedTuple):
    statistics: np.ndarray  # [row, statistic]
    places: np.ndarray  # [row, 2]: where the least and the largest first lie
    spans: np.ndarray  # [row, block, 2]: the extremes of each whole block, if all of it is finite


def moments(rows: Rows) -> Moments:
    """NaN is left out."""
    count = rows.starts.shape[1]
    spans = np.full((count, rows.runs * rows.size // BLOCK, 2), np.nan)
    found = Moments(np.empty((count, len(BLANK))), np.zeros((count, 2), np.int64), spans)
    _moments(rows, *found)
    return found


@inline
def _block_size(rows: Rows, start: int) -> int:
    """A block is whole vectors, or less than one."""
    rest = min(rows.runs * rows.size - start, BLOCK)
    return rest if rest < WIDTH else rest - rest % WIDTH


@inline
def _of_finite(block: np.ndarray) -> tuple[float, ...]:
    """A block's statistics, by vectors. The mean is not finite if any value is not."""
    base = block[0]  # so that equal values have a spread of exactly 0
    sums, spread, lows, highs = splat(0.0), splat(0.0), splat(base), splat(base)
    for at in range(0, len(block), WIDTH):
        values = load(block, at)
        sums, lows, highs = sums + (values - base), at_most(lows, values), at_least(highs, values)
    middle, low, high = base + total(sums) / len(block), -largest(-lows), largest(highs)
    for at in range(0, len(block), WIDTH):
        gaps = load(block, at) - middle
        spread += gaps * gaps
    return float(len(block)), middle, total(spread), low, high, low, high


@inline
def _of_any(block: np.ndarray) -> tuple[float, ...]:
    size, base, sums, spread, low, high, least, most = BLANK[:1] + BLANK
    for value in block:
        least, most = at_most(least, value), at_least(most, value)
        if math.isfinite(value):
            base = base if size else value
            size, sums = size + 1, sums + (value - base)
            low, high = at_most(low, value), at_least(high, value)
    middle = base + sums / max(size, 1.0)
    for value in block:
        spread += (value - middle) ** 2 if math.isfinite(value) else 0.0
    return size, middle, spread, low, high, least, most


@inline
def _first(rows: Rows, row: int, start: int, wanted: float, buffer: np.ndarray) -> int:
    """Where a value lies, in the block that begins at `start`."""
    block = buffer[: _block_size(rows, start)]
    if len(block) < rows.runs * rows.size:  # else the buffer still holds it
        fill(rows, row, start, block)
    for at in range(len(block)):
        if block[at] == wanted:
            return start + at
    return start


@entry(types.void(ROWS, types.float64[:, ::1], INTEGER_TABLE, _SPANS), python=True)
def _moments(rows: Rows, out: np.ndarray, places: np.ndarray, spans: np.ndarray) -> None:
    buffer = np.empty(BLOCK)
    for row in range(len(out)):
        count, mean, squares, low, high, least, most = BLANK
        start, near_least, near_most = 0, 0, 0
        while start < rows.runs * rows.size:
            block = buffer[: _block_size(rows, start)]
            fill(rows, row, start, block)
            found = _of_finite(block) if len(block) >= WIDTH else _of_any(block)
            found = found if math.isfinite(found[MEAN]) else _of_any(block)
            if found[COUNT] == BLOCK:
                spans[row, start // BLOCK, 0] = found[MIN]
                spans[row, start // BLOCK, 1] = found[MAX]
            if found[COUNT]:
                share, gap = found[COUNT] / (count + found[COUNT]), found[MEAN] - mean
                squares += found[SQUARES] + gap * count * share * gap
                count, mean = count + found[COUNT], mean + gap * share
                low, high = min(low, found[FINITE_MIN]), max(high, found[FINITE_MAX])
            if found[MIN] <= found[MAX]:  # not all NaN
                is_first = least > most
                if found[MIN] < least or is_first:
                    least, near_least = found[MIN], start
                if found[MAX] > most or is_first:
                    most, near_most = found[MAX], start
            start += len(block)
        for column, value in enumerate((count, mean, squares, low, high, least, most)):
            out[row, column] = value
        places[row, 0] = _first(rows, row, near_least, least, buffer)
        places[row, 1] = _first(rows, row, near_most, most, buffer)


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


def histogram(rows: Rows, edges: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """[row, bin]. As in NumPy, a bin holds its lower edge, and the last its upper edge too."""
    out = np.zeros((len(spans), len(edges) - 1), np.int64)
    _histogram(rows, edges, spans, out)
    return out


@inline
def _bin_of(value: float, edges: np.ndarray) -> int:
    last = len(edges) - 2
    k = min(int((value - edges[0]) * ((last + 1) / (edges[-1] - edges[0]))), last)
    k -= value < edges[k]
    return k + (k < last and value >= edges[k + 1])


@inline
def _count_by_edges(
    block: np.ndarray, first: int, last: int, edges: np.ndarray, counts: np.ndarray
) -> None:
    """For a block that lies within these bins: by how many values reach each edge."""
    left = len(block)
    for k in range(first, last):
        edge, reached = edges[k + 1], splat(0.0)
        for at in range(0, len(block), WIDTH):
            reached = where(load(block, at) >= edge, reached + 1.0, reached)
        counts[k] += left - int(total(reached))
        left = int(total(reached))
    counts[last] += left


@inline
def _find_slots(block: np.ndarray, edges: np.ndarray, slots: np.ndarray) -> bool:
    """Each value's bin, counted from 1, with a slot at each end for what lies outside or is NaN.

    False if rounding could have put one on the wrong side of an edge.
    """
    low, high, bins = edges[0], edges[-1], len(edges) - 1.0
    scale, farthest = bins / (high - low), splat(0.0)
    for at in range(0, len(block), WIDTH):
        place = at_most(at_least(splat(0.5), (load(block, at) - low) * scale + 1.0), bins + 1.5)
        slot = floor(place)
        farthest = at_least(farthest, abs(place - slot - 0.5))
        store(slots, at, slot + WHOLE)
    return not some(farthest > 0.5 - ROUNDING * (1.0 + max(abs(low), abs(high)) * scale))


@entry(types.void(ROWS, types.float64[::1], _SPANS, INTEGER_TABLE), python=True)
def _histogram(rows: Rows, edges: np.ndarray, spans: np.ndarray, out: np.ndarray) -> None:
    buffer, slots, length = np.empty(BLOCK), np.empty(BLOCK), rows.runs * rows.size
    numbers, tallies = slots.view(np.uint64), np.zeros((len(edges) + 1, TALLIES), np.int64)
    worth_tallies = length >= len(edges)
    for row in range(len(out)):
        start = 0
        while start < length:
            block, first, last = buffer[: _block_size(rows, start)], 0, FEW_EDGES + 1
            if len(block) == BLOCK:
                low, high = spans[row, start // BLOCK]
                if edges[0] <= low <= high <= edges[-1]:
                    first, last = _bin_of(low, edges), _bin_of(high, edges)
            if first < last:
                fill(rows, row, start, block)
            if last - first <= FEW_EDGES:
                _count_by_edges(block, first, last, edges, out[row])
            elif worth_tallies and len(block) >= WIDTH and _find_slots(block, edges, slots):
                for at in range(0, len(block), TALLIES):
                    for k in range(TALLIES):
                        tallies[np.uint32(numbers[np.uint64(at + k)]), k] += 1
            else:
                for value in block:
                    if edges[0] <= value <= edges[-1]:
                        out[row, _bin_of(value, edges)] += 1
            start += len(block)
        for slot in range(1, len(edges) if worth_tallies else 0):
            for k in range(TALLIES):
                out[row, slot - 1] += tallies[slot, k]
                tallies[slot, k] = 0
