"""A count of inf, against closed forms, long sums, Markov chains and simulation."""

import math

import mpmath as mp
import numpy as np
import oracles
import pytest
from helpers import status_of
from scipy import integrate, linalg, optimize, stats

import fastmaint as fm

DELAY, IR, SEQUENTIAL = "delay_time", "inspection_replacement", "sequential_inspection"
FREQUENCIES = ["inspection_frequency", "repair_frequency", "failure_frequency"]
NO_BLOCK = fm.example(DELAY) | {"periods": math.inf}
AGELESS = {name: value for name, value in fm.example(IR).items() if not name.endswith("growth")}


def erlang_period(onset, delay, r, interval):
    """On the calendar clock, times of whole gamma shapes are a Markov chain over their phases."""
    rates = [1 / onset[1]] * onset[0] + [1 / delay[1]] * delay[0]
    size = len(rates)
    generator = np.zeros((size + 1, size + 1))  # the last state counts the failures
    for k, rate in enumerate(rates):
        generator[k, k], generator[k, (k + 1) % size] = -rate, rate
    generator[size - 1, size] = rates[-1]
    period, found = linalg.expm(generator * interval), r * (np.arange(size) >= onset[0])
    step = period[:size, :size] * (1 - found)
    step[:, 0] += period[:size, :size] @ found
    state = np.linalg.solve((np.eye(size) - step + 1).T, np.ones(size))
    return np.array([1, state @ period[:size, :size] @ found, state @ period[:size, size]])


@pytest.mark.parametrize(
    ("onset", "delay"), [((1, 50), (1, 4)), ((40, 1), (9, 0.2)), ((2, 3), (3, 30))]
)
@pytest.mark.parametrize("r", [0, 0.02, 0.7, 1])
def test_no_block_on_the_calendar_clock(onset, delay, r):
    intervals = np.geomspace(0.01, 3000, 12)
    times = [{"family": "gamma", "shape": k, "scale": scale} for k, scale in (onset, delay)]
    p = {"onset": times[0], "delay": times[1], "detection": r, "interval": intervals}
    result = fm.evaluate(DELAY, NO_BLOCK | p | {"clock": "calendar"})
    expected = np.array([erlang_period(onset, delay, r, interval) for interval in intervals])
    found = result[FREQUENCIES].to_array().T * intervals[:, None]
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-12)
    assert (result.status == 0).all()


def one_cycle(onset, delay, r, interval):
    """On the age clock: by quadrature over the wait from a defect to the next inspection."""
    ends, missed = interval * np.arange(1, 4001), (1 - r) ** np.arange(120)

    def means(wait):
        density = onset.pdf(ends - wait).sum() + onset.sf(ends[-1] + interval / 2 - wait) / interval
        return density * (missed @ delay.sf(wait + interval * np.arange(120)))

    def sojourn(h):  # the chance that a defect is still there after h, over all waits
        whole, part = divmod(h, interval)
        early = (onset.cdf(ends) - onset.cdf(ends - part)).sum() + onset.sf(
            ends[-1]
        ) * part / interval
        return delay.sf(h) * (1 - r) ** whole * (1 - r * early)

    looks = integrate.quad(means, 0, interval, epsrel=1e-9, limit=200)[0]
    lasts = sum(integrate.quad(sojourn, end - interval, end, epsrel=1e-8)[0] for end in ends[:12])
    last = ends[-1] + interval / 2
    sound = (
        onset.sf(ends).sum()
        + integrate.quad(lambda x: onset.sf(x * last), 1, 1e4)[0] * last / interval
    )
    return np.array([sound + looks, r * looks, 1 - r * looks]) / (onset.mean() + lasts)


@pytest.mark.parametrize(
    ("onset", "delay", "interval"),
    [
        (stats.weibull_min(0.6, scale=90), stats.fisk(0.8, scale=3), 5),
        (stats.fisk(2.2, scale=100), stats.gamma(20.9, scale=0.761), 14),
        (stats.lognorm(0.05, scale=40), stats.weibull_min(0.7, scale=2), 1.5),
        (stats.expon(scale=300), stats.lognorm(1.2, scale=0.5), 60),
    ],
)
def test_no_block_on_the_age_clock(onset, delay, interval):
    p = {"onset": onset, "delay": delay, "detection": 0.85, "interval": interval}
    result = fm.evaluate(DELAY, NO_BLOCK | p)
    np.testing.assert_allclose(
        result[FREQUENCIES].to_array(), one_cycle(onset, delay, 0.85, interval), rtol=1e-6
    )
    assert status_of(result) == "ok"


