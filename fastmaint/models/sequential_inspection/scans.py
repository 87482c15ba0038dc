"""Scanning T₁ at some counts.

Every best schedule obeys the recursion, so a search runs over T₁ alone, on a scale that is stretched
around the critical value (see `shooting`).
"""

import math

import numpy as np

from fastmaint.compiler import Cursor, allocator, helper, inline, splat
from fastmaint.compiler.tiles import as_tile, new_tile, write
from fastmaint.distributions.life import Life, life_at, log_support, traits
from fastmaint.domains import ENDLESS
from fastmaint.kernels.binding import inputs_of, rates_of, reader
from fastmaint.kernels.interface import Context, is_free
from fastmaint.kernels.search.line import run, share_of_step
from fastmaint.kernels.search.long_counts import keep_better, rival_of
from fastmaint.kernels.search.state import TIE, Best, Line, ScanRange, Search
from .declaration import MODEL, MOST_INSPECTIONS, PERIODIC
from .formulas import Prices, Stops, offset_in_use
from .long_schedules import Goal
from .shooting import Ending, critical_interval

(X, R), Inputs, Rates = MODEL.rows(), inputs_of(MODEL), rates_of(MODEL)
LINE = Line(X.inspections, X.first_interval, len(R), largest=MOST_INSPECTIONS)
# Counts that are followed one by one: usually; and where the recursion is not that of the best schedule.
USUAL_COUNT, MANY_COUNTS = 24, MODEL.count_limit
UNIFORM = 0.25  # of the life's spread: so short a period has a failure at a uniform phase
# The scan begins a little past all but exp(-25) of the lives, and further where intervals are random.
TOP_DEPTH, LOG_LONGEST, PAST_TOP, PAST_BY_VARIANCE = 25.0, 60.0, 1.5, 30.0
YOUNG_DEPTH = 5.0  # while under exp(-5) of the units have failed, the objective has a single peak
LATEST_QUIET, EARLIEST_QUIET, FLOOR = 0.3, 1e-5, 1e-12  # of the focus
WIDEST_STEP, STEP_A_WIDTH, FINEST_STEP, FINEST_STRETCHED_STEP = 0.35, 0.7, 0.002, 0.1


@inline
def offset_of(unit: Cursor) -> float:
    return offset_in_use(unit.recursion_offset, unit.inspection_time)


_stops, _prices = reader(Stops, MODEL), reader(Prices, MODEL)


@inline
def goal_of(unit: Cursor, context: Context) -> Goal:
    return Goal(
        _stops(unit, context), _prices(unit, context), context.objective[0] != R.availability
    )


@helper
def latest_first(life: Life) -> float:
    return life.scale * math.exp(min(log_support(life, TOP_DEPTH)[1], LOG_LONGEST)) * PAST_TOP


@helper
def range_of(unit: Cursor, count: float) -> ScanRange:
    life = life_at(unit.lifetime)
    top, width = latest_first(life), traits(life).width
    young = life.scale * math.exp(log_support(life, YOUNG_DEPTH)[0]) / min(count, MANY_COUNTS)
    focus, grain, finest = life.scale, 1.0, FINEST_STEP
    if unit.spacing != PERIODIC and count > 1:
        offset, steps = splat(offset_of(unit)), int(min(count, MOST_INSPECTIONS))
        focus, grain = critical_interval(splat(life), offset, steps, FLOOR * life.scale, top)
        finest = FINEST_STRETCHED_STEP
    elif count == ENDLESS:
        young = UNIFORM * life.scale * min(width, 1.0)
    quiet = max(min(young, LATEST_QUIET * focus), EARLIEST_QUIET * focus)
    step = max(min(WIDEST_STEP, STEP_A_WIDTH * width), finest)
    top *= 1.0 + PAST_BY_VARIANCE * unit.interval_cv**2
    return ScanRange(top, quiet, FLOOR * focus, step, focus, grain)


@helper
def scan(search: Search, chosen: np.ndarray, least: float, most: float) -> None:
    """Search the chosen scenarios over these counts."""
    x, n, context, _, _ = search.batch
    for point in range(n):
        unit, best = as_tile(Inputs, x)[point], search.best[point]
        best.open, best.least, best.most = chosen[point], least, most
        if chosen[point] and is_free(context, X.first_interval):
            count = most if is_free(context, X.inspections) else unit.inspections
            write(search.ranges[point], range_of(unit, count))
            if unit.spacing == PERIODIC:
                search.ranges[point].step *= share_of_step(context, LINE)
    run(search)


@allocator
def challenge(search: Search, chosen: np.ndarray, count: float) -> None:
    """With one count, the largest that is allowed."""
    rival = rival_of(search, new_tile(Best))
    scan(rival, chosen, count, count)
    keep_better(search, rival, TIE)


@allocator
def ending_of(unit: Cursor, point: int, context: Context, value: float) -> Ending:
    weight = np.zeros(len(R))
    for term in range(len(context.objective)):
        weight[context.objective[term]] += context.weights[term, point]
    wait = value - weight[R.downtime_share]
    failure = weight[R.repair_frequency] - weight[R.preventive_frequency]
    failure -= wait * (unit.repair_time - unit.preventive_time)
    spare = wait * unit.inspection_time - weight[R.inspection_frequency]
    return Ending(weight[R.availability] - weight[R.downtime_share], failure, spare, wait)
