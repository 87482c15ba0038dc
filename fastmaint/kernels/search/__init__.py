"""Global search over one count and one positive number, for a whole tile of scenarios at once.

One call of the model's kernel gives every count at one value of the number. The search scans that
value downwards on a logarithmic scale, notes every local peak of every count, and then narrows
each peak that could still be the best. A sample taken for one peak serves all that it falls in.

The model describes each scenario in a *plan*, and gets the answer in a *best* table; both have a
column a scenario, and the rows named below.
"""

import math

import numpy as np

from fastmaint import status
from fastmaint.compiler.jit import allocator, any_int, helper
from fastmaint.compiler.lanes import (
    lane,
    splat,
)
from fastmaint.kernels.interface import (
    TILE,
    Job,
    Solver,
    is_free,
    objective_only,
    solve_each,
)
from fastmaint.kernels.search.peaks import (
    FAR,
    INSIDE,
    TOP_EDGE,
    first_of_best,
    vertex,
)
from fastmaint.kernels.search.refine import refine_peaks
from fastmaint.kernels.search.scan import note_samples, scan_down, take_sample
from fastmaint.kernels.search.state import (
    COUNT,
    FLOOR,
    FOCUS,
    GRAIN,
    HIGH,
    HIGHEST,
    LOW,
    MOST,
    NUMBER,
    PENDING,
    QUIET,
    STATUS,
    STEP,
    TOP,
    TROUBLE,
    VALUE,
    Line,
    State,
    from_scale,
    new_state,
    new_tables,
    tie_floor,
)

__all__ = [
    "COUNT",
    "FLOOR",
    "FOCUS",
    "GRAIN",
    "NUMBER",
    "PENDING",
    "QUIET",
    "STATUS",
    "STEP",
    "TOP",
    "VALUE",
    "Line",
    "any_pending",
    "copy_status",
    "count_limits",
    "new_tables",
    "search",
    "search_and_solve",
    "unless_known",
]


@helper
def _number_at(state: State, job: Job, point: int, index: int) -> float:
    peak, plan, scan = state.peaks[point, index], state.plan, state.scan
    if peak.kind == FAR:
        return job.bounds[state.line.number_row, 1]
    if peak.kind != INSIDE:
        return scan[HIGH if peak.kind == TOP_EDGE else LOW, point]
    shift = vertex(peak)[0]
    place = peak.place + shift if peak.left < peak.place + shift < peak.right else peak.place
    return lane(from_scale(splat(plan[FOCUS, point]), splat(plan[GRAIN, point]), splat(place)), 0)


@helper
def _choose(state: State, job: Job, point: int, moves: bool, best: np.ndarray) -> None:
    """Put the scenario's best peak in the table, unless an earlier search found a better one."""
    line, peaks, size = state.line, state.peaks[point], state.sizes[point]
    highest, last = state.scan[HIGHEST, point], len(state.counts) - 1
    floor = tie_floor(highest, line.tie)
    index = first_of_best(peaks, size, floor, any_int(0))
    best[PENDING, point] = 0.0
    if index < 0 or highest < tie_floor(best[VALUE, point], line.tie):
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
    state = new_state(x, n, job, line, plan, most)
    moves = line.number_row >= 0 and is_free(job, line.number_row)
    for point in range(n):
        state.scan[MOST, point] *= best[PENDING, point]
    trial = x.copy()
    if moves:
        scan_down(solve, trial, n, job, state)
        refine_peaks(solve, trial, n, job, state)
    else:
        values = np.empty((len(state.counts) + 1, TILE))
        take_sample(solve, trial, n, job, state, values)
        for point in range(n):
            note_samples(state, point, any_int(INSIDE), 0.0, values)
    for point in range(n):
        if best[PENDING, point]:
            _choose(state, job, point, moves, best)
        if moves:
            x[line.number_row, point] = best[NUMBER, point]
        if line.count_row >= 0 and is_free(job, line.count_row):
            x[line.count_row, point] = best[COUNT, point]


@allocator
def unless_known(
    solve: Solver, x: np.ndarray, n: int, job: Job, line: Line, plan: np.ndarray, best: np.ndarray
) -> None:
    """Search a line with no count, except where `best` already has the optimum as its NUMBER, not NaN."""
    row = line.number_row
    for point in range(n):
        if job.bounds[row, 0] < best[NUMBER, point] < job.bounds[row, 1]:
            x[row, point], best[PENDING, point], best[STATUS, point] = (
                best[NUMBER, point],
                0.0,
                status.OK,
            )
        else:
            best[NUMBER, point] = 1.0
    if any_pending(best, n):
        search(solve, x, n, job, line, plan, any_int(0), best)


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
