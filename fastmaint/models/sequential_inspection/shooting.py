"""Finding the first intervals from which a long recursive schedule neither collapses nor explodes.

An error in T₁ grows roughly as 1 / F̄ along the schedule. So the good values of T₁ crowd against one
critical value, and past the age where F̄ is 1e-16 no float will do. Both routines here try a vector of
values at once, and close in on the place where a yes turns into a no.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler import WIDTH, Mask, Vec, helper, inline, lane, some, splat, where
from fastmaint.compiler.lanes import load
from fastmaint.distributions.life import Life
from fastmaint.numerics.elementary import exp
from .formulas import Interval, Walk, advance, start

ACROSS = np.linspace(0.0, 1.0, WIDTH)
WIDE = 1.5  # a bracket's ratio, above which it is divided in logarithms
# Cumulative hazards: well into the tail, where F̄ underflows, and of one interval that has exploded.
IN_TAIL, UNDERFLOWN, EXPLODED = 4.0, 700.0, 100.0
# Relative distances: of two floats, and the least that a scan can use.
ADJACENT, FINEST = 4e-16, 1e-15
# Of two schedules, relative to the age; and how near a guess a bracket is first sought.
AGREEMENT = 1e-11
WIDENING, WIDEST = 100.0, 0.01  # of that bracket


class Ending(NamedTuple):
    """Moving a schedule's end later gains F̄ × (up + hazard × (failure + spare × left) - wait / kept),
    where `left` inspections fall at the end itself and `kept` is the last interval's survival."""

    up: float
    failure: float
    spare: float
    wait: float


@inline
def _with_gap(walk: Walk, gap: Vec) -> Walk:
    place, hazard, survival, _ = walk
    return splat(Walk(place, hazard, survival, Interval(gap, gap * survival.alive)))


@inline
def spread(low: float, high: float) -> Vec:
    return low + (high - low) * load(ACROSS, 0)


@inline
def trial_intervals(low: float, high: float) -> Vec:
    return low * exp(spread(0.0, math.log(high / low))) if high > WIDE * low else spread(low, high)


@inline
def last_before(long: Mask) -> int:
    """The lane before the first that is too long, kept off the last lane."""
    index = 0
    while index < WIDTH - 2 and not lane(long, index + 1):
        index += 1
    return index


@helper
def critical_interval(
    life: Life, offset: Vec, count: int, low: float, high: float
) -> tuple[float, float]:
    """The least T₁ whose schedule gets well into the tail without collapsing, and the relative
    change in it that visibly moves the schedule's end."""
    while True:
        first = trial_intervals(low, high)
        walk, open_ended = splat(start(first)), first > 0.0
        for _ in range(count):
            open_ended = walk.interval.gap > 0.0
            if not some(open_ended & (walk.hazard.cumulative < UNDERFLOWN)):
                break
            walk = advance(life, walk, offset)
        index = last_before(open_ended & (walk.hazard.cumulative > IN_TAIL))
        low, high = lane(first, index), lane(first, index + 1)
        apart = lane(walk.hazard.cumulative, index + 1) - lane(walk.hazard.cumulative, index)
        if not (apart > 1.0 and high - low > 2.0 * FINEST * low):
            return low, min(max(2.0 * (high - low) / low, FINEST), 1.0)


@helper
def _ends_late(life: Life, walk: Walk, offset: Vec, left: int, ending: Ending) -> Mask:
    """Whether the schedules that go on from here for `left` inspections end later than is best."""
    gain, going = splat((1.0, True))
    for later in range(left - 1, -1, -1):
        walk = advance(life, walk, offset)
        hazard = walk.hazard.pace / walk.place.age
        here = ending.up + hazard * (ending.failure + ending.spare * later)
        exploded = ~(walk.hazard.step < EXPLODED)
        gain = where(going, where(exploded, -1.0, here - ending.wait * exp(walk.hazard.step)), gain)
        going &= (walk.interval.gap > 0.0) & ~exploded
        if not some(going):
            break
    return ~(gain > 0.0)


@helper
def _pin_gap(life: Life, walk: Walk, offset: Vec, left: int, ending: Ending) -> tuple[float, float]:
    """Two floats close together, near the walk's gap, between which the end turns late; or NaN."""
    guess = lane(walk.interval.gap, 0)
    reach = AGREEMENT * lane(walk.place.age + walk.interval.gap, 0)
    low, high, found = max(guess - reach, 0.0), guess + reach, False
    while high - low > ADJACENT * (lane(walk.place.age, 0) + high):
        gaps = spread(low, high)
        late = _ends_late(life, _with_gap(walk, gaps), offset, left, ending)
        if found or (lane(late, WIDTH - 1) and not lane(late, 0)):
            index = last_before(late)
            low, high, found = lane(gaps, index), lane(gaps, index + 1), True
        elif low == 0.0 and lane(late, 0):  # the remaining inspections all fall here
            return 0.0, 0.0
        elif reach > WIDEST * (lane(walk.place.age, 0) + guess):
            return math.nan, math.nan
        else:
            reach *= WIDENING
            low, high = max(guess - reach, 0.0), guess + reach
    return low, high


@helper
def pin_schedule(
    life: Life, first: float, offset: Vec, ending: Ending, schedule: np.ndarray
) -> bool:
    """Fill in the best schedule near T₁ = `first`, to its very end, and say whether that worked.

    The two schedules that bracket it are followed while they agree, and the rest is pinned anew.
    """
    walk, done = splat(start(first)), 0
    while done < len(schedule):
        low, high = _pin_gap(life, walk, offset, len(schedule) - done, ending)
        if not low <= high:
            return False
        walk, other = _with_gap(walk, low), _with_gap(walk, high)
        while True:
            schedule[done] = lane(walk.interval.gap, 0)
            done += 1
            walk, other = advance(life, walk, offset), advance(life, other, offset)
            apart = abs(other.interval.gap - walk.interval.gap) > AGREEMENT * walk.place.age
            if done == len(schedule) or some(apart):
                break
    return True
