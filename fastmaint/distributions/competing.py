"""Competing risks: the first of the parts to end. Their hazards add."""

import math

import numpy as np

from fastmaint.compiler import WIDTH, Mask, Real, allocator, at_most, formula, some, splat, where
from fastmaint.compiler.lanes import lane_count, load, store
from fastmaint.distributions import ladder, life
from fastmaint.distributions.family import SPENT, Given, Life, Traits
from fastmaint.distributions.ladder import areas, discounted, fill_panels, over_gamma, smooth_from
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
)
from fastmaint.distributions.power_rule import FINE, QUICK, ROUNDING, checked, passes
from fastmaint.numerics.elementary import decay, exp, lean_log, log

__all__ = ["discounted", "fill_panels", "next_rung", "outline", "over_gamma", "smooth_from"]

UNBEGUN = 600.0  # the depth of a left tail that stands for its start
# A cumulative hazard past which the tail adds nothing, if the mean is this share of the age there.
WHOLE, LEAST_SHARE = 36.0, 1e-3


@formula
def prepare(given: Given) -> Life:
    scale = part(given, 0).scale
    for k in range(1, count(given)):
        scale = at_most(scale, part(given, k).scale)
    return Life(given.family, given.shape, scale, given.extra)


@formula
def hazards_at_log(whole: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    cumulative, pace, bend = splat((0.0, 0.0, 0.0))
    for k in range(count(whole)):
        own, own_pace, slope = hazards_of(part(whole, k), whole, age, y)
        cumulative, pace = cumulative + own, pace + own_pace
        bend += where(own_pace > 0.0, own_pace / pace, 0.0) * (slope + own_pace - bend)
    pace = at_most(pace, SPENT)
    return at_most(cumulative, SPENT), pace, bend - pace


@allocator
def _by_one_rule(
    whole: Life, start: Real, end: Real, rule: np.ndarray, first: bool
) -> tuple[Real, Mask]:
    """The integral of the survival, and whether the rule passes its checks. Each part is prepared once."""
    size, length = rule.shape[1], end - start
    sums, last = np.empty((2, size, WIDTH)), splat(0.0)
    for k in range(count(whole)):
        one = part(whole, k)
        y = log(end / one.scale)
        last += life.hazards_at_log(one, end, y)[0]
        for node in range(size):
            age = start + length * rule[0, node]
            own = y + rule[1, node] if first else lean_log(age / one.scale)
            cumulative, pace, _ = life.hazards_at_log(one, age, own)
            store(sums, 0, node, 0, cumulative + load(sums, 0, node, 0) if k else cumulative)
            store(sums, 1, node, 0, pace + load(sums, 1, node, 0) if k else pace)
    area, checks = splat((0.0, (0.0, 0.0)))
    for node in range(size):
        (alive, lost), since = decay(load(sums, 0, node, 0)), length * rule[0, node]
        pace = load(sums, 1, node, 0) if first else load(sums, 1, node, 0) * since / (start + since)
        area, checks = area + rule[2, node] * alive, checked(checks, rule, node, lost, alive * pace)
    return length * area, passes(checks, decay(last)[1], area)


@formula
def _next_start(whole: Life, age: Real) -> Real:
    """The next age at which a part's failure-free time ends."""
    start = splat(math.inf)
    for k in range(count(whole)):
        if not life.is_regular(given_part(whole, k)):
            one = part(whole, k)
            own = one.scale * exp(life.log_support(one, splat(UNBEGUN))[0])
            start = where((own > age) & (own > ROUNDING * one.scale), at_most(start, own), start)
    return start


@formula
def _by_rules(whole: Life, end: Real) -> tuple[Real, Mask]:
    """With one rule from each part's start to the next."""
    (area, start, sure), first = splat((0.0, 0.0, True)), True
    while some(start < end):
        until, going, own = at_most(_next_start(whole, start), end), start < end, splat(0.0)
        for rule in (QUICK, FINE):
            if some(going):
                found, agrees = _by_one_rule(whole, start, until, rule, first)
                own, going = where(going, found, own), going & ~agrees
        area, start, sure, first = area + own, until, sure & ~going, False
    return area, sure


@formula
def uptime(whole: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    area, sure = splat((0.0, False))
    if lane_count(whole.scale) == WIDTH:  # as it is, but for the interpreter
        end = age
        if some(cumulative > WHOLE):
            last = whole.scale * exp(log_support(whole, splat(WHOLE))[1])
            end = where(cumulative > WHOLE, at_most(age, last), age)
        area, sure = _by_rules(whole, end)
        sure &= (end == age) | (area > LEAST_SHARE * end)
    if some(~sure):
        area = where(sure, area, whole.scale * areas(whole, age, splat(1.0), ~sure))
    return area


@formula
def moment(whole: Life, order: Real) -> Real:
    if some(order > 1.0):
        return ladder.moment(whole, order)
    return uptime(whole, splat(math.inf), splat(math.inf), splat(0.0)) / whole.scale


@formula
def log_support(whole: Life, depth: Real) -> tuple[Real, Real]:
    low, high = splat((math.inf, math.inf))
    for k in range(count(whole)):
        first, last = support_of(part(whole, k), whole, depth)
        low, high = at_most(low, first), at_most(high, last)
    return low, high


@formula
def left_tail(whole: Life, age: Real) -> tuple[Real, Real]:
    tail = splat((0.0, -math.inf))
    for k in range(count(whole)):
        tail = joined_tails(tail, life.left_tail(part(whole, k), age))
    return tail


@formula
def traits(whole: Life) -> Traits:
    joined, (final, power) = joined_traits(whole), splat((0.0, 0.0))
    for k in range(count(whole)):
        own = life.traits(part(whole, k))
        final, power = final + own.final_hazard, power + own.tail_power
    return Traits(*joined[:4], final, joined.start_power, power)


@formula
def draw(given: Given) -> float:
    first = math.inf
    for k in range(count(given)):
        first = min(first, life.draw(given_part(given, k)))
    return first
