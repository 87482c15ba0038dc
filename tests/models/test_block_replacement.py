"""The renewal function against sums over the number of lives, where those have closed forms."""

import mpmath as mp
import numpy as np
import pytest
from helpers import status_of
from lives import EVERY, mixture, uniform, weibull
from scipy import optimize, special

import fastmaint as fm

MODEL = "block_replacement"
COSTS = {"replacement_cost": 1, "failure_cost": 5}


def gamma(shape, **more):
    return {"family": "gamma", "shape": shape, "scale": 1} | more


def of_gammas(shape, time, location=0):
    """The sum of n lives is a gamma too."""
    most = time / (shape + location)
    n = np.arange(1, most + 12 * np.sqrt(most / shape) + 60 / shape + 9)
    return special.gammainc(n * shape, np.maximum(time - n * location, 0)).sum()


def assert_failures(life, times, right):
    found = fm.evaluate(MODEL, COSTS | {"lifetime": life, "interval": times})
    assert set(status_of(found)) == {"ok"}
    np.testing.assert_allclose(found.failure_frequency * times, right, rtol=1e-6, atol=1e-300)
    np.testing.assert_allclose(found.cost_rate * times, 1 + 5 * np.array(right), rtol=1e-6)


@pytest.mark.parametrize("shape", [0.05, 0.3, 1, 1.3, 2, 7.5, 100, 5000])
def test_gamma_lives_from_far_below_one_to_thousands(shape):
    times = shape * np.geomspace(1e-6, 3e4, 150)
    assert_failures(gamma(shape), times, [of_gammas(shape, time) for time in times])


@pytest.mark.parametrize("location", [0.01, 0.7, 20])
@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_with_a_failure_free_time(shape, location):
    times = (shape + location) * np.geomspace(0.03, 300, 60)
    right = [of_gammas(shape, time, location) for time in times]
    assert_failures(gamma(shape, location=location), times, right)


def test_a_uniform_life():
    def exact(t):
        with mp.workdps(60):
            terms = ((k - t) ** k * mp.exp(t - k) / mp.factorial(k) for k in range(int(t) + 1))
            return float(sum(terms) - 1)

    times = np.union1d(np.geomspace(1e-9, 40, 50), [1, 2, 3])
    assert_failures(uniform(0, 1), times, [exact(mp.mpf(time)) for time in times])


def two_modes(time):
    """Lives of 40 or of 300 exponential stages: the chance of a failure at the end of each stage."""
    ends = np.zeros(4000)
    ends[0] = 1
    for k in range(40, len(ends)):
        ends[k] = 0.2 * ends[k - 40] + 0.8 * ends[k - 300] * (k >= 300)
    return special.gammainc(np.arange(1, len(ends)), np.array(time)[..., None]) @ ends[1:]


def test_the_best_interval_is_in_the_deepest_of_several_dips():
    life, times = mixture(gamma(40, weight=0.2), gamma(300)), np.geomspace(5, 3000, 400)
    failures, ratios = two_modes(times), [0.003, 0.02, 0.05, 0.3, 0.5]
    assert_failures(life, times, failures)
    best = fm.optimize(MODEL, {"lifetime": life, "replacement_cost": ratios, "failure_cost": 1})
    for ratio, found in zip(ratios, best.cost_rate, strict=True):
        at = ((ratio + failures) / times).argmin()
        right = optimize.minimize_scalar(
            lambda t, c=ratio: (c + two_modes(t)) / t, times[at - 1 : at + 2].tolist()
        )
        assert float(found) == pytest.approx(right.fun, rel=1e-6)
    assert best.interval[0] < 40 < 200 < best.interval[-1]


def test_dates_pay_below_a_quarter_of_the_failure_s_cost_for_a_gamma_of_shape_2():
    """M(T) - T / 2 falls to -1 / 4."""
    p = {"lifetime": gamma(2), "replacement_cost": [0.2, 0.2499, 0.2501, 2], "failure_cost": 1}
    best = fm.optimize(MODEL, p)
    assert status_of(best) == ["ok", "ok", "never", "never"]
    np.testing.assert_allclose(best.cost_rate[2:], 0.5, rtol=1e-14)
    right = optimize.brentq(lambda t: 1 - np.exp(-2 * t) * (1 + 2 * t) - 4 * 0.2, 0.1, 9)
    assert float(best.interval[0]) == pytest.approx(right, rel=3e-3)


@pytest.mark.parametrize("bounds", [(0, 1.1), (1.5, 9), (7.3, np.inf), (0.2, 0.4)])
@pytest.mark.parametrize("replacement_cost", [0.3, 2])
def test_within_bounds_no_ripple_is_missed(bounds, replacement_cost):
    p = {"lifetime": weibull(25, 1), "replacement_cost": replacement_cost, "failure_cost": 1}
    times = np.linspace(max(bounds[0], 0.01), min(bounds[1], 30), 3000)
    best = fm.optimize(MODEL, p, bounds={"interval": bounds})
    assert best.cost_rate <= fm.evaluate(MODEL, p | {"interval": times}).cost_rate.min() * (
        1 + 1e-6
    )


def test_the_best_date_on_the_end_of_a_failure_free_time():
    best = fm.optimize(MODEL, COSTS | {"lifetime": weibull(0.5, 5, location=5.3)})
    assert float(best.cost_rate) == pytest.approx(1 / 5.3, rel=1e-6) and status_of(best) == "ok"


HEAVY = [
    {"family": "lognormal", "sigma": 2, "median": 1},
    {"family": "loglogistic", "shape": 0.8, "scale": 1},
]


@pytest.mark.parametrize("interval", [7, np.inf])
@pytest.mark.parametrize("life", [*(life for life, *_ in EVERY.values()), *HEAVY])
def test_a_transient_against_simulation(life, interval):
    p = COSTS | {"lifetime": life, "interval": interval}
    curve, played = (
        fm.transient(MODEL, p, [0, 7, 31]),
        fm.simulate(MODEL, p, cycles=20_000, horizon=31),
    )
    assert set(status_of(curve)) == {"ok"}
    assert abs(played.total_cost - curve.total_cost[2]) < 4 * played.total_cost_stderr
    assert curve.total_cost[0] == 0
    if interval == 7:
        assert float(curve.cost_rate[1]) == pytest.approx(float(fm.evaluate(MODEL, p).cost_rate))
