import math

import mpmath as mp
import numpy as np
import oracles
import pytest
from helpers import status_of, with_policy
from scipy import special

import fastmaint as fm

MODEL = "delay_time"
EXAMPLE = fm.example(MODEL)


def events(result, periods, interval):
    kinds = ("inspection", "repair", "failure")
    return np.array([float(result[f"{kind}_frequency"]) * periods * interval for kind in kinds])


@pytest.mark.parametrize("shapes", [(0.15, 0.2), (0.5, 3), (4, 0.3), (300, 40), (1, 1)])
@pytest.mark.parametrize("lives", [0.02, 1, 9])
@pytest.mark.parametrize("clock", ["age", "calendar"])
def test_blind_inspection_gives_the_gamma_renewal_function(shapes, lives, clock):
    onset, delay = ({"family": "gamma", "shape": shape, "scale": 2.0} for shape in shapes)
    block = lives * 2.0 * sum(shapes)
    p = EXAMPLE | {"onset": onset, "delay": delay, "detection": 0, "clock": clock}
    result = fm.evaluate(MODEL, p | {"periods": 3, "interval": block / 3})
    expected = special.gammainc(np.arange(1, 3000) * sum(shapes), block / 2.0).sum()
    assert events(result, 3, block / 3)[2] == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert status_of(result) == "ok"


@pytest.mark.parametrize(
    ("delay", "interval"), [(22, 9), (1e-4, 30), (500, 0.3), (5, 2e3), (5, 1e9)]
)
def test_the_calendar_clock_is_a_markov_chain_for_exponential_times(delay, interval):
    times = {
        "onset": {"family": "exponential", "mean": 16},
        "delay": {"family": "exponential", "mean": delay},
    }
    result = fm.evaluate(
        MODEL, EXAMPLE | times | {"clock": "calendar", "periods": 7, "interval": interval}
    )
    # Sound, defective, and a count of failures.
    rates = mp.matrix(
        [
            [-1 / mp.mpf(16), 1 / mp.mpf(16), 0],
            [1 / mp.mpf(delay), -1 / mp.mpf(delay), 1 / mp.mpf(delay)],
            [0, 0, 0],
        ]
    )
    period = np.array(mp.expm(rates * interval).tolist(), float)
    state, findings = np.array([1.0, 0, 0]) @ period, 0
    for _ in range(6):
        found = 0.8 * state[1]
        findings, state = findings + found, (state + np.array([found, -found, 0])) @ period
    np.testing.assert_allclose(events(result, 7, interval), [6, findings, state[2]], rtol=1e-6)
    assert status_of(result) == "ok"


@pytest.mark.parametrize(
    ("onset", "delay"),
    [
        (
            {"family": "weibull", "shape": 0.4, "scale": 90},
            {"family": "loglogistic", "shape": 0.7, "scale": 3},
        ),
        (
            {"family": "lognormal", "sigma": 0.03, "median": 9},
            {"family": "weibull", "shape": 0.5, "scale": 0.1},
        ),
        (
            {"family": "loglogistic", "shape": 3, "scale": 12},
            {"family": "lognormal", "sigma": 2, "median": 1e-3},
        ),
    ],
)
def test_the_age_clocks_first_inspection_against_quadrature(onset, delay):
    """With two periods, the only inspection is of a unit that has not been renewed since 0 or a failure."""
    p = EXAMPLE | {"onset": onset, "delay": delay, "periods": 2, "interval": 10.0}
    inspections, findings, _ = events(fm.evaluate(MODEL, p), 2, 10.0)
    with mp.workdps(20):
        hidden = mp.quad(
            lambda u: oracles.density(onset, u) * oracles.survival(delay, 10 - u),
            [0, 1e-6, 1e-3, 1, 8, 8.5, 9, 9.5, 9.9, 9.999, 9.99999, 10],
        )
    share = 0.8 * hidden / (hidden + oracles.survival(onset, mp.mpf(10)))
    assert findings / inspections == pytest.approx(float(share), rel=2e-6)