def test_no_block_at_the_ends_of_its_range():
    life = 16 * math.gamma(1.4) + 22
    p = NO_BLOCK | {"interval": [1e-9, 1e12, math.inf], "clock": ["age", "calendar"]}
    result = fm.evaluate(DELAY, p)
    np.testing.assert_allclose(result.repair_frequency[0], 1 / (life - 22), rtol=1e-6)
    np.testing.assert_allclose(result.failure_frequency[1:], 1 / life, rtol=1e-6)
    assert (result.status == 0).all()
    immortal = fm.evaluate(DELAY, NO_BLOCK | {"onset": stats.fisk(0.9), "interval": 4})
    assert float(immortal.cost_rate) == 500 / 4


@pytest.mark.parametrize("cv", [0, 1.5])
@pytest.mark.parametrize(
    "growth",
    [
        {},
        {"repair_time_growth": 1.02},
        {"defect_rate_growth": 1.01, "repair_time_growth": 0.9},
        {"defect_rate_growth": 0.99, "failure_rate_growth": 0.98},
        {"failure_rate_growth": 1.01, "repair_time_growth": 1.1, "interval_growth": 1.002},
    ],
)
def test_endless_stages_are_the_sum_of_their_series(growth, cv):
    p = AGELESS | growth | {"interval": 20, "interval_cv": cv}
    result = fm.evaluate(IR, p | {"stages": [3, math.inf]})
    expected = [oracles.income_rate(p | {"stages": stages}) for stages in (3, 1500)]
    np.testing.assert_allclose(result.income_rate, expected, rtol=1e-11)
    assert (result.status == 0).all()


@pytest.mark.parametrize("defect_growth", [1, 1.05])
def test_series_that_diverge(defect_growth):
    p = AGELESS | {"stages": math.inf, "interval": 5, "shock_rate": 0}
    standing = fm.evaluate(IR, p | {"repair_time_growth": 1.1, "defect_rate_growth": defect_growth})
    assert (float(standing.income_rate), status_of(standing)) == (0, "ok")
    assert status_of(fm.evaluate(IR, p | {"defect_rate_growth": 0.9})) == "inaccurate"


def test_free_intervals_without_end():
    p = AGELESS | {"failure_rate_growth": [1, 1.001], "spacing": ["growth", "free"]}
    best = fm.optimize(IR, p)
    assert set(np.ravel(status_of(best))) == {"never"}
    assert np.isinf(best.stages).all()
    gain = best.income_rate.diff("spacing").squeeze()
    assert gain[0] == 0 < gain[1]
    listed = best.schedule.isel(failure_rate_growth=1, spacing=1).to_numpy()
    again = fm.evaluate(
        IR,
        AGELESS
        | {"failure_rate_growth": 1.001, "stages": len(listed), "interval": {"by_stage": listed}},
    )
    assert float(again.income_rate) == pytest.approx(float(best.income_rate[1, 1]), rel=1e-11)


def test_the_endless_recursion_of_an_exponential_life_is_periodic():
    stops = np.geomspace(1e-7, 3, 9)
    p = fm.example(SEQUENTIAL) | {"lifetime": stats.expon(), "inspection_time": stops}
    best = fm.optimize(SEQUENTIAL, p)
    roots = np.array(
        [
            optimize.brentq(lambda t, mu=mu: math.expm1(t) - t - mu, 1e-9, 9, xtol=1e-18)
            for mu in stops
        ]
    )
    np.testing.assert_allclose(best.first_interval, roots, rtol=1e-6)
    np.testing.assert_allclose(best.availability, 1 / (0.1 + np.exp(roots)), rtol=1e-10)
    assert set(status_of(best)) == {"never"}


def backwards(life, mu, last):
    """Inspections per cycle, and its length, of the schedule that passes an age far in the tail.
    Run backwards the recursion is stable, so any start there will do."""

    def ages_from(age):
        ages, gap = [age], math.sqrt(2 * mu * life.sf(age) / life.pdf(age))
        while (chance := life.sf(ages[-1]) + (gap + mu) * life.pdf(ages[-1])) < 1:
            ages.append(life.isf(chance))
            gap = ages[-2] - ages[-1]
        return np.array(ages[::-1]), chance - 1

    size, step = len(ages_from(last)[0]), np.diff(ages_from(last)[0][-2:])[0]
    low, high = last, last + 1.5 * step
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if len(ages_from(middle)[0]) == size else (low, middle)
    ages = np.append(0, ages_from(low)[0])
    alive = life.sf(ages[:-1])
    return ages[1], alive.sum(), (np.diff(ages) + mu) @ alive


