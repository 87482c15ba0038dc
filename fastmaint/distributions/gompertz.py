"""The Gompertz: survival exp(-shape (exp(age / scale) - 1)).

Its `Life` has as its scale the age at which the cumulative hazard is 1, and the user's as its extra.
"""

import math

import numpy as np

from fastmaint.compiler import Real, at_most, formula, helper, some, splat, where
from fastmaint.distributions import ladder
from fastmaint.distributions.family import SPENT, Family, Given, Life, Number, Traits, rate_of
from fastmaint.domains import TINY, between
from fastmaint.numerics.elementary import decay, exp, exp_both, expm1, log, log1p
from fastmaint.numerics.panels import gauss
from fastmaint.numerics.special import scaled_e1

FAMILY = Family(
    shape=Number("shape", between(TINY, 1e6), has_unit=False),
    scale=Number("scale"),
    quantile=lambda chance, shape, scale: scale * np.log1p(-np.log1p(-chance) / shape),
    scipy={"gompertz": ("shape", None, "scale")},
    spellings=rate_of("scale"),
    doubtful={
        "alpha": "with a hazard of alpha exp(beta t), shape = alpha / beta and scale = 1 / beta"
    },
)

LATEST = 680.0  # age / scale, past which the cumulative hazard could overflow
YOUNG = 1e-3  # age / scale and the cumulative hazard together, below which the closed form cancels
NODES, WEIGHTS = gauss(2)


@formula
def prepare(given: Given) -> Life:
    return Life(given.family, given.shape, given.scale * log1p(1.0 / given.shape), given.scale)


@formula
def hazards_at_log(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    u = at_most(age / life.extra, LATEST)
    grown, less_one = exp_both(u)
    pace = life.shape * u * grown
    return where(u < LATEST, life.shape * less_one, SPENT), pace, u - pace


@formula
def log_support(life: Life, depth: Real) -> tuple[Real, Real]:
    unit = life.extra / life.scale
    return log(unit * log1p(exp(-depth) / life.shape)), log(unit * log1p(depth / life.shape))


@formula
def left_tail(life: Life, age: Real) -> tuple[Real, Real]:
    return 1.0, log(life.shape) + log(age / life.extra)


@helper
def uptime(life: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    c, u = life.shape, age / life.extra
    area = scaled_e1(c) - alive * scaled_e1(c + cumulative)
    if some(u + cumulative < YOUNG):
        early = splat(0.0)
        for k in range(len(NODES)):
            early += WEIGHTS[k] * decay(c * expm1(u * NODES[k]))[0]
        area = where(u + cumulative < YOUNG, u * early, area)
    return life.extra * area


@formula
def moment(life: Life, order: Real) -> Real:
    if some(order > 1.0):
        return ladder.moment(life, order)
    return scaled_e1(life.shape) * life.extra / life.scale


@formula
def traits(life: Life) -> Traits:
    return Traits(1.0 / (2.0 + life.scale / life.extra), True, True, True, math.inf, 1.0, math.inf)


@formula
def draw(given: Given) -> float:
    return given.scale * math.log1p(np.random.standard_exponential() / given.shape)
