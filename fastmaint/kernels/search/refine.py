"""A search's second step: narrowing the peaks that could still be the best."""

import math

import numpy as np

from fastmaint.compiler import WIDTH, allocator, inline
from fastmaint.compiler.lanes import load, store
from fastmaint.compiler.tiles import TILE, new_tile, read, vector, write
from fastmaint.kernels.interface import Batch, call_solver
from .peaks import drop_hopeless, most_promising, narrow, next_place, reassess
from .roughness import watch_peak
from .state import KINKED, ROUGH, SMOOTH, ScanRange, State, floor_of, from_scale

ROUNDS_A_PEAK = 5  # of those that there is room for; a smooth one takes under ten
EDGE_GRAIN, ROUNDS_AN_EDGE = 1e-14, 100


@inline
def _least_distance(state: State, point: int) -> float:
    """Samples closer than this differ by little more than the objective's noise."""
    if state.line.texture == ROUGH:
        return EDGE_GRAIN
    if state.line.texture == KINKED:
        return 0.1 * state.line.tie
    return 0.5 * state.scans[point].stride * math.sqrt(state.line.tie)


@inline
def _least_hope(state: State, point: int) -> float:
    """A peak that can rise by less is settled, as it cannot break a tie."""
    return 0.25 * state.line.tie * abs(state.scans[point].highest)


@allocator
def _pack_by_count(state: State, points: np.ndarray, packed: np.ndarray) -> None:
    """Largest counts first, as a vector costs what its largest does."""
    x, n, last = state.trial.x, state.trial.n, np.zeros(TILE, np.int64)
    for point in range(n):
        for index in range(state.sizes[point]):
            last[point] = max(last[point], state.peaks[point, index].column)
        slot = point
        while slot > 0 and last[points[slot - 1]] < last[point]:
            points[slot], slot = points[slot - 1], slot - 1
        points[slot] = point
    if len(state.counts) > 1:
        for row in range(len(x)):
            for slot in range(n):
                packed[row, slot] = x[row, points[slot]]


@inline
def _take_in(state: State, point: int, slot: int, place: float) -> None:
    """Narrow each of a scenario's peaks that the sample in this slot falls in."""
    scan, grain = state.scans[point], _least_distance(state, point)
    least, step = _least_hope(state, point), scan.stride * (state.line.texture == SMOOTH)
    for index in range(state.sizes[point]):
        peak = state.peaks[point, index]
        inside = peak.left < place < peak.right and abs(place - peak.place) >= grain
        if inside and peak.hope > least:
            value = 0.0
            for term in range(len(state.terms)):
                rate = state.trial.out[peak.column, state.terms[term], slot]
                value += state.weights[term, point] * rate
            if state.line.texture > KINKED:
                watch_peak(scan, peak, place, value)
            narrow(peak, place, value if value < math.inf else -math.inf)
            reassess(peak, step, grain)
            scan.highest = max(scan.highest, peak.value)


@allocator
def refine_peaks(state: State) -> None:
    """Narrow the peaks. Scenarios that need more samples are packed together for the kernel."""
    x, n, context, out, flags = state.trial
    line, counts, ranges = state.line, state.counts, new_tile(ScanRange)
    packed, points, places = x.copy(), np.empty(TILE, np.int64), np.zeros(TILE)
    _pack_by_count(state, points, packed)
    active = n
    for _ in range(
        state.peaks.shape[1] * (ROUNDS_AN_EDGE if line.texture == ROUGH else ROUNDS_A_PEAK)
    ):
        size, columns = 0, 0
        while size < active:
            point = points[size]
            peaks = state.peaks[point]
            state.sizes[point] = drop_hopeless(peaks, state.sizes[point], floor_of(state, point))
            index, last = most_promising(peaks, state.sizes[point], _least_hope(state, point))
            if index < 0:  # the last scenario takes the place of one that is done
                active -= 1
                points[size] = points[active]
                for row in range(len(x)):
                    packed[row, size] = packed[row, active]
                continue
            places[size] = next_place(peaks[index], _least_distance(state, point))
            ranges[size].focus = state.ranges[point].focus
            ranges[size].grain = state.ranges[point].grain
            if line.count_row >= 0:
                packed[line.count_row, size] = counts[last]
            size, columns = size + 1, max(columns, last + 1)
        if active == 0:
            return
        for slot in range(active, -(-active // WIDTH) * WIDTH):  # spare lanes stay valid and cheap
            write(ranges[slot], read(ranges[active - 1]))
            places[slot] = places[active - 1]
            if line.count_row >= 0:
                packed[line.count_row, slot] = packed[line.count_row, active - 1]
        for at in range(0, active, WIDTH):
            store(packed, line.number_row, at, from_scale(vector(ranges, at), load(places, at)))
        call_solver(state.solve, Batch(packed, active, context, out, flags), counts[:columns])
        for slot in range(active):
            _take_in(state, points[slot], slot, places[slot])
    for slot in range(active):
        state.scans[points[slot]].trouble = 1.0
