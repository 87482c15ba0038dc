"""The search for the best N and T: short blocks and intervals first, as they are cheap to solve."""

import math

import numpy as np

from fastmaint.compiler import WIDTH, Cursor, allocator, at_most, helper, inline, lane, splat
from fastmaint.compiler.lanes import load
from fastmaint.compiler.tiles import TILE, as_tile, write
from fastmaint.distributions.life import hazards, log_width, mean, uptime
from fastmaint.kernels.binding import inputs_of
from fastmaint.kernels.interface import Batch, bounds, call_solver, is_free
from fastmaint.kernels.search.line import count_limits, finish, run
from fastmaint.kernels.search.optimizers import optimizer
from fastmaint.kernels.search.state import Line, ScanRange, Search
from fastmaint.numerics.elementary import exp
from fastmaint.status import AT_BOUND, INACCURATE
from .accuracy import Unit, spread, unit_of
from .declaration import MODEL

X, Inputs = MODEL.rows()[0], inputs_of(MODEL)
LINE = Line(X.periods, X.interval, len(MODEL.rates), tie=0.1 * MODEL.accuracy)
USUAL_PERIODS, MOST_PERIODS = 40, MODEL.count_limit
# In typical lives: the top of the first scan and of any, the range of its quiet end, and its floor.
FIRST_TOP, LONGEST, LATEST_QUIET, EARLIEST_QUIET, FLOOR = 1.5, 10.0, 0.3, 1e-6, 1e-9
WIDEST_STEP, STEP_A_WIDTH, FINEST_STEP = 0.25, 0.6, 0.002
# The rough model of an endless block: where it is tried, for how many inspections of one defect, and
# until what chance of missing it.
LOG_SHORT_INTERVALS = np.linspace(math.log(1 / 3000), math.log(1 / 2), WIDTH)
ROUGH_LOOKS, ROUGH_MISS = 300, 1e-4
# On the best cost, by how well a rival is known.
ROUGH_MARGIN, CLOSE_MARGIN, CLEAR_GAIN = 1.2, 1.01, 1e-4
BELOW, ABOVE_ROUGH, ABOVE_BEST = 0.6, 4.0, 2.0  # how far around an interval long blocks are scanned
FORGETTING_LIVES = 6.0  # in a block whose second half has forgotten how it began
TINY = 1e-300


@inline
def _failure_cost(inputs: Cursor) -> float:
    return inputs.failure_cost + inputs.compensation_cost


@helper
def _typical_life(unit: Unit) -> float:
    """The mean life, unless a heavy tail makes that far longer than most lives."""
    return min(mean(unit.onset) + mean(unit.delay), LONGEST * (unit.onset.scale + unit.delay.scale))


@helper
def _first_range(inputs: Cursor, periods: float) -> ScanRange:
    unit = unit_of(inputs)
    life, block = _typical_life(unit), inputs.replacement_cost
    # A short period costs at least this, which must stay below the cost of running to failure.
    toll = min(block, (block + 0.5 * (periods - 1.0) * inputs.inspection_cost) / periods)
    quiet = toll * life / max(_failure_cost(inputs), TINY)
    quiet = max(min(quiet, LATEST_QUIET * life), EARLIEST_QUIET * life)
    # The cost dips wherever a multiple of T passes the likely onset or the likely failure.
    onset, delay = unit.onset, unit.delay
    whole = math.hypot(spread(onset), spread(delay)) / (onset.scale + delay.scale)
    step = min(WIDEST_STEP, STEP_A_WIDTH * log_width(unit.onset), STEP_A_WIDTH * whole)
    return ScanRange(FIRST_TOP * life, quiet, FLOOR * life, max(step, FINEST_STEP), life, 1.0)


@helper
def _longest_useful(inputs: Cursor, cost: float) -> float:
    """No longer T can beat `cost`: by Wald's identity a period has T / life - 1 failures or more."""
    unit = unit_of(inputs)
    slack = 1.0 / (mean(unit.onset) + mean(unit.delay)) - cost / max(_failure_cost(inputs), TINY)
    return 1.0 / max(slack, 1.0 / LONGEST / _typical_life(unit))


