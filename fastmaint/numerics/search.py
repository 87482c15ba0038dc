"""Global search over one count and one positive number, for a whole tile of scenarios at once.

One call of the model's kernel gives every count at one value of the number. The search scans that
value downwards on a logarithmic scale, notes every local peak of every count, and then narrows
each peak that could still be the best. A sample taken for one peak serves all that it falls in.

The model describes each scenario in a *plan*, and gets the answer in a *best* table; both have a
column a scenario, and the rows named below.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from fastmaint.numerics import status
from fastmaint.numerics.elementary import expm1
from fastmaint.numerics.jit import allocator, any_int, helper, inline
from fastmaint.numerics.kernel import (
    TILE,
    Job,
    Solver,
    call_solver,
    distinct_counts,
    is_free,
    objective_only,
    solve_each,
    tiled,
)
from fastmaint.numerics.lanes import (
    WIDTH,
    Mask,
    Vec,
    at_least,
    at_most,
    lane,
    lane_bits,
    load,
    some,
    splat,
    store,
    where,
)
from fastmaint.numerics.peaks import (
    FAR,
    INSIDE,
    LOW_EDGE,
    PEAK,
    TOP_EDGE,
    drop_hopeless,
    first_of_best,
    most_promising,
    narrow,
    next_place,
    reassess,
    vertex,
)

# The plan. Above TOP the objective only creeps towards its limit. Below QUIET it does not turn up
# again once it falls at every count. FLOOR is the default lower limit, and STEP the scan's spacing
# in logarithms.
# Around FOCUS the scale is stretched, down to a relative distance of GRAIN; with 1 it is not.
TOP, QUIET, FLOOR, STEP, FOCUS, GRAIN = range(6)
# The best table. A scenario is searched while its PENDING is set, which a search leaves set if the
# best count is the largest that it tried.
VALUE, COUNT, NUMBER, STATUS, PENDING = range(5)
# The scan's own rows. RISE is the most that any count gained in the latest step.
START, STRIDE, STEPS, LOW, HIGH, LEAST, MOST, HIGHEST, RISE, TROUBLE = range(10)
# Counts whose values differ by less than this share of their bend may cross between two samples.
CLOSE = 0.03


class Line(NamedTuple):
    """What to search."""

    count_row: int  # or -1 if there is no count
    number_row: int  # or -1 if there is no number
    rates: int  # how many the kernel writes
    tie: float  # objectives this close, relatively, are equal
    ordered: bool  # the count is a real count, whose limits are edges, and not a choice


class State(NamedTuple):
    line: Line
    plan: np.ndarray
    counts: np.ndarray
    scan: np.ndarray
    peaks: np.ndarray
    sizes: np.ndarray
    out: np.ndarray
    flags: np.ndarray


@allocator
def new_tables() -> tuple[np.ndarray, np.ndarray]:
    """A plan to fill in, and a best table with nothing found yet."""
    plan, best = np.ones((GRAIN + 1, TILE)), np.ones((PENDING + 1, TILE))
    for point in range(TILE):
        best[VALUE, point], best[STATUS, point] = -math.inf, status.INACCURATE
    return plan, best


@helper
def _to_scale(plan: np.ndarray, point: int, number: float) -> float:
    ratio = number / plan[FOCUS, point]
    distance = math.log1p((max(ratio, 1.0 / ratio) - 1.0) / plan[GRAIN, point])
    return distance if ratio > 1.0 else -distance


@inline
def _from_scale(focus: Vec, grain: Vec, place: Vec) -> Vec:
    factor = 1.0 + grain * expm1(abs(place))
    return focus * where(place > 0.0, factor, 1.0 / factor)


@inline
def _floor(value: float, tie: float) -> float:
    return value - tie * abs(value)


@inline
def _grain(state: State, point: int) -> float:
    """Samples closer than this differ by little more than the objective's noise."""
    return 0.5 * state.scan[STRIDE, point] * math.sqrt(state.line.tie)


@allocator
def _prepare(x: np.ndarray, n: int, job: Job, line: Line, plan: np.ndarray, most: int) -> State:
    free = line.count_row >= 0 and is_free(job, line.count_row)
    counts = distinct_counts(x, 0 if free else n, line.count_row)
    if free:
        least = int(job.bounds[line.count_row, 0])
        counts = np.empty(most - least + 1, np.int64)
        for column in range(len(counts)):
            counts[column] = least + column
    scan = np.zeros((TROUBLE + 1, TILE))
    for point in range(n):
        own = x[line.count_row, point] if line.count_row >= 0 else 1.0
        scan[LEAST, point] = counts[0] if free else own
        scan[MOST, point] = most if free else own
        scan[HIGHEST, point] = -math.inf
    peaks = np.empty((TILE, 4 * (len(counts) if free else 1) + 64), PEAK)
    out, flags = np.empty((len(counts), line.rates, TILE)), np.zeros((len(counts), TILE), np.uint8)
    return State(line, plan, counts, scan, peaks, np.zeros(TILE, np.int64), out, flags)


