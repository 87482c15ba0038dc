"""Global search over one count and one positive number, for a whole tile of scenarios at once.

One call of the model's kernel gives every count at one value of the number. The search scans that
value downwards on a logarithmic scale, notes every local peak of every count, and then narrows
each peak that could still be the best. A sample taken for one peak serves all that it falls in.

The model describes each scenario in a tile of `ScanRange`, and gets the answer in a tile of `Best`.
"""

import math

import numpy as np
from numba import typeof, types

from fastmaint import status
from fastmaint.compiler import WIDTH, Cursor, allocator, helper
from fastmaint.compiler.entries import caller, entry
from fastmaint.compiler.tiles import TILE, TileType, new_tile, vector, write
from fastmaint.kernels import interface
from fastmaint.kernels.interface import BATCH, INT, Batch, Context, bounds, is_free
from .peaks import FAR, INSIDE, PEAK, TOP_EDGE, first_of_best, vertex
from .refine import refine_peaks
from .scan import note_samples, scan_down, take_sample
from .state import Best, Line, Scan, ScanRange, Search, State, floor_of, from_scale, tie_floor

PEAKS, PEAKS_A_COUNT = 64, 4  # room for a scenario; one that needs more is `inaccurate`
SAME_NUMBER = 0.01  # relatively, beyond what the next count moves it


@helper
def _number_at(state: State, point: int, index: int) -> float:
    peak, scan = state.peaks[point, index], state.scans[point]
    if peak.kind == FAR:
        return bounds(state.trial.context, state.line.number_row)[1]
    if peak.kind != INSIDE:
        return scan.high if peak.kind == TOP_EDGE else scan.low
    shift = vertex(peak)[0]
    place = peak.place + shift if peak.left < peak.place + shift < peak.right else peak.place
    return from_scale(state.ranges[point], place)


@helper
def _choose(state: State, point: int, best: Cursor) -> None:
    """Make the scenario's highest peak its best, unless an earlier search found a better one."""
    line, peaks, size, scan = state.line, state.peaks[point], state.sizes[point], state.scans[point]
    floor, last, context = floor_of(state, point), len(state.counts) - 1, state.trial.context
    index, moves = first_of_best(peaks, size, floor, 0), is_free(context, line.number_row)
    best.open = 0.0
    if index < 0 or scan.highest < tie_floor(best.value, line.tie):
        return
    endless = moves and bounds(context, line.number_row)[1] == math.inf
    if endless and peaks[index].kind != FAR:
        for other in range(size - 1, -1, -1):
            if peaks[other].kind == FAR and peaks[other].value >= floor:
                index = other
    never = endless and peaks[index].kind == FAR
    counted = line.ordered and is_free(context, line.count_row) and not never
    if counted and peaks[index].column > 0:
        # An objective that creeps up with the count ends in a tie, yet the limit is what stops it.
        rival = first_of_best(peaks, size, floor, last)
        if rival >= 0 and moves:
            ratio = _number_at(state, point, rival) / _number_at(state, point, index)
            rival = rival if abs(ratio - 1.0) < 0.25 / state.counts[last] + SAME_NUMBER else -1
        index = rival if rival >= 0 else index
    column = peaks[index].column
    edge = moves and peaks[index].kind != INSIDE
    edge |= counted and (column == last or (column == 0 and state.counts[0] > 1))
    flag = status.NEVER if never else status.AT_BOUND if edge else status.OK
    best.status = status.INACCURATE if scan.trouble else flag
    best.value, best.count = scan.highest, state.counts[column]
    best.open = counted and column == last
    if moves:
        best.number = _number_at(state, point, index)


@allocator
def _counts_to_try(batch: Batch, row: int, most: int) -> np.ndarray:
    if not is_free(batch.context, row):
        return interface.distinct_counts(batch.x, batch.n, row)
    return np.arange(int(bounds(batch.context, row)[0]), most + 1)


@allocator
def _trial(batch: Batch, line: Line, columns: int) -> Batch:
    """For the samples, which need no rate but the objective's, and no sequence."""
    rates, weights, wanted = batch.context.objective, batch.context.weights, 0
    if line.priced:  # which spares each sample the writing and reading of its rates
        rates, weights = np.zeros(1, np.int64), np.ones((1, TILE))
    for rate in rates:
        wanted |= 1 << rate
    context = Context(wanted, 0, rates, weights, *batch.context[4:])
    out = np.empty((columns, 1 if line.priced else line.rates, TILE))
    return Batch(batch.x.copy(), batch.n, context, out, np.zeros((columns, TILE), np.uint8))


_FIELDS = (INT, BATCH, typeof(Line(0, 0, 0)), TileType(ScanRange), TileType(Best))
_SEARCH = types.void(types.NamedTuple(_FIELDS, Search), INT)
_call = caller(_SEARCH)


@entry(_SEARCH)
def search_kernel(search: Search, most: int) -> None:
    solve, batch, line, ranges, best = search
    x, n, context, _, _ = batch
    counts, scans = _counts_to_try(batch, line.count_row, most), new_tile(Scan)
    counted, moves = is_free(context, line.count_row), is_free(context, line.number_row)
    for at in range(0, TILE, WIDTH):
        write(vector(scans, at), Scan(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -math.inf, 0.0, 0.0))
    for point in range(n):
        own = x[line.count_row, point] if line.count_row >= 0 else 1.0
        scans[point].least = counts[0] if counted else own
        scans[point].most = (most if counted else own) * best[point].open
    peaks = np.empty((TILE, PEAKS + PEAKS_A_COUNT * (len(counts) if counted else 1)), PEAK)
    trial = _trial(batch, line, len(counts))
    state = State(solve, trial, line, ranges, scans, counts, peaks, np.zeros(TILE, np.int64))
    if moves:
        scan_down(state)
        refine_peaks(state)
    else:
        values = np.empty((len(counts) + 1, TILE))
        take_sample(state, values)
        for point in range(n):
            note_samples(state, point, INSIDE, 0.0, values)
    for point in range(n):
        if best[point].open:
            _choose(state, point, best[point])
        if moves:
            x[line.number_row, point] = best[point].number
        if counted:
            x[line.count_row, point] = best[point].count


@helper
def any_open(search: Search) -> bool:
    found = False
    for point in range(search.batch.n):
        found |= search.best[point].open > 0.0
    return found


@helper
def run(search: Search, most: int) -> None:
    """Search the open scenarios, if any, over counts up to `most`, and set the free decisions in x."""
    if any_open(search):
        _call(search.batch.context.search, search, most)


@helper
def begin(search: Search) -> None:
    """Open every scenario, with nothing found yet."""
    for at in range(0, TILE, WIDTH):
        write(vector(search.ranges, at), ScanRange(1.0, 1.0, 1.0, 1.0, 1.0, 1.0))
        write(vector(search.best, at), Best(-math.inf, 1.0, 1.0, status.INACCURATE, 1.0))


@helper
def count_limits(context: Context, row: int, first: int, second: int) -> tuple[int, int]:
    """The largest count of a first search and of a wider one: the user's bound, or the defaults."""
    if not is_free(context, row):
        return 0, 0
    low, high = bounds(context, row)
    if high < math.inf:
        return int(high), int(high)
    return int(low) - 1 + first, int(low) - 1 + second


@helper
def finish(search: Search) -> None:
    """Write the rates and the status of each scenario's best policy."""
    for point in range(search.batch.n):
        search.batch.flags[0, point] = search.best[point].status
    interface.solve_each(search.solve, search.batch, search.line.count_row)
