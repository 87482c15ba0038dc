"""The normal, for readings. Its `Life` has the standard deviation as its shape, and answers only the
questions that hold for a value of either sign."""

import math

import numpy as np

from fastmaint.compiler import Real, formula, where
from fastmaint.distributions.family import Family, Given, Life, Number, Spelling
from fastmaint.domains import FINITE
from fastmaint.numerics.special import normal_hazards, normal_quantile, normal_tails

FAMILY = Family(
    shape=Number("sd"),
    scale=Number("mean", FINITE),
    quantile=lambda chance, sd, mean: mean + sd * normal_quantile(chance),
    scipy={"norm": ("mean", "sd")},
    spellings={"mu": Spelling("mean"), "sigma": Spelling("sd")},
)

WIDEST_SCORE = 8.5  # a tail beyond it has a chance of 1e-17


@formula
def score_of(life: Life, value: Real) -> Real:
    return (value - life.scale) / life.shape


@formula
def value_at(life: Life, score: Real) -> Real:
    return life.scale + life.shape * score


@formula
def score_range(life: Life) -> tuple[Real, Real]:
    return -WIDEST_SCORE, WIDEST_SCORE


@formula
def tails(life: Life, value: Real) -> tuple[Real, Real]:
    return normal_tails(score_of(life, value))


@formula
def hazards_anywhere(life: Life, value: Real) -> tuple[Real, Real]:
    cumulative, hazard = normal_hazards(score_of(life, value))
    return cumulative, hazard / life.shape


@formula
def moment(life: Life, order: Real) -> Real:
    cv = life.shape / life.scale
    return where(order == 1.0, 1.0, 1.0 + cv * cv)


@formula
def limited_mean(life: Life, age: Real) -> Real:
    return math.nan


@formula
def draw(given: Given) -> float:
    return given.scale + given.shape * np.random.standard_normal()
