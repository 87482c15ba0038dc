"""Lifetime distributions over lanes. All lanes share a family, each with its own two numbers.

Most formulas are written in y = log(age / scale), so that no result depends on the time unit and
the tails keep their relative precision.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler.jit import helper, inline
from fastmaint.compiler.lanes import Mask, Vec, at_least, at_most, load, some, splat, sqrt, where
from fastmaint.numerics.elementary import decay, exp, exp_both, lean_exp, log, log1p
from fastmaint.numerics.families import GAMMA, LOGLOGISTIC, LOGNORMAL, NORMAL, WEIBULL
from fastmaint.numerics.special import (
    HALF_LOG_2PI,
    gamma_fraction,
    gamma_peak,
    gamma_series,
    log_gamma,
    logistic_area,
    mills_ratio,
    normal_tails,
)


class Life(NamedTuple):
    family: int
    shape: Vec  # 1 / sigma for the lognormal, so that larger is sharper in every family
    scale: Vec  # the mean for the gamma, so that it is a typical age in every family
    peak: Vec  # `gamma_peak(shape)` for the gamma, and unused otherwise


@helper
def make_life(family: int, shape: Vec, scale: Vec) -> Life:
    if family == GAMMA:
        return Life(family, shape, shape * scale, gamma_peak(shape))
    return Life(family, 1.0 / shape if family == LOGNORMAL else shape, scale, shape)


@inline
def load_life(x: np.ndarray, row: int, at: int) -> Life:
    """The distributions whose family, shape and scale are in three rows of x from `row`."""
    return make_life(int(x[row, 0]), load(x, row + 1, at), load(x, row + 2, at))


@inline
def one_life(x: np.ndarray, row: int, point: int) -> Life:
    """One point's distribution in every lane, to work on many ages at once."""
    return make_life(int(x[row, 0]), splat(x[row + 1, point]), splat(x[row + 2, point]))


@helper
def log_width(life: Life) -> Vec:
    """Roughly the distance in log age over which the density changes."""
    if life.family == GAMMA:
        return 1.0 / sqrt(at_least(life.shape, 1.0))
    return 1.0 / life.shape


@helper
def log_age_density(life: Life, y: Vec) -> Vec:
    """The density of y = log(age / scale)."""
    k = life.shape
    if life.family == GAMMA:
        return exp(life.peak + k * (y - exp_both(y)[1]))
    if life.family == LOGNORMAL:
        return k * exp(-0.5 * (k * y) * (k * y) - HALF_LOG_2PI)
    if life.family == WEIBULL:
        z = lean_exp(at_most(k * y, 700.0))
        return k * z * decay(z)[0]
    z = decay(abs(k * y))[0]
    return k * z / ((1.0 + z) * (1.0 + z))


@helper
def log_support(life: Life, depth: float) -> tuple[Vec, Vec]:
    """Values of y below and above which the chance is at most exp(-depth), or close to it."""
    k = life.shape
    if life.family == WEIBULL:
        return -depth / k, math.log(depth) / k
    if life.family == LOGLOGISTIC:
        return -depth / k, depth / k
    if life.family == LOGNORMAL:
        return -math.sqrt(2 * depth) / k, math.sqrt(2 * depth) / k
    spread = sqrt(2 * depth / k)  # Chernoff's bounds
    low = at_least(log(at_least(1.0 - spread, 0.0)), -depth / k - 1.0)
    return low, log1p(spread + depth / k)


