"""The search for the best schedule.

Every best schedule obeys the recursion, so the search runs over T₁ alone, on a scale that is
stretched around the critical value (see `shooting`).
"""

import math

import numpy as np

from fastmaint.compiler.jit import allocator, entry, helper, inline
from fastmaint.compiler.lanes import WIDTH, lane, some, splat, store
from fastmaint.kernels import search
from fastmaint.kernels.interface import (
    OPTIMIZE,
    TILE,
    Job,
    Solver,
    is_free,
    solve_each,
    wants,
)
from fastmaint.models.sequential_inspection import MODEL
from fastmaint.models.sequential_inspection.prefixes import PERIODIC, RATES
from fastmaint.models.sequential_inspection.recursion import (
    R,
    X,
)
from fastmaint.models.sequential_inspection.shooting import Ending, critical_interval, pin_schedule
from fastmaint.numerics.distributions import (
    has_rising_hazard,
    log_support,
    log_width,
    one_life,
)
from fastmaint.status import INACCURATE

LINE = search.Line(X.inspections, X.first_interval, RATES, tie=1e-11, ordered=True)
USUAL_INSPECTIONS, MOST_INSPECTIONS = 24, MODEL.count_limit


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
