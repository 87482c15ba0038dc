"""Finding the first intervals from which a long recursive schedule neither collapses nor explodes.

An error in T₁ grows roughly as 1 / F̄ along the schedule. So the good values of T₁ crowd against one
critical value, and past the age where F̄ is 1e-16 no float will do. Both routines here try a vector of
values at once, and close in on the place where a yes turns into a no.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler.jit import helper, inline
from fastmaint.compiler.lanes import WIDTH, Mask, Vec, lane, load, some, splat, where
from fastmaint.models.sequential_inspection.recursion import Walk, advance, start, with_gap
from fastmaint.numerics.distributions import Life
from fastmaint.numerics.elementary import exp

ACROSS = np.linspace(0.0, 1.0, WIDTH)


class Ending(NamedTuple):
    """Moving a schedule's end later gains F̄ × (up + hazard × (failure + spare × left) - wait / kept),
    where `left` inspections fall at the end itself and `kept` is the last interval's survival."""

    up: float
    failure: float
    spare: float
    wait: float


@helper
def _step(life: Life, walk: Walk, offset: Vec) -> Walk:
    return advance(life, walk, offset)


@inline
def _spread(low: float, high: float) -> Vec:
    return low + (high - low) * load(ACROSS, 0)


@inline
def _last_before(long: Mask) -> int:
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
        wide = high > 1.5 * low
        first = low * exp(_spread(0.0, math.log(high / low))) if wide else _spread(low, high)
        walk, open_ended = start(first), first > 0.0
        for _ in range(count):
            open_ended = walk.gap > 0.0
            if not some(open_ended & (walk.cumulative < 700.0)):
                break
            walk = _step(life, walk, offset)
        index = _last_before(open_ended & (walk.cumulative > 4.0))
        low, high = lane(first, index), lane(first, index + 1)
        apart = lane(walk.cumulative, index + 1) - lane(walk.cumulative, index)
        if not (apart > 1.0 and high - low > 2e-15 * low):
            return low, min(max(2.0 * (high - low) / low, 1e-15), 1.0)


@helper
def _ends_late(life: Life, walk: Walk, offset: Vec, left: int, ending: Ending) -> Mask:
    """Whether the schedules that go on from here for `left` inspections end later than is best."""
    gain = splat(1.0)
    going = gain > 0.0
    for later in range(left - 1, -1, -1):
        walk = _step(life, walk, offset)
        here = ending.up + walk.pace / walk.age * (ending.failure + ending.spare * later)
        exploded = ~(walk.step < 100.0)
        gain = where(going, where(exploded, -1.0, here - ending.wait * exp(walk.step)), gain)
        going &= (walk.gap > 0.0) & ~exploded
        if not some(going):
            break
    return ~(gain > 0.0)


@helper
def _pin_gap(life: Life, walk: Walk, offset: Vec, left: int, ending: Ending) -> tuple[float, float]:
    """Two floats close together, near `walk.gap`, between which the end turns late; or NaN."""
    guess, reach = lane(walk.gap, 0), 1e-11 * lane(walk.age + walk.gap, 0)
    low, high, found = max(guess - reach, 0.0), guess + reach, False
    while high - low > 4e-16 * (lane(walk.age, 0) + high):
        gaps = _spread(low, high)
        late = _ends_late(life, with_gap(walk, gaps, gaps * walk.alive), offset, left, ending)
        if found or (lane(late, WIDTH - 1) and not lane(late, 0)):
            index = _last_before(late)
            low, high, found = lane(gaps, index), lane(gaps, index + 1), True
        elif low == 0.0 and lane(late, 0):  # the remaining inspections all fall here
            return 0.0, 0.0
        elif reach > 0.01 * (lane(walk.age, 0) + guess):
            return math.nan, math.nan
        else:
            reach *= 100.0
            low, high = max(guess - reach, 0.0), guess + reach
    return low, high


@helper
def pin_schedule(
    life: Life, first: float, offset: Vec, ending: Ending, schedule: np.ndarray
) -> bool:
    """Fill in the best schedule near T₁ = `first`, to its very end, and say whether that worked.

    The two schedules that bracket it are followed while they agree, and the rest is pinned anew.
    """
    walk, done = start(splat(first)), 0
    while done < len(schedule):
        low, high = _pin_gap(life, walk, offset, len(schedule) - done, ending)
        if not low <= high:
            return False
        walk, other = (
            with_gap(walk, splat(low), low * walk.alive),
            with_gap(walk, splat(high), high * walk.alive),
        )
        while True:
            schedule[done] = lane(walk.gap, 0)
            done += 1
            walk, other = _step(life, walk, offset), _step(life, other, offset)
            if done == len(schedule) or some(abs(other.gap - walk.gap) > 1e-11 * walk.age):
                break
    return True
