"""The uniform. Its `Life` has low as its shape, the mean as its scale, and high as its extra."""

import math

import numpy as np

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, some, splat, where
from fastmaint.distributions.family import SPENT, Family, Given, Life, Number, Outline, Rule, Traits
from fastmaint.distributions.ladder import BESIDE, fill_panels, over_gamma, smooth_from
from fastmaint.domains import NON_NEGATIVE
from fastmaint.numerics.elementary import decay, exp, log, log1p

__all__ = ["fill_panels", "over_gamma", "smooth_from"]


def _is_in_order(low: float, high: float) -> bool:
    return low < high


FAMILY = Family(
    shape=Number("low", NON_NEGATIVE),
    scale=Number("high"),
    quantile=lambda chance, low, high: low + chance * (high - low),
    rule=Rule("{low} must be below {high}", _is_in_order),
)

SPREADS = 3.0  # in its range
SERIES_BELOW, TERMS = 0.1, 10  # of 1 - (1 - exp(-x)) / x


@formula
def prepare(given: Given) -> Life:
    low = where(given.shape < given.scale, given.shape, 0.0)
    return Life(given.family, low, 0.5 * (low + given.scale), given.scale)


@formula
def _within(life: Life, age: Real) -> tuple[Real, Real]:
    """The parts of the range before and after an age."""
    inside = at_most(at_least(age, life.shape), life.extra)
    return inside - life.shape, life.extra - inside


@formula
def hazards_at_log(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    gone, left = _within(life, age)
    living = log1p(gone / at_least(left, 1e-200 * gone)), where(gone > 0.0, age / left, 0.0), 0.0
    return where(left > 0.0, living, (SPENT, SPENT, 0.0))


@formula
def tails(life: Life, value: Real) -> tuple[Real, Real]:
    gone, left = _within(life, value)
    return gone / (life.extra - life.shape), left / (life.extra - life.shape)


@formula
def limited_mean(life: Life, age: Real) -> Real:
    gone, left = _within(life, age)
    return at_most(at_least(age, 0.0), life.shape) + gone * (0.5 * gone + left) / (gone + left)


@formula
def uptime(life: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    return limited_mean(life, age)


@formula
def moment(life: Life, order: Real) -> Real:
    return 1.0 + (order - 1.0) * ((life.extra - life.shape) / life.scale) ** 2 / 12.0


@formula
def log_support(life: Life, depth: Real) -> tuple[Real, Real]:
    low = life.shape + exp(-depth) * (life.extra - life.shape)
    return log(low / life.scale), log(life.extra / life.scale)


@formula
def left_tail(life: Life, age: Real) -> tuple[Real, Real]:
    return 0.0, -math.inf


@formula
def outline(life: Life) -> Outline:
    return Outline((life.extra - life.shape) / SPREADS, life.extra, math.inf)


@formula
def traits(life: Life) -> Traits:
    return Traits(outline(life).spread / life.extra, True, True, False, math.inf, 1.0, math.inf)


@formula
def next_rung(life: Life, age: Real, stride: Real, depth: Real) -> Real:
    low, high = life.shape, life.extra
    rung = at_most(at_least(age + stride * outline(life).spread, age * (1.0 + BESIDE)), high)
    for mark in (high * (1.0 - BESIDE), low * (1.0 + BESIDE), low):
        rung = where(age < mark, at_most(rung, mark), rung)
    return where(age < high, rung, math.inf)


@formula
def discounted(life: Life, age: Real, rate: Real, going: Mask) -> tuple[Real, Real]:
    gone = _within(life, age)[0]
    (kept, lost), x = decay(rate * life.shape), rate * gone
    share = decay(x)[1] / x
    rest = 1.0 - share
    if some(x < SERIES_BELOW):
        series = splat(0.0)
        for k in range(TERMS, 1, -1):
            series = x / k * (1.0 - series)
        share, rest = where(x < SERIES_BELOW, (1.0 - series, series), (share, rest))
    failed = gone / (life.extra - life.shape)
    return failed * kept * share, failed * (lost + kept * rest) / rate


@formula
def draw(given: Given) -> float:
    life = prepare(given)
    return life.shape + (life.extra - life.shape) * np.random.random()
