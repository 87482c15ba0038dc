"""The best age without a search, where the cost has one stationary minimum and that can be shown.

Either objective is least where (a + b F) / (∫F̄ + tₚ + (t_f - tₚ) F) is, which is stationary at

    G = h (b ∫F̄ + c) - b F = a,    with c = b tₚ - a (t_f - tₚ).

G' is h' (b ∫F̄ + c). Each family's hazard h either rises, falls, or rises and then falls. So if h
starts at 0, G crosses a upwards at most once, and the only rival to that age is the upper limit.
"""

import math

import numpy as np

from fastmaint.compiler.jit import helper
from fastmaint.compiler.lanes import Mask, Vec, at_least, at_most, load, some, splat, store, where
from fastmaint.kernels.interface import Job
from fastmaint.models.age_replacement import MODEL
from fastmaint.numerics.distributions import (
    Life,
    hazards_at_log,
    load_life,
    log_width,
    mean,
    uptime,
)
from fastmaint.numerics.elementary import decay, exp, log
from fastmaint.numerics.families import LOGNORMAL

X, R = MODEL.layout()
MOST_STEPS, SETTLED = 30, 1e-6  # after a step this small, the error is its square
CLEAR_GAIN = 1e-9  # over the upper limit; ties and near-ties are left to the search


@helper
def _cycle(life: Life, y: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """At log(age / scale): F, ∫F̄, the hazard, and d log(hazard) / dy."""
    age = life.scale * exp(y)
    cumulative, pace, slope = hazards_at_log(life, age, y)
    alive, failed = decay(cumulative)
    return failed, uptime(life, age, cumulative, alive), pace / age, slope + pace


@helper
def _crossing(life: Life, a: Vec, b: Vec, c: Vec, going: Mask) -> Vec:
    """The y at which G rises through a, by Newton's method on log G within a bracket; or NaN."""
    width = at_most(log_width(life), 1.0)
    y = where(going, at_most(log(a / b), 0.0) * width, 0.0)
    low, high, found = splat(-math.inf), splat(math.inf), splat(math.nan)
    for _ in range(MOST_STEPS):
        if not some(going):
            break
        failed, up, hazard, bend = _cycle(life, y)
        gross = hazard * (b * up + c)
        g = gross - b * failed
        early = (g < a) & (bend > 0.0)
        low, high = where(early, y, low), where(early, high, y)
        step = log(a / g) * g / (gross * bend)
        usable = (g > 1e-4 * gross) & (gross > 0.0) & (bend > 1e-4)  # G has not cancelled
        settled = going & usable & (abs(step) < SETTLED * width)
        found, going = where(settled, y + step, found), going & ~settled & (y < 5.0)
        trial = y + at_most(
            at_least(where(usable, step, where(early, width, -width)), -8.0), 2.0 * width
        )
        y = where(going, where((trial > low) & (trial < high), trial, 0.5 * (low + high)), 0.0)
    return found


@helper
def stationary_ages(x: np.ndarray, at: int, job: Job, ages: np.ndarray) -> None:
    """Write each lane's best age into `ages`, or NaN where it takes a search."""
    life, bottom, top = load_life(x, X.lifetime, at), job.bounds[X.age, 0], job.bounds[X.age, 1]
    pause, longer = (
        load(x, X.preventive_time, at),
        load(x, X.repair_time, at) - load(x, X.preventive_time, at),
    )
    a, b = pause, longer
    going = (life.shape > 1.0) if life.family != LOGNORMAL else (life.shape > 0.0)
    if job.objective[0] != R.availability:
        a, b = (
            load(x, X.preventive_cost, at),
            load(x, X.failure_cost, at) - load(x, X.preventive_cost, at),
        )
        going &= load(x, X.discount_rate, at) == 0.0
    y = _crossing(life, a, b, b * pause - a * longer, going & (a > 0.0) & (b > 0.0))
    age = life.scale * exp(y)
    inside = (age > at_least(1.001 * bottom + 0.0 * age, 1e-14 * life.scale)) & (age < top)
    failed, up, _, _ = _cycle(life, where(inside, y, 0.0))
    last, whole = splat(1.0), mean(life)
    if top < math.inf:
        last, whole, _, _ = _cycle(life, log(top / life.scale))
    own = (a + b * failed) / (up + pause + longer * failed)
    rival = (a + b * last) / (whole + pause + longer * last)
    # For availability these are the shares of time down, whose gain counts against nearly 1.
    gain = CLEAR_GAIN * (splat(1.0) if job.objective[0] == R.availability else rival)
    store(ages, at, where(inside & (own < rival - gain), age, math.nan))