def test_a_huge_interval_tends_to_running_to_failure():
    limit = 20000 / (16 * math.gamma(1.4) + 22)
    result = fm.evaluate(
        MODEL, with_policy(MODEL) | {"interval": [1e12, math.inf], "clock": ["age", "calendar"]}
    )
    np.testing.assert_allclose(result.cost_rate, limit, rtol=1e-9)
    assert (result.status == 0).all()


def test_the_long_period_formula_joins_the_solver():
    intervals = np.geomspace(1000, 20000, 12)
    p = with_policy(MODEL) | {"interval": intervals, "clock": "calendar"}
    excess = (fm.evaluate(MODEL, p).failure_frequency - 1 / (16 * math.gamma(1.4) + 22)) * intervals
    np.testing.assert_allclose(excess, float(excess[-1]), rtol=1e-6)


def test_what_cannot_be_solved_is_flagged():
    heavy = {"family": "loglogistic", "shape": 1.5, "scale": 16}
    result = fm.evaluate(MODEL, with_policy(MODEL) | {"onset": heavy, "interval": 1e7})
    assert status_of(result) == "inaccurate"
    mean = 16 * (math.pi / 1.5) / math.sin(math.pi / 1.5) + 22
    assert float(result.failure_frequency) == pytest.approx(1 / mean, rel=0.01)


def test_nothing_is_done_where_nothing_pays():
    best = fm.optimize(MODEL, EXAMPLE | {"replacement_cost": 3e4, "inspection_cost": 3e4})
    assert (status_of(best), float(best.interval), int(best.periods)) == ("never", math.inf, 1)
    assert float(best.cost_rate) == pytest.approx(20000 / (16 * math.gamma(1.4) + 22), rel=1e-12)


def test_a_block_that_should_never_end():
    p = EXAMPLE | {"replacement_cost": 3e4}
    assert status_of(fm.optimize(MODEL, p)) == "never"
    assert status_of(fm.optimize(MODEL, p, bounds={"periods": (1, 150)})) == "at_bound"
    # A brief warning needs so short an interval that no block of few periods beats plain replacement.
    brief = {"delay": {"family": "lognormal", "sigma": 0.1, "median": 0.02}, "detection": 1}
    p = EXAMPLE | brief | {"inspection_cost": 3, "repair_cost": 100, "replacement_cost": 3000}
    best, many = fm.optimize(MODEL, p), fm.evaluate(MODEL, p | {"periods": 3000, "interval": 0.018})
    assert float(best.cost_rate) < float(many.cost_rate)
    assert (status_of(best), float(best.periods)) == ("never", math.inf)


def test_a_peak_among_many_periods_is_not_missed():
    p = {"onset": {"family": "loglogistic", "shape": 1.9, "scale": 100}, "detection": 0.3}
    p |= {"delay": {"family": "gamma", "shape": 20.9, "scale": 0.761}, "inspection_cost": 184}
    p |= {"repair_cost": 257, "failure_cost": 10000, "replacement_cost": 1470}
    assert float(fm.optimize(MODEL, p).cost_rate) <= 51.858


@pytest.mark.parametrize("clock", ["age", "calendar"])
def test_a_long_finite_block_is_exactly_the_best(clock):
    p = EXAMPLE | {"onset_scale": 900, "inspection_cost": 2, "repair_cost": 3000, "clock": clock}
    p |= {"replacement_cost": 1000}
    best = fm.optimize(MODEL, p)
    near = fm.optimize(MODEL, p | {"periods": best.periods.item() + np.arange(-3, 4)})
    assert (status_of(best), near.cost_rate.argmin("periods")) == ("ok", 3)
    assert best.periods > 40


def test_ties_go_to_the_smaller_count():
    p = EXAMPLE | {"detection": 0, "inspection_cost": 0}  # only N T matters, and is best at 13.09
    assert int(fm.optimize(MODEL, p).periods) == 1
    best = fm.optimize(MODEL, p, bounds={"periods": (1, 12), "interval": (0.5, 4)})
    assert (int(best.periods), status_of(best)) == (4, "ok")
