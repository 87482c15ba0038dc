"""The best age: without a search, where the cost has one stationary minimum and that can be shown.

Either objective is least where (a + b F) / (∫F̄ + tₚ + (t_f - tₚ) F) is, which is stationary at

    G = h (b ∫F̄ + c) - b F = a,    with c = b tₚ - a (t_f - tₚ).

G' is h' (b ∫F̄ + c). So if the hazard h starts at 0, rises and turns down once at most, G crosses a
upwards at most once, and the only rival to that age is the upper limit.
"""

import math

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, helper, some, splat, where
from fastmaint.distributions.life import Life, hazards_at_log, log_support, mean, traits, uptime
from fastmaint.kernels.interface import Context, bounds
from fastmaint.kernels.search.optimizers import Known, one_search
from fastmaint.kernels.search.state import Line, ScanRange
from fastmaint.models.shared.ageing import FLOOR, scan_by_age
from fastmaint.numerics.elementary import decay, exp, log
from .declaration import MODEL

X, R = MODEL.rows()
MOST_STEPS, SETTLED = 30, 1e-6  # after a step this small, the error is its square
CANCELLED = 1e-4  # G or the hazard's slope, relatively, is then too uncertain for Newton's method
LATEST, LONGEST_STEP_DOWN = 5.0, 8.0  # in y
# Ties, and ages next to a limit, are left to the search.
CLEAR_GAIN, CLEAR_OF_BOUND, CLEAR_OF_FLOOR = 1e-9, 1.001, 10.0
TOP_DEPTH, LOG_LONGEST = 30.0, 80.0  # of a scan: no gain beyond the first beats a tie


@helper
def _cycle(life: Life, y: Real) -> tuple[Real, Real, Real, Real]:
    """At log(age / scale): F, ∫F̄, the hazard, and d log(hazard) / dy."""
    age = life.scale * exp(y)
    cumulative, pace, slope = hazards_at_log(life, age, y)
    alive, failed = decay(cumulative)
    return failed, uptime(life, age, cumulative, alive), pace / age, slope + pace


@helper
def _crossing(life: Life, a: Real, b: Real, c: Real, going: Mask) -> Real:
    """The y at which G rises through a, by Newton's method on log G within a bracket; or NaN."""
    width = at_most(traits(life).width, 1.0)
    y = where(going, at_most(log(a / b), 0.0) * width, 0.0)
    low, high, found = splat((-math.inf, math.inf, math.nan))
    for _ in range(MOST_STEPS):
        if not some(going):
            break
        failed, up, hazard, bend = _cycle(life, y)
        gross = hazard * (b * up + c)
        g = gross - b * failed
        early = (g < a) & (bend > 0.0)
        low, high = where(early, (y, high), (low, y))
        step = log(a / g) * g / (gross * bend)
        usable = (g > CANCELLED * gross) & (gross > 0.0) & (bend > CANCELLED)
        settled = going & usable & (abs(step) < SETTLED * width)
        found, going = where(settled, y + step, found), going & ~settled & (y < LATEST)
        step = where(usable, step, where(early, width, -width))
        trial = y + at_most(at_least(step, -LONGEST_STEP_DOWN), 2.0 * width)
        y = where(going, where((trial > low) & (trial < high), trial, 0.5 * (low + high)), 0.0)
    return found


@formula
def _stationary_age(
    lifetime: Life,
    preventive_time: Real,
    repair_time: Real,
    discount_rate: Real,
    preventive_cost: Real,
    failure_cost: Real,
    context: Context,
) -> Known:
    priced, (bottom, top) = context.objective[0] != R.availability, bounds(context, X.age)
    pause, longer, going = preventive_time, repair_time - preventive_time, traits(lifetime).humped
    a, b = pause, longer
    if priced:
        a, b = preventive_cost, failure_cost - preventive_cost
        going = going & (discount_rate == 0.0)
    y = _crossing(lifetime, a, b, b * pause - a * longer, going & (a > 0.0) & (b > 0.0))
    age = lifetime.scale * exp(y)
    least = at_least(CLEAR_OF_BOUND * bottom, CLEAR_OF_FLOOR * FLOOR * lifetime.scale)
    inside = (age > least) & (age < top)
    failed, up, _, _ = _cycle(lifetime, where(inside, y, 0.0))
    last, whole = splat(1.0), mean(lifetime)
    if top < math.inf:
        last, whole, _, _ = _cycle(lifetime, log(top / lifetime.scale))
    own = (a + b * failed) / (up + pause + longer * failed)
    rival = (a + b * last) / (whole + pause + longer * last)
    # For availability these are the shares of time down, whose gain counts against nearly 1.
    gain = CLEAR_GAIN * where(priced, rival, 1.0)
    return Known(where(inside & (own < rival - gain), age, math.nan))


@formula
def _scan_range(lifetime: Life, preventive_time: Real, context: Context) -> ScanRange:
    top = lifetime.scale * exp(at_most(log_support(lifetime, TOP_DEPTH)[1], LOG_LONGEST))
    # Standing in preventive stops may be cheap, and then the cost dips again towards an age of 0.
    may_stop = (context.objective[0] == R.availability) | (preventive_time == 0.0)
    return scan_by_age(lifetime, top, may_stop)


optimize = one_search(MODEL, __name__, Line(-1, X.age, len(R)), _scan_range, _stationary_age)
