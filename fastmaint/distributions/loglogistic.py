"""The log-logistic: survival 1 / (1 + (age / scale)^shape)."""

import math

import numpy as np

from fastmaint.compiler import Real, at_least, formula, helper, some, where
from fastmaint.distributions.family import (
    SMOOTH_SHAPE,
    Family,
    Given,
    Life,
    Number,
    Spelling,
    Traits,
    rate_of,
)
from fastmaint.domains import between
from fastmaint.numerics.elementary import decay, exp, log, log1p
from fastmaint.numerics.special import log_gamma, logistic_area

FAMILY = Family(
    shape=Number("shape", between(0.1, 1e4), has_unit=False),
    scale=Number("scale"),
    quantile=lambda chance, shape, scale: scale * (chance / (1 - chance)) ** (1 / shape),
    scipy={"fisk": ("shape", None, "scale")},
    spellings={"beta": Spelling("shape")} | rate_of("scale"),
    doubtful={
        "alpha": "in 1 / (1 + (t / alpha)^beta), scale = alpha; in 1 / (1 + alpha t^beta), "
        "scale = alpha^(-1 / beta)"
    },
)


@formula
def hazards_at_log(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    k, t = life.shape, life.shape * y
    z = exp(-abs(t))
    failed = where(t > 0.0, 1.0, z) / (1.0 + z)
    return at_least(t, 0.0) + log1p(z), k * failed, k - 1.0 - 2.0 * k * failed


@formula
def log_age_density(life: Life, y: Real) -> Real:
    z = decay(abs(life.shape * y))[0]
    return life.shape * z / ((1.0 + z) * (1.0 + z))


@formula
def log_support(life: Life, depth: Real) -> tuple[Real, Real]:
    return -depth / life.shape, depth / life.shape


@helper
def moment(life: Life, order: Real) -> Real:
    a = order / life.shape
    rest = where(a < 1.0, (life.shape - order) / life.shape, 1.0)
    return where(a < 1.0, exp(log_gamma(1.0 + a) + log_gamma(rest)), math.inf)


@formula
def uptime(life: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    whole = age == math.inf
    area = logistic_area(1.0 / life.shape, life.shape * log(where(whole, 1.0, age / life.scale)))
    return life.scale * (where(whole, moment(life, 1.0), area) if some(whole) else area)


@formula
def traits(life: Life) -> Traits:
    k = life.shape
    return Traits(1.0 / k, False, k > 1.0, (k == 1.0) | (k >= SMOOTH_SHAPE), 0.0, k, k)


@formula
def draw(given: Given) -> float:
    return given.scale * math.exp(np.random.logistic(0.0, 1.0) / given.shape)
