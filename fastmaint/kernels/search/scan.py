"""A search's first step: sampling every count along the whole scale, and noting the peaks."""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from fastmaint.compiler.jit import allocator, any_int, helper, inline
from fastmaint.compiler.lanes import (
    WIDTH,
    Mask,
    Vec,
    at_least,
    at_most,
    lane_bits,
    load,
    some,
    splat,
    store,
    where,
)
from fastmaint.kernels.interface import (
    TILE,
    Job,
    Solver,
    call_solver,
    tiled,
)
from fastmaint.kernels.search.peaks import (
    FAR,
    INSIDE,
    LOW_EDGE,
    TOP_EDGE,
    drop_hopeless,
)
from fastmaint.kernels.search.state import (
    FLOOR,
    FOCUS,
    GRAIN,
    HIGH,
    HIGHEST,
    LEAST,
    LOW,
    MOST,
    QUIET,
    RISE,
    START,
    STEP,
    STEPS,
    STRIDE,
    TOP,
    TROUBLE,
    State,
    from_scale,
    tie_floor,
    to_scale,
)

# Counts whose values differ by less than this share of their bend may cross between two samples.
CLOSE = 0.03


@helper
def _lay_out_scan(state: State, point: int, low: float, high: float) -> None:
    plan, scan = state.plan, state.scan
    step = plan[STEP, point]
    top = min(max(plan[TOP, point], 4.0 * low), high)
    bottom = low if low > 0.0 else min(plan[FLOOR, point], 1e-3 * top)
    start = to_scale(plan, point, top)
    span = start - to_scale(plan, point, bottom)
    if not 0.0 <= span < 1e6 * step:  # the inputs overflow
        span, scan[TROUBLE, point] = 0.0, 1.0
    steps = max(math.ceil(span / step), 2)
    scan[START, point], scan[STRIDE, point], scan[STEPS, point] = start, span / steps, steps
    scan[LOW, point], scan[HIGH, point] = bottom, top


@helper
def take_sample(
    solve: Solver, x: np.ndarray, n: int, job: Job, state: State, values: np.ndarray
) -> None:
    """The objective of every count into `values`, and the highest of them into its last row."""
    counts, scan, out, row = state.counts, state.scan, state.out, state.line.count_row
    if row >= 0:
        for at in range(0, TILE, WIDTH):
            store(x, row, at, load(scan, MOST, at))
    call_solver(solve, x, n, counts, job, out, state.flags)
    weights, rates = job.weights, job.objective
    tiled(out)
    tiled(values)
    for at in range(0, n, WIDTH):
        least, most, highest = load(scan, LEAST, at), load(scan, MOST, at), splat(-math.inf)
        for column in range(len(counts)):
            value = splat(0.0)
            for term in range(len(rates)):
                value += load(weights, term, at) * load(out, column, rates[term], at)
            usable = (least <= counts[column]) & (most >= counts[column]) & (value < math.inf)
            value = where(usable, value, -math.inf)
            store(values, column, at, value)
            highest = at_least(highest, value)
        store(values, len(counts), at, highest)
        store(scan, HIGHEST, at, at_least(load(scan, HIGHEST, at), highest))


@inline
def _note(state: State, point: int, column: int, kind: int, places: tuple, values: tuple) -> None:
    """Add a peak from three rising places and the values there."""
    peaks, size = state.peaks[point], state.sizes[point]
    if size == len(peaks):
        size = drop_hopeless(peaks, size, tie_floor(state.scan[HIGHEST, point], state.line.tie))
    if size == len(peaks):
        state.scan[TROUBLE, point] = 1.0
        return
    peak = peaks[size]
    peak.column, peak.kind = column, kind
    peak.left, peak.place, peak.right = places
    peak.left_value, peak.value, peak.right_value = values
    peak.hope = values[1] - min(values[0], values[2])
    state.sizes[point] = size + 1


@helper
def note_samples(state: State, point: int, kind: int, place: float, values: np.ndarray) -> None:
    """Keep the samples at one place that are as good as the best."""
    floor = tie_floor(state.scan[HIGHEST, point], state.line.tie)
    if values[len(state.counts), point] >= floor > -math.inf:
        for column in range(len(state.counts)):
            value = values[column, point]
            if value >= floor:
                _note(state, point, column, kind, (place, place, place), (value, value, value))


@helper
def _note_edge(
    state: State, point: int, kind: int, place: float, samples: np.ndarray, rows: tuple
) -> None:
    """Keep an end of the scan, and any peak that may hide in its last step. Rows run inwards."""
    edge, second, third = samples[rows[0]], samples[rows[1]], samples[rows[2]]
    note_samples(state, point, kind, place, edge)
    floor, stride = tie_floor(state.scan[HIGHEST, point], state.line.tie), state.scan[STRIDE, point]
    for column in range(len(state.counts)):
        value, inner = edge[column, point], second[column, point]
        hope = max(value - inner, abs(inner - third[column, point]))
        if value >= inner and value + hope >= floor:
            top = kind == TOP_EDGE
            places = (place - stride, place, place) if top else (place, place, place + stride)
            values = (inner, value, value) if top else (value, value, inner)
            _note(state, point, column, any_int(INSIDE), places, values)
            state.peaks[point, state.sizes[point] - 1].hope = hope


