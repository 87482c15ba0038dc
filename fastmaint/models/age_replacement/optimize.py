"""The best age: without a search, where the cost has one stationary minimum and that can be shown.

With Φ = ∫f and D = ∫F̄ up to the age, each under any discount, and with the stops' present lengths,
either objective is least where (a + b Φ - a δ D) / (tₚ + (t_f - tₚ) Φ + (1 - δ tₚ) D) is. That is
stationary at

    G = h (B D + C) - B Φ = a,    with B = b (1 - δ tₚ) + a δ (t_f - tₚ) and C = b tₚ - a (t_f - tₚ).

G' is h' (B D + C). So if the hazard h rises, and turns down once at most, G crosses a upwards at most
once, and the only rival to that age is the upper limit. If h never rises, the best age is at one of the
two limits.
"""

import math
from typing import NamedTuple

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, helper, some, splat, where
from fastmaint.distributions.discounting import (
    FAIR,
    MOST_DISCOUNT,
    ROUGH,
    by_one_rule,
    discounted_failure,
)
from fastmaint.distributions.life import (
    Life,
    hazards_at_log,
    is_regular,
    log_support,
    traits,
    uptime,
)
from fastmaint.kernels.interface import Context, bounds
from fastmaint.kernels.search.optimizers import Known, one_search
from fastmaint.kernels.search.state import Line, ScanRange
from fastmaint.models.shared.ageing import FLOOR, scan_by_age
from fastmaint.numerics.elementary import decay, exp, log
from .declaration import MODEL
from .formulas import NO_DISCOUNT, present_length

X, R = MODEL.rows()
LINE = Line(-1, X.age, len(R))
MOST_STEPS, ROUGH_STEPS = 30, 4
# After a step this small, in widths, the error is its square: exact, with a discount, and roughly.
SETTLED, NEARLY, ROUGHLY = 1e-6, 1e-3, 0.7
TO_START, TO_SETTLE, TO_COMPARE = range(3)  # what a discounted cycle is needed for
FAIR_ERROR = 1e-6  # in y, which the cost feels only squared
CANCELLED = 1e-4  # G or the hazard's slope, relatively, is then too uncertain for Newton's method
LATEST, LONGEST_STEP_DOWN = 5.0, 8.0  # in y
AT_PEAK, SHORT_OF = 0.01, 0.99  # a bracket around the hazard's peak, in widths; and G there, over a
# Ties, and ages next to a limit, are left to the search.
CLEAR_GAIN, CLEAR_OF_BOUND, CLEAR_OF_FLOOR, WELL_INSIDE = 1e-9, 1.001, 10.0, 1e-3
TOP_DEPTH, LOG_LONGEST = 30.0, 80.0  # of a scan: no gain beyond the first beats a tie


class Terms(NamedTuple):
    preventive_time: Real
    repair_time: Real
    discount_rate: Real
    preventive_cost: Real
    failure_cost: Real


class Ratio(NamedTuple):
    """The objective's constants."""

    a: Real
    b: Real
    pause: Real  # tₚ
    longer: Real  # t_f - tₚ
    rate: Real  # δ


class Cycle(NamedTuple):
    failure: Real  # Φ
    time: Real  # D
    hazard: Real
    bend: Real  # d log(hazard) / dy
    depth: Real  # minus the logarithm of the discounted survival


@formula
def cost(ratio: Ratio, failure: Real, time: Real) -> Real:
    a, b, pause, longer, rate = ratio
    return (a + b * failure - a * rate * time) / (
        pause + longer * failure + (1.0 - rate * pause) * time
    )


