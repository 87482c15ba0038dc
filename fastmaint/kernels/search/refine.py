"""A search's second step: narrowing the peaks that could still be the best."""

import math

import numpy as np

from fastmaint.compiler.jit import allocator
from fastmaint.compiler.lanes import (
    WIDTH,
    load,
    store,
)
from fastmaint.kernels.interface import (
    TILE,
    Job,
    Solver,
    call_solver,
)
from fastmaint.kernels.search.peaks import (
    drop_hopeless,
    most_promising,
    narrow,
    next_place,
    reassess,
)
from fastmaint.kernels.search.state import (
    FOCUS,
    GRAIN,
    HIGHEST,
    STRIDE,
    TROUBLE,
    State,
    from_scale,
    least_distance,
    tie_floor,
)


@allocator
def _pack_by_count(
    state: State, x: np.ndarray, n: int, points: np.ndarray, packed: np.ndarray
) -> None:
    """Largest counts first, as a vector costs what its largest does."""
    last = np.zeros(n, np.int64)
    for point in range(n):
        for index in range(state.sizes[point]):
            last[point] = max(last[point], state.peaks[point, index].column)
        slot = point
        while slot > 0 and last[points[slot - 1]] < last[point]:
            points[slot], slot = points[slot - 1], slot - 1
        points[slot] = point
    for row in range(len(x) if len(state.counts) > 1 else 0):
        for slot in range(n):
            packed[row, slot] = x[row, points[slot]]


@allocator
def refine_peaks(solve: Solver, x: np.ndarray, n: int, job: Job, state: State) -> None:
    """Narrow the peaks. Scenarios that need more samples are packed together for the kernel."""
    line, plan, scan, counts, out = state.line, state.plan, state.scan, state.counts, state.out
    packed, points, places = x.copy(), np.empty(TILE, np.int64), np.zeros(TILE)
    scales = plan.copy()
    _pack_by_count(state, x, n, points, packed)
    active = n
    for _ in range(200 + 20 * len(counts)):
        size, columns = 0, 0
        while size < active:
            point = points[size]
            peaks, highest = state.peaks[point], scan[HIGHEST, point]
            state.sizes[point] = drop_hopeless(
                peaks, state.sizes[point], tie_floor(highest, line.tie)
            )
            index, last = most_promising(peaks, state.sizes[point], 0.25 * line.tie * abs(highest))
            if index < 0:  # the last scenario takes the place of one that is done
                active -= 1
                points[size] = points[active]
                for row in range(len(x)):
                    packed[row, size] = packed[row, active]
                continue
            places[size] = next_place(peaks[index], least_distance(state, point))
            scales[FOCUS, size], scales[GRAIN, size] = plan[FOCUS, point], plan[GRAIN, point]
            if line.count_row >= 0:
                packed[line.count_row, size] = counts[last]
            size, columns = size + 1, max(columns, last + 1)
        if active == 0:
            return
        for at in range(0, active, WIDTH):
            number = from_scale(load(scales, FOCUS, at), load(scales, GRAIN, at), load(places, at))
            store(packed, line.number_row, at, number)
        for slot in range(
            active, -(-active // WIDTH) * WIDTH
        ):  # spare lanes must stay valid and cheap
            packed[line.number_row, slot] = packed[line.number_row, active - 1]
            if line.count_row >= 0:
                packed[line.count_row, slot] = packed[line.count_row, active - 1]
        call_solver(solve, packed, active, counts[:columns], job, out, state.flags)
        for slot in range(active):
            point, place = points[slot], places[slot]
            grain, tolerance = (
                least_distance(state, point),
                0.25 * line.tie * abs(scan[HIGHEST, point]),
            )
            for index in range(state.sizes[point]):
                peak = state.peaks[point, index]
                inside = peak.left < place < peak.right and abs(place - peak.place) >= grain
                if inside and peak.hope > tolerance:
                    value = 0.0
                    for term in range(len(job.objective)):
                        rate = out[peak.column, job.objective[term], slot]
                        value += job.weights[term, point] * rate
                    narrow(peak, place, value if value < math.inf else -math.inf)
                    reassess(peak, scan[STRIDE, point], grain)
                    scan[HIGHEST, point] = max(scan[HIGHEST, point], peak.value)
    for slot in range(active):
        scan[TROUBLE, points[slot]] = 1.0
