"""An endless block's events in a period, to the stated accuracy."""

import math

import numpy as np

from fastmaint.compiler import allocator, helper
from fastmaint.distributions.life import mean, survival
from fastmaint.distributions.panel_moments import folded, periods_to_fold
from .accuracy import (
    ABSOLUTE,
    MOST_PANELS,
    RELATIVE,
    Costs,
    Need,
    Unit,
    affordable,
    block_events,
    blur_at,
    first_doubt,
    first_mesh,
    is_enough,
    tolerance_at,
)
from .endless import OneLife, one_life
from .formulas import Events

# A period of this many lives soon forgets the block's start, so that one of these periods is like any.
LONG_PERIOD, LATE_PERIODS = 4.0, np.arange(3, 7)


@allocator
def life_on_mesh(unit: Unit, interval: float, m: int) -> tuple[OneLife, bool]:
    g = folded(unit.onset, interval, m, 1.0)
    f = folded(unit.delay, interval, m, 1.0 - unit.detection)
    return one_life(g, f, unit.detection, m, unit.on_age_clock)


@helper
def can_fold(unit: Unit, interval: float, m: float) -> bool:
    periods = periods_to_fold(unit.onset, interval, 1.0)[0]
    periods = max(periods, periods_to_fold(unit.delay, interval, 1.0 - unit.detection)[0])
    return m * periods <= MOST_PANELS and affordable(unit, interval, m, 1)


@allocator
def _late_period(unit: Unit, interval: float, need: Need) -> tuple[Events, bool]:
    """What one more period adds to a block, if that has stopped changing."""
    events, unsure = block_events(unit, interval, LATE_PERIODS, need)
    added = events[1:] - events[:-1]
    last, steady = Events(added[-1, 0], added[-1, 1], added[-1, 2]), True
    for row in added:
        steady &= is_enough(
            need, last, Events(row[0], row[1], row[2]), 0.1 * RELATIVE, ABSOLUTE, 0.0, interval
        )
    return last, steady and not unsure[-1]


@allocator
def period_events(unit: Unit, interval: float, need: Need) -> tuple[Events, bool]:
    """And whether they are accurate."""
    lives = interval / (mean(unit.onset) + mean(unit.delay))
    need = Need(need.sampling, Costs(*need.costs[:3], 0.0), need.bar)
    if mean(unit.onset) == math.inf or (lives == 0.0 and unit.detection == 0.0):
        return Events(1.0, 0.0, 0.0), True  # sooner or later a life goes on for ever
    events = Events(0.0 if unit.on_age_clock else 1.0, 0.0, lives)
    if unit.on_age_clock:
        if survival(unit.onset, interval / 2) + survival(unit.delay, interval / 2) < ABSOLUTE * (
            lives > 0.0
        ):
            return events, True
    elif lives > LONG_PERIOD:
        events, steady = _late_period(unit, interval, need)
        if steady:
            return events, True
    m, first = 0.5 * first_mesh(unit, interval), True
    while can_fold(unit, interval, m):
        (life, solved), coarse = life_on_mesh(unit, interval, int(m)), events
        each = 1.0 / life.periods
        events = Events(
            life.inspections * each, max(life.findings, 0.0) * each, max(life.failures, 0.0) * each
        )
        if first:
            factor = 1.0 + first_doubt(unit, interval / m) if need.sampling else math.nan
            coarse = Events(factor * events[0], factor * events[1], factor * events[2])
        if (
            is_enough(
                need,
                events,
                coarse,
                tolerance_at(unit, interval / m),
                ABSOLUTE * each,
                blur_at(unit, interval / m) * each,
                interval,
            )
            or not solved
        ):
            return events, solved
        m, first = 2.0 * m, False
    return events, False