@helper
def _cycle(life: Life, y: Real, rate: Real, going: Mask, purpose: int) -> Cycle:
    """At y = log(age / scale), which may be inf."""
    age, inside = life.scale * exp(y), where(y < math.inf, y, 0.0)
    cumulative, pace, slope = hazards_at_log(life, where(y < math.inf, age, life.scale), inside)
    cumulative, discounted = where(y < math.inf, cumulative, y), going & (rate > 0.0)
    (alive, failure), time = decay(cumulative), splat(0.0)
    if some(going & ~discounted):
        time = uptime(life, age, cumulative, alive)
    if some(discounted):
        (factor, lost), unsure = splat((0.0, 0.0)), discounted
        if purpose != TO_COMPARE:
            power, rule = at_least(pace * alive / failure, 1.0), FAIR if purpose else ROUGH
            chance, _, factor, lost = by_one_rule(life, age, rate, power, rule)
            fair = abs(chance - failure) < FAIR_ERROR * at_most(slope + pace, 1.0) * failure
            unsure &= ~(fair & (rate * age <= MOST_DISCOUNT)) & (purpose == TO_SETTLE)
        if some(unsure):
            working = uptime(life, age, cumulative, alive)
            exact = discounted_failure(life, age, rate, failure, working, unsure)
            factor, lost = where(unsure, exact, (factor, lost))
        found = factor, lost + alive * present_length(age, rate)
        failure, time = where(discounted, found, (failure, time))
    return Cycle(failure, time, pace / age, slope + pace, cumulative + rate * age)


@formula
def _is_early(ratio: Ratio, cycle: Cycle, g: Real) -> Mask:
    return (g < ratio.a) & ((cycle.bend > 0.0) | (cycle.hazard == 0.0))


@formula
def _newton(ratio: Ratio, cycle: Cycle, width: Real) -> tuple[Real, Real, Mask]:
    """G; the step in y towards a, on log G; and whether that is Newton's, or only one the right way."""
    a, b, pause, longer, rate = ratio
    B = b * (1.0 - rate * pause) + a * rate * longer
    gross = cycle.hazard * (B * cycle.time + (b * pause - a * longer))
    g = gross - B * cycle.failure
    usable = (g > CANCELLED * gross) & (gross > 0.0) & (cycle.bend > CANCELLED)
    blind = where(_is_early(ratio, cycle, g), width, -width)
    step = where(usable, log(a / g) * g / (gross * cycle.bend), blind)
    return g, at_most(at_least(step, -LONGEST_STEP_DOWN), 2.0 * width), usable


@helper
def _crossing(life: Life, ratio: Ratio, going: Mask) -> tuple[Real, Cycle]:
    """The y at which G rises through a, by Newton's method within a bracket, and the cycle there.

    It is inf if there is none that matters, and NaN if that is not clear.
    """
    width, starting = at_most(traits(life).width, 1.0), going & (ratio.rate > 0.0)
    y, before = where(going, at_most(log(ratio.a / ratio.b), 0.0) * width, 0.0), splat(0.0)
    for _ in range(ROUGH_STEPS):
        if some(starting):
            _, step, usable = _newton(ratio, _cycle(life, y, ratio.rate, starting, TO_START), width)
            y, before = where(starting & usable, (y + step, step), (y, before))
            starting &= usable & (abs(step) > ROUGHLY * width)
    low, high, found, highest = splat((-math.inf, math.inf, math.nan, -math.inf))
    there = splat(Cycle(0.0, 0.0, 0.0, 0.0, 0.0))
    small = where(ratio.rate > 0.0, NEARLY, SETTLED) * width
    for _ in range(MOST_STEPS):
        if not some(going):
            break
        cycle = _cycle(life, y, ratio.rate, going, TO_SETTLE)
        (g, step, usable), there = _newton(ratio, cycle, width), where(going, cycle, there)
        early, highest = _is_early(ratio, cycle, g), at_least(highest, g)
        low, high = where(early, (y, high), (low, y))
        none = (
            (high - low < AT_PEAK * width)
            & (highest < SHORT_OF * ratio.a)
            & (abs(cycle.bend) < 0.1)
        )
        none |= early & (cycle.depth > TOP_DEPTH)
        # The step before shows how fast they shrink: the next would be step³ / before².
        quick = abs(step * step * step) < FAIR_ERROR * width * before * before
        settled = usable & ((abs(step) < small) | (quick & (abs(step) < 10.0 * small)))
        if not is_regular(life):  # beside a kink, a small step need not mean that G is near a
            settled &= abs(g - ratio.a) < NEARLY * ratio.a
        before = 0.0 * before
        found = where(going & settled, y + step, where(going & none, math.inf, found))
        going &= ~settled & ~none & (y < LATEST)
        y = where(
            going, where((y + step > low) & (y + step < high), y + step, 0.5 * (low + high)), 0.0
        )
    return found, there


