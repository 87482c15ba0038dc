import math

import mpmath as mp
import numpy as np
import oracles
import pytest
from helpers import TIME_FAMILIES, drawn_distribution, log_uniform, status_of
from kernels.test_global_optimum import assert_unbeaten
from scipy import optimize, special

import fastmaint as fm

AGE, MINIMAL = "age_replacement", "minimal_repair"


def weibull(shape, scale=1.0):
    return {"family": "weibull", "shape": shape, "scale": scale}


def test_all_60_plain_weibull_optima_are_found():
    scales, shapes, ratios = [0.01, 1, 100, 1e4, 1e6], [1.5, 2.5, 4, 8], [3, 10, 100]
    p = {"lifetime": weibull(shapes, scales), "preventive_cost": 1, "failure_cost": ratios}
    best = fm.optimize(AGE, p)
    assert (best.status.size, int(best.status.max())) == (60, 0)
    for k in shapes:
        for ratio in ratios:

            def condition(a, k=k, ratio=ratio):
                up = special.gamma(1 + 1 / k) * special.gammainc(1 / k, a**k)
                return k * a ** (k - 1) * up + math.expm1(-(a**k)) - 1 / (ratio - 1)

            ages = best.age.sel(lifetime_shape=k, failure_cost=ratio)
            np.testing.assert_allclose(
                ages / scales, optimize.brentq(condition, 1e-3, 9), rtol=1e-6
            )


@pytest.mark.parametrize(
    ("life", "failure_cost", "mean"),
    [
        ({"family": "exponential", "mean": 3}, 50, 3),
        (weibull(0.7), 50, math.gamma(1 + 1 / 0.7)),
        ({"family": "gamma", "shape": 2, "scale": 1}, 1.9, 2),  # a hazard that rises too little
        (weibull(4), 0.9, math.gamma(1.25)),  # a planned stop dearer than a failure
        (weibull(4), 1, math.gamma(1.25)),
        ({"family": "lognormal", "sigma": 1.5, "median": 1}, 5, math.exp(1.125)),
        ({"family": "loglogistic", "shape": 0.9, "scale": 1}, 5, math.inf),
    ],
)
def test_where_no_age_is_better_than_running_to_failure(life, failure_cost, mean):
    best = fm.optimize(AGE, {"lifetime": life, "preventive_cost": 1, "failure_cost": failure_cost})
    assert (status_of(best), float(best.age), float(best.availability)) == ("never", math.inf, 1)
    assert float(best.cost_rate) == pytest.approx(failure_cost / mean, rel=1e-12)


@pytest.mark.parametrize(("shape", "failure_cost"), [(1.3, 2), (2, 1.15), (300, 1.003), (40, 1.01)])
def test_a_slight_gain_far_in_the_tail_is_found(shape, failure_cost):
    p = {"lifetime": weibull(shape), "preventive_cost": 1, "failure_cost": failure_cost}
    best = assert_unbeaten(
        AGE, p | {"preventive_cost": [1]}, {"age": np.linspace(0.1, 40, 9999) ** (1 / shape)}, 1e-11
    )
    assert status_of(best) == ["ok"]


@pytest.mark.parametrize("objective", ["cost_rate", "availability"])
@pytest.mark.parametrize("family", TIME_FAMILIES)
def test_no_age_beats_the_optimum(family, objective):
    rng, size = np.random.default_rng(6), 150
    p = {
        "lifetime": drawn_distribution(rng, family, size, 1),
        "preventive_cost": 1,
        "failure_cost": log_uniform(rng, 0.8, 300, size),
        "preventive_time": (log_uniform(rng, 1e-3, 3, size) - 0.01).clip(0),
        "repair_time": log_uniform(rng, 1e-3, 3, size),
        "discount_rate": (log_uniform(rng, 1e-2, 3, size) - 0.3).clip(0),
    }
    assert_unbeaten(
        AGE, p, {"age": [*np.geomspace(1e-5, 1e3, 900), np.inf]}, 1e-10, objective=objective
    )


