"""The search for the best schedule.

Every best schedule obeys the recursion, so the search runs over T₁ alone, on a scale that is
stretched around the critical value (see `shooting`).
"""

import math

import numpy as np

from fastmaint.compiler import Cursor, allocator, helper, inline, splat
from fastmaint.compiler.tiles import TILE, as_tile, write
from fastmaint.distributions.life import life_at, log_support, traits
from fastmaint.kernels.binding import inputs_of, rates_of
from fastmaint.kernels.interface import Context, bounds, is_free, wants
from fastmaint.kernels.search.line import count_limits, finish, run
from fastmaint.kernels.search.optimizers import optimizer
from fastmaint.kernels.search.state import Line, ScanRange, Search
from fastmaint.status import INACCURATE
from .declaration import MODEL, PERIODIC
from .formulas import offset_in_use
from .shooting import Ending, critical_interval, pin_schedule

(X, R), Inputs, Rates = MODEL.rows(), inputs_of(MODEL), rates_of(MODEL)
LINE = Line(X.inspections, X.first_interval, len(R))
USUAL_COUNT, MOST_COUNT = 24, MODEL.count_limit
# The scan begins a little past all but exp(-25) of the lives, and further where intervals are random.
TOP_DEPTH, LOG_LONGEST, PAST_TOP, PAST_BY_VARIANCE = 25.0, 60.0, 1.5, 30.0
YOUNG_DEPTH = 5.0  # while under exp(-5) of the units have failed, the objective has a single peak
LATEST_QUIET, EARLIEST_QUIET, FLOOR = 0.3, 1e-5, 1e-12  # of the focus
WIDEST_STEP, STEP_A_WIDTH, FINEST_STEP, FINEST_STRETCHED_STEP = 0.35, 0.7, 0.002, 0.1
NARROW = 0.2  # a width, below which few equal intervals are wasted where many would pay
MOST_ROUNDS, SETTLED = 20, 1e-7  # of the offset, whose error the cost feels only squared
LEAST_MARGIN, TINY, LARGEST_PRICE = 1e-6, 1e-200, 1e99  # keep the offset within its domain
# Preventive stops to a repair, below which the objective no longer fixes a schedule's end.
RARE = 1e-4


@inline
def _offset(unit: Cursor) -> float:
    return offset_in_use(unit.recursion_offset, unit.inspection_time)


@helper
def _scan_range(unit: Cursor, count: int) -> ScanRange:
    life = life_at(unit.lifetime)
    top = life.scale * math.exp(min(log_support(life, TOP_DEPTH)[1], LOG_LONGEST)) * PAST_TOP
    young = life.scale * math.exp(log_support(life, YOUNG_DEPTH)[0]) / min(count, MOST_COUNT)
    focus, grain, finest = life.scale, 1.0, FINEST_STEP
    if unit.spacing != PERIODIC and count > 1:
        offset = splat(_offset(unit))
        focus, grain = critical_interval(splat(life), offset, count, FLOOR * life.scale, top)
        finest = FINEST_STRETCHED_STEP
    quiet = max(min(young, LATEST_QUIET * focus), EARLIEST_QUIET * focus)
    step = max(min(WIDEST_STEP, STEP_A_WIDTH * traits(life).width), finest)
    top *= 1.0 + PAST_BY_VARIANCE * unit.interval_cv**2
    return ScanRange(top, quiet, FLOOR * focus, step, focus, grain)


@helper
def _search(search: Search, chosen: np.ndarray) -> None:
    (x, n, context, _, _), best = search.batch, search.best
    usual, most = count_limits(context, X.inspections, USUAL_COUNT, MOST_COUNT)
    moves = is_free(context, X.first_interval)
    for limit in (usual, most):
        for point in range(n):
            # Only under the paper's theorem does a best count inside the first limit settle it.
            unit = as_tile(Inputs, x)[point]
            form = traits(life_at(unit.lifetime))
            simple = moves and form.rising and (unit.spacing != PERIODIC or form.width > NARROW)
            if limit < most or usual == most:
                best[point].open = chosen[point] and (simple or usual == most)
            elif not simple:
                best[point].open = chosen[point]
            if best[point].open and moves:
                write(search.ranges[point], _scan_range(unit, limit or int(unit.inspections)))
        run(search, limit)
        if usual == most:
            break


