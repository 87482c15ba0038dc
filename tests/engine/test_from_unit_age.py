"""Transients of `age_replacement` and `minimal_repair`, from a unit of any age."""

import math

import numpy as np
import pytest
from helpers import in_time_unit
from lives import LIVES, uniform, weibull
from scipy import integrate, stats

import fastmaint as fm

AGE, PATCHED = "age_replacement", "minimal_repair"
COSTS = {"preventive_cost": 1, "failure_cost": 5}
EXPONENTIAL = COSTS | {"lifetime": {"family": "exponential", "mean": 4}, "age": 3}


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("factor", [1, 1e-7, 1e9])
@pytest.mark.parametrize("unit_age", [0, 1, 3, 50])
def test_an_exponential_life_in_closed_form_on_and_between_the_jumps(unit_age, factor):
    """Failures are a Poisson process. The k-th planned replacement in a row comes k ages after the start
    or after a failure."""
    times, first = np.arange(0, 30.5, 0.5), max(3 - unit_age, 0)
    p = in_time_unit(AGE, EXPONENTIAL | {"unit_age": unit_age}, factor)
    found, k = fm.transient(AGE, p, times * factor), np.arange(12)[:, None]
    planned = np.exp(-(first + 3 * k) / 4) * (times >= first + 3 * k)
    planned += np.exp(-3 * (k + 1) / 4) * np.maximum(times - 3 * (k + 1), 0) / 4
    assert not found.status.any()
    close(found.failure_count, times / 4)
    close(found.preventive_count, planned.sum(axis=0))
    close(found.total_cost, planned.sum(axis=0) + 5 * times / 4)
    np.testing.assert_array_equal(found.availability, 1)


def test_no_planned_age_gives_the_renewal_function_and_the_two_state_chain():
    times = np.array([0.1, 1, 2.5, 40])
    gamma = COSTS | {"lifetime": {"family": "gamma", "shape": 2, "scale": 1}, "age": np.inf}
    close(fm.transient(AGE, gamma, times).failure_count, times / 2 - (1 - np.exp(-2 * times)) / 4)
    found = fm.transient(AGE, EXPONENTIAL | {"age": np.inf, "repair_time": 1, "unit_age": 9}, times)
    assert not found.preventive_count.any()
    close(found.availability, 0.8 + 0.2 * np.exp(-1.25 * times))


def test_a_discounted_total_tends_to_the_present_value():
    p = COSTS | {
        "lifetime": weibull(2.5, 10),
        "age": 5,
        "discount_rate": 0.2,
        "preventive_time": 0.3,
        "repair_time": 1,
    }
    found, steady = (
        fm.transient(AGE, p, [5, 100], duration_cv=0),
        float(fm.evaluate(AGE, p).cost_rate),
    )
    close([found.total_cost[1], found.cost_rate[1]], [steady / 0.2, steady])
    life = stats.weibull_min(2.5, scale=10)
    early = fm.transient(AGE, p | {"unit_age": 4.5}, 0.75, duration_cv=0).total_cost
    failures = integrate.quad(lambda x: math.exp(-0.2 * x) * life.pdf(4.5 + x), 0, 0.5)[0]
    close(early, (5 * failures + math.exp(-0.1) * life.sf(5)) / life.sf(4.5))


def agree(curve, played, names):
    assert curve.status == played.status == 0
    for name in names:
        assert abs(curve[name] - played[name]) <= 4.5 * played[f"{name}_stderr"] + 2e-5 * max(
            curve[name], 1
        ), name


@pytest.mark.parametrize(
    "life", ["normal", "late uniform", "location", "weak tenth", "bathtub", "gompertz"]
)
@pytest.mark.parametrize(
    ("unit_age", "cv", "stop"), [(0, 1, 0), (5, 0, 0.4), (8.5, 1, 0.4), (12, 0.5, 0.4)]
)
def test_age_replacement_against_simulation(life, unit_age, cv, stop):
    p = COSTS | {
        "lifetime": LIVES[life],
        "age": 9,
        "unit_age": unit_age,
        "discount_rate": 0.03 * cv,
    }
    p |= {"preventive_time": stop, "repair_time": 3 * stop}
    names = ["total_cost", "total_uptime", "preventive_count", "failure_count"]
    played = fm.simulate(
        AGE, p, cycles=2, horizon=23.7, paths=40_000, duration_cv=cv, outputs=names
    )
    agree(fm.transient(AGE, p, 23.7, duration_cv=cv).squeeze(), played, names)


@pytest.mark.parametrize(
    "life", [weibull(3, 1), {"family": "gamma", "shape": 3, "scale": 0.3}, uniform(0, 2)]
)
def test_a_unit_far_older_than_any_should_be(life):
    p, names = COSTS | {"lifetime": life, "age": np.inf, "unit_age": 20}, ["failure_count"]
    played = fm.simulate(AGE, p, cycles=2, horizon=1.3, paths=20_000, outputs=names)
    agree(fm.transient(AGE, p, 1.3).squeeze(), played, names)


def test_minimal_repair_in_closed_form():
    p = {"lifetime": weibull(2, 10), "repair_cost": 1, "replacement_cost": 7, "interval": 30}
    found = fm.transient(PATCHED, p | {"unit_age": [0, 20, 45]}, [0, 10, 65]).transpose(
        "unit_age", ...
    )
    np.testing.assert_allclose(
        found.repair_count, [[0, 1, 18.25], [0, 5, 20.25], [0, 1, 18.25]], atol=1e-12
    )
    np.testing.assert_array_equal(found.replacement_count, [[0, 0, 2], [0, 1, 2], [1, 1, 3]])
    np.testing.assert_allclose(found.total_cost, found.repair_count + 7 * found.replacement_count)
    kept = fm.transient(PATCHED, p | {"interval": np.inf, "unit_age": 20}, 10)
    assert (kept.repair_count.item(), kept.replacement_count.item()) == (pytest.approx(5), 0)


@pytest.mark.parametrize("life", ["normal", "location", "weak tenth", "bathtub"])
@pytest.mark.parametrize("unit_age", [0, 5, 12])
def test_minimal_repair_against_simulation(life, unit_age):
    p = {
        "lifetime": LIVES[life],
        "repair_cost": 1,
        "replacement_cost": 7,
        "interval": 9,
        "unit_age": unit_age,
    }
    played = fm.simulate(PATCHED, p, cycles=2, horizon=23.7, paths=20_000)
    agree(fm.transient(PATCHED, p, 23.7).squeeze(), played, ["total_cost", "repair_count"])


def test_the_units_age_does_not_touch_the_long_run():
    p = EXPONENTIAL | {"lifetime": weibull(2, 4)}
    played = fm.simulate(AGE, p | {"unit_age": 2.9}, cycles=20_000)
    assert abs(played.cost_rate - fm.evaluate(AGE, p).cost_rate) < 4 * played.cost_rate_stderr
