"""Discounted failures, by Gauss quadrature: one rule where that is seen to be enough, or else pieces."""

from typing import NamedTuple

import numpy as np

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, helper, some, splat, where
from fastmaint.distributions.life import (
    Life,
    cdf,
    discounted,
    is_regular,
    limited_mean,
    log_age_density,
    log_support,
    log_width,
)
from fastmaint.numerics.elementary import decay, exp, lean_exp, log
from fastmaint.numerics.panels import NODES, WEIGHTS, gauss

DEPTH = 80.0  # of the upper tail; so deep that a heavy one's mean is whole too
PIECE_WIDTHS, LONGEST_PIECE = 2.5, 1.5  # that the rule integrates to the last digit
STEEPENING, STEEPEST = 0.25, 10.0  # how many times shorter a piece gets, by the width and at most
NEGLIGIBLE = 1e-14
# One rule serves if it gives both sums without a discount this well, as either alone can be right by
# chance; and at up to this discount rate × age, and this chance of a failure times 1 more than that.
AGREEMENT, ROUNDING, MOST_DISCOUNT, MOST_FAILED = 2e-11, 1e-14, 3.0, 0.95


def _rule(size: int, power: float) -> np.ndarray:
    """For an integral over τ from 0 up that falls like exp(-τ), taken in x = exp(-τ / power).

    That power keeps a density's cusp at age 0 from slowing the rule.
    """
    x, weights = gauss(size)
    return np.array([-power * np.log(x), power * weights / x])


# For a search's first steps, for its last, and for a result.
ROUGH, FAIR, FINE = _rule(4, 2.0), _rule(9, 4.0), _rule(16, 5.0)


class Sums(NamedTuple):
    """Over the lives that end before an age."""

    chance: Real
    lived: Real
    factor: Real  # of discount, at the failure
    lost_time: Real  # `lived`, discounted


@helper
def by_one_rule(life: Life, age: Real, rate: Real, power: Real, rule: np.ndarray) -> Sums:
    """Where F falls like this power towards age 0."""
    top, scale = log(age / life.scale), 1.0 / power
    chance = lived = factor = lost_time = splat(0.0)
    for k in range(rule.shape[1]):
        below = -scale * rule[0, k]
        mass, time = rule[1, k] * log_age_density(life, top + below), age * lean_exp(below)
        kept, lost = decay(rate * time)
        chance, lived = chance + mass, lived + mass * time
        factor, lost_time = factor + mass * kept, lost_time + mass * lost
    return Sums(chance * scale, lived * scale, factor * scale, lost_time * scale / rate)


@helper
def discounted_failure(
    life: Life, age: Real, rate: Real, failed: Real, working: Real, going: Mask
) -> tuple[Real, Real]:
    """The last two of the `Sums`, given the chance of failing by that age, and the limited mean."""
    if not is_regular(life):
        return discounted(life, age, rate, going)
    near = going & (rate * age <= MOST_DISCOUNT) & (failed * (1.0 + rate * age) < MOST_FAILED)
    found = splat((0.0, 0.0))
    if some(near):
        young = where(near, age, life.scale)
        power = log_age_density(life, log(young / life.scale)) / failed
        sums = by_one_rule(life, young, rate, at_least(power, 1.0), FINE)
        near &= abs(sums.chance - failed) < AGREEMENT * failed
        lived = working - age * (1.0 - failed)
        near &= abs(sums.lived - lived) < AGREEMENT * working * failed + ROUNDING * working
        found = sums.factor, sums.lost_time
    return (
        where(near, found, _by_pieces(life, age, rate, going & ~near))
        if some(going & ~near)
        else found
    )


@formula
def discounted_alone(life: Life, age: Real, rate: Real, going: Mask) -> tuple[Real, Real]:
    """For a caller that has neither of the two."""
    if not is_regular(life):
        return discounted(life, age, rate, going)
    return discounted_failure(life, age, rate, cdf(life, age), limited_mean(life, age), going)


@helper
def _by_pieces(life: Life, age: Real, rate: Real, going: Mask) -> tuple[Real, Real]:
    """In log age, on pieces sized to the life and the discount."""
    width = log_width(life)
    high = at_most(log(age / life.scale), log_support(life, DEPTH)[1])
    knee = at_most(at_most(high, 0.0), -log(rate * life.scale))
    unit = at_most(PIECE_WIDTHS * width, LONGEST_PIECE)
    factor = lost_time = splat(0.0)
    while some(going):
        # Deep in the lower tail a density is steep; further below the knee it only fades.
        steepness = at_most(STEEPENING * at_least(-high, 0.0) / width, STEEPEST)
        size, chance = unit / (1.0 + steepness) + at_least(knee - high, 0.0), splat(0.0)
        for k in range(len(NODES)):
            y = high - size * NODES[k]
            mass = where(going, size * WEIGHTS[k] * log_age_density(life, y), 0.0)
            kept, lost = decay(rate * life.scale * exp(y))
            chance, factor, lost_time = chance + mass, factor + mass * kept, lost_time + mass * lost
        high = where(going, high - size, high)
        going = going & ((high >= knee - unit) | (chance > NEGLIGIBLE * factor))
    return factor, lost_time / rate
