"""Why a search can stop adding stages.

A policy earns more than a rate g if its cycle has a positive surplus, income - g × time. A stage adds to
that the chance of reaching it, times

    (K₀ - g) × time normal + (K₁ - g) × time abnormal - E₁ × inspections - E₃ - g × the repair before it.

Once that cannot be positive in any later stage, no larger N beats both g and the counts so far.
"""

import math
from typing import NamedTuple

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, helper, some, splat, where
from fastmaint.domains import ENDLESS
from fastmaint.kernels.search.long_counts import Long
from fastmaint.kernels.search.state import TIE, tie_floor
from fastmaint.models.shared.wear import Wear
from fastmaint.numerics.elementary import expm1, log
from . import endless, formulas
from .declaration import MOST_STAGES
from .endless import Tail, Unit
from .formulas import Cycle, Prices
from .stages import HIGH, held_in_range

BOUNDED_STAGES = 256  # within which a bound for all intervals is sought
NEAR = 0.5  # of E₁ / u: a sample that is further below the best lies beside no better peak


class Limits(NamedTuple):
    """Beyond which no policy beats a given rate. Each is inf if that is not known."""

    stages: Real
    interval: Real


@formula
def later_surplus(unit: Unit, prices: Prices, wear: Wear, pause: Real, g: Real) -> Real:
    """The most that any stage can add, from one with this wear and after this pause on.

    With an interval of inf, that holds for every interval.
    """
    K0, K1, E1, _, E3 = prices
    defect, shock, failure, interval, slower = unit.growth
    a = where(defect >= 1.0, wear.defect_rate, 0.0) + where(shock >= 1.0, wear.shock_rate, 0.0)
    u = where(interval <= 1.0, wear.interval, math.inf)
    waiting = u * (1.0 + unit.interval_cv * unit.interval_cv)
    abnormal = at_most(where(failure >= 1.0, 1.0 / wear.failure_rate, math.inf), waiting)
    # A stage has at least (time normal) / u - 1 inspections.
    normal = where(g < K0, (K0 - g) / a, 0.0)
    normal = at_most(normal, E1 + where(K0 - g > E1 / u, (K0 - g - E1 / u) / a, 0.0))
    # A stop only helps a unit that makes a loss.
    pauses = where((g >= 0.0) == (slower >= 1.0), pause, where(g >= 0.0, 0.0, math.inf))
    pauses = where((slower == 1.0) | (pause == 0.0), pause, pauses)
    return normal + where(g < K1, (K1 - g) * abnormal, 0.0) - E3 - g * pauses


@formula
def _falls_short(
    unit: Unit, prices: Prices, cycle: Cycle, later: Wear, tail: Tail, g: Real
) -> Mask:
    """Whether all later stages together cannot make up for what the cycle so far lacks of g."""
    length = cycle.normal_time + cycle.abnormal_time + cycle.stopped_time
    each = later_surplus(unit, prices, later, 0.0, g)
    gain = where(each > 0.0, cycle.reach * each * tail.stages, 0.0)
    gain += where(g < 0.0, -g * cycle.slowing * unit.repair_time * tail.pauses, 0.0)
    return gain < (g - formulas.income_rate(cycle, prices)) * length


@helper
def probe(unit: Unit, prices: Prices, low: float, high: float) -> Real:
    """A rate that some policy earns: that of the first N from `low` to beat the next, or of `high`."""
    cycle, wear, count = splat(endless.first_stage(unit)), unit.wear, 1
    rate, going = splat((-math.inf, True))
    while True:
        if count >= low:
            now = formulas.income_rate(cycle, prices)
            going &= now > rate
            rate = where(going, now, rate)
        if count >= high or not some(going):
            return rate
        (cycle, wear), count = endless.next_stage(unit, cycle, wear, going), count + 1


