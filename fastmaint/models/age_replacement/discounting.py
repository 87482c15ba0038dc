"""Discounted failures, by Gauss quadrature: one rule where that is seen to be enough, or else pieces."""

import numpy as np

from fastmaint.compiler import Mask, Real, at_least, at_most, helper, some, splat, where
from fastmaint.distributions.life import Life, log_age_density, log_support, log_width
from fastmaint.numerics.elementary import decay, exp, lean_exp, log
from fastmaint.numerics.panels import NODES, WEIGHTS, gauss

DEPTH = 80.0  # of the upper tail; so deep that a heavy one's mean is whole too
PIECE_WIDTHS, LONGEST_PIECE = 2.5, 1.5  # that the rule integrates to the last digit
STEEPENING, STEEPEST = 0.25, 10.0  # how many times shorter a piece gets, by the width and at most
NEGLIGIBLE = 1e-14
# One rule serves if it gives the chance of a failure this well, at up to this discount rate × age.
AGREEMENT, MOST_DISCOUNT = 1e-11, 3.0


def _rule(size: int, power: float) -> np.ndarray:
    """For an integral over τ from 0 up that falls like exp(-τ), taken in x = exp(-τ / power).

    That power keeps a density's cusp at age 0 from slowing the rule.
    """
    x, weights = gauss(size)
    return np.array([-power * np.log(x), power * weights / x])


# For a search's first steps, for its last, and for a result.
ROUGH, FAIR, FINE = _rule(4, 2.0), _rule(9, 4.0), _rule(16, 5.0)


@helper
def by_one_rule(
    life: Life, age: Real, rate: Real, power: Real, rule: np.ndarray
) -> tuple[Real, Real, Real]:
    """F, and the two means of `discounted_failure`, where F falls like this power towards age 0."""
    top, scale = log(age / life.scale), 1.0 / power
    chance = factor = lost_time = splat(0.0)
    for k in range(rule.shape[1]):
        below = -scale * rule[0, k]
        mass = rule[1, k] * log_age_density(life, top + below)
        kept, lost = decay(rate * age * lean_exp(below))
        chance, factor, lost_time = chance + mass, factor + mass * kept, lost_time + mass * lost
    return chance * scale, factor * scale, lost_time * scale / rate


@helper
def discounted_failure(
    life: Life, age: Real, rate: Real, failed: Real, going: Mask
) -> tuple[Real, Real]:
    """Over lives that end before `age`, which has the chance `failed`: the mean discount factor at
    failure, and the mean discounted time."""
    near, found = going & (rate * age <= MOST_DISCOUNT), splat((0.0, 0.0))
    if some(near):
        young = where(near, age, life.scale)
        power = log_age_density(life, log(young / life.scale)) / failed
        chance, factor, lost_time = by_one_rule(life, young, rate, at_least(power, 1.0), FINE)
        near &= abs(chance - failed) < AGREEMENT * failed
        found = factor, lost_time
    return (
        where(near, found, _by_pieces(life, age, rate, going & ~near))
        if some(going & ~near)
        else found
    )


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