@helper
def _lay_out_scan(state: State, point: int, low: float, high: float) -> None:
    plan, scan = state.plan, state.scan
    step = plan[STEP, point]
    top = min(max(plan[TOP, point], 4.0 * low), high)
    bottom = low if low > 0.0 else min(plan[FLOOR, point], 1e-3 * top)
    start = _to_scale(plan, point, top)
    span = start - _to_scale(plan, point, bottom)
    if not 0.0 <= span < 1e6 * step:  # the inputs overflow
        span, scan[TROUBLE, point] = 0.0, 1.0
    steps = max(math.ceil(span / step), 2)
    scan[START, point], scan[STRIDE, point], scan[STEPS, point] = start, span / steps, steps
    scan[LOW, point], scan[HIGH, point] = bottom, top


@helper
def _sample(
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
        size = drop_hopeless(peaks, size, _floor(state.scan[HIGHEST, point], state.line.tie))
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
def _note_samples(state: State, point: int, kind: int, place: float, values: np.ndarray) -> None:
    """Keep the samples at one place that are as good as the best."""
    floor = _floor(state.scan[HIGHEST, point], state.line.tie)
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
    _note_samples(state, point, kind, place, edge)
    floor, stride = _floor(state.scan[HIGHEST, point], state.line.tie), state.scan[STRIDE, point]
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
def _scan(solve: Solver, x: np.ndarray, n: int, job: Job, state: State) -> None:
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
        _sample(solve, x, n, job, state, samples[6])
    most, k = scan[MOST].copy(), any_int(0)
    while going:
        for at in range(0, n, WIDTH):
            place = load(scan, START, at) - k * load(scan, STRIDE, at)
            number = _from_scale(load(plan, FOCUS, at), load(plan, GRAIN, at), place)
            store(x, row, at, where(load(scan, MOST, at) > 0.0, number, load(x, row, at)))
        latest = samples[k % 3]
        _sample(solve, x, n, job, state, latest)
        for column in range(last + 1 if k < 3 else 0):
            for at in range(0, n, WIDTH):
                store(samples, 3 + k, column, at, load(latest, column, at))
        if k >= 2:
            _note_inner_peaks(state, n, k, samples)
        for point in range(n if k >= 2 else 0):
            if scan[MOST, point] == 0.0:
                continue
            start, at_floor = scan[START, point], k == scan[STEPS, point]
            falling = latest[last, point] < _floor(samples[(k - 1) % 3, last, point], 1e-6)
            falling &= scan[RISE, point] <= state.line.tie * abs(scan[HIGHEST, point])
            if at_floor:
                place, rows = start - k * scan[STRIDE, point], (k % 3, (k - 1) % 3, (k - 2) % 3)
                _note_edge(state, point, any_int(LOW_EDGE), place, samples, rows)
            if at_floor or (falling and x[row, point] < plan[QUIET, point]):
                _note_edge(state, point, any_int(TOP_EDGE), start, samples, (3, 4, 5))
                if scan[HIGH, point] < high:
                    _note_samples(state, point, any_int(FAR), math.inf, samples[6])
                scan[MOST, point] = 0.0
                going -= 1
        k += 1
    for point in range(n):
        scan[MOST, point] = most[point]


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
def _refine(solve: Solver, x: np.ndarray, n: int, job: Job, state: State) -> None:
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
            state.sizes[point] = drop_hopeless(peaks, state.sizes[point], _floor(highest, line.tie))
            index, last = most_promising(peaks, state.sizes[point], 0.25 * line.tie * abs(highest))
            if index < 0:  # the last scenario takes the place of one that is done
                active -= 1
                points[size] = points[active]
                for row in range(len(x)):
                    packed[row, size] = packed[row, active]
                continue
            places[size] = next_place(peaks[index], _grain(state, point))
            scales[FOCUS, size], scales[GRAIN, size] = plan[FOCUS, point], plan[GRAIN, point]
            if line.count_row >= 0:
                packed[line.count_row, size] = counts[last]
            size, columns = size + 1, max(columns, last + 1)
        if active == 0:
            return
        for at in range(0, active, WIDTH):
            number = _from_scale(load(scales, FOCUS, at), load(scales, GRAIN, at), load(places, at))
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
            grain, tolerance = _grain(state, point), 0.25 * line.tie * abs(scan[HIGHEST, point])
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


@helper
def _number_at(state: State, job: Job, point: int, index: int) -> float:
    peak, plan, scan = state.peaks[point, index], state.plan, state.scan
    if peak.kind == FAR:
        return job.bounds[state.line.number_row, 1]
    if peak.kind != INSIDE:
        return scan[HIGH if peak.kind == TOP_EDGE else LOW, point]
    shift = vertex(peak)[0]
    place = peak.place + shift if peak.left < peak.place + shift < peak.right else peak.place
    return lane(_from_scale(splat(plan[FOCUS, point]), splat(plan[GRAIN, point]), splat(place)), 0)


@helper
def _choose(state: State, job: Job, point: int, moves: bool, best: np.ndarray) -> None:
    """Put the scenario's best peak in the table, unless an earlier search found a better one."""
    line, peaks, size = state.line, state.peaks[point], state.sizes[point]
    highest, last = state.scan[HIGHEST, point], len(state.counts) - 1
    floor = _floor(highest, line.tie)
    index = first_of_best(peaks, size, floor, any_int(0))
    best[PENDING, point] = 0.0
    if index < 0 or highest < _floor(best[VALUE, point], line.tie):
        return
    endless = moves and job.bounds[line.number_row, 1] == math.inf
    for other in range(size if endless else 0):
        if peaks[other].kind == FAR and peaks[other].value >= floor and peaks[index].kind != FAR:
            index = other
    never = endless and peaks[index].kind == FAR
    counted = line.ordered and line.count_row >= 0 and is_free(job, line.count_row) and not never
    if counted and peaks[index].column > 0:
        # An objective that creeps up with the count ends in a tie, yet the limit is what stops it.
        rival = first_of_best(peaks, size, floor, last)
        if rival >= 0 and moves:
            ratio = _number_at(state, job, point, rival) / _number_at(state, job, point, index)
            rival = rival if abs(ratio - 1.0) < 0.25 / state.counts[last] + 0.01 else -1
        index = rival if rival >= 0 else index
    column = peaks[index].column
    edge = moves and peaks[index].kind != INSIDE
    edge |= counted and (column == last or (column == 0 and state.counts[0] > 1))
    flag = status.NEVER if never else status.AT_BOUND if edge else status.OK
    best[STATUS, point] = status.INACCURATE if state.scan[TROUBLE, point] else flag
    best[VALUE, point], best[COUNT, point] = highest, state.counts[column]
    best[PENDING, point] = counted and column == last
    if moves:
        best[NUMBER, point] = _number_at(state, job, point, index)


@allocator
def search(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    line: Line,
    plan: np.ndarray,
    most: int,
    best: np.ndarray,
) -> None:
    """Search the pending scenarios over counts up to `most`, and set their free decisions in x."""
    job = objective_only(job)
    state = _prepare(x, n, job, line, plan, most)
    moves = line.number_row >= 0 and is_free(job, line.number_row)
    for point in range(n):
        state.scan[MOST, point] *= best[PENDING, point]
    trial = x.copy()
    if moves:
        _scan(solve, trial, n, job, state)
        _refine(solve, trial, n, job, state)
    else:
        values = np.empty((len(state.counts) + 1, TILE))
        _sample(solve, trial, n, job, state, values)
        for point in range(n):
            _note_samples(state, point, any_int(INSIDE), 0.0, values)
    for point in range(n):
        if best[PENDING, point]:
            _choose(state, job, point, moves, best)
        if moves:
            x[line.number_row, point] = best[NUMBER, point]
        if line.count_row >= 0 and is_free(job, line.count_row):
            x[line.count_row, point] = best[COUNT, point]


@helper
def count_limits(job: Job, row: int, first: int, second: int) -> tuple[int, int]:
    """The largest count of a first search and of a wider one: the user's bound, or the defaults."""
    low, high = job.bounds[row, 0], job.bounds[row, 1]
    if not is_free(job, row):
        return 0, 0
    if high < math.inf:
        return int(high), int(high)
    return int(low) - 1 + first, int(low) - 1 + second


@helper
def any_pending(best: np.ndarray, n: int) -> bool:
    pending = False
    for point in range(n):
        pending |= best[PENDING, point] > 0.0
    return pending


@helper
def copy_status(best: np.ndarray, n: int, flags: np.ndarray) -> None:
    for point in range(n):
        flags[0, point] = best[STATUS, point]


@allocator
def search_and_solve(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    line: Line,
    plan: np.ndarray,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    """A whole optimiser, for a model that needs one search and whose count, if any, is a choice."""
    best = new_tables()[1]
    most = (
        int(job.bounds[line.count_row, 1])
        if line.count_row >= 0 and is_free(job, line.count_row)
        else 0
    )
    search(solve, x, n, job, line, plan, most, best)
    copy_status(best, n, flags)
    solve_each(solve, x, n, line.count_row, job, out, flags)
