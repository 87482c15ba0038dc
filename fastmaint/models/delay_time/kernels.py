"""The cost rate for every N in one solve, and the search for the best N and T."""

import math

import numpy as np

from fastmaint.models.delay_time import CLOCK, MODEL
from fastmaint.models.delay_time.accuracy import Unit, block_events, mean_life, spread
from fastmaint.models.delay_time.renewal import FAILURES, FINDINGS, INSPECTIONS
from fastmaint.numerics import search
from fastmaint.numerics.distributions import hazards, log_width, mean, one_life, uptime
from fastmaint.numerics.elementary import exp
from fastmaint.numerics.jit import entry, helper, inline
from fastmaint.numerics.kernel import OPTIMIZE, SOLVE, Job, Solver, is_free, solve_each
from fastmaint.numerics.lanes import WIDTH, at_most, lane, load, some, splat
from fastmaint.numerics.status import INACCURATE

X, R = MODEL.layout()
AGE = CLOCK.code("age")
LINE = search.Line(X.periods, X.interval, len(MODEL.rates), tie=1e-7, ordered=True)
USUAL_PERIODS, MOST_PERIODS = 40, MODEL.count_limit
FINEST_STEP = 0.002
LOG_SHORT_INTERVALS = np.linspace(math.log(1 / 3000), math.log(1 / 2), WIDTH)


@inline
def unit_at(x: np.ndarray, point: int) -> Unit:
    onset, delay = one_life(x, X.onset, point), one_life(x, X.delay, point)
    return Unit(onset, delay, x[X.detection, point], x[X.clock, point] == AGE)


@inline
def _same_physics(x: np.ndarray, point: int, other: int) -> bool:
    same = True
    for row in range(X.clock + 1):
        same &= x[row, point] == x[row, other]
    return same


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    events, unsure = np.zeros((len(counts), 3)), np.zeros(len(counts), np.bool_)
    life = 0.0
    for point in range(n):
        columns, interval = 0, x[X.interval, point]
        while columns < len(counts) and counts[columns] <= x[X.periods, point]:
            columns += 1
        # A search over prices asks the same of neighbouring points all through its scan.
        if columns and not (point and _same_physics(x, point, point - 1)):
            if interval < math.inf:
                block_events(unit_at(x, point), interval, counts[:columns], events, unsure)
            else:
                life = mean_life(unit_at(x, point))
        for column in range(columns):
            blocks = 1.0 / (counts[column] * interval)
            out[column, R.inspection_frequency, point] = events[column, INSPECTIONS] * blocks
            out[column, R.repair_frequency, point] = events[column, FINDINGS] * blocks
            out[column, R.failure_frequency, point] = events[column, FAILURES] * blocks
            out[column, R.replacement_frequency, point] = blocks
            if interval == math.inf:
                out[column, R.failure_frequency, point] = 1.0 / life
            elif unsure[column]:
                flags[column, point] = INACCURATE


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
def _endless_block_may_win(x: np.ndarray, point: int, cost: float) -> bool:
    """Whether very many short periods might beat `cost`, by a rough model with a wide margin."""
    unit = unit_at(x, point)
    r, interval = unit.detection, _typical_life(unit) * exp(load(LOG_SHORT_INTERVALS, 0))
    # A defect arises at a uniform place in its period.
    caught, before, missed = splat(0.0), splat(0.0), 1.0
    for i in range(1, 300):
        cumulative = hazards(unit.delay, i * interval)[0]
        lasted = uptime(unit.delay, i * interval, cumulative, exp(-cumulative))
        caught += r * missed * (lasted - before) / interval
        before, missed = lasted, missed * (1.0 - r)
        if missed < 1e-3:
            break
    caught = at_most(caught + missed * min(300.0 * r, 1.0) * exp(-cumulative), 1.0)
    renewal = caught * x[X.repair_cost, point] + (1.0 - caught) * _failure_cost(x, point)
    cycle = mean(unit.onset) + at_most(mean(unit.delay), interval / r)
    return some(x[X.inspection_cost, point] / interval + renewal / cycle < 1.2 * cost)


@entry(OPTIMIZE)
def optimize(
    solve: Solver, probe: Solver, x: np.ndarray, n: int, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    plan, best = search.new_tables()
    usual, most = search.count_limits(job, X.periods, USUAL_PERIODS, MOST_PERIODS)
    moves = is_free(job, X.interval)
    for point in range(n):
        _plan(x, point, float(usual) if usual else x[X.periods, point], plan)
    search.search(solve, x, n, job, LINE, plan, usual, best)

    # Long intervals are dear to solve, so they are searched only where they could still win.
    for point in range(n):
        top = _longest_useful(x, point, -best[search.VALUE, point])
        reach = min(top, job.bounds[X.interval, 1])
        best[search.PENDING, point] = moves and reach > plan[search.TOP, point]
        plan[search.TOP, point] = max(top, plan[search.TOP, point])
    if search.any_pending(best, n):
        search.search(solve, x, n, job, LINE, plan, usual, best)

    # So are long blocks.
    for point in range(n if most > usual else 0):
        at_limit, cost = best[search.COUNT, point] == usual, -best[search.VALUE, point]
        best[search.PENDING, point] = at_limit or not moves or _endless_block_may_win(x, point, cost)
        _plan(x, point, float(most), plan)
        if at_limit and best[search.NUMBER, point] < math.inf:
            plan[search.TOP, point] = max(plan[search.TOP, point], 1.5 * best[search.NUMBER, point])
    if most > usual and search.any_pending(best, n):
        search.search(solve, x, n, job, LINE, plan, most, best)

    for point in range(n):
        if moves and plan[search.STEP, point] == FINEST_STEP:  # the scan may have stepped over a dip
            best[search.STATUS, point] = INACCURATE
    search.copy_status(best, n, flags)
    solve_each(solve, x, n, X.periods, job, out, flags)