@helper
def _search_with_costs(search: Search, chosen: np.ndarray) -> None:
    """At a cost rate g, an inspection's price is worth price / (downtime cost - g) in time, and the
    recursion must subtract that too. Each search gives a better g for the next."""
    x, n, best = search.batch.x, search.batch.n, search.best
    for turn in range(MOST_ROUNDS):
        again = False
        for point in range(n):
            unit, g = as_tile(Inputs, x)[point], -best[point].value if turn else 0.0
            margin = max(unit.downtime_cost - g, LEAST_MARGIN * unit.downtime_cost, TINY)
            offset = unit.inspection_time + min(unit.inspection_cost / margin, LARGEST_PRICE)
            settled = turn > 0 and abs(offset - unit.recursion_offset) <= SETTLED * offset
            chosen[point] &= not settled
            if chosen[point]:
                unit.recursion_offset, best[point].value, again = offset, -math.inf, True
        if not again:
            return
        _search(search, chosen)
        for point in range(n):
            chosen[point] &= as_tile(Inputs, x)[point].spacing != PERIODIC
    for point in range(n):
        if chosen[point]:
            best[point].status = INACCURATE


@allocator
def _ending(unit: Cursor, point: int, context: Context, value: float) -> Ending:
    weight = np.zeros(len(R))
    for term in range(len(context.objective)):
        weight[context.objective[term]] += context.weights[term, point]
    wait = value - weight[R.downtime_share]
    failure = weight[R.repair_frequency] - weight[R.preventive_frequency]
    failure -= wait * (unit.repair_time - unit.preventive_time)
    spare = wait * unit.inspection_time - weight[R.inspection_frequency]
    return Ending(weight[R.availability] - weight[R.downtime_share], failure, spare, wait)


@allocator
def _pin_end(unit: Cursor, point: int, context: Context, value: float, out: np.ndarray) -> bool:
    """Replace the ages of a schedule that runs so far into the tail that the objective misses its end."""
    life, offset = splat((life_at(unit.lifetime), _offset(unit)))
    schedule, age = np.empty(int(unit.inspections)), 0.0
    ending = _ending(unit, point, context, value)
    if not pin_schedule(life, unit.first_interval, offset, ending, schedule):
        return False
    for index, interval in enumerate(schedule):
        age += interval
        if index < context.length:
            out[0, len(R) + index, point] = interval
    unit.first_interval, out[0, R.preventive_age, point] = schedule[0], age
    return True


@optimizer(LINE)
def optimize(search: Search) -> None:
    x, n, context, out, flags = search.batch
    best, chosen = search.best, np.ones(TILE, np.bool_)
    priced = is_free(context, X.recursion_offset)
    if priced:
        _search_with_costs(search, chosen)
    else:
        _search(search, chosen)
    finish(search)
    if not (wants(context, R.preventive_age) or context.length):
        return
    low, high = bounds(context, X.first_interval)
    for point in range(n):
        unit, rates = as_tile(Inputs, x)[point], as_tile(Rates, out, 0)[point]
        stationary = unit.spacing != PERIODIC and low < unit.first_interval < high
        stationary &= priced or math.isnan(unit.recursion_offset)
        rare = rates.preventive_frequency < RARE * rates.repair_frequency
        if stationary and (rare or flags[0, point] == INACCURATE):
            pinned = _pin_end(unit, point, context, best[point].value, out)
            flags[0, point] = best[point].status if pinned else INACCURATE
