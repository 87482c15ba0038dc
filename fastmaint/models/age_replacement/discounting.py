"""Discounted failures, by Gauss quadrature in log age on pieces sized to the life and the discount."""

from fastmaint.compiler import Mask, Real, at_least, at_most, helper, some, splat, where
from fastmaint.distributions.life import Life, log_age_density, log_support, log_width
from fastmaint.numerics.elementary import decay, exp, log
from fastmaint.numerics.panels import NODES, WEIGHTS

DEPTH = 80.0  # of the upper tail; so deep that a heavy one's mean is whole too
PIECE_WIDTHS, LONGEST_PIECE = 2.5, 1.5  # that the rule integrates to the last digit
STEEPENING, STEEPEST = 0.25, 10.0  # how many times shorter a piece gets, by the width and at most
NEGLIGIBLE = 1e-18


@helper
def discounted_failure(life: Life, age: Real, rate: Real, going: Mask) -> tuple[Real, Real]:
    """Over lives that end before `age`: the mean discount factor at failure, and discounted time."""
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
