"""One step of the recursion Tᵢ₊₁ = max((F(Sᵢ) - F(Sᵢ₋₁)) / f(Sᵢ) - μ, 0), equation 10.

It is written in differences of the cumulative hazard, so that it holds deep in either tail. A
schedule that starts too long explodes within a few steps. Its ages then overflow while their
products with the survival still count, so those products are carried by themselves.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler.jit import helper, inline
from fastmaint.compiler.lanes import Vec, at_least, at_most, load, some, splat, where
from fastmaint.models.sequential_inspection import MODEL
from fastmaint.numerics.distributions import Life, hazards_at_log, left_tail
from fastmaint.numerics.elementary import decay, exp, log

X, R = MODEL.layout()
FAINT = 1e-280


class Walk(NamedTuple):
    """The state at an inspection."""

    age: Vec  # Sᵢ
    y: Vec  # log(age / scale)
    cumulative: Vec  # the cumulative hazard
    pace: Vec  # age × hazard
    slope: Vec  # d log(density) / d log(age)
    step: Vec  # the cumulative hazard over the interval just ended
    alive: Vec  # F̄(Sᵢ)
    held: Vec  # age × alive
    gap: Vec  # the next interval, by the recursion
    wait: Vec  # gap × alive


@inline
def start(first: Vec) -> Walk:
    zero, one = splat(0.0), splat(1.0)
    return Walk(zero, zero, zero, zero, zero, zero, one, zero, first, first)


@inline
def with_gap(walk: Walk, gap: Vec, wait: Vec) -> Walk:
    w = walk
    return Walk(w.age, w.y, w.cumulative, w.pace, w.slope, w.step, w.alive, w.held, gap, wait)


@inline
def offset_of(x: np.ndarray, at: int) -> Vec:
    offset = load(x, X.recursion_offset, at)
    return where(offset >= 0.0, offset, load(x, X.inspection_time, at))


@helper
def _far_log(y: Vec, before: Vec, step: Vec, pace: Vec) -> Vec:
    """The next y, even where the age has overflowed: it grows by the factor exp(step) / pace."""
    return where(y < math.inf, y, at_most(before + step - log(pace), 1e100))


@helper
def _early_ratio(life: Life, before: Vec, age: Vec) -> Vec:
    """(F(age) - F(before)) / (age f(age)), where all three underflow."""
    ratio, log_density = left_tail(life, age)
    earlier, earlier_log = left_tail(life, before)
    return ratio - earlier * exp(earlier_log - log_density)


@inline
def next_age(life: Life, walk: Walk) -> tuple[Vec, Vec]:
    """The age at the next inspection, and its y."""
    age = walk.age + walk.gap
    y = log(age / life.scale)
    return age, _far_log(y, walk.y, walk.step, walk.pace) if some(y == math.inf) else y


@inline
def next_gap(
    life: Life, before: Vec, walk: Walk, offset: Vec, early: bool
) -> tuple[Vec, Vec, Vec, Vec]:
    """The last four fields of a walk whose others have moved on from the age `before`.

    `early` says whether the pace of some lane is below FAINT.
    """
    kept, lost = decay(walk.step)
    ratio = lost / walk.pace
    if early:
        ratio = where(walk.pace < FAINT, _early_ratio(life, before, walk.age), ratio)
    exposed, alive = walk.held + walk.wait, walk.alive * kept
    gap = where(walk.age < math.inf, at_least(walk.age * ratio / kept - offset, 0.0), math.inf)
    return alive, exposed * kept, gap, at_least(exposed * ratio - offset * alive, 0.0)


@inline
def advance(life: Life, walk: Walk, offset: Vec) -> Walk:
    """Go on by `walk.gap` to the next inspection."""
    age, y = next_age(life, walk)
    cumulative, pace, slope = hazards_at_log(life, age, y)
    moved = (age, y, cumulative, pace, slope, at_least(cumulative - walk.cumulative, 0.0))
    return Walk(
        *moved, *next_gap(life, walk.age, Walk(*moved, *walk[6:]), offset, some(pace < FAINT))
    )


@inline
def carry_error(
    old_age: Vec, old_pace: Vec, walk: Walk, offset: Vec, age_error: Vec, gap_error: Vec
) -> tuple[Vec, Vec]:
    """How far rounding has moved the age and the next interval, by the linearised recursion."""
    density_ratio = old_pace / old_age * walk.age / walk.pace * exp(walk.step)
    density_ratio = where(density_ratio < math.inf, density_ratio, 0.0)
    moved = age_error + gap_error
    gap_error = (
        moved * (1.0 - (walk.gap + offset) * walk.slope / walk.age) - density_ratio * age_error
    )
    return moved, where(walk.gap > 0.0, gap_error + 2.0**-52 * (walk.age + walk.gap), 0.0)
