"""The search for the best N and T: short blocks and intervals first, as they are cheap to solve."""

import math

import numpy as np

from fastmaint.compiler.jit import allocator, entry, helper, inline
from fastmaint.compiler.lanes import WIDTH, at_most, lane, load, splat
from fastmaint.kernels import search
from fastmaint.kernels.interface import (
    OPTIMIZE,
    TILE,
    Job,
    Solver,
    call_solver,
    is_free,
    solve_each,
)
from fastmaint.models.delay_time import MODEL
from fastmaint.models.delay_time.accuracy import Unit, mean_life, spread
from fastmaint.models.delay_time.events import X, unit_at
from fastmaint.numerics.distributions import hazards, log_width, mean, uptime
from fastmaint.numerics.elementary import exp
from fastmaint.status import AT_BOUND, INACCURATE

LINE = search.Line(X.periods, X.interval, len(MODEL.rates), tie=1e-7, ordered=True)
USUAL_PERIODS, MOST_PERIODS = 40, MODEL.count_limit
FINEST_STEP = 0.002
LOG_SHORT_INTERVALS = np.linspace(math.log(1 / 3000), math.log(1 / 2), WIDTH)
ROUGH_MARGIN = 1.2


@inline
def _failure_cost(x: np.ndarray, point: int) -> float:
    return x[X.failure_cost, point] + x[X.compensation_cost, point]


@helper
def _typical_life(unit: Unit) -> float:
    """The mean life, unless a heavy tail makes that far longer than most lives."""
    return min(mean_life(unit), 10.0 * lane(unit.onset.scale + unit.delay.scale, 0))


@helper
def _plan(x: np.ndarray, point: int, periods: float, plan: np.ndarray) -> None:
    unit = unit_at(x, point)
    life, onset = _typical_life(unit), lane(unit.onset.scale, 0)
    # A short period costs at least this, which must stay below the cost of running to failure.
    block = x[X.replacement_cost, point]
    toll = min(block, (block + 0.5 * (periods - 1.0) * x[X.inspection_cost, point]) / periods)
    quiet = toll * life / max(_failure_cost(x, point), 1e-300)
    quiet = max(min(quiet, 0.3 * life), 1e-6 * life)
    # The cost dips wherever a multiple of T passes the likely onset or the likely failure.
    whole = math.hypot(spread(unit.onset), spread(unit.delay)) / (onset + lane(unit.delay.scale, 0))
    step = min(0.25, 0.6 * lane(log_width(unit.onset), 0), 0.6 * whole)
    plan[search.TOP, point], plan[search.FOCUS, point] = 1.5 * life, life
    plan[search.QUIET, point], plan[search.FLOOR, point] = quiet, 1e-9 * life
    plan[search.STEP, point] = max(step, FINEST_STEP)


@helper
def _longest_useful(x: np.ndarray, point: int, cost: float) -> float:
    """No longer T can beat `cost`: by Wald's identity a period has T / life - 1 failures or more."""
    unit = unit_at(x, point)
    slack = 1.0 / mean_life(unit) - cost / max(_failure_cost(x, point), 1e-300)
    return 1.0 / max(slack, 0.1 / _typical_life(unit))


@helper
def _rough_endless_block(x: np.ndarray, point: int) -> tuple[float, float]:
    """The least cost rate of a block that never ends, and its T, if a defect arose at a uniform
    place in its period. That holds ever better as T shrinks, which is where solving is dearest."""
    unit = unit_at(x, point)
    r, interval = unit.detection, _typical_life(unit) * exp(load(LOG_SHORT_INTERVALS, 0))
    caught, before, missed = splat(0.0), splat(0.0), 1.0
    for i in range(1, 300):
        cumulative = hazards(unit.delay, i * interval)[0]
        lasted = uptime(unit.delay, i * interval, cumulative, exp(-cumulative))
        caught += r * missed * (lasted - before) / interval
        before, missed = lasted, missed * (1.0 - r)
        if missed < 1e-4:
            break
    caught += missed * min(300.0 * r, 1.0) * exp(-cumulative)
    renewal = caught * x[X.repair_cost, point] + (1.0 - caught) * _failure_cost(x, point)
    cycle = mean(unit.onset) + at_most(mean(unit.delay), interval * (1.0 / r - 0.5))
    cost = x[X.inspection_cost, point] / interval + renewal / cycle
    least = 0
    for index in range(WIDTH):
        least = index if lane(cost, index) < lane(cost, least) else least
    if least == 0 or least == WIDTH - 1:
        return lane(cost, least), lane(interval, least)
    left, right = (
        lane(cost, least - 1) - lane(cost, least),
        lane(cost, least + 1) - lane(cost, least),
    )
    shift = 0.5 * (left - right) / (left + right)
    step = LOG_SHORT_INTERVALS[1] - LOG_SHORT_INTERVALS[0]
    return lane(cost, least) - 0.25 * (left - right) * shift, lane(interval, least) * math.exp(
        shift * step
    )