@pytest.mark.parametrize(
    "life",
    [
        weibull(0.3),
        weibull(25),
        {"family": "gamma", "shape": 40, "scale": 0.03},
        {"family": "lognormal", "sigma": 0.2, "median": 1},
        {"family": "loglogistic", "shape": 0.8, "scale": 1},
    ],
)
@pytest.mark.parametrize(("age", "rate"), [(0.3, 0.05), (1.1, 30), (math.inf, 1e-3), (5, 1e-9)])
def test_the_equivalent_annual_cost_against_quadrature(life, age, rate):
    p = {
        "lifetime": life,
        "age": age,
        "discount_rate": rate,
        "preventive_time": 0.1,
        "repair_time": 0.4,
    }
    with mp.workdps(30):
        cuts = [
            c
            for c in (-200, -40, -9, -3, -1, -0.5, -0.2, 0, 0.2, 0.5, 1, 3, 6, 12)
            if c < math.log(age)
        ]
        cuts.append(min(mp.log(age), 13))
        failure = mp.quad(
            lambda y: mp.exp(y - rate * mp.exp(y)) * oracles.density(life, mp.exp(y)), cuts
        )
        planned = (
            0
            if age == math.inf
            else mp.exp(-mp.mpf(rate) * age) * oracles.survival(life, mp.mpf(age))
        )
        renewal = planned * mp.exp(-mp.mpf(rate) * 0.1) + failure * mp.exp(-mp.mpf(rate) * 0.4)
        for costs in ((1, 5), (0, 1)):
            expected = rate * (costs[0] * planned + costs[1] * failure) / (1 - renewal)
            result = fm.evaluate(AGE, p | {"preventive_cost": costs[0], "failure_cost": costs[1]})
            assert float(result.cost_rate) == pytest.approx(float(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize("rate", [0, 0.04])
def test_against_relife(rate):
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    policy, costs = (
        AgeReplacementPolicy(Weibull(3, 1 / 40)),
        {"cp": 1.0, "cf": 5.0, "discounting_rate": rate},
    )
    p = {"lifetime": weibull(3, 40), "preventive_cost": 1, "failure_cost": 5, "discount_rate": rate}
    best = fm.optimize(AGE, p)
    assert float(best.age) == pytest.approx(
        np.ravel(policy.compute_optimal_ar(**costs))[0], rel=1e-5
    )
    theirs = policy.asymptotic_expected_equivalent_annual_cost(ar=float(best.age), **costs)
    assert float(best.cost_rate) == pytest.approx(np.ravel(theirs)[0], rel=1e-7)


def test_availability_needs_no_costs():
    p = {
        "lifetime": {"family": "gamma", "shape": 2, "scale": 0.5},
        "preventive_time": 0.01,
        "repair_time": 0.1,
    }
    best = fm.optimize(AGE, p, objective="availability")
    assert [float(best.age), float(best.availability)] == pytest.approx(
        [0.3401, 0.932083], rel=2e-4
    )
    assert "cost_rate" not in best
    with pytest.raises(ValueError, match=r"failure_cost .* is missing"):
        fm.optimize(AGE, p)


def test_the_best_period_of_minimal_repair():
    assert float(fm.optimize(MINIMAL, fm.example(MINIMAL)).interval) == pytest.approx(
        51299.3, abs=0.05
    )
    p = {
        "lifetime": weibull([1.01, 1.5, 8, 500], 7.0),
        "repair_cost": [1e-6, 1, 1e6],
        "replacement_cost": 3,
    }
    best = fm.optimize(MINIMAL, p)
    k = best.lifetime_shape
    np.testing.assert_allclose(
        best.interval, 7 * (3 / (k - 1) / best.repair_cost) ** (1 / k), rtol=1e-5
    )
    assert (best.status == 0).all()


@pytest.mark.parametrize(
    ("life", "repair_cost", "limit"),
    [
        (weibull(1, 4), 2, 0.5),
        (weibull(0.5), 2, 0),
        (weibull(3), 0, 0),
        ({"family": "gamma", "shape": 0.5, "scale": 4}, 2, 0.5),
        ({"family": "lognormal", "sigma": 0.3, "median": 1}, 2, 0),
    ],
)
def test_where_replacement_never_pays(life, repair_cost, limit):
    best = fm.optimize(
        MINIMAL, {"lifetime": life, "repair_cost": repair_cost, "replacement_cost": 1}
    )
    assert (status_of(best), float(best.interval), float(best.cost_rate)) == (
        "never",
        math.inf,
        limit,
    )


def test_free_repairs_cost_nothing_however_frequent():
    p = fm.example(MINIMAL) | {"interval": math.inf, "repair_cost": [0, 1]}
    result = fm.evaluate(MINIMAL, p)
    assert (result.cost_rate.values.tolist(), status_of(result)) == ([0, math.inf], ["ok", "ok"])


@pytest.mark.parametrize("family", TIME_FAMILIES)
def test_no_period_beats_the_optimum(family):
    rng, size = np.random.default_rng(7), 150
    p = {"lifetime": drawn_distribution(rng, family, size, 1), "repair_cost": 1}
    p |= {"replacement_cost": log_uniform(rng, 0.01, 30, size)}
    assert_unbeaten(MINIMAL, p, {"interval": np.geomspace(1e-3, 1e12, 3000)}, 1e-10)
    assert_unbeaten(
        MINIMAL, p, {"interval": np.geomspace(0.01, 20, 2000)}, 1e-10, {"interval": (0.01, 20)}
    )
