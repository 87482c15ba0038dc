"""The search for the best schedule: those of few inspections, and then long and endless ones.

Every best schedule obeys the recursion, so the search runs over T₁ alone, on a scale that is
stretched around the critical value (see `shooting`).
"""

import math

import numpy as np

from fastmaint.compiler import Cursor, allocator, helper, inline, splat
from fastmaint.compiler.entries import entry
from fastmaint.compiler.tiles import TILE, as_tile, new_tile, write
from fastmaint.distributions.life import Life, life_at, log_support, traits
from fastmaint.domains import ENDLESS
from fastmaint.kernels.binding import inputs_of, rates_of, reader
from fastmaint.kernels.interface import SOLVE, Batch, Context, bounds, elements, is_free, wants
from fastmaint.kernels.search.line import adopt, count_range, finish, may_be_endless, run
from fastmaint.kernels.search.long_counts import (
    Long,
    climb,
    keep_better,
    put_long,
    rival_of,
    search_long,
)
from fastmaint.kernels.search.optimizers import optimizer
from fastmaint.kernels.search.state import TIE, Best, Line, ScanRange, Search
from fastmaint.status import AT_BOUND, INACCURATE, OK
from .declaration import MODEL, MOST_INSPECTIONS, PERIODIC
from .endless import endless_limit
from .formulas import Prices, Stops, merit, offset_in_use
from .long_schedules import Goal, Shot, best_cut, best_periodic, endless_first_interval, stop_age
from .shooting import FINEST, Ending, critical_interval, pin_schedule

(X, R), Inputs, Rates = MODEL.rows(), inputs_of(MODEL), rates_of(MODEL)
LINE = Line(X.inspections, X.first_interval, len(R), largest=MOST_INSPECTIONS)
# Counts that are followed one by one: usually; and where the recursion is not that of the best schedule.
USUAL_COUNT, MANY_COUNTS = 24, MODEL.count_limit
LONG_TIE, ENDLESS_TIE = 1e-9, 3e-10  # among estimates; and the error of an endless schedule's value
CLIMB_STEP = 0.5  # on the stretched scale, where 0.7 moves the end by an interval
UNIFORM = 0.25  # of the life's spread: so short a period has a failure at a uniform phase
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


_stops, _prices = reader(Stops, MODEL), reader(Prices, MODEL)


@inline
def _goal(unit: Cursor, context: Context) -> Goal:
    return Goal(
        _stops(unit, context), _prices(unit, context), context.objective[0] != R.availability
    )


@helper
def _top(life: Life) -> float:
    return life.scale * math.exp(min(log_support(life, TOP_DEPTH)[1], LOG_LONGEST)) * PAST_TOP


@helper
def _scan_range(unit: Cursor, count: float) -> ScanRange:
    life = life_at(unit.lifetime)
    top, width = _top(life), traits(life).width
    young = life.scale * math.exp(log_support(life, YOUNG_DEPTH)[0]) / min(count, MANY_COUNTS)
    focus, grain, finest = life.scale, 1.0, FINEST_STEP
    if unit.spacing != PERIODIC and count > 1:
        offset, steps = splat(_offset(unit)), int(min(count, MOST_INSPECTIONS))
        focus, grain = critical_interval(splat(life), offset, steps, FLOOR * life.scale, top)
        finest = FINEST_STRETCHED_STEP
    elif count == ENDLESS:
        young = UNIFORM * life.scale * min(width, 1.0)
    quiet = max(min(young, LATEST_QUIET * focus), EARLIEST_QUIET * focus)
    step = max(min(WIDEST_STEP, STEP_A_WIDTH * width), finest)
    top *= 1.0 + PAST_BY_VARIANCE * unit.interval_cv**2
    return ScanRange(top, quiet, FLOOR * focus, step, focus, grain)


@helper
def _scan(search: Search, chosen: np.ndarray, least: float, most: float) -> None:
    """Search the chosen scenarios over these counts."""
    x, n, context, _, _ = search.batch
    for point in range(n):
        unit, best = as_tile(Inputs, x)[point], search.best[point]
        best.open, best.least, best.most = chosen[point], least, most
        if chosen[point] and is_free(context, X.first_interval):
            count = most if is_free(context, X.inspections) else unit.inspections
            write(search.ranges[point], _scan_range(unit, count))
    run(search)


@allocator
def _challenge(search: Search, chosen: np.ndarray, count: float) -> None:
    """With one count, the largest that is allowed."""
    rival = rival_of(search, new_tile(Best))
    _scan(rival, chosen, count, count)
    keep_better(search, rival, TIE)


