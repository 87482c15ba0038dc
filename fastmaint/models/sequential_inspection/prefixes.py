"""The availability of every prefix of a schedule, in one pass.

A tile's walks live in memory, as registers could not hold them, and all that is rare stays outside
the loop that advances them.
"""

import math

import numpy as np

from fastmaint.compiler.jit import entry, helper, inline
from fastmaint.compiler.lanes import WIDTH, Vec, at_least, load, some, store, where
from fastmaint.kernels.interface import SOLVE, TILE, Job, flag, most_needed, tiled, wants
from fastmaint.models.contract import ENDLESS
from fastmaint.models.sequential_inspection import MODEL, SPACING
from fastmaint.models.sequential_inspection.cycles import rates, solve_point
from fastmaint.models.sequential_inspection.recursion import (
    FAINT,
    R,
    Walk,
    X,
    carry_error,
    next_age,
    next_gap,
    offset_of,
)
from fastmaint.numerics.distributions import Life, hazards_at_log, load_life, uptime
from fastmaint.numerics.elementary import decay, is_normal, lean_log
from fastmaint.numerics.families import LOGLOGISTIC
from fastmaint.status import INACCURATE, INVALID

RATES = len(MODEL.rates)
PERIODIC = SPACING.code("periodic")
# The rows of a tile's state: a Walk, the lifetime, the cycle's totals, and the rounding errors.
AGE, Y, CUMULATIVE, PACE, SLOPE, STEP, ALIVE, HELD, GAP, WAIT = range(10)
SHAPE, SCALE, PEAK, OFFSET, LENGTH, SPAN, LOOKS, UP = range(10, 18)
OLD_AGE, OLD_PACE, AGE_ERROR, GAP_ERROR, DOUBTFUL = range(18, 23)
# One number for a whole vector: its largest count, whether it takes this step, and whether UP is old.
NEEDED, MOVING, STALE = range(23, 26)


@inline
def _life(state: np.ndarray, x: np.ndarray, at: int) -> Life:
    return Life(
        int(x[X.lifetime, 0]), load(state, SHAPE, at), load(state, SCALE, at), load(state, PEAK, at)
    )


@inline
def _walk(state: np.ndarray, at: int) -> Walk:
    return Walk(
        load(state, AGE, at), load(state, Y, at), load(state, CUMULATIVE, at), load(state, PACE, at),
        load(state, SLOPE, at), load(state, STEP, at), load(state, ALIVE, at), load(state, HELD, at),
        load(state, GAP, at), load(state, WAIT, at),
    )  # fmt: skip


@inline
def _add(state: np.ndarray, row: int, at: int, amount: Vec) -> None:
    store(state, row, at, load(state, row, at) + amount)


@inline
def _begin(state: np.ndarray, x: np.ndarray, at: int) -> None:
    life, first = load_life(x, X.lifetime, at), load(x, X.first_interval, at)
    for row in (AGE, Y, CUMULATIVE, PACE, STEP, HELD, LENGTH, SPAN, LOOKS):
        store(state, row, at, 0.0)
    for row in range(OLD_PACE, DOUBTFUL + 1):
        store(state, row, at, 0.0)
    state[NEEDED, at] = most_needed(x, X.inspections, at)
    store(state, SHAPE, at, life.shape)
    store(state, SCALE, at, life.scale)
    store(state, PEAK, at, life.peak)
    store(state, OFFSET, at, offset_of(x, at))
    store(state, ALIVE, at, 1.0)
    store(state, GAP, at, where(first == math.inf, life.scale, first))
    store(state, WAIT, at, load(state, GAP, at))


@helper
def _set_gaps(state: np.ndarray, x: np.ndarray, at: int, job: Job, index: int) -> None:
    """Where the intervals are given or periodic, they replace the recursion's."""
    gap, alive = load(x, X.first_interval, at), load(state, ALIVE, at)
    replaced = (load(x, X.spacing, at) == PERIODIC) & (gap < math.inf)
    if job.sequences[X.schedule, 1]:
        gap = load(x, job.sequences[X.schedule, 0] + index, at)
        replaced = gap >= 0.0
    store(state, GAP, at, where(replaced, gap, load(state, GAP, at)))
    store(state, WAIT, at, where(replaced, gap * alive, load(state, WAIT, at)))