class Fast:
    """A life with SciPy's methods, without their cost a call."""

    def __init__(self, family, shape):
        self.given = {"family": family, "shape": shape, "scale": 1}
        self.k, self.weibull = shape, family == "weibull"

    def sf(self, t):
        return np.exp(-(t**self.k)) if self.weibull else 1 / (1 + t**self.k)

    def pdf(self, t):
        return self.k * t ** (self.k - 1) * self.sf(t) ** (1 if self.weibull else 2)

    def isf(self, chance):
        return (-math.log(chance) if self.weibull else 1 / chance - 1) ** (1 / self.k)


@pytest.mark.parametrize("life", [Fast("weibull", 0.7), Fast("weibull", 3), Fast("loglogistic", 6)])
@pytest.mark.parametrize("mu", [1e-4, 0.02, 0.5])
def test_the_endless_recursion_against_the_recursion_run_backwards(life, mu):
    p = fm.example(SEQUENTIAL) | {
        "lifetime": life.given,
        "inspection_time": mu,
        "inspections": math.inf,
    }
    best = fm.optimize(
        SEQUENTIAL,
        p,
        outputs=["first_interval", "availability", "inspection_frequency", "schedule"],
    )
    first, looks, span = backwards(life, mu, life.isf(1e-15))
    mean = float(oracles.uptime(life.given, mp.mpf(1e9)))
    assert float(best.first_interval) == pytest.approx(first, rel=1e-6)
    assert float(best.availability) == pytest.approx(mean / (span + 0.1), rel=1e-9)
    assert float(best.inspection_frequency) == pytest.approx(looks / (span + 0.1), rel=1e-9)
    assert (float(best.schedule[0]), status_of(best)) == (float(best.first_interval), "ok")


@pytest.mark.parametrize("first", [0.05, 0.3])
def test_any_other_first_interval_collapses_or_explodes(first):
    p = fm.example(SEQUENTIAL) | {"first_interval": first, "inspections": [10_000, math.inf]}
    long, limit = fm.evaluate(SEQUENTIAL, p, outputs=["availability"]).availability.to_numpy()
    assert limit == (
        pytest.approx(long, rel=1e-12) if first > 0.13 else pytest.approx(0, abs=1e-200)
    )


@pytest.mark.parametrize(
    "life",
    [
        {"family": "lognormal", "sigma": 0.03, "median": 1},
        {"family": "gamma", "shape": 300, "scale": 1 / 300},
    ],
)
def test_a_narrow_life_whose_early_hazard_underflows(life):
    p = {"lifetime": life, "inspection_time": [1e-6, 1e-5, 1e-4]}
    p |= {"repair_time": 0.01, "preventive_time": 0.07}
    best, long = fm.optimize(SEQUENTIAL, p), fm.optimize(SEQUENTIAL, p | {"inspections": 3000})
    assert status_of(best) == ["never"] * 3
    np.testing.assert_allclose(best.availability, long.availability, rtol=1e-9)


def test_a_best_schedule_is_as_long_as_it_has_to_be():
    p = fm.example(SEQUENTIAL) | {"inspection_time": 1e-8}
    best = fm.optimize(SEQUENTIAL, p, outputs=["inspections", "availability", "schedule"])
    assert (best.sizes["inspection"], status_of(best)) == (int(best.inspections), "ok")
    assert best.inspections > 1000
    again = fm.evaluate(SEQUENTIAL, p | {"schedule": best.schedule})
    assert float(again.availability) == pytest.approx(float(best.availability), rel=1e-12)


def endless_policies():
    yield IR, fm.example(IR) | {"stages": math.inf, "interval": 40}, 6000
    for change in ({}, {"clock": "calendar"}, {"clock": "calendar", "detection": 0}):
        yield DELAY, NO_BLOCK | change | {"interval": 12}, 200
    p = fm.example(SEQUENTIAL) | {"inspections": math.inf, "inspection_time": 0.01}
    yield SEQUENTIAL, p | {"first_interval": 0.2, "spacing": "periodic"}, 4
    yield SEQUENTIAL, p, 4


@pytest.mark.parametrize(("model", "p", "horizon"), list(endless_policies()))
def test_simulation_and_transient_take_an_endless_count(model, p, horizon):
    if not {"interval", "first_interval"} & p.keys():
        p = p | {"first_interval": fm.optimize(model, p).first_interval.item()}
    played, exact = fm.simulate(model, p, cycles=30_000, horizon=horizon), fm.evaluate(model, p)
    curve = fm.transient(model, p, [horizon]).squeeze()
    compared = 0
    for source in (exact, curve[[name for name in curve if str(name).startswith("total_")]]):
        for name in (name for name in source if f"{name}_stderr" in played):
            assert abs(played[name] - source[name]) <= 4.5 * played[f"{name}_stderr"] + 1e-12, name
            compared += 1
    assert (compared > 1, status_of(curve), status_of(played)) == (True, "ok", "ok")