@entry(SOLVE)
def callback(batch: Batch, counts: np.ndarray) -> None:
    """For `search_long`, with periodic spacing."""
    x, n, context, out, _ = batch
    low, high = count_range(context, LINE)
    for point in range(n):
        unit = as_tile(Inputs, x)[point]
        if unit.inspections:
            life, goal = life_at(unit.lifetime), _goal(unit, context)
            found = best_periodic(
                life, unit.first_interval, goal, min(low + USUAL_COUNT, high), high
            )
            put_long(as_tile(Long, out, 0)[point], out, found)


@allocator
def _long_periodic(search: Search, chosen: np.ndarray) -> None:
    (x, n, context, _, _), ranges = search.batch, search.ranges
    low, high = count_range(context, LINE)
    ageing = chosen.copy()
    for point in range(n):
        unit, best = as_tile(Inputs, x)[point], search.best[point]
        best.open = chosen[point] and traits(life_at(unit.lifetime)).humped
        if best.open:
            write(ranges[point], _scan_range(unit, ENDLESS))
            ranges[point].top /= low + USUAL_COUNT
    rival = rival_of(search, new_tile(Best))
    search_long(rival, LONG_TIE, False)
    for point in range(n):
        long, own = rival.best[point], search.best[point]
        ageing[point] = long.open and long.count != ENDLESS
        if chosen[point] and not ageing[point] and own.count == low + USUAL_COUNT - 1 and long.open:
            long.count, long.number = own.count, own.number  # an estimate knows no random intervals
            ageing[point] = as_tile(Inputs, x)[point].interval_cv > 0.0
        long.open, long.value = ageing[point], -math.inf
    climb(rival)
    keep_better(search, rival, TIE)
    _challenge(search, chosen, ENDLESS if may_be_endless(context, LINE) else high)
    for point in range(n):  # the best may lie between the largest count and the endless one
        unit, best = as_tile(Inputs, x)[point], search.best[point]
        if ageing[point] and best.count == ENDLESS and rival.best[point].count == high:
            stop = stop_age(life_at(unit.lifetime), _ending(unit, point, context, best.value))
            best.status = AT_BOUND if stop < math.inf else best.status


@allocator
def _endless_recursion(search: Search, point: int, rival: Cursor) -> Shot:
    """Make the endless schedule the rival, unless its T₁ is out of bounds."""
    x, _, context, _, _ = search.batch
    unit = as_tile(Inputs, x)[point]
    life, offset, goal = life_at(unit.lifetime), _offset(unit), _goal(unit, context)
    shot, (low, high) = Shot(unit.first_interval, 1.0, 1.0, 0.0), (0.0, math.inf)
    if is_free(context, X.first_interval):
        low, high = bounds(context, X.first_interval)
        shot = endless_first_interval(
            splat(life), splat(offset), FLOOR * life.scale, _top(life), 0.0, True
        )
    if low < shot.first < high:
        limit = endless_limit(life, shot.first, offset, goal.stops, np.empty(0))
        if limit.on_course:
            rival.value, rival.count = merit(limit.rates, goal.prices, goal.priced), ENDLESS
            rival.number, rival.status = shot.first, OK
        elif is_free(context, X.first_interval):
            rival.trouble = 1.0
    rival.trouble = max(rival.trouble, math.isnan(shot.first))
    return shot


@allocator
def _start_of_climb(search: Search, point: int, endless: Cursor, start: Cursor) -> float:
    """Set the endless schedule and the best cut of it as rivals, as far as each can win.

    Returns the count at which the best long schedule ends; inf if it never does; or NaN if its T₁ is
    out of bounds.
    """
    (x, _, context, _, _), own = search.batch, search.best[point]
    unit = as_tile(Inputs, x)[point]
    life, offset = life_at(unit.lifetime), _offset(unit)
    stop, shot = (
        stop_age(life, _ending(unit, point, context, own.value)),
        Shot(math.nan, 1.0, 1.0, 0.0),
    )
    if may_be_endless(context, LINE) and (stop == math.inf or not traits(life).rising):
        shot = _endless_recursion(search, point, endless)
        if endless.value == -math.inf:
            return math.nan
        stop = stop_age(life, _ending(unit, point, context, max(own.value, endless.value)))
    if stop == math.inf:
        return stop
    if shot.age < stop:
        low, high = FLOOR * life.scale, _top(life)
        if shot.first > 0.0:
            low, high = shot.first / (1.0 + shot.grain), shot.first * (1.0 + shot.grain)
        shot = endless_first_interval(splat(life), splat(offset), low, high, stop, False)
    low, high = bounds(context, X.first_interval)
    if not low < shot.first < high:
        return math.nan
    count, alive, hope = best_cut(life, shot.first, offset, stop, _goal(unit, context))
    if hope < endless.value and count <= MOST_INSPECTIONS:
        return math.inf
    start.count, start.number = count, shot.first
    grain = min(max(shot.grain * alive / shot.alive, FINEST), 0.99)
    write(search.ranges[point], ScanRange(high, 0.0, 0.0, CLIMB_STEP, shot.first, grain))
    return count


