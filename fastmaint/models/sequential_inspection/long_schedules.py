"""Where a long schedule ends, and which T₁ leads there.

Going on for a moment at an age with the hazard h gains, at the objective's value so far,

    up - wait + h (failure - spare - wait × T),    in the terms of `Ending`, with T the steady interval.

So a schedule of many inspections can only end where that turns negative, or never. The best one that
ends there is the endless schedule, cut off and moved by under an interval.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler import WIDTH, Mask, Vec, allocator, helper, inline, lane, some, splat, where
from fastmaint.compiler.lanes import lane_bits, largest, load, total
from fastmaint.distributions.life import (
    Life,
    hazards,
    hazards_at_log,
    is_regular,
    log_support,
    uptime,
)
from fastmaint.domains import ENDLESS
from fastmaint.kernels.search.long_counts import Long
from fastmaint.kernels.search.state import TIE
from fastmaint.numerics.elementary import exp
from .declaration import MOST_INSPECTIONS
from .endless import DEEP, EXPLODED, course, is_deep, steady_exposure, steady_interval
from .formulas import Prices, Stops, advance, merit, rates, start
from .shooting import FINEST, Ending, last_before, spread, trial_intervals

STEPS = np.arange(float(WIDTH))
UNREACHED = 23.0  # a cumulative hazard beyond which no stop gains 1e-10 of the objective
SECTIONS = 4  # vectors of ages at which the gain is looked at
STEADY, ASTRAY = 0.02, 1.35  # an error of the steady interval that can be steered by; a ratio to it
STRAIGHT = 0.05  # a difference of drift across which it is nearly linear in T₁
MOST_SHOTS, WIDER = 60, 8.0
EARLIEST = 300.0  # the depth of the left tail, past which a hazard that underflows would mislead
MISPLACED = 4.0  # inspections' shares of the loss, which a cut costs less than
SPARE = 3  # inspections past the stop, among which the best may still lie


class Goal(NamedTuple):
    stops: Stops
    prices: Prices
    priced: bool


class Volley(NamedTuple):
    """Where the schedules from a vector of first intervals got to."""

    drift: Vec  # from the steady interval, relatively; infinite after a collapse or an explosion
    error: Vec  # of that
    weight: Vec
    age: Vec
    steady: Vec
    done: bool  # they are far enough


class Shot(NamedTuple):
    first: float  # T₁, or NaN
    grain: float  # the relative change in it that moves the end by an interval
    alive: float  # there; the grain at another age goes with the survival
    age: float  # up to which it holds


@inline
def _loses(life: Life, y: Vec, ending: Ending) -> Mask:
    age = life.scale * exp(y)
    h = hazards_at_log(life, age, y)[1] / age
    waiting = ending.wait * steady_exposure(ending.spare / ending.wait, h)
    return ending.up - ending.wait + h * (ending.failure - ending.spare) - waiting < 0.0


@helper
def stop_age(life: Life, ending: Ending) -> float:
    """Just past the last age at which going on turns from a gain to a loss; or inf."""
    low, high = log_support(life, UNREACHED)
    size, found = (high - low) / SECTIONS, math.inf
    for section in range(SECTIONS):
        y = spread(low + section * size, low + (section + 1) * size)
        losing = lane_bits(_loses(life, y, ending))
        for index in range(WIDTH - 1):
            found = lane(y, index) if (losing >> index) & 3 == 2 else found
    if found == math.inf:
        return found
    y = spread(found, found + size / (WIDTH - 1))
    age = life.scale * exp(lane(y, last_before(_loses(life, y, ending)) + 1))
    return age if hazards(life, age)[0] < UNREACHED else math.inf


@helper
def _shoot(life: Life, offset: Vec, first: Vec, until: float, endless: bool) -> Volley:
    """Follow schedules until they part, or get far enough."""
    walk, (looks, drift), count = splat(start(first)), splat((0.0, 0.0)), 0
    while True:
        looks, count = looks + walk.survival.alive, count + 1
        walk = advance(life, walk, offset)
        now = course(walk, offset, looks)
        fate = where(
            walk.interval.gap == 0.0, -math.inf, where(now.ratio < EXPLODED, 0.0, math.inf)
        )
        drift = where(drift == 0.0, fate, drift)
        near = (drift == 0.0) & (now.ratio < ASTRAY) & (now.ratio * ASTRAY > 1.0)
        steady, past = near & (now.error < STEADY), walk.place.age > until
        done = some((near & past & is_deep(now, count)) | (steady & past & (not endless)))
        done |= count >= MOST_INSPECTIONS
        parted = total(where(drift == 0.0, 1.0, 0.0)) <= 1.0 or (some(steady) and some(~near))
        if done or parted:
            gap = steady_interval(offset, walk.place.age, walk.hazard)
            steered = done or some(steady)
            drift = where((drift == 0.0) & steered, walk.interval.gap / gap - 1.0, drift)
            return Volley(drift, now.error * (not done), now.weight, walk.place.age, gap, done)


@helper
def endless_first_interval(
    life: Life, offset: Vec, low: float, high: float, until: float, endless: bool
) -> Shot:
    """The T₁ of the endless schedule, so well that it holds past an age; and if asked, to its depth."""
    low = max(low, lane(life.scale * exp(log_support(life, EARLIEST)[0]), 0))
    for _ in range(MOST_SHOTS):
        first = trial_intervals(low, high)
        drift, error, weight, age, gap, done = _shoot(life, offset, first, until, endless)
        if lane(drift, 0) > 0.0 or lane(drift, WIDTH - 1) < 0.0:  # it lies outside
            width = WIDER * (high - low)
            low, high = max(low - width, low / WIDER), high + width
            continue
        index = last_before(drift > 0.0)
        low, high = lane(first, index), lane(first, index + 1)
        before, after = lane(drift, index), lane(drift, index + 1)
        apart, width = after - before, high - low
        if before == 0.0:  # the one schedule that is still going
            low = lane(first, max(index - 1, 0))
        elif apart < math.inf:
            root = low - width * before / apart
            straight = apart < STRAIGHT and endless * lane(weight, index) * apart * apart < DEEP / 4
            if (done and straight) or width < FINEST * root:
                moved = (lane(age, index + 1) - lane(age, index)) / lane(gap, index)
                grain, end = min(max(width / (root * moved), FINEST), 1.0), lane(age, index)
                return Shot(root, grain, exp(-lane(hazards(life, age)[0], index)), end)
            reach = width * min((0.25 * lane(error, index) + 0.1 * apart * apart) / apart, 2.0)
            reach = max(reach, 0.5 * FINEST * root)
            low, high = max(root - reach, 0.5 * low), root + reach
        if not high - low > 0.25 * FINEST * low:
            return Shot(low, FINEST, FINEST, lane(age, index))
    return Shot(math.nan, 1.0, 1.0, 0.0)


@inline
def _best_lane(values: Vec, counts: Vec, best: float, at: float) -> tuple[float, float]:
    highest = largest(values)
    if highest > best:
        return highest, -largest(where(values == highest, -counts, -math.inf))
    return best, at


@allocator
def best_cut(
    life: Life, first: float, offset: float, until: float, goal: Goal
) -> tuple[int, float, float]:
    """The best count of the schedule from T₁, up to a little past an age; the chance of reaching its
    end; and the most that moving that end could give. Too large a count is given as one too many."""
    walk, table, size, spare = start(first), np.empty((4, MOST_INSPECTIONS + WIDTH)), 0, SPARE
    span = looks = 0.0
    while spare and size <= MOST_INSPECTIONS:
        span, looks = span + walk.interval.wait, looks + walk.survival.alive
        walk = advance(life, walk, offset)
        table[0, size], table[1, size] = walk.place.age, walk.hazard.cumulative
        table[2, size], table[3, size] = span, looks
        size, spare = size + 1, spare - (walk.place.age > until or walk.interval.gap == 0.0)
    for row in range(len(table)):
        for index in range(size, -(-size // WIDTH) * WIDTH):
            table[row, index] = table[row, size - 1]
    best, count = -math.inf, 1.0
    for at in range(0, size, WIDTH):
        age, cumulative = load(table, 0, at), load(table, 1, at)
        alive = exp(-cumulative)
        up = uptime(life, age, cumulative, alive)
        cut = rates(up, load(table, 2, at), load(table, 3, at), alive, goal.stops)
        best, count = _best_lane(
            merit(cut, goal.prices, goal.priced), at + 1.0 + load(STEPS, 0), best, count
        )
    loss = abs(best) if goal.priced else 1.0 - best
    return int(count), exp(-table[1, int(count) - 1]), best + MISPLACED * loss / count


@allocator
def best_periodic(life: Life, interval: float, goal: Goal, low: float, high: float) -> Long:
    """The best count of equal, exact intervals. It is ENDLESS if every later count is better.

    Once a regular hazard falls, later inspections only pay better, so no count in between can be best.
    """
    best, count, done, looks, before = -math.inf, low, 0.0, 0.0, 1.0
    sums = np.empty(WIDTH)
    while True:
        counts = done + 1.0 + load(STEPS, 0)
        cumulative, pace, slope = hazards(life, counts * interval)
        alive = exp(-cumulative)
        for index in range(WIDTH):
            looks, before = looks + before, lane(alive, index)
            sums[index] = looks
        done += WIDTH
        if done < low:
            continue
        up = uptime(life, counts * interval, cumulative, alive)
        cut = rates(up, interval * load(sums, 0), load(sums, 0), alive, goal.stops)
        values = where(
            (counts >= low) & (counts <= high), merit(cut, goal.prices, goal.priced), -math.inf
        )
        best, count = _best_lane(values, counts, best, count)
        regular, last = is_regular(life), lane(values, WIDTH - 1)
        ageing = (lane(slope + pace, WIDTH - 1) > 1e-9 or not regular) and lane(
            cumulative, WIDTH - 1
        ) < UNREACHED
        count = done if not (ageing or regular) and last > best - TIE * abs(best) else count
        if not ageing or done >= high or (count + WIDTH <= done and before < 0.5 and regular):
            return Long(best, count if ageing or count < done else float(ENDLESS), -math.inf)
