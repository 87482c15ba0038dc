"""Integrals for any distribution, by a Gauss rule between each two rungs of its ladder.

They take the survival and never the density, which may be infinite at a kink. Each takes one
distribution at a time, and uses the lanes for the rule's nodes.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from fastmaint.compiler import WIDTH, Mask, Real, at_most, formula, helper, lane, some, splat, where
from fastmaint.compiler.lanes import lane_count, load, total, with_lane
from fastmaint.distributions import CODES, gamma
from fastmaint.distributions.family import Given, Life
from fastmaint.distributions.life import (
    RULE,
    SCAN,
    hazards,
    hazards_at_log,
    limited_mean,
    next_rung,
    tails,
    traits,
)
from fastmaint.distributions.panel_moments import add_moments
from fastmaint.distributions.power_rule import QUICK, checked, passes
from fastmaint.numerics.elementary import decay, log
from fastmaint.numerics.panels import NODES, ORDER, WEIGHTS

BESIDE = 1e-12  # relatively, the distance of a rung from the kink that it stands beside
LONGEST_STEP = 4.5  # of a rule, as a ratio of ages
MOST_DISCOUNT = 6.0  # and as the rate times their difference
AT_ONCE = 4.0  # the same product, up to which the power rule is tried
NEGLIGIBLE, FARTHEST = 1e-16, 1e100  # a share of an integral; and an age, in scales
GAMMA, GAMMA_DEPTH = CODES["gamma"], 36.0


def _lobatto() -> tuple[np.ndarray, np.ndarray]:
    """On [0, 1]. Its ends are nodes."""
    last = legendre.Legendre.basis(WIDTH - 1)
    nodes = np.array([-1, *np.sort(last.deriv().roots().real), 1])
    return (nodes + 1) / 2, 1 / (WIDTH * (WIDTH - 1) * last(nodes) ** 2)


WITH_ENDS, THEIR_WEIGHTS = _lobatto()


@formula
def _rule_end(life: Life, age: float) -> float:
    return next_rung(life, age, *RULE)


@helper
def _area(life: Life, end: float, order: float) -> float:
    """The integral of the survival, times the slope of (age / scale)^order."""
    age = area = 0.0
    while age < min(end, FARTHEST * life.scale):
        rung = _rule_end(life, age)
        rung = min(rung if rung < math.inf else LONGEST_STEP * age, end)
        ages = age + (rung - age) * load(NODES, 0)
        alive = tails(life, ages)[1] * (
            2.0 * ages / life.scale if order > 1.0 else 1.0 + 0.0 * ages
        )
        area, age = area + (rung - age) / life.scale * total(alive * load(WEIGHTS, 0)), rung
        if lane(alive, WIDTH - 1) * age / life.scale < NEGLIGIBLE * area:
            return area
    if age < end:  # a tail that falls like a power
        cumulative, pace, _ = hazards(life, age)
        area += order * (age / life.scale) ** order * math.exp(-cumulative) / (pace - order)
    return area


@formula
def _repeats(life: Life, index: int, given: tuple[Real, Real]) -> bool:
    """Whether a lane has the inputs of the one before, as all do where floats were asked about."""
    return index > 0 and lane((life, given), index) == lane((life, given), index - 1)


@helper
def areas(life: Life, end: Real, order: Real, going: Mask) -> Real:
    """The integral of the survival up to `end`, times the slope of (age / scale)^order."""
    found, area, known = 0.0 * life.scale, 0.0, False
    for index in range(lane_count(life.scale)):
        known &= _repeats(life, index, (end, order))
        if lane(going, index) and not known:
            one, until, power = lane((life, end, order), index)
            endless = until == math.inf and traits(one).tail_power <= power
            area, known = math.inf if endless else _area(one, until, power), True
        found = with_lane(found, index, area)
    return found


@formula
def moment(life: Life, order: Real) -> Real:
    return areas(life, splat(math.inf), order, order > 0.0)


@helper
def _discounted(life: Life, end: float, rate: float) -> tuple[float, float]:
    """By parts: the factor is F exp(-δ t) at the end plus δ ∫ F exp(-δ t)."""
    (whole, left), age, factor, time = tails(life, end), 0.0, 0.0, 0.0
    while age < end:
        rung = _rule_end(life, age)
        rung = min(rung if rung < math.inf else LONGEST_STEP * age, age + MOST_DISCOUNT / rate, end)
        ages = age + (rung - age) * load(NODES, 0)
        failed, alive = tails(life, ages)
        weights = (rung - age) * load(WEIGHTS, 0) * decay(rate * ages)[0]
        factor, age = factor + rate * total(weights * failed), rung
        time += total(weights * (whole - failed if whole < 0.5 else alive - left))
        rest = math.exp(-rate * age) * lane(alive, WIDTH - 1)
        if rest <= NEGLIGIBLE * min(factor, time / age):
            break
    return factor + tails(life, age)[0] * math.exp(-rate * age), time


@helper
def _discounted_at_once(life: Life, age: Real, rate: Real) -> tuple[Real, Real, Mask]:
    """The same by the power rule, and whether that holds."""
    y = log(age / life.scale)
    left, whole = decay(hazards_at_log(life, age, y)[0])
    factor, time, checks = splat((0.0, 0.0, (0.0, 0.0)))
    for node in range(QUICK.shape[1]):
        cumulative, pace, _ = hazards_at_log(life, age * QUICK[0, node], y + QUICK[1, node])
        alive, failed = decay(cumulative)
        weight = QUICK[2, node] * decay(rate * age * QUICK[0, node])[0]
        factor = factor + weight * failed
        time = time + weight * where(whole < 0.5, whole - failed, alive - left)
        checks = checked(checks, QUICK, node, failed, alive * pace)
    sure = passes(checks, whole, at_most(whole, time / whole)) & (rate * age < AT_ONCE)
    return rate * age * factor + whole * decay(rate * age)[0], age * time, sure


@helper
def discounted(life: Life, age: Real, rate: Real, going: Mask) -> tuple[Real, Real]:
    factors, times, found, known = 0.0 * life.scale, 0.0 * life.scale, (0.0, 0.0), False
    if some(going & (rate * age < AT_ONCE)):
        factors, times, sure = _discounted_at_once(life, age, rate)
        going &= ~sure
    for index in range(lane_count(life.scale)):
        known &= _repeats(life, index, (age, rate))
        if lane(going, index) and not known:
            found, known = _discounted(*lane((life, age, rate), index)), True
        if lane(going, index):
            factors, times = with_lane(factors, index, found[0]), with_lane(times, index, found[1])
    return factors, times


@formula
def fill_panels(life: Life, width: float, table: np.ndarray) -> float:
    """By parts, from the moments of what has failed since the panel began."""
    rung, lasting = _rule_end(life, 0.0), 1.0
    for k in range(len(table)):
        age, row, mass = k * width, table[k], 0.0
        while age < (k + 1) * width:
            rung = rung if rung > age else _rule_end(life, age)
            end = min(rung, (k + 1) * width)
            ages = age + (end - age) * load(WITH_ENDS, 0)
            failed, alive = tails(life, ages)
            since = failed - lane(failed, 0) if lasting > 0.5 else lane(alive, 0) - alive
            weights = (end - age) / width * load(THEIR_WEIGHTS, 0)
            add_moments(weights * (mass + since), 2.0 * (ages / width - k) - 1.0, row)
            age, mass, lasting = end, mass + lane(since, WIDTH - 1), lane(alive, WIDTH - 1)
        now = before = 0.0
        # The slope of Pₐ is a sum of the earlier ones of the other parity.
        for a in range(ORDER + 1):
            row[a], now, before = mass - now, before + 2.0 * (2 * a + 1) * row[a], now
    return lasting


@formula
def smooth_from(life: Life, step: float) -> float:
    age = rough = 0.0
    while age < math.inf:
        rung = next_rung(life, age, *SCAN)
        rough, age = rung if rung - age < SCAN[0] * step else rough, rung
    return rough


@formula
def over_gamma(life: Life, shape: float, scale: float) -> tuple[float, float]:
    """Each step keeps within the rungs of both distributions."""
    when = gamma.prepare(splat(Given(GAMMA, shape, scale, 1.0)))
    low, high = lane(gamma.log_support(when, GAMMA_DEPTH), 0)
    age, top = shape * scale * math.exp(low), shape * scale * math.exp(high)
    ratio, alive, up = min(math.exp(RULE[0] / math.sqrt(shape)), LONGEST_STEP), 0.0, 0.0
    while age < top:
        rung = min(_rule_end(life, age), ratio * age)
        ages = age + (rung - age) * load(NODES, 0)
        density = gamma.log_age_density(when, log(ages / when.scale)) / ages
        weights, age = (rung - age) * load(WEIGHTS, 0) * density, rung
        alive += total(weights * tails(life, ages)[1])
        up += total(weights * limited_mean(life, ages))
    return alive, up
