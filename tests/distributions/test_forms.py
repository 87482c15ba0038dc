"""Each form's answers, compiled and interpreted, against high precision."""

import mpmath as mp
import numpy as np
import oracles
import pytest
from helpers import status_of
from lives import ASKS, EVERY, TWINS, asked

import fastmaint as fm

AGES = [1e-4, 0.05, 1.7, 4.1000001, 4.3, 7.7, 9.9, 12.9, 19.0]


def exact(life, age):
    alive = oracles.survival(life, age)
    return [1 - alive, alive, oracles.density(life, age), oracles.uptime(life, age)]


@pytest.mark.parametrize("name", EVERY)
def test_an_own_model_gets_its_functions_compiled_and_interpreted(name):
    given, life = EVERY[name]
    right = np.array([exact(life, age) for age in AGES], float)
    found = fm.evaluate(asked, {"life": given, "x": AGES})
    floor = 1e-14 if name in TWINS else 1e-45
    np.testing.assert_allclose(found[list(ASKS)].to_dataarray().T, right, rtol=2e-10, atol=floor)
    np.testing.assert_allclose(found["mean"], float(oracles.uptime(life, mp.inf)), rtol=1e-10)
    np.testing.assert_allclose(asked(AGES[5], given)[:4], right[5], rtol=2e-10, atol=floor)


@pytest.mark.parametrize("name", EVERY)
def test_discounted_costs(name):
    given, life = EVERY[name]
    p = {"lifetime": given, "preventive_cost": 1, "failure_cost": 300}
    found = fm.evaluate(
        "age_replacement", p | {"age": [4.3, 12.9, np.inf], "discount_rate": [1e-6, 0.6]}
    )
    for point in (found.isel(age=k, discount_rate=j) for k, j in np.ndindex(3, 2)):
        age, rate = float(point.age), float(point.discount_rate)
        time = oracles.integral(
            lambda t, rate=rate: mp.exp(-rate * t) * oracles.survival(life, t), life, age
        )
        planned = mp.exp(-rate * age) * oracles.survival(life, age) if age < np.inf else 0
        right = (planned + 300 * (1 - planned - rate * time)) / time
        assert float(point.cost_rate) == pytest.approx(float(right), rel=1e-10)
        assert status_of(point) == "ok"


@pytest.mark.parametrize("name", EVERY)
def test_its_draws_follow_it(name):
    p = {"lifetime": EVERY[name][0], "preventive_cost": 1, "failure_cost": 5, "age": [4.5, 9.9, 14]}
    played, solved = fm.simulate("age_replacement", p), fm.evaluate("age_replacement", p)
    assert (abs(played.cost_rate - solved.cost_rate) <= 4 * played.cost_rate_stderr).all()
    assert played.identical(fm.simulate("age_replacement", p))
