"""A search's first step: sampling every count along the whole scale, and noting the peaks."""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from fastmaint.compiler import WIDTH, Cursor, Mask, Vec, allocator, helper, inline
from fastmaint.compiler.lanes import (
    at_least,
    at_most,
    lane_bits,
    load,
    promise_length,
    some,
    splat,
    store,
    where,
)
from fastmaint.compiler.tiles import TILE, Tile, vector
from fastmaint.kernels.interface import bounds, call_solver
from .peaks import FAR, INSIDE, LOW_EDGE, TOP_EDGE, drop_hopeless
from .roughness import WINDOW, watch_sample
from .state import KINKED, State, floor_of, from_scale, tie_floor, to_scale

# Counts whose values differ by less than this share of their bend may cross between two samples.
CLOSE = 0.03
CLEAR_FALL = 1e-6  # of the objective over one step, which rounding cannot fake
MOST_STEPS = 1e6
LEAST_SPAN, LEAST_BOUNDED_SPAN = 1e3, 4.0  # the top of a scan over its bottom
# Rows of the samples. The latest three take turns in the rows before these.
FIRST_THREE, AT_UPPER_BOUND = (3, 4, 5), 6


@helper
def _lay_out(scan: Cursor, scan_range: Cursor, low: float, high: float, local: bool) -> None:
    scan.high = min(max(scan_range.top, LEAST_BOUNDED_SPAN * low), high)
    scan.low = low if low > 0.0 else min(scan_range.floor, scan.high * (1.0 / LEAST_SPAN))
    if local:
        scan.high, scan.low = min(scan_range.top, high), max(scan_range.floor, low)
    scan.start = to_scale(scan_range, scan.high)
    span = scan.start - to_scale(scan_range, scan.low)
    if not 0.0 <= span < MOST_STEPS * scan_range.step:  # the inputs overflow
        span, scan.trouble = 0.0, 1.0
    scan.steps = max(math.ceil(span / scan_range.step), 2)
    scan.stride = span / scan.steps


@helper
def take_sample(state: State, values: np.ndarray) -> None:
    """The objective of every count into `values`, and the highest of them into its last row."""
    x, n, _, out, _ = state.trial
    counts, weights, rates = state.counts, state.weights, state.terms
    for at in range(0, TILE, WIDTH):
        store(x, len(x) - 1, at, vector(state.scans, at).highest)
        if state.line.count_row >= 0:
            store(x, state.line.count_row, at, vector(state.scans, at).most)
    call_solver(state.solve, state.trial, counts)
    promise_length(out, TILE)
    promise_length(values, TILE)
    for at in range(0, n, WIDTH):
        scan = vector(state.scans, at)
        least, most, highest = scan.least, scan.most, splat(-math.inf)
        for column in range(len(counts)):
            value = splat(0.0)
            for term in range(len(rates)):
                value += load(weights, term, at) * load(out, column, rates[term], at)
            usable = (least <= counts[column]) & (most >= counts[column]) & (value < math.inf)
            value = where(usable, value, -math.inf)
            store(values, column, at, value)
            highest = at_least(highest, value)
        store(values, len(counts), at, highest)
        scan.highest = at_least(scan.highest, highest)


@inline
def _note(state: State, point: int, column: int, kind: int, places: tuple, values: tuple) -> None:
    """Add a peak from three rising places and the values there."""
    peaks, size = state.peaks[point], state.sizes[point]
    if size == len(peaks):
        size = drop_hopeless(peaks, size, floor_of(state, point))
    if size == len(peaks):
        state.scans[point].trouble = 1.0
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
    floor = floor_of(state, point)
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
    floor, stride = floor_of(state, point), state.scans[point].stride
    for column in range(len(state.counts)):
        value, inner = edge[column, point], second[column, point]
        hope = max(value - inner, abs(inner - third[column, point]))
        if value >= inner and value + hope >= floor:
            top = kind == TOP_EDGE
            places = (place - stride, place, place) if top else (place, place, place + stride)
            values = (inner, value, value) if top else (value, value, inner)
            _note(state, point, column, INSIDE, places, values)
            state.peaks[point, state.sizes[point] - 1].hope = hope


@helper
def _beside_leader(
    lefts: np.ndarray, middles: np.ndarray, rights: np.ndarray, at: int
) -> tuple[Vec, Vec]:
    """The neighbouring samples of the count that is best in the middle."""
    lead, left, right = load(middles, len(middles) - 1, at), splat(-math.inf), splat(-math.inf)
    for column in range(len(middles) - 1):
        leads = load(middles, column, at) == lead
        left = where(leads, load(lefts, column, at), left)
        right = where(leads, load(rights, column, at), right)
    return left, right


