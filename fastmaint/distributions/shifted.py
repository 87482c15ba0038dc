"""A distribution that begins after a failure-free time, its location.

That is given as the scale, plus as many times the part's own scale as the shape says, for a table that
does not begin at 0. Its `Life` has the whole location as its shape.
"""

import math

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, some, where
from fastmaint.distributions import life
from fastmaint.distributions.discounting import discounted_alone
from fastmaint.distributions.family import SPENT, Given, Life, Outline, Traits
from fastmaint.distributions.ladder import fill_panels, over_gamma, smooth_from
from fastmaint.distributions.parts import given_part, part
from fastmaint.numerics.elementary import decay, exp, log

__all__ = ["fill_panels", "over_gamma", "smooth_from"]

NEXT_FLOAT = 1.0 + 2.0**-51  # a factor that is sure to move an age


@formula
def prepare(given: Given) -> Life:
    scale = part(given, 0).scale
    location = given.scale + given.shape * scale
    return Life(given.family, location, location + scale, given.extra)


@formula
def hazards_at_log(whole: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    base, begun = part(whole, 0), age > whole.shape
    since = where(begun, age - whole.shape, base.scale)
    own, stretch = log(since / base.scale), age / since
    if some(age == math.inf):
        own = where(age == math.inf, y + log(whole.scale / base.scale), own)
        stretch = where(age == math.inf, 1.0, stretch)
    cumulative, pace, slope = life.hazards_at_log(base, since, own)
    found = cumulative, at_most(pace * stretch, SPENT), at_least(slope * stretch, -SPENT)
    return where(begun, found, (0.0, 0.0, 0.0))


@formula
def tails(whole: Life, value: Real) -> tuple[Real, Real]:
    return life.tails(part(whole, 0), value - whole.shape)


@formula
def uptime(whole: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    later = life.uptime(part(whole, 0), at_least(age - whole.shape, 0.0), cumulative, alive)
    return where(age > whole.shape, whole.shape + later, age)


@formula
def moment(whole: Life, order: Real) -> Real:
    base = part(whole, 0)
    start, unit = whole.shape / whole.scale, base.scale / whole.scale
    first = unit * life.moment(base, 1.0)
    if some(order > 1.0):
        square = unit * unit * life.moment(base, 2.0)
        square += where(square < math.inf, start * (start + 2.0 * first), 0.0)
        return where(order > 1.0, square, start + first)
    return start + first


@formula
def log_support(whole: Life, depth: Real) -> tuple[Real, Real]:
    base = part(whole, 0)
    (low, high), start = life.log_support(base, depth), whole.shape / whole.scale
    unit = base.scale / whole.scale
    return at_least(log(start + unit * exp(low)), low + log(unit)), log(start + unit * exp(high))


@formula
def left_tail(whole: Life, age: Real) -> tuple[Real, Real]:
    since = age - whole.shape
    ratio, log_density = life.left_tail(part(whole, 0), where(since > 0.0, since, age))
    return where(
        since > 0.0, (ratio * since / age, log_density + log(age / since)), (0.0, -math.inf)
    )


@formula
def traits(whole: Life) -> Traits:
    base = part(whole, 0)
    own, shift = life.traits(base), whole.shape / base.scale
    width = own.width / (1.0 + shift * at_least(own.width, 1.0))
    return Traits(width, own.rising, own.humped, own.smooth & (shift == 0.0), *own[4:])


@formula
def outline(whole: Life) -> Outline:
    spread, kink, known = life.outline(part(whole, 0))
    return Outline(spread, whole.shape + kink, whole.shape + known)


@formula
def next_rung(whole: Life, age: Real, stride: Real, depth: Real) -> Real:
    later = life.next_rung(part(whole, 0), at_least(age - whole.shape, 0.0), stride, depth)
    return where(age < whole.shape, whole.shape, at_least(whole.shape + later, NEXT_FLOAT * age))


@formula
def discounted(whole: Life, age: Real, rate: Real, going: Mask) -> tuple[Real, Real]:
    base, begun = part(whole, 0), age > whole.shape
    since = where(begun, age - whole.shape, base.scale)
    failed, (kept, lost) = life.cdf(base, since), decay(rate * whole.shape)
    factor, time = discounted_alone(base, since, rate, going & begun)
    return where(begun, (kept * factor, failed * lost / rate + kept * time), (0.0, 0.0))


@formula
def draw(given: Given) -> float:
    location = prepare(given).shape if given.shape else given.scale
    return location + life.draw(given_part(given, 0))
