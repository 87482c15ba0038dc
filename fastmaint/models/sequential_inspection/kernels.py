"""The availability of every prefix of a schedule in one pass, and the search for the best schedule.

Every best schedule obeys the recursion, so the search runs over T₁ alone, on a scale that is
stretched around the critical value (see `shooting`).
"""

import math

import numpy as np

from fastmaint.models.contract import ENDLESS
from fastmaint.models.sequential_inspection import MODEL, SPACING
from fastmaint.models.sequential_inspection.cycles import rates, solve_point
from fastmaint.models.sequential_inspection.recursion import (
    R,
    X,
    advance,
    carry_error,
    offset_of,
    start,
    with_gap,
)
from fastmaint.models.sequential_inspection.shooting import Ending, critical_interval, pin_schedule
from fastmaint.numerics import search
from fastmaint.numerics.distributions import (
    has_rising_hazard,
    load_life,
    log_support,
    log_width,
    one_life,
    uptime,
)
from fastmaint.numerics.families import LOGLOGISTIC
from fastmaint.numerics.jit import allocator, entry, helper, inline
from fastmaint.numerics.kernel import (
    OPTIMIZE,
    SOLVE,
    TILE,
    Job,
    Solver,
    flag,
    is_free,
    most_needed,
    solve_each,
    wants,
)
from fastmaint.numerics.lanes import WIDTH, lane, load, some, splat, store, where
from fastmaint.numerics.status import INACCURATE, INVALID

RATES = len(MODEL.rates)
PERIODIC = SPACING.code("periodic")
LINE = search.Line(X.inspections, X.first_interval, RATES, tie=1e-11, ordered=True)
USUAL_INSPECTIONS, MOST_INSPECTIONS = 24, MODEL.count_limit