@inline
def _stays_ahead(left: Vec, middle: Vec, right: Vec, slack: Vec) -> Mask:
    """Whether a lead over another count, known at three samples, holds all the way between them.

    A parabola dips by an eighth of its second difference at most, so the margin is wide.
    """
    margin = abs(left - 2.0 * middle + right) + 0.25 * abs(left - right) + slack
    return at_most(at_most(left, right), middle) > margin


@helper
def _note_inner_peaks(state: State, k: int, samples: np.ndarray) -> None:
    """Keep the peaks at sample k - 1, now that both its neighbours are known."""
    promise_length(samples, TILE)
    lefts, middles, rights = samples[k % 3], samples[(k - 1) % 3], samples[(k - 2) % 3]
    for at in range(0, state.trial.n, WIDTH):
        scans = vector(state.scans, at)
        highest = scans.highest
        tie, scanning = state.line.tie * abs(highest), scans.most > 0.0
        noted = noted_left = noted_right = lead_left = lead_right = splat(math.inf)
        lead, known, rise = load(middles, len(state.counts), at), False, splat(0.0)
        for column in range(len(state.counts)):
            left, right = load(lefts, column, at), load(rights, column, at)
            value = load(middles, column, at)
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
            change = abs(value - noted) + abs(left - noted_left) + abs(right - noted_right)
            found &= ~(change < 0.25 * tie) | (scans.most <= state.counts[column])
            noted, noted_left = where(found, value, noted), where(found, left, noted_left)
            noted_right = where(found, right, noted_right)
            bits = lane_bits(found)
            while bits:
                point, bits = at + trailing_zeros(bits), bits & (bits - 1)
                stride = state.scans[point].stride
                place = state.scans[point].start - (k - 1) * stride
                values = (lefts[column, point], middles[column, point], rights[column, point])
                _note(state, point, column, INSIDE, (place - stride, place, place + stride), values)
        scans.rise = rise


@inline
def _ends(state: State, point: int, k: int, samples: np.ndarray, far: bool) -> bool:
    """Whether a scenario's scan stops at sample k. If so, note its edges."""
    scan, last = state.scans[point], len(state.counts)
    number = state.trial.x[state.line.number_row, point]
    falling = samples[k % 3, last, point] < tie_floor(samples[(k - 1) % 3, last, point], CLEAR_FALL)
    falling &= scan.rise <= state.line.tie * abs(scan.highest)
    if k == scan.steps:
        rows = (k % 3, (k - 1) % 3, (k - 2) % 3)
        _note_edge(state, point, LOW_EDGE, scan.start - k * scan.stride, samples, rows)
    elif not (falling and number < state.ranges[point].quiet):
        return False
    _note_edge(state, point, TOP_EDGE, scan.start, samples, FIRST_THREE)
    if far:
        note_samples(state, point, FAR, math.inf, samples[AT_UPPER_BOUND])
    return True


@allocator
def scan_down(state: State, best: Tile) -> np.ndarray:
    """Returns what `watch_sample` saw, if anything. A scenario's `most` is 0 while it takes no samples."""
    x, n, context, _, _ = state.trial
    scans, row, height = state.scans, state.line.number_row, len(state.counts) + 1
    samples, most = np.empty((AT_UPPER_BOUND + 1, height, TILE)), np.empty(n)
    (low, high), far = bounds(context, row), np.zeros(n, np.bool_)
    beyond, going, steps, k = False, 0, 0, 0
    for point in range(n):
        x[row, point], most[point] = high, scans[point].most
        if most[point]:
            _lay_out(scans[point], state.ranges[point], low, high, state.line.local)
            far[point] = best[point].far and scans[point].high < high and not state.line.local
            beyond, going, steps = beyond or far[point], going + 1, max(steps, scans[point].steps)
        scans[point].most *= far[point]
    if beyond:
        take_sample(state, samples[AT_UPPER_BOUND])
    for point in range(n):
        x[row, point], scans[point].most = 1.0, most[point]
    watched = state.line.texture > KINKED
    recent = np.empty((WINDOW * watched, height, TILE))
    watch = np.full((2 * watched, int(steps + 1), TILE), -math.inf)
    while going:
        for at in range(0, n, WIDTH):
            scan = vector(scans, at)
            number = from_scale(vector(state.ranges, at), scan.start - k * scan.stride)
            store(x, row, at, where(scan.most > 0.0, number, load(x, row, at)))
        take_sample(state, samples[k % 3])
        if watched:
            watch_sample(state, k, samples[k % 3], recent, watch)
        if k < 3:
            for column in range(height):
                for at in range(0, n, WIDTH):
                    store(samples, FIRST_THREE[k], column, at, load(samples, k, column, at))
        if k >= 2:
            _note_inner_peaks(state, k, samples)
            for point in range(n):
                if scans[point].most > 0.0 and _ends(state, point, k, samples, far[point]):
                    scans[point].most = 0.0
                    going -= 1
        k += 1
    for point in range(n):
        scans[point].most, x[-1, point] = most[point], scans[point].highest
    return watch