@helper
def _gamma_parts(life: Life, age: Vec, y: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """log(age × density), the series less its first term, the fraction (0 if unused), and x."""
    k = life.shape
    ratio = at_most(age / life.scale, 1e290)
    x = k * ratio
    log_density = life.peak + k * (at_most(y, 700.0) - (ratio - 1.0))
    late = x >= k + 1.0
    series, fraction = splat(0.0), splat(0.0)
    if some(~late):
        early = where(late, 0.0, x)
        series = early / (k + 1.0) * gamma_series(k + 1.0, early)
    if some(late):
        fraction = where(late, gamma_fraction(k, where(late, x, 1e300)), 0.0)
    return log_density, series, fraction, x


@helper
def _other_hazards(life: Life, age: Vec, y: Vec) -> tuple[Vec, Vec, Vec]:
    k = life.shape
    if life.family == GAMMA:
        log_density, series, fraction, x = _gamma_parts(life, age, y)
        density, late = exp(log_density), fraction > 0.0
        failed = at_most(density * (1.0 + series) / k, 1.0)
        logarithm = log1p(-failed)
        if some(late):
            logarithm = where(late, log_density + log(fraction), logarithm)
        return -logarithm, where(late, 1.0 / fraction, density / (1.0 - failed)), k - 1.0 - x
    t = k * y
    if life.family == LOGNORMAL:
        log_density, mills = -0.5 * t * t - HALF_LOG_2PI, mills_ratio(abs(t))
        density, late = exp(log_density), t > 0.0
        failed = density * mills
        logarithm = where(late, log_density + log(mills), log1p(-failed))
        return -logarithm, k * where(late, 1.0 / mills, density / (1.0 - failed)), -1.0 - k * t
    z = exp(-abs(t))
    failed = where(t > 0.0, 1.0, z) / (1.0 + z)
    return at_least(t, 0.0) + log1p(z), k * failed, k - 1.0 - 2.0 * k * failed


@inline
def hazards_at_log(life: Life, age: Vec, y: Vec) -> tuple[Vec, Vec, Vec]:
    """`hazards` for a caller that has y already. The age may have overflowed, if y has not."""
    if life.family != WEIBULL:
        return _other_hazards(life, age, y)
    k = life.shape
    z = lean_exp(at_most(k * y, 690.0))
    return z, k * z, k - 1.0 - k * z


@helper
def hazards(life: Life, age: Vec) -> tuple[Vec, Vec, Vec]:
    """At a finite age: the cumulative hazard, age × hazard, and d log(density) / d log(age)."""
    return hazards_at_log(life, age, log(age / life.scale))


@helper
def left_tail(life: Life, age: Vec) -> tuple[Vec, Vec]:
    """F / (age × f), and log(age × f) but for a constant, where F itself underflows."""
    k, y = life.shape, log(age / life.scale)
    if life.family == GAMMA:
        log_density, series, _, _ = _gamma_parts(life, age, y)
        return (1.0 + series) / k, log_density
    if life.family == LOGNORMAL:
        return mills_ratio(abs(k * y)) / k, -0.5 * (k * y) * (k * y)
    return 1.0 / k, k * y


@helper
def tails(life: Life, value: Vec) -> tuple[Vec, Vec]:
    """The chances below and above a value, which may be negative or infinite."""
    if life.family == NORMAL:
        return normal_tails((value - life.scale) / life.shape)
    endless = value == math.inf
    cumulative = hazards(life, where(endless, life.scale, at_least(value, 0.0)))[0]
    above, less_one = exp_both(-where(endless, math.inf, cumulative))
    return 0.0 - less_one, above


@helper
def moment(life: Life, order: float) -> Vec:
    """E[(age / scale)^order] for an order of 1 or 2. It is infinite for a heavy enough tail."""
    k = life.shape
    if life.family == GAMMA:
        return 1.0 + (order - 1.0) / k
    a = order / k
    if life.family == LOGNORMAL:
        return exp(0.5 * a * a)
    if life.family == WEIBULL:
        return exp(log_gamma(1.0 + a))
    rest = where(a < 1.0, (k - order) / k, 1.0)
    return where(a < 1.0, exp(log_gamma(1.0 + a) + log_gamma(rest)), math.inf)


@inline
def has_rising_hazard(life: Life) -> Mask:
    """Whether the density is log-concave, so that the hazard never falls."""
    return life.shape >= (1.0 if life.family == WEIBULL or life.family == GAMMA else math.inf)


@inline
def mean(life: Life) -> Vec:
    return life.scale * moment(life, 1.0)


@helper
def uptime(life: Life, age: Vec, cumulative: Vec, alive: Vec) -> Vec:
    """The integral of the survival function up to `age`, which may be infinite.

    `cumulative` and `alive` are the cumulative hazard and the survival there.
    """
    k = life.shape
    whole = age == math.inf
    if life.family == WEIBULL:
        whole |= cumulative > 40.0 + 3.0 / k
        value = age * alive * gamma_series(1.0 / k, where(whole, 0.0, cumulative))
    elif life.family == GAMMA:
        # age × survival, plus the mean times P(shape + 1, x).
        log_density, series, fraction, _ = _gamma_parts(life, age, log(age / life.scale))
        next_term = exp(log_density) / k
        failed = where(fraction > 0.0, 1.0 - alive - next_term, next_term * series)
        value = age * alive + life.scale * failed
    elif life.family == LOGNORMAL:
        below = normal_tails(k * log(age / life.scale) - 1.0 / k)[0]
        value = age * alive + mean(life) * below
    else:
        y = k * log(where(whole, 1.0, age / life.scale))
        value = life.scale * logistic_area(1.0 / k, y)
    return where(whole, mean(life), value) if some(whole) else value