@helper
def _move_far(state: np.ndarray, x: np.ndarray, at: int) -> None:
    age, y = next_age(_life(state, x, at), _walk(state, at))
    store(state, AGE, at, age)
    store(state, Y, at, y)


@inline
def _set_next_gap(state: np.ndarray, x: np.ndarray, at: int, early: bool) -> None:
    life, before, offset = _life(state, x, at), load(state, OLD_AGE, at), load(state, OFFSET, at)
    alive, held, gap, wait = next_gap(life, before, _walk(state, at), offset, early)
    store(state, ALIVE, at, alive)
    store(state, HELD, at, held)
    store(state, GAP, at, gap)
    store(state, WAIT, at, wait)


@helper
def _set_early_gap(state: np.ndarray, x: np.ndarray, at: int) -> None:
    _set_next_gap(state, x, at, True)


@helper
def _advance(
    state: np.ndarray, x: np.ndarray, n: int, index: int, always: bool, goes_on: bool
) -> None:
    """The hot step, in three short loops that keep nothing in registers across a rare branch.

    A walk whose remaining chance no longer counts stands still.
    """
    tiled(state)
    tiled(x)
    for at in range(0, n, WIDTH):
        _add(state, LENGTH, at, load(state, GAP, at))
        _add(state, SPAN, at, load(state, WAIT, at))
        _add(state, LOOKS, at, load(state, ALIVE, at))
        counts = always or some(load(state, WAIT, at) > 1e-40 * load(state, SPAN, at))
        state[MOVING, at] = counts and index < state[NEEDED, at]
        if state[MOVING, at]:
            store(state, OLD_AGE, at, load(state, AGE, at))
            age = load(state, AGE, at) + load(state, GAP, at)
            ratio = age / load(state, SCALE, at)
            if some(~is_normal(ratio)):
                _move_far(state, x, at)
            else:
                store(state, AGE, at, age)
                store(state, Y, at, lean_log(ratio))
            state[STALE, at] = 1.0
    for at in range(0, n, WIDTH):
        if state[MOVING, at]:
            cumulative, pace, slope = hazards_at_log(
                _life(state, x, at), load(state, AGE, at), load(state, Y, at)
            )
            store(state, STEP, at, at_least(cumulative - load(state, CUMULATIVE, at), 0.0))
            store(state, CUMULATIVE, at, cumulative)
            store(state, PACE, at, pace)
            store(state, SLOPE, at, slope)
    for at in range(0, n, WIDTH):
        if state[MOVING, at] and not goes_on:
            store(state, ALIVE, at, load(state, ALIVE, at) * decay(load(state, STEP, at))[0])
        elif state[MOVING, at] and some(load(state, PACE, at) < FAINT):
            _set_early_gap(state, x, at)
        elif state[MOVING, at]:
            _set_next_gap(state, x, at, False)


@helper
def _watch(state: np.ndarray, x: np.ndarray, at: int) -> None:
    before = load(state, OLD_AGE, at), load(state, OLD_PACE, at)
    errors = load(state, AGE_ERROR, at), load(state, GAP_ERROR, at)
    age_error, gap_error = carry_error(*before, _walk(state, at), load(state, OFFSET, at), *errors)
    store(state, OLD_PACE, at, load(state, PACE, at))
    store(state, AGE_ERROR, at, age_error)
    store(state, GAP_ERROR, at, gap_error)
    lost = (abs(age_error) > 1e-9 * load(state, LENGTH, at)) & ~(load(x, X.spacing, at) == PERIODIC)
    _add(state, DOUBTFUL, at, where(lost, 1.0, 0.0))


