"""How a compound reaches its parts, and what a mixture and competing risks answer alike.

Each part has the rows of any distribution in the kernel's inputs, and then one for a weight. The
compound's `extra` is the place of the first. A combination has the number of parts as its `shape`.
"""

import math

from fastmaint.compiler import Real, at_least, at_most, formula, inline, lane, splat, where
from fastmaint.compiler.lanes import lane_count
from fastmaint.compiler.places import gather, run_at
from fastmaint.compiler.tiles import TILE
from fastmaint.distributions import COMPOUND, life
from fastmaint.distributions.dispatch import MOST_FAMILIES
from fastmaint.distributions.family import Given, Life, Outline, Traits
from fastmaint.distributions.layout import PART_ROWS, WEIGHT
from fastmaint.numerics.elementary import exp, log


@inline
def _row(places: Real, row: int) -> Real:
    """The lanes are neighbours in a tile, or all stand for one point."""
    start = int(lane(places, 0)) + TILE * row
    if lane(places, lane_count(places) - 1) > lane(places, 0):
        return run_at(start, places)
    return gather(start, 0.0) + 0.0 * places


@formula
def count(whole: Given | Life) -> int:
    return int(lane(whole.shape, 0))


@formula
def given_part(whole: Given | Life, k: int) -> Given:
    places = whole.extra + TILE * PART_ROWS * k
    rows_to_extra, code = divmod(int(gather(int(lane(places, 0)), 0.0)), MOST_FAMILIES)
    extra = places + TILE * rows_to_extra
    if rows_to_extra and code < COMPOUND:
        extra = _row(places, rows_to_extra)
    return Given(code, _row(places, 1), _row(places, 2), extra)


@formula
def part(whole: Given | Life, k: int) -> Life:
    return life.prepare(given_part(whole, k))


@formula
def weight(whole: Given | Life, k: int, rest: Real) -> Real:
    """Given what the earlier parts have left. The last part's row holds 1."""
    return at_most(_row(whole.extra, PART_ROWS * k + WEIGHT), rest)


@formula
def hazards_of(one: Life, whole: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    return life.hazards_at_log(one, age, y + log(whole.scale / one.scale))


@formula
def joined_traits(whole: Life) -> Traits:
    """As far as they do not depend on how the parts combine."""
    width, start, smooth = splat((math.inf, math.inf, True))
    for k in range(count(whole)):
        own = life.traits(part(whole, k))
        width, start = at_most(width, own.width), at_most(start, own.start_power)
        smooth &= own.smooth
    return splat(Traits(width, False, False, smooth, 0.0, start, 0.0))


@formula
def outline(whole: Life) -> Outline:
    spread, kink, known = splat((math.inf, 0.0, math.inf))
    for k in range(count(whole)):
        own = life.outline(part(whole, k))
        spread, kink = at_most(spread, own.spread), at_least(kink, own.last_kink)
        known = at_most(known, own.known_to)
    return Outline(spread, kink, known)


@formula
def next_rung(whole: Life, age: Real, stride: Real, depth: Real) -> Real:
    rung = splat(math.inf)
    for k in range(count(whole)):
        rung = at_most(rung, life.next_rung(part(whole, k), age, stride, depth))
    return rung


@formula
def support_of(one: Life, whole: Life, depth: Real) -> tuple[Real, Real]:
    (low, high), shift = life.log_support(one, depth), log(one.scale / whole.scale)
    return low + shift, high + shift


@formula
def joined_tails(first: tuple[Real, Real], second: tuple[Real, Real]) -> tuple[Real, Real]:
    """`left_tail` of the sum of two chances."""
    (ratio, top), (other, lower) = where(first[1] > second[1], (first, second), (second, first))
    share = where(lower > -math.inf, exp(lower - top), 0.0)
    return (ratio + share * other) / (1.0 + share), top + log(1.0 + share)