@helper
def _rough_endless_block(inputs: Cursor) -> tuple[float, float]:
    """The least cost rate of a block that never ends, and its T, if a defect arose at a uniform
    place in its period. That holds ever better as T shrinks, which is where solving is dearest."""
    unit = unit_of(inputs)
    r, interval = unit.detection, _typical_life(unit) * exp(load(LOG_SHORT_INTERVALS, 0))
    caught, before, missed = splat(0.0), splat(0.0), 1.0
    for i in range(1, ROUGH_LOOKS):
        cumulative = hazards(unit.delay, i * interval)[0]
        lasted = uptime(unit.delay, i * interval, cumulative, exp(-cumulative))
        caught += r * missed * (lasted - before) / interval
        before, missed = lasted, missed * (1.0 - r)
        if missed < ROUGH_MISS:
            break
    caught += missed * min(ROUGH_LOOKS * r, 1.0) * exp(-cumulative)
    renewal = caught * inputs.repair_cost + (1.0 - caught) * _failure_cost(inputs)
    cycle = mean(unit.onset) + at_most(mean(unit.delay), interval * (1.0 / r - 0.5))
    cost, k = inputs.inspection_cost / interval + renewal / cycle, 0
    for index in range(WIDTH):
        k = index if lane(cost, index) < lane(cost, k) else k
    least, there = lane(cost, k), lane(interval, k)
    if k == 0 or k == WIDTH - 1:
        return least, there
    left, right = lane(cost, k - 1) - least, lane(cost, k + 1) - least
    shift = 0.5 * (left - right) / (left + right)
    step = LOG_SHORT_INTERVALS[1] - LOG_SHORT_INTERVALS[0]
    return least - 0.25 * (left - right) * shift, there * math.exp(shift * step)


@allocator
def _endless_block_wins(batch: Batch, point: int, cost: float, most: int) -> bool:
    """Whether far more periods than were searched would beat `cost`."""
    x, context = batch.x, batch.context
    inputs, (low, high) = as_tile(Inputs, x)[point], bounds(context, X.interval)
    rough, interval = _rough_endless_block(inputs)
    if not (rough < ROUGH_MARGIN * cost and low <= interval <= high):
        return False
    if most * interval < FORGETTING_LIVES * _typical_life(unit_of(inputs)):
        return rough < CLOSE_MARGIN * cost
    one, half, out, added = x.copy(), most // 2, np.empty((2, LINE.rates, TILE)), 0.0
    for row in range(len(x)):
        one[row, 0] = x[row, point]
    one[X.periods, 0], one[X.interval, 0] = most, interval
    flags = np.zeros((2, TILE), np.uint8)
    call_solver(context.solve, Batch(one, 1, context, out, flags), np.array((half, most)))
    for term, rate in enumerate(context.objective):
        added -= context.weights[term, point] * (most * out[1, rate, 0] - half * out[0, rate, 0])
    return added / (most - half) < (1.0 - CLEAR_GAIN) * cost


@helper
def _narrow_to_long_blocks(inputs: Cursor, usual: int, scan_range: Cursor, best: Cursor) -> None:
    """Leave open only where more than the usual periods might win."""
    (rough, interval), shortest, longest = _rough_endless_block(inputs), math.inf, 0.0
    if rough < ROUGH_MARGIN * -best.value:
        shortest, longest = BELOW * interval, ABOVE_ROUGH * interval
    if best.count == usual and best.number < math.inf:
        shortest = min(shortest, BELOW * best.number)
        longest = max(longest, ABOVE_BEST * best.number)
    scan_range.quiet, scan_range.top, best.open = shortest, longest, longest > 0.0


@optimizer(LINE)
def optimize(search: Search) -> None:
    x, n, context, _, _ = search.batch
    inputs, ranges, best = as_tile(Inputs, x), search.ranges, search.best
    usual, most = count_limits(context, X.periods, USUAL_PERIODS, MOST_PERIODS)
    moves, high = is_free(context, X.interval), bounds(context, X.interval)[1]
    usual = usual if moves else most
    for point in range(n):
        write(ranges[point], _first_range(inputs[point], usual or inputs[point].periods))
    run(search, usual)

    # Long intervals are dear to solve, so they are searched only where they could still win.
    for point in range(n):
        top, searched = _longest_useful(inputs[point], -best[point].value), ranges[point].top
        best[point].open = moves and min(top, high) > searched
        ranges[point].quiet, ranges[point].top = 0.5 * searched, top
    run(search, usual)

    if most > usual:  # so are long blocks
        for point in range(n):
            _narrow_to_long_blocks(inputs[point], usual, ranges[point], best[point])
        run(search, most)

    for point in range(n):
        inside = most > usual and best[point].status != AT_BOUND
        if inside and _endless_block_wins(search.batch, point, -best[point].value, most):
            best[point].status = AT_BOUND
        if moves and ranges[point].step == FINEST_STEP:  # the scan may have stepped over a dip
            best[point].status = INACCURATE
    finish(search)
