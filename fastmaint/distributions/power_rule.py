"""One Gauss rule from a start, where a density may have a pole, to an end: for every lane at once.

It is trusted only where it also gets two integrals right whose values are known, and which are harder
than that of the survival. With x the share of the way, they are ∫ (x F)' = ∫ (x² F)' = F at the end.
"""

import numpy as np

from fastmaint.compiler import Mask, Real, formula
from fastmaint.numerics.panels import gauss

POWER = 3.0  # the nodes are in x^(1 / POWER), which tames a cusp at the start
AGREEMENT, ROUNDING = 2e-11, 1e-15


def _rule(size: int) -> np.ndarray:
    """x, its logarithm, and the weights."""
    x, weights = gauss(size)
    return np.array([x**POWER, POWER * np.log(x), POWER * x ** (POWER - 1) * weights])


QUICK, FINE = _rule(28), _rule(64)


@formula
def checked(
    checks: tuple[Real, Real], rule: np.ndarray, node: int, failed: Real, rise: Real
) -> tuple[Real, Real]:
    """With one more node, at which x F' is `rise`."""
    weight, slope = rule[2, node], failed + rise
    return checks[0] + weight * slope, checks[1] + weight * rule[0, node] * (slope + failed)


@formula
def passes(checks: tuple[Real, Real], failed: Real, size: Real) -> Mask:
    return abs(checks[0] - failed) + abs(checks[1] - failed) < AGREEMENT * size + ROUNDING * failed