@helper
def _solve_lanes(
    x: np.ndarray, at: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    life, offset, first = (
        load_life(x, X.lifetime, at),
        offset_of(x, at),
        load(x, X.first_interval, at),
    )
    stops = (
        load(x, X.inspection_time, at),
        load(x, X.repair_time, at),
        load(x, X.preventive_time, at),
    )
    row, given = job.sequences[X.schedule, 0], job.sequences[X.schedule, 1]
    never, periodic = first == math.inf, load(x, X.spacing, at) == PERIODIC
    # Availability is stationary in the ages, so it outlasts the recursion's growing error. They do not.
    watched = (wants(job, R.preventive_age) or job.length > 0) and not given
    walk = start(where(never, life.scale, first))
    age = span = looks = up = age_error = gap_error = splat(0.0)
    doubtful, moved, column = never & ~never, False, 0
    for index in range(min(counts[-1], most_needed(x, X.inspections, at))):
        if given:
            gap = load(x, row + index, at)
            walk = with_gap(walk, gap, gap * walk.alive)
        elif some(periodic):
            gap = where(periodic & ~never, first, walk.gap)
            walk = with_gap(walk, gap, where(periodic, gap * walk.alive, walk.wait))
        for later in range(column, len(counts) if index < job.length else 0):
            store(out, later, RATES + index, at, where(never, math.inf, walk.gap))
        age, span, looks = age + walk.gap, span + walk.wait, looks + walk.alive
        if watched or some(walk.wait > 1e-40 * span) or index == 0:
            before, walk, moved = walk, advance(life, walk, offset), True
            if watched:
                age_error, gap_error = carry_error(before, walk, offset, age_error, gap_error)
                doubtful |= (abs(age_error) > 1e-9 * age) & ~periodic & ~never
        if index + 1 == counts[column]:
            if moved:
                up, moved = uptime(life, walk.age, walk.cumulative, walk.alive), False
            values = rates(up, span, looks, where(walk.alive < 1e-30, 0.0, walk.alive), stops)
            store(out, column, R.availability, at, where(never, 0.0, values[0]))
            store(out, column, R.preventive_age, at, where(never, math.inf, age))
            store(out, column, R.downtime_share, at, where(never, 1.0, values[1]))
            store(out, column, R.inspection_frequency, at, where(never, 0.0, values[2]))
            store(out, column, R.repair_frequency, at, where(never, 0.0, values[3]))
            store(out, column, R.preventive_frequency, at, where(never, 0.0, values[4]))
            if life.family == LOGLOGISTIC:  # so heavy a tail that ages past the largest float count
                doubtful |= (walk.age == math.inf) & (life.shape < 1.1) & ~never
            flag(flags, column, at, doubtful, INACCURATE)
            column += 1


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    endless = counts[-1] == ENDLESS
    finite = counts[: len(counts) - endless]
    for at in range(0, n if len(finite) else 0, WIDTH):
        _solve_lanes(x, at, finite, job, out, flags)
    for point in range(n):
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


@inline
def _offset(x: np.ndarray, point: int) -> float:
    offset = x[X.recursion_offset, point]
    return offset if offset >= 0.0 else x[X.inspection_time, point]


@helper
def _plan(x: np.ndarray, point: int, count: int, plan: np.ndarray) -> None:
    life = one_life(x, X.lifetime, point)
    scale, width = lane(life.scale, 0), lane(log_width(life), 0)
    top = scale * math.exp(min(lane(log_support(life, 25.0)[1], 0), 60.0)) * 1.5
    # While few units have failed, the objective has a single peak.
    young = scale * math.exp(lane(log_support(life, 5.0)[0], 0)) / min(count, MOST_INSPECTIONS)
    focus, grain, finest = scale, 1.0, 0.002
    if x[X.spacing, point] != PERIODIC and count > 1:
        focus, grain = critical_interval(life, splat(_offset(x, point)), count, 1e-12 * scale, top)
        finest = 0.1
    plan[search.TOP, point] = top * (1.0 + 30.0 * x[X.interval_cv, point] ** 2)
    plan[search.QUIET, point] = max(min(young, 0.3 * focus), 1e-5 * focus)
    plan[search.FLOOR, point] = 1e-12 * focus
    plan[search.STEP, point] = max(min(0.35, 0.7 * width), finest)
    plan[search.FOCUS, point], plan[search.GRAIN, point] = focus, grain


@allocator
def _search(
    solve: Solver, x: np.ndarray, n: int, job: Job, chosen: np.ndarray, best: np.ndarray
) -> None:
    plan = search.new_tables()[0]
    usual, most = search.count_limits(job, X.inspections, USUAL_INSPECTIONS, MOST_INSPECTIONS)
    for limit in (usual, most):
        for point in range(n):
            # Only under the paper's theorem does a best count inside the first limit settle it.
            # Equal intervals add one more exception: on a narrow lifetime, few of them are wasted
            # where many would pay.
            life = one_life(x, X.lifetime, point)
            simple = is_free(job, X.first_interval) and some(has_rising_hazard(life))
            simple &= x[X.spacing, point] != PERIODIC or some(log_width(life) > 0.2)
            if limit < most or usual == most:
                best[search.PENDING, point] = chosen[point] and (simple or usual == most)
            elif not simple:
                best[search.PENDING, point] = chosen[point]
            if best[search.PENDING, point] and is_free(job, X.first_interval):
                _plan(x, point, limit if limit else int(x[X.inspections, point]), plan)
        if search.any_pending(best, n):
            search.search(solve, x, n, job, LINE, plan, limit, best)
        if usual == most:
            break


@allocator
def _search_with_costs(solve: Solver, x: np.ndarray, n: int, job: Job, best: np.ndarray) -> None:
    """At a cost rate g, an inspection's price is worth price / (downtime cost - g) in time, and the
    recursion must subtract that too. Each search gives a better g for the next."""
    chosen, cost = np.ones(TILE, np.bool_), np.zeros(TILE)
    for _ in range(20):
        again = False
        for point in range(n):
            if chosen[point]:
                margin = max(
                    x[X.downtime_cost, point] - cost[point], 1e-6 * x[X.downtime_cost, point]
                )
                price = min(x[X.inspection_cost, point] / max(margin, 1e-200), 1e99)
                offset = x[X.inspection_time, point] + price
                chosen[point] = not abs(offset - x[X.recursion_offset, point]) <= 1e-7 * offset
            if chosen[point]:
                x[X.recursion_offset, point], best[search.VALUE, point] = offset, -math.inf
                again = True
        if not again:
            return
        _search(solve, x, n, job, chosen, best)
        for point in range(n):
            cost[point] = -best[search.VALUE, point]
            chosen[point] &= x[X.spacing, point] != PERIODIC
    for point in range(n):
        if chosen[point]:
            best[search.STATUS, point] = INACCURATE


@allocator
def _ending(x: np.ndarray, point: int, job: Job, value: float) -> Ending:
    weight = np.zeros(RATES)
    for term in range(len(job.objective)):
        weight[job.objective[term]] += job.weights[term, point]
    wait = value - weight[R.downtime_share]
    failure = weight[R.repair_frequency] - weight[R.preventive_frequency]
    failure -= wait * (x[X.repair_time, point] - x[X.preventive_time, point])
    spare = wait * x[X.inspection_time, point] - weight[R.inspection_frequency]
    return Ending(weight[R.availability] - weight[R.downtime_share], failure, spare, wait)


@allocator
def _pin_end(x: np.ndarray, point: int, job: Job, value: float, out: np.ndarray) -> bool:
    """Replace the ages of a schedule that runs so far into the tail that the objective misses its end."""
    schedule, offset = np.empty(int(x[X.inspections, point])), splat(_offset(x, point))
    life, ending = one_life(x, X.lifetime, point), _ending(x, point, job, value)
    if not pin_schedule(life, x[X.first_interval, point], offset, ending, schedule):
        return False
    out[0, R.preventive_age, point] = 0.0
    for index in range(len(schedule)):
        out[0, R.preventive_age, point] += schedule[index]
        if index < job.length:
            out[0, RATES + index, point] = schedule[index]
    x[X.first_interval, point] = schedule[0]
    return True


@entry(OPTIMIZE)
def optimize(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    best = search.new_tables()[1]
    priced = is_free(job, X.recursion_offset)
    if priced:
        for at in range(0, n, WIDTH):
            store(x, X.recursion_offset, at, math.nan)
        _search_with_costs(solve, x, n, job, best)
    else:
        _search(solve, x, n, job, np.ones(TILE, np.bool_), best)
    search.copy_status(best, n, flags)
    solve_each(solve, x, n, X.inspections, job, out, flags)
    if not (wants(job, R.preventive_age) or job.length):
        return
    low, high = job.bounds[X.first_interval, 0], job.bounds[X.first_interval, 1]
    for point in range(n):
        stationary = x[X.spacing, point] != PERIODIC and low < x[X.first_interval, point] < high
        stationary &= priced or math.isnan(x[X.recursion_offset, point])
        rare = out[0, R.preventive_frequency, point] < 1e-4 * out[0, R.repair_frequency, point]
        loose = stationary and (rare or flags[0, point] == INACCURATE)
        if loose:
            pinned = _pin_end(x, point, job, best[search.VALUE, point], out)
            flags[0, point] = best[search.STATUS, point] if pinned else INACCURATE
