"""An own model takes every form of distribution, whichever way it is compiled."""

import numba
import numpy as np
import pytest
from lives import EVERY

import fastmaint as fm
from fastmaint import custom

DECLARED = {
    "inputs": {
        "life": custom.Distribution("life"),
        "age": custom.Decision("age", "time", search=(0.1, 200)),
    },
    "outputs": {"cost": custom.Result("cost", goal="min")},
    "example": {"life": {"family": "exponential", "mean": 9}, "age": 3},
}


@custom.model(**DECLARED)
def on_vectors(life, age):
    return (1 + 5 * custom.cdf(life, age)) / custom.uptime(life, age)


@numba.njit
def _up(life, age):
    return custom.uptime(life, age)


@custom.model(**DECLARED)
def with_a_branch_and_a_helper(life, age):
    if age > 1e9:
        return 6 / custom.mean(life)
    return (6 - 5 * custom.survival(life, age)) / _up(life, age)


@pytest.mark.parametrize("model", [on_vectors, with_a_branch_and_a_helper])
@pytest.mark.parametrize("name", EVERY)
def test_it_agrees_with_the_built_in_model(model, name):
    life, ages = EVERY[name][0], np.geomspace(0.5, 40, 19)
    p = {"lifetime": life, "preventive_cost": 1, "failure_cost": 6}
    right = fm.evaluate("age_replacement", p | {"age": ages}).cost_rate
    np.testing.assert_allclose(fm.evaluate(model, {"life": life, "age": ages}).cost, right, 1e-10)
    assert model(life=life, age=ages[9]) == pytest.approx(float(right[9]), rel=1e-10)
    best = fm.optimize("age_replacement", p, bounds={"age": (0.1, 200)}).cost_rate
    assert float(fm.optimize(model, {"life": life}).cost) == pytest.approx(float(best), rel=1e-8)