@helper
def _beside_leader(
    lefts: np.ndarray, middles: np.ndarray, rights: np.ndarray, at: int
) -> tuple[Vec, Vec]:
    """The neighbouring samples of the count that is best in the middle."""
    lead, left, right = load(middles, len(middles) - 1, at), splat(-math.inf), splat(-math.inf)
    for column in range(len(middles) - 1):
        leads = load(middles, column, at) == lead
        left, right = (
            where(leads, load(lefts, column, at), left),
            where(leads, load(rights, column, at), right),
        )
    return left, right


@inline
def _stays_ahead(left: Vec, middle: Vec, right: Vec, slack: Vec) -> Mask:
    """Whether a lead over another count, known at three samples, holds all the way between them.

    A parabola dips by an eighth of its second difference at most, so the margin is wide.
    """
    margin = abs(left - 2.0 * middle + right) + 0.25 * abs(left - right) + slack
    return at_most(at_most(left, right), middle) > margin


@helper
def _note_inner_peaks(state: State, n: int, k: int, samples: np.ndarray) -> None:
    """Keep the peaks at sample k - 1, now that both its neighbours are known."""
    scan = state.scan
    tiled(samples)
    for at in range(0, n, WIDTH):
        highest = load(scan, HIGHEST, at)
        tie, scanning = state.line.tie * abs(highest), load(scan, MOST, at) > 0.0
        noted = noted_left = noted_right = lead_left = lead_right = splat(math.inf)
        lefts, middles, rights = samples[k % 3], samples[(k - 1) % 3], samples[(k - 2) % 3]
        lead, known, rise = load(middles, len(state.counts), at), False, splat(0.0)
        for column in range(len(state.counts)):
            left, value, right = (
                load(lefts, column, at),
                load(middles, column, at),
                load(rights, column, at),
            )
            rise = at_least(rise, left - value)
            found = (value > left) & (value >= right) & scanning
            if not some(found):
                continue
            if not known:
                lead_left, lead_right = _beside_leader(lefts, middles, rights, at)
                known = True
            found &= value + at_least(value - left, value - right) >= highest - tie
            slack = 2.0 * tie + CLOSE * (2.0 * value - left - right)
            found &= ~_stays_ahead(lead_left - left, lead - value, lead_right - right, slack)
            if not some(found):
                continue
            # Where the count has stopped mattering, the first count and the last speak for all.
            if column < len(state.counts) - 1:
                change = abs(value - noted) + abs(left - noted_left) + abs(right - noted_right)
                found &= ~(change < 0.25 * tie)
            noted, noted_left = where(found, value, noted), where(found, left, noted_left)
            noted_right = where(found, right, noted_right)
            bits = lane_bits(found)
            while bits:
                point, bits = at + trailing_zeros(bits), bits & (bits - 1)
                stride = scan[STRIDE, point]
                place = scan[START, point] - (k - 1) * stride
                values = (lefts[column, point], middles[column, point], rights[column, point])
                places = (place - stride, place, place + stride)
                _note(state, point, column, any_int(INSIDE), places, values)
        store(scan, RISE, at, rise)


@allocator
def scan_down(solve: Solver, x: np.ndarray, n: int, job: Job, state: State) -> None:
    plan, scan, row, last = state.plan, state.scan, state.line.number_row, len(state.counts)
    # The latest three samples, the first three, and the one at the upper bound.
    samples = np.empty((7, last + 1, TILE))
    low, high = job.bounds[row, 0], job.bounds[row, 1]
    beyond, going = False, 0
    for point in range(n):
        _lay_out_scan(state, point, low, high)
        beyond |= scan[HIGH, point] < high
        going += scan[MOST, point] > 0.0
        x[row, point] = high
    if beyond:
        take_sample(solve, x, n, job, state, samples[6])
    most, k = scan[MOST].copy(), any_int(0)
    while going:
        for at in range(0, n, WIDTH):
            place = load(scan, START, at) - k * load(scan, STRIDE, at)
            number = from_scale(load(plan, FOCUS, at), load(plan, GRAIN, at), place)
            store(x, row, at, where(load(scan, MOST, at) > 0.0, number, load(x, row, at)))
        latest = samples[k % 3]
        take_sample(solve, x, n, job, state, latest)
        for column in range(last + 1 if k < 3 else 0):
            for at in range(0, n, WIDTH):
                store(samples, 3 + k, column, at, load(latest, column, at))
        if k >= 2:
            _note_inner_peaks(state, n, k, samples)
        for point in range(n if k >= 2 else 0):
            if scan[MOST, point] == 0.0:
                continue
            start, at_floor = scan[START, point], k == scan[STEPS, point]
            falling = latest[last, point] < tie_floor(samples[(k - 1) % 3, last, point], 1e-6)
            falling &= scan[RISE, point] <= state.line.tie * abs(scan[HIGHEST, point])
            if at_floor:
                place, rows = start - k * scan[STRIDE, point], (k % 3, (k - 1) % 3, (k - 2) % 3)
                _note_edge(state, point, any_int(LOW_EDGE), place, samples, rows)
            if at_floor or (falling and x[row, point] < plan[QUIET, point]):
                _note_edge(state, point, any_int(TOP_EDGE), start, samples, (3, 4, 5))
                if scan[HIGH, point] < high:
                    note_samples(state, point, any_int(FAR), math.inf, samples[6])
                scan[MOST, point] = 0.0
                going -= 1
        k += 1
    for point in range(n):
        scan[MOST, point] = most[point]