@formula
def ratio_of(life: Life, terms: Terms, context: Context) -> Ratio:
    pause, stop, rate, preventive_cost, failure_cost = terms
    if context.objective[0] == R.availability:
        return splat(Ratio(pause, stop - pause, pause, stop - pause, 0.0))
    rate = where(rate * life.scale > NO_DISCOUNT, rate, 0.0)
    if some((rate > 0.0) & (pause + stop > 0.0)):
        lengths = present_length(pause, rate), present_length(stop, rate)
        pause, stop = where(rate > 0.0, lengths, (pause, stop))
    return Ratio(preventive_cost, failure_cost - preventive_cost, pause, stop - pause, rate)


@formula
def stationary_age(lifetime: Life, terms: Terms, context: Context) -> Known:
    priced, (bottom, top) = context.objective[0] != R.availability, bounds(context, X.age)
    form, ratio = traits(lifetime), ratio_of(lifetime, terms, context)
    a, b, pause, longer, rate = ratio
    plain = (a > 0.0) & (b > 0.0) & (b * (1.0 - rate * pause) + a * rate * longer > 0.0)
    y, cycle = _crossing(lifetime, ratio, plain & form.humped)
    age = lifetime.scale * exp(y)
    least = at_least(CLEAR_OF_BOUND * bottom, CLEAR_OF_FLOOR * FLOOR * lifetime.scale)
    inside = (age > least) & (CLEAR_OF_BOUND * age < top)
    # A failure that is no dearer and no shorter than a planned stop is never worth avoiding.
    never = (y == math.inf) | ((a > 0.0) & (b <= 0.0) & (longer >= 0.0))
    wins = inside & form.rising & (cycle.bend * decay(cycle.depth)[0] > WELL_INSIDE)
    ageless = plain & ~form.humped & is_regular(lifetime)
    contested = (inside & ~wins) | ageless | ((a > 0.0) & ~plain & ~never & is_regular(lifetime))
    if some(contested):
        cycle = _cycle(lifetime, where(inside, y, 0.0), rate, contested & inside, TO_COMPARE)
        own = where(inside, cost(ratio, cycle.failure, cycle.time), a / pause)
        end = _cycle(lifetime, splat(log(top / lifetime.scale)), rate, contested, TO_COMPARE)
        rival = where(end.time < math.inf, cost(ratio, end.failure, end.time), 0.0)
        # For availability these are the shares of time down, whose gain counts against nearly 1.
        gain = CLEAR_GAIN * where(priced, rival, 1.0)
        wins |= inside & (own < rival - gain)
        # Nor is one that is no dearer once its time is priced at the cost rate.
        never |= contested & ((plain & (own > rival + gain)) | (b <= rival * longer))
    return Known(where(wins, age, where(never, math.inf, math.nan)))


@formula
def _scan_range(lifetime: Life, preventive_time: Real, context: Context) -> ScanRange:
    top = lifetime.scale * exp(at_most(log_support(lifetime, TOP_DEPTH)[1], LOG_LONGEST))
    # Standing in preventive stops may be cheap, and then the cost dips again towards an age of 0.
    may_stop = (context.objective[0] == R.availability) | (preventive_time == 0.0)
    return scan_by_age(lifetime, top, may_stop)


optimize = one_search(MODEL, __name__, LINE, _scan_range, stationary_age)