@allocator
def _endless_block_wins(
    solve: Solver, x: np.ndarray, point: int, job: Job, cost: float, most: int
) -> bool:
    """Whether far more periods than were searched would beat `cost`."""
    rough, interval = _rough_endless_block(x, point)
    if (
        not rough < ROUGH_MARGIN * cost
        or not job.bounds[X.interval, 0] <= interval <= job.bounds[X.interval, 1]
    ):
        return False
    if most * interval < 6.0 * _typical_life(unit_at(x, point)):
        return rough < 1.01 * cost
    # The second half of a long block has forgotten how it began.
    one, counts = x.copy(), np.empty(2, np.int64)
    for row in range(len(x)):
        one[row, 0] = x[row, point]
    one[X.periods, 0], one[X.interval, 0], counts[0], counts[1] = most, interval, most // 2, most
    out = np.empty((2, LINE.rates, TILE))
    call_solver(solve, one, 1, counts, job, out, np.zeros((2, TILE), np.uint8))
    added = 0.0
    for term in range(len(job.objective)):
        rate = job.objective[term]
        added -= job.weights[term, point] * (most * out[1, rate, 0] - counts[0] * out[0, rate, 0])
    return added / (most - counts[0]) < (1.0 - 1e-4) * cost


@helper
def _plan_long_blocks(
    x: np.ndarray, point: int, usual: int, plan: np.ndarray, best: np.ndarray
) -> bool:
    """Narrow the plan to where more than the usual periods might win, and say if there is such a place."""
    cost, shortest, longest = -best[search.VALUE, point], math.inf, 0.0
    rough, interval = _rough_endless_block(x, point)
    if rough < ROUGH_MARGIN * cost:
        shortest, longest = 0.6 * interval, 4.0 * interval
    if best[search.COUNT, point] == usual and best[search.NUMBER, point] < math.inf:
        interval = best[search.NUMBER, point]
        shortest, longest = min(shortest, 0.6 * interval), max(longest, 2.0 * interval)
    plan[search.QUIET, point], plan[search.TOP, point] = shortest, longest
    return longest > 0.0


@entry(OPTIMIZE)
def optimize(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    plan, best = search.new_tables()
    usual, most = search.count_limits(job, X.periods, USUAL_PERIODS, MOST_PERIODS)
    moves = is_free(job, X.interval)
    usual = usual if moves else most
    for point in range(n):
        _plan(x, point, float(usual) if usual else x[X.periods, point], plan)
    search.search(solve, x, n, job, LINE, plan, usual, best)

    # Long intervals are dear to solve, so they are searched only where they could still win.
    for point in range(n):
        top = _longest_useful(x, point, -best[search.VALUE, point])
        best[search.PENDING, point] = (
            moves and min(top, job.bounds[X.interval, 1]) > plan[search.TOP, point]
        )
        plan[search.QUIET, point] = 0.5 * plan[search.TOP, point]
        plan[search.TOP, point] = top
    if search.any_pending(best, n):
        search.search(solve, x, n, job, LINE, plan, usual, best)

    # So are long blocks.
    for point in range(n if most > usual else 0):
        best[search.PENDING, point] = _plan_long_blocks(x, point, usual, plan, best)
    if most > usual and search.any_pending(best, n):
        search.search(solve, x, n, job, LINE, plan, most, best)

    for point in range(n if moves else 0):
        inside = most > usual and best[search.STATUS, point] != AT_BOUND
        if inside and _endless_block_wins(solve, x, point, job, -best[search.VALUE, point], most):
            best[search.STATUS, point] = AT_BOUND
        if plan[search.STEP, point] == FINEST_STEP:  # the scan may have stepped over a dip
            best[search.STATUS, point] = INACCURATE
    search.copy_status(best, n, flags)
    solve_each(solve, x, n, X.periods, job, out, flags)
