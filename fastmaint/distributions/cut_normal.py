"""The normal as a time: cut off at 0, and rescaled.

With z₀ = -mean / sd, its `Life` has sd as its shape, and the standard normal's cumulative hazard at z₀
as its extra. Its scale is a typical age from which z₀ can be had again.
"""

import dataclasses
import math

import numpy as np

from fastmaint.compiler import (
    Mask,
    Real,
    at_least,
    at_most,
    formula,
    helper,
    some,
    splat,
    sqrt,
    where,
)
from fastmaint.distributions import normal
from fastmaint.distributions.family import Given, Life, Rule, Traits
from fastmaint.numerics.elementary import decay, exp, lean_exp, log, log1p
from fastmaint.numerics.panels import gauss
from fastmaint.numerics.special import HALF_LOG_2PI, mills_ratio, normal_hazards

LOWEST, HIGHEST = -10.0, 1e5  # mean / sd, within which floats hold the stated accuracy
FARTHEST = 1e140  # z, whose square must fit
YOUNG = 0.02  # (1 + |z₀|) × age / sd, below which differences from the values at 0 cancel
NODES, WEIGHTS = gauss(3)


def _quantile(chance: np.ndarray, sd: float, mean: float) -> np.ndarray:
    from scipy import special

    return mean - sd * special.ndtri_exp(np.log1p(-chance) + special.log_ndtr(mean / sd))


def _is_within_reach(sd: float, mean: float) -> bool:
    return (mean >= LOWEST * sd) & (mean <= HIGHEST * sd)


FAMILY = dataclasses.replace(
    normal.FAMILY,
    quantile=_quantile,
    rule=Rule("{mean} must be from -10 to 100,000 times {sd}", _is_within_reach),
)


@formula
def prepare(given: Given) -> Life:
    sd, z0 = given.shape, -at_most(at_least(given.scale / given.shape, LOWEST), HIGHEST)
    typical = sd * where(z0 > 0.0, 1.0 / (1.0 + z0), 1.0 - z0)
    return Life(given.family, sd, typical, normal_hazards(z0)[0])


@formula
def _z0(life: Life) -> Real:
    return where(
        life.scale < life.shape, life.shape / life.scale - 1.0, 1.0 - life.scale / life.shape
    )


@formula
def _density(life: Life, z: Real) -> Real:
    """Per sd."""
    return lean_exp(life.extra - 0.5 * z * z - HALF_LOG_2PI)


@formula
def _is_young(z0: Real, d: Real) -> Mask:
    return d * (1.0 + abs(z0)) < YOUNG


@helper
def _when_young(life: Life, z0: Real, d: Real) -> tuple[Real, Real]:
    """The chance of a value below d standard deviations, and their mean count times that."""
    chance, first = splat((0.0, 0.0))
    for k in range(len(NODES)):
        mass = d * WEIGHTS[k] * _density(life, z0 + d * NODES[k])
        chance, first = chance + mass, first + mass * d * NODES[k]
    return chance, first


@formula
def hazards_at_log(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    z0, d = _z0(life), at_most(age / life.shape, FARTHEST)
    whole, hazard = normal_hazards(z0 + d)
    cumulative = whole - life.extra
    if some(_is_young(z0, d)):
        cumulative = where(_is_young(z0, d), -log1p(-_when_young(life, z0, d)[0]), cumulative)
    return cumulative, d * hazard, -d * (z0 + d)


@formula
def log_age_density(life: Life, y: Real) -> Real:
    d = at_most(life.scale / life.shape * exp(y), FARTHEST)
    return d * _density(life, _z0(life) + d)


@formula
def log_support(life: Life, depth: Real) -> tuple[Real, Real]:
    z0, unit = _z0(life), life.shape / life.scale
    within_one = exp(at_most(0.5 * at_least(-z0 - 1.0, 0.0) ** 2 - depth, 0.0))
    low = at_least(-sqrt(2.0 * depth) - z0, within_one / (1.0 + at_least(z0, 0.0)))
    return log(unit * low), log(unit * (sqrt(2.0 * (depth + life.extra)) - z0))


@formula
def left_tail(life: Life, age: Real) -> tuple[Real, Real]:
    z0, d = _z0(life), age / life.shape
    z = z0 + d
    ratio = (mills_ratio(abs(z)) - mills_ratio(abs(z0)) * exp(0.5 * d * (z + z0))) / d
    ratio = where(_is_young(z0, d), 1.0 + 0.5 * d * z0, ratio)
    return ratio, log(d) + life.extra - 0.5 * z * z - HALF_LOG_2PI


@formula
def moment(life: Life, order: Real) -> Real:
    z0, unit = _z0(life), life.shape / life.scale
    first = _density(life, z0) - z0
    return unit * where(order == 1.0, first, unit * (1.0 - z0 * first))


@formula
def uptime(life: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    z0, d = _z0(life), at_most(age / life.shape, FARTHEST)
    first = _density(life, z0) - _density(life, z0 + d) - z0 * decay(cumulative)[1]
    if some(_is_young(z0, d)):
        first = where(_is_young(z0, d), _when_young(life, z0, d)[1], first)
    return life.shape * (d * alive + first)


@formula
def traits(life: Life) -> Traits:
    return Traits(
        0.8 * at_most(life.shape / life.scale, 1.0), True, True, True, math.inf, 1.0, math.inf
    )


@formula
def draw(given: Given) -> float:
    """By rejection: of negative values, or in the tail by Robert (1995)."""
    z0 = -min(max(given.scale / given.shape, LOWEST), HIGHEST)
    rate = 0.5 * (z0 + math.sqrt(z0 * z0 + 4.0))
    while True:
        if z0 < 0.0:
            d = np.random.standard_normal() - z0
        else:
            d = np.random.standard_exponential() / rate
            d *= 0.5 * (z0 + d - rate) ** 2 < np.random.standard_exponential()
        if d > 0.0:
            return given.shape * d