@helper
def _write(
    state: np.ndarray, x: np.ndarray, at: int, out: np.ndarray, flags: np.ndarray, column: int
) -> None:
    """The rates of a schedule that ends here."""
    tiled(state)
    tiled(x)
    tiled(out)
    life, age, alive = _life(state, x, at), load(state, AGE, at), load(state, ALIVE, at)
    if state[STALE, at]:
        store(state, UP, at, uptime(life, age, load(state, CUMULATIVE, at), alive))
        state[STALE, at] = 0.0
    stops = (
        load(x, X.inspection_time, at),
        load(x, X.repair_time, at),
        load(x, X.preventive_time, at),
    )
    totals = load(state, UP, at), load(state, SPAN, at), load(state, LOOKS, at)
    values = rates(*totals, where(alive < 1e-30, 0.0, alive), stops)
    never = load(x, X.first_interval, at) == math.inf
    store(out, column, R.availability, at, where(never, 0.0, values[0]))
    store(out, column, R.preventive_age, at, where(never, math.inf, load(state, LENGTH, at)))
    store(out, column, R.downtime_share, at, where(never, 1.0, values[1]))
    store(out, column, R.inspection_frequency, at, where(never, 0.0, values[2]))
    store(out, column, R.repair_frequency, at, where(never, 0.0, values[3]))
    store(out, column, R.preventive_frequency, at, where(never, 0.0, values[4]))
    if life.family == LOGLOGISTIC:  # so heavy a tail that ages past the largest float count
        _add(state, DOUBTFUL, at, where((age == math.inf) & (life.shape < 1.1), 1.0, 0.0))
    if some(load(state, DOUBTFUL, at) > 0.0):
        flag(flags, column, at, (load(state, DOUBTFUL, at) > 0.0) & ~never, INACCURATE)


@helper
def _solve_lanes(
    state: np.ndarray,
    x: np.ndarray,
    n: int,
    counts: np.ndarray,
    job: Job,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    needed = column = 0
    tiled(state)
    tiled(x)
    replaced = given = job.sequences[X.schedule, 1] > 0
    # Availability is stationary in the ages, so it outlasts the recursion's growing error. They do not.
    watched = (wants(job, R.preventive_age) or job.length > 0) and not given
    for at in range(0, n, WIDTH):
        _begin(state, x, at)
        replaced |= some(load(x, X.spacing, at) == PERIODIC)
        needed = max(needed, int(state[NEEDED, at]))
    for index in range(min(counts[-1], needed)):
        for at in range(0, n if replaced or job.length else 0, WIDTH):
            if replaced and index < state[NEEDED, at]:
                _set_gaps(state, x, at, job, index)
            never = load(x, X.first_interval, at) == math.inf
            for later in range(column, len(counts) if index < job.length else 0):
                store(out, later, RATES + index, at, where(never, math.inf, load(state, GAP, at)))
        _advance(state, x, n, index, watched or index == 0, watched or index + 1 < counts[-1])
        ends = index + 1 == counts[column]
        for at in range(0, n if watched or ends else 0, WIDTH):
            if watched and state[MOVING, at]:
                _watch(state, x, at)
            if ends and index < state[NEEDED, at]:
                _write(state, x, at, out, flags, column)
        column += ends


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    endless = counts[-1] == ENDLESS
    finite = counts[: len(counts) - endless]
    if len(finite):
        _solve_lanes(np.empty((STALE + 1, TILE)), x, n, finite, job, out, flags)
    rest = endless
    for at in range(0, n, WIDTH):
        rest |= some(load(x, X.interval_cv, at) > 0.0)
    for point in range(n if rest else 0):
        if endless or x[X.interval_cv, point] > 0.0:
            _solve_rest(x, point, counts, job, out, flags)


@helper
def _solve_rest(
    x: np.ndarray, point: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    if x[X.spacing, point] != PERIODIC and not job.sequences[X.schedule, 1]:
        for column in range(len(counts)):
            if counts[column] == ENDLESS or x[X.interval_cv, point] > 0.0:
                flags[column, point] = INVALID
    elif x[X.first_interval, point] != math.inf:
        solve_point(x, point, counts, job, out, flags)
    elif counts[-1] == ENDLESS:
        for rate in range(RATES):
            out[-1, rate, point] = rate == R.downtime_share
        out[-1, R.preventive_age, point] = math.inf