@helper
def limits_for(unit: Unit, prices: Prices, g: Real, low: float) -> Limits:
    """For all intervals at once. A first stage without inspections falls short of g by a deficit,
    so a better policy must find the defect often enough for later stages to make up for it."""
    wear, pause = splat(Wear(*unit.wear[:3], math.inf)), unit.repair_time
    stages, worth, going = splat((math.inf, 0.0, True))
    for count in range(1, BOUNDED_STAGES):
        wear = held_in_range(formulas.grown(wear, unit.growth))
        surplus = later_surplus(unit, prices, wear, pause, g)
        stages = where(going & (surplus <= 0.0), max(count, low), stages)
        going &= surplus > 0.0
        worth = where(going, worth + surplus, worth)
        pause = at_most(pause * unit.growth.repair_time_growth, HIGH)
        going &= surplus < math.inf
        if not some(going):
            break
    normal, abnormal, cycles = formulas.uninspected(unit.wear, unit.replacement_time)
    earned = prices.normal_income * normal + prices.abnormal_income * abnormal
    deficit = (g - earned) / cycles + prices.replacement_cost
    chance = deficit / (worth + at_least(g - prices.abnormal_income, 0.0) / unit.wear.failure_rate)
    # p is at most 1 / (1 + b u / 2), or the chance h(b) that a defect lasts a whole interval.
    cv2 = at_least(unit.interval_cv * unit.interval_cv, 1.0)
    exposure = at_least(2.0 * (1.0 / chance - 1.0), expm1(-cv2 * log(chance)) / cv2)
    known = (stages < math.inf) & (chance > 1e-6) & (chance < 1.0)
    return Limits(stages, where(known, exposure / unit.wear.failure_rate, math.inf))


@helper
def best_long(
    unit: Unit, prices: Prices, bar: Real, going: Mask, counts: tuple[float, float, bool]
) -> Long:
    """The best N at one interval. `counts` has the least, the largest, and whether inf is one too."""
    low, high, may_be_endless = counts
    geometric = going & may_be_endless & endless.is_level(unit)
    cycle, wear, pause = splat(endless.first_stage(unit)), unit.wear, unit.repair_time
    best, at, peak, reached = splat((-math.inf, low, -math.inf, low))
    (beaten, standing), converged = splat((False, False)), geometric
    last, count, check = endless.stages_in_range(unit), 1, int(low)
    going &= ~geometric
    margin = NEAR * prices.inspection_cost / unit.wear.interval
    while some(going):
        if count >= low:
            rate = where(going, formulas.income_rate(cycle, prices), -math.inf)
            peak = at_least(peak, rate)
            if count <= high:
                best, at = where(rate > best, (rate, count), (best, at))
                reached = where(going, count, reached)
        if count == check:
            check, later = endless.next_check(count), formulas.grown(wear, unit.growth)
            g = at_least(tie_floor(at_least(best, bar), TIE), where(standing, 0.0, -math.inf))
            beaten |= (
                going & (later_surplus(unit, prices, later, pause, g) <= 0.0) & (count <= high)
            )
            going &= ~beaten
            if some(going):
                tail = endless.tail_of(unit, cycle, wear)
                standing |= going & tail.standing & may_be_endless
                converged |= going & tail.negligible
                near = where(g > 0.0, at_least(g - margin, 0.0), g - at_most(margin, -NEAR * g))
                beaten |= going & ~converged & _falls_short(unit, prices, cycle, later, tail, near)
                promising = tail.may_converge & (best >= near)
                going &= ~converged & ~beaten & (promising | (count < MOST_STAGES))
        going &= (last >= count) & (cycle.stopped_time < endless.STANDING)
        going &= may_be_endless or count < high
        (cycle, wear), count = endless.next_stage(unit, cycle, wear, going), count + 1
        pause = at_most(pause * unit.growth.repair_time_growth, HIGH)
    if some(geometric):
        cycle = where(geometric, endless.geometric(unit), cycle)
    limit = formulas.income_rate(endless.stood(cycle, standing), prices)
    # Only a limit that was found may count for more than the finite N that were passed.
    found = converged | standing
    limit = where(found, limit, at_most(limit, best))
    creeps = (limit >= tie_floor(best, TIE)) & (standing | ~beaten)
    count_of_best = where(creeps, where(found, ENDLESS if may_be_endless else high, reached), at)
    unfinished = (creeps & ~found) | (tie_floor(peak, TIE) > at_least(best, limit))
    return Long(where(geometric, limit, best), where(unfinished, -1.0, 1.0) * count_of_best, limit)
