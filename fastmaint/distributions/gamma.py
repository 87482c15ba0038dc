"""The gamma. Its `Life` has the mean as its scale, and `gamma_peak(shape)` as its extra."""

import math

import numpy as np

from fastmaint.compiler import Real, at_least, at_most, formula, helper, some, splat, sqrt, where
from fastmaint.distributions.family import (
    SMOOTH_SHAPE,
    Family,
    Given,
    Life,
    Number,
    Traits,
    rate_of,
)
from fastmaint.domains import between
from fastmaint.numerics.elementary import exp, expm1, log, log1p
from fastmaint.numerics.special import gamma_fraction, gamma_peak, gamma_series


def _quantile(chance: np.ndarray, shape: float, scale: float) -> np.ndarray:
    from scipy import special

    return scale * special.gammaincinv(shape, chance)


FAMILY = Family(
    shape=Number("shape", between(0.01, 1e6), has_unit=False),
    scale=Number("scale"),
    quantile=_quantile,
    scipy=dict.fromkeys(("gamma", "erlang"), ("shape", None, "scale")),
    spellings=rate_of("scale"),
    doubtful={
        "alpha": "in most books shape = alpha, but in reliability scale = alpha",
        "beta": "in exp(-beta t), scale = 1 / beta; in exp(-t / beta), as in Excel, scale = beta; in "
        "reliability, shape = beta",
    },
)

FAR, LOG_FAR = 1e290, 700.0  # caps on age / mean and on y, so that their products with a shape fit


@formula
def prepare(given: Given) -> Life:
    return Life(given.family, given.shape, given.shape * given.scale, gamma_peak(given.shape))


@helper
def _parts(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real, Real]:
    """log(age × density), the series less its first term, the fraction (0 if unused), and x."""
    k, ratio = life.shape, at_most(age / life.scale, FAR)
    x = k * ratio
    log_density = life.extra + k * (at_most(y, LOG_FAR) - (ratio - 1.0))
    late = x >= k + 1.0
    series, fraction = splat(0.0), splat(0.0)
    if some(~late):
        early = where(late, 0.0, x)
        series = early / (k + 1.0) * gamma_series(k + 1.0, early)
    if some(late):
        fraction = where(late, gamma_fraction(k, where(late, x, FAR)), 0.0)
    return log_density, series, fraction, x


@formula
def hazards_at_log(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    log_density, series, fraction, x = _parts(life, age, y)
    density, late = exp(log_density), fraction > 0.0
    failed = at_most(density * (1.0 + series) / life.shape, 1.0)
    logarithm = log1p(-failed)
    if some(late):
        logarithm = where(late, log_density + log(fraction), logarithm)
    return -logarithm, where(late, 1.0 / fraction, density / (1.0 - failed)), life.shape - 1.0 - x


@formula
def log_age_density(life: Life, y: Real) -> Real:
    return exp(life.extra + life.shape * (y - expm1(y)))


@formula
def log_support(life: Life, depth: Real) -> tuple[Real, Real]:
    """Chernoff's bounds."""
    k = life.shape
    spread = sqrt(2 * depth / k)
    return at_least(log(at_least(1.0 - spread, 0.0)), -depth / k - 1.0), log1p(spread + depth / k)


@formula
def left_tail(life: Life, age: Real) -> tuple[Real, Real]:
    log_density, series, _, _ = _parts(life, age, log(age / life.scale))
    return (1.0 + series) / life.shape, log_density


@formula
def moment(life: Life, order: Real) -> Real:
    return 1.0 + (order - 1.0) / life.shape


@formula
def uptime(life: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    """age × survival, plus the mean times P(shape + 1, x)."""
    log_density, series, fraction, _ = _parts(life, age, log(age / life.scale))
    next_term = exp(log_density) / life.shape
    failed = where(fraction > 0.0, 1.0 - alive - next_term, next_term * series)
    return where(age == math.inf, life.scale, age * alive + life.scale * failed)


@formula
def traits(life: Life) -> Traits:
    k = life.shape
    width, smooth = 1.0 / sqrt(at_least(k, 1.0)), (k == 1.0) | (k >= SMOOTH_SHAPE)
    return Traits(width, k >= 1.0, k > 1.0, smooth, k / life.scale, k, math.inf)


@formula
def draw(given: Given) -> float:
    return given.scale * np.random.standard_gamma(given.shape)
