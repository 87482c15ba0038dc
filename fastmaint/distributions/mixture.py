"""A population of several kinds of unit: each question's answer is a weighted sum over the parts."""

import math

import numpy as np

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, helper, some, splat, where
from fastmaint.distributions import life
from fastmaint.distributions.discounting import discounted_alone
from fastmaint.distributions.family import SPENT, Given, Life, Traits
from fastmaint.distributions.ladder import fill_panels, over_gamma, smooth_from
from fastmaint.distributions.parts import (
    count,
    given_part,
    hazards_of,
    joined_tails,
    joined_traits,
    next_rung,
    outline,
    part,
    support_of,
    weight,
)
from fastmaint.numerics.elementary import decay, log

__all__ = ["fill_panels", "next_rung", "outline", "over_gamma", "smooth_from"]

FAINT = 500.0  # a cumulative hazard, past which a weighted survival may underflow


@formula
def prepare(given: Given) -> Life:
    scale, rest = 0.0 * given.scale, 1.0 + 0.0 * given.scale
    for k in range(count(given)):
        share = weight(given, k, rest)
        scale, rest = scale + share * part(given, k).scale, rest - share
    return Life(given.family, given.shape, scale, given.extra)


@helper
def _sums(whole: Life, age: Real, y: Real, spent: Real) -> tuple[Real, Real, Real, Real, Real]:
    """F, and the survival times exp(spent), alone and with the pace, and with both pace and slope.
    Then the least cumulative hazard of any part."""
    failed, alive, paces, slopes, least, rest = splat((0.0, 0.0, 0.0, 0.0, SPENT, 1.0))
    for k in range(count(whole)):
        share = weight(whole, k, rest)
        cumulative, pace, slope = hazards_of(part(whole, k), whole, age, y)
        kept, lost = decay(at_least(cumulative - spent, 0.0))
        density = share * kept * pace
        failed, alive, paces = failed + share * lost, alive + share * kept, paces + density
        slopes, rest = slopes + density * slope, rest - share
        least = where(share > 0.0, at_most(least, cumulative), least)
    return failed, alive, paces, slopes, least


@formula
def hazards_at_log(whole: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    spent = splat(0.0)
    failed, alive, paces, slopes, least = _sums(whole, age, y, spent)
    if some(least > FAINT):
        spent = where(least > FAINT, least, 0.0)
        _, alive, paces, slopes, _ = _sums(whole, age, y, spent)
    rounding = where(failed < 0.5, (1.0 - alive - failed) / alive, 0.0)
    slope = where(paces > 0.0, at_least(slopes / paces, -SPENT), 0.0)
    return at_least(spent - log(alive) - rounding, 0.0), paces / alive, slope


@formula
def tails(whole: Life, value: Real) -> tuple[Real, Real]:
    below, above, rest = splat((0.0, 0.0, 1.0))
    for k in range(count(whole)):
        share, (failed, alive) = weight(whole, k, rest), life.tails(part(whole, k), value)
        below, above, rest = below + share * failed, above + share * alive, rest - share
    return below, above


@formula
def _weighted(share: Real, value: Real) -> Real:
    return where(share > 0.0, share * value, 0.0)


@helper
def limited_mean(whole: Life, age: Real) -> Real:
    area, rest = splat((0.0, 1.0))
    for k in range(count(whole)):
        share = weight(whole, k, rest)
        area, rest = area + _weighted(share, life.limited_mean(part(whole, k), age)), rest - share
    return area


@formula
def uptime(whole: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    return limited_mean(whole, age)


@formula
def moment(whole: Life, order: Real) -> Real:
    value, rest = splat((0.0, 1.0))
    for k in range(count(whole)):
        share, one = weight(whole, k, rest), part(whole, k)
        unit = one.scale / whole.scale
        own = life.moment(one, order) * where(order > 1.0, unit * unit, unit)
        value, rest = value + _weighted(share, own), rest - share
    return value


@formula
def log_support(whole: Life, depth: Real) -> tuple[Real, Real]:
    low, high = splat((math.inf, -math.inf))
    for k in range(count(whole)):
        first, last = support_of(part(whole, k), whole, depth)
        low, high = at_most(low, first), at_least(high, last)
    return low, high


@formula
def left_tail(whole: Life, age: Real) -> tuple[Real, Real]:
    tail, rest = splat(((0.0, -math.inf), 1.0))
    for k in range(count(whole)):
        share, (ratio, log_density) = weight(whole, k, rest), life.left_tail(part(whole, k), age)
        tail, rest = joined_tails(tail, (ratio, log_density + log(share))), rest - share
    return tail


@formula
def traits(whole: Life) -> Traits:
    """In the end only the longest-lived part is left."""
    joined, (final, power, rest) = joined_traits(whole), splat((math.inf, math.inf, 1.0))
    for k in range(count(whole)):
        share, own = weight(whole, k, rest), life.traits(part(whole, k))
        lower = at_most(final, own.final_hazard), at_most(power, own.tail_power)
        (final, power), rest = where(share > 0.0, lower, (final, power)), rest - share
    return Traits(*joined[:4], final, joined.start_power, power)


@formula
def discounted(whole: Life, age: Real, rate: Real, going: Mask) -> tuple[Real, Real]:
    factor, time, rest = splat((0.0, 0.0, 1.0))
    for k in range(count(whole)):
        share, one = weight(whole, k, rest), part(whole, k)
        own = discounted_alone(one, age, rate, going)
        factor, time, rest = factor + share * own[0], time + share * own[1], rest - share
    return factor, time


@formula
def draw(given: Given) -> float:
    chance, k = np.random.random(), 0
    while chance >= weight(given, k, 1.0):
        chance, k = chance - weight(given, k, 1.0), k + 1
    return life.draw(given_part(given, k))