@allocator
def _long_recursive(search: Search, chosen: np.ndarray) -> None:
    """The recursion of the best schedule leads straight to the long ones. Any other is scanned."""
    x, n, context, _, _ = search.batch
    (low, high), endless = count_range(context, LINE), rival_of(search, new_tile(Best))
    cut, scanned, beyond = rival_of(search, new_tile(Best)), chosen.copy(), np.zeros(TILE, np.bool_)
    for point in range(n):
        unit, own, start = as_tile(Inputs, x)[point], search.best[point], cut.best[point]
        start.open = 0.0
        if not chosen[point]:
            continue
        stationary = is_free(context, X.recursion_offset) or math.isnan(unit.recursion_offset)
        if _offset(unit) == 0.0 and is_free(context, X.first_interval):  # free inspections
            scanned[point], beyond[point] = False, True
        elif stationary and is_free(context, X.first_interval):
            count = _start_of_climb(search, point, endless.best[point], start)
            scanned[point], start.open = math.isnan(count), low + USUAL_COUNT - 3 <= count <= high
            if may_be_endless(context, LINE):
                beyond[point] = high < count < math.inf
            else:  # a hazard that falls again can make the largest count a second peak
                beyond[point] = count > high or not traits(life_at(unit.lifetime)).rising
        elif may_be_endless(context, LINE):
            _endless_recursion(search, point, endless.best[point])
        if beyond[point]:
            endless.best[point].status = AT_BOUND
        own.open = 0.0
    climb(cut)
    keep_better(search, cut, TIE)
    _challenge(search, beyond, high)
    least = low
    for most in (min(low + MANY_COUNTS - 1, high), high):
        _scan(search, scanned, least, most)
        for point in range(n):
            scanned[point] &= search.best[point].count == most < high
        least = most
    keep_better(search, endless, ENDLESS_TIE)


@allocator
def _is_settled(search: Search, point: int, usual: float) -> bool:
    """Under the paper's theorem, a best count short of the largest that was tried is the best of all.
    And if no single inspection pays, then none does."""
    (x, _, context, _, _), best = search.batch, search.best[point]
    unit = as_tile(Inputs, x)[point]
    life = life_at(unit.lifetime)
    if not is_free(context, X.first_interval) or best.number == math.inf:
        return is_free(context, X.first_interval) or unit.first_interval == math.inf
    simple = traits(life).rising and (unit.spacing != PERIODIC or traits(life).width > NARROW)
    return (
        simple
        and best.count < usual
        and stop_age(life, _ending(unit, point, context, best.value)) < math.inf
    )


@allocator
def _search(search: Search, chosen: np.ndarray) -> None:
    x, n, context, _, _ = search.batch
    low, high = count_range(context, LINE)
    usual = high if elements(context, X.schedule) else min(low + USUAL_COUNT - 1, high)
    periodic, recursive, scanned = chosen.copy(), chosen.copy(), chosen.copy()
    for point in range(n):
        unit, best = as_tile(Inputs, x)[point], search.best[point]
        endless = unit.inspections == ENDLESS and not is_free(context, X.inspections)
        if (
            chosen[point]
            and endless
            and unit.spacing != PERIODIC
            and is_free(context, X.first_interval)
        ):
            _endless_recursion(search, point, best)
            scanned[point] = best.value == -math.inf
    _scan(search, scanned, low, usual)
    if usual < high:
        for point in range(n):
            longer = chosen[point] and not _is_settled(search, point, usual)
            periodic[point] = longer and as_tile(Inputs, x)[point].spacing == PERIODIC
            recursive[point] = longer and not periodic[point]
        if periodic[:n].any():
            _long_periodic(search, periodic)
        if recursive[:n].any():
            _long_recursive(search, recursive)


@allocator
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
    adopt(search)
    verdicts = flags[0].copy()
    finish(search)
    if not (wants(context, R.preventive_age) or context.length):
        return
    low, high = bounds(context, X.first_interval)
    for point in range(n):
        unit, rates = as_tile(Inputs, x)[point], as_tile(Rates, out, 0)[point]
        stationary = unit.spacing != PERIODIC and low < unit.first_interval < high
        stationary &= (priced or math.isnan(unit.recursion_offset)) and unit.inspections != ENDLESS
        rare = rates.preventive_frequency < RARE * rates.repair_frequency
        if stationary and (rare or flags[0, point] == INACCURATE):
            pinned = _pin_end(unit, point, context, best[point].value, out)
            flags[0, point] = verdicts[point] if pinned else INACCURATE
