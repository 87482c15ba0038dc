"""The models on lifetimes with kinks, ends and several modes."""

import mpmath as mp
import numpy as np
import oracles
import pytest
import xarray as xr
from helpers import status_of
from lives import EVERY, LIVES, asked, mixture, uniform, weibull
from scipy import optimize, stats

import fastmaint as fm

INF = np.inf
STOPS = {"inspection_time": 0.02, "repair_time": 1.0, "preventive_time": 0.2}
DELAY = {"inspection_cost": 1, "repair_cost": 10, "failure_cost": 80, "replacement_cost": 6}
DELAYS = [uniform(0.7, 3.4), weibull(0.7, 2.0, location=0.45), weibull(2.0, 2.5)]
ROUGH = ["late uniform", "pole at the location", "modes apart", "bathtub", "nested", "histogram"]


def functions(life, ages):
    """From formulas that test_forms checks, and that know nothing of panels."""
    return fm.evaluate(asked, {"life": life, "x": xr.DataArray(ages, dims="x_")})


def tanh_sinh(edges):
    t = np.arange(-3.1, 3.1, 1 / 12)
    x = (np.tanh(np.pi / 2 * np.sinh(t)) + 1) / 2
    weights = np.cosh(t) / np.cosh(np.pi / 2 * np.sinh(t)) ** 2
    lengths = np.diff(edges)[:, None]
    return (edges[:-1, None] + lengths * x).ravel(), (lengths * weights * np.pi / 48).ravel()


def first_life(onset, delay, interval, periods):
    """With sure detection: the findings, failures and length of a life whose defect comes in time."""
    ends = interval * np.arange(periods + 1)
    kinks = [*oracles.landmarks(onset), *np.subtract.outer(ends, oracles.landmarks(delay)).ravel()]
    u, weights = tanh_sinh(np.unique(np.clip([*ends, *kinks], 0, ends[-1])))
    due = np.maximum(np.ceil(u / interval), 1) * interval
    mass, later = weights * functions(onset, u).pdf.values, functions(delay, np.maximum(due - u, 0))
    return (
        due,
        mass * later.survival.values,
        mass * later.cdf.values,
        mass * (u + later.uptime.values),
    )


@pytest.mark.parametrize("delay", DELAYS)
@pytest.mark.parametrize("name", [name for name in EVERY if "heavy" not in name])
def test_an_endless_block_against_quadrature(name, delay):
    given, onset = EVERY[name]
    for interval in (0.83, 3.1):
        periods = int(
            4 * max(oracles.landmarks(onset)[-1] if name != "bathtub" else 10, 10) / interval
        )
        _, found, failed, length = first_life(onset, delay, interval, periods)
        p = DELAY | {"onset": given, "delay": delay, "periods": INF, "interval": interval}
        result = fm.evaluate("delay_time", p)
        assert float(result.repair_frequency) == pytest.approx(found.sum() / length.sum(), rel=1e-6)
        assert float(result.failure_frequency) == pytest.approx(
            failed.sum() / length.sum(), rel=1e-6
        )
        assert status_of(result) == "ok"


@pytest.mark.parametrize("clock", ["age", "calendar"])
@pytest.mark.parametrize("delay", DELAYS)
@pytest.mark.parametrize("name", ["late uniform", "pole at the location", "jump at the location"])
def test_a_block_too_short_for_a_second_defect_against_quadrature(name, delay, clock):
    due, found, failed, _ = first_life(LIVES[name], delay, 1.63, 5)
    p = DELAY | {
        "onset": LIVES[name],
        "delay": delay,
        "periods": 5,
        "interval": 1.63,
        "clock": clock,
    }
    result, block = fm.evaluate("delay_time", p), 5 * 1.63
    right = [found[due < block - 1].sum(), failed.sum()]
    events = [block * result.repair_frequency, block * result.failure_frequency]
    np.testing.assert_allclose(events, right, rtol=1e-6, atol=1e-9)
    assert status_of(result) == "ok"


@pytest.mark.parametrize("name", EVERY)
def test_equal_intervals_against_high_precision(name):
    given, life = EVERY[name]
    p = STOPS | {"lifetime": given, "spacing": "periodic", "first_interval": 0.77}
    found = fm.evaluate("sequential_inspection", p | {"inspections": [1, 9, 30, INF]})
    right = [oracles.availability(p | {"lifetime": life}, [0.77] * n) for n in (1, 9, 30)]
    np.testing.assert_allclose(found.availability[:3], right, rtol=1e-9)
    survivals = functions(life, 0.77 * np.arange(400_000))
    cycle = float(survivals.survival.sum()) * (0.77 + 0.02) + 1.0
    assert float(found.availability[3]) == pytest.approx(
        float(survivals.uptime[-1]) / cycle, rel=1e-7 if "heavy" in name else 1e-9
    )


@pytest.mark.parametrize("name", EVERY)
def test_the_recursion_against_high_precision(name):
    given, life = EVERY[name]
    p = STOPS | {"inspections": 3, "first_interval": 7.45}
    found = fm.evaluate("sequential_inspection", p | {"lifetime": given}, outputs=["availability"])
    gaps, age = [mp.mpf(7.45)], mp.mpf(0)
    while len(gaps) < 3 and oracles.survival(life, age + gaps[-1]) > 1e-30:
        lost = oracles.survival(life, age) - oracles.survival(life, age + gaps[-1])
        age = age + gaps[-1]
        gaps.append(max(lost / oracles.density(life, age) - 0.02, 0))
    assert float(found.availability) == pytest.approx(
        oracles.availability(p | {"lifetime": life}, gaps), rel=1e-9
    )


@pytest.mark.parametrize("cv", [0.3, 1.5])
@pytest.mark.parametrize("name", ROUGH)
def test_random_intervals_against_quadrature(name, cv):
    given, life = EVERY[name]
    ages, weights = tanh_sinh(np.unique([*oracles.landmarks(life), *np.arange(0, 400, 2.0)]))
    at = functions(life, ages)
    when = [stats.gamma(k / cv**2, scale=2 * cv**2).pdf(ages) * weights for k in (1, 2, 3)]
    alive = [1 - chances @ at.cdf.values for chances in when]
    cycle = (1 + alive[0] + alive[1]) * 2.02 + 1.0 - 0.8 * alive[2]
    p = STOPS | {
        "lifetime": given,
        "spacing": "periodic",
        "first_interval": 2,
        "interval_cv": cv,
        "inspections": 3,
    }
    found = fm.evaluate("sequential_inspection", p).availability
    assert float(found) == pytest.approx(when[2] @ at.uptime.values / cycle, rel=1e-9)


@pytest.mark.parametrize("name", ROUGH)
@pytest.mark.parametrize(
    ("model", "inputs", "total"),
    [
        (
            "delay_time",
            DELAY | {"delay": DELAYS[0], "detection": 0.7, "periods": 9, "interval": 2.9},
            "total_cost",
        ),
        (
            "delay_time",
            DELAY | {"delay": DELAYS[1], "clock": "calendar", "periods": INF, "interval": 1.9},
            "total_cost",
        ),
        ("sequential_inspection", STOPS | {"schedule": [3.3, 2.2, 4.0]}, "total_uptime"),
        (
            "sequential_inspection",
            STOPS
            | {
                "spacing": "periodic",
                "inspections": INF,
                "first_interval": 1.2,
                "interval_cv": 0.5,
            },
            None,
        ),
        ("minimal_repair", {"repair_cost": 1, "replacement_cost": 3, "interval": 12.5}, None),
    ],
)
def test_long_run_and_transient_against_simulation(model, inputs, total, name):
    p = inputs | {"onset" if model == "delay_time" else "lifetime": EVERY[name][0]}
    played, solved = fm.simulate(model, p, cycles=40_000, horizon=30), fm.evaluate(model, p)
    objective = "availability" if "availability" in solved else "cost_rate"
    assert abs(played[objective] - solved[objective]) < 4 * played[f"{objective}_stderr"]
    assert status_of(solved) == "ok"
    if total:
        curve = fm.transient(model, p, [3, 4.1, 30])
        assert abs(played[total] - curve[total][2]) < 4 * played[f"{total}_stderr"]
        assert status_of(curve)[::2] == ["ok", "ok"]


@pytest.mark.parametrize(
    ("model", "inputs", "decision", "objective"),
    [
        ("age_replacement", {"preventive_cost": 1, "failure_cost": 30}, "age", 1 / 5.3),
        ("minimal_repair", {"replacement_cost": 1, "repair_cost": 9}, "interval", 1 / 5.3),
        ("sequential_inspection", STOPS | {"repair_time": 30}, "first_interval", 5.3 / 5.52),
        ("delay_time", DELAY | {"delay": weibull(1, 1e-3), "failure_cost": 900}, None, None),
    ],
)
@pytest.mark.parametrize("shape", [0.3, 1])
def test_an_optimum_on_the_kink(model, inputs, decision, objective, shape):
    life = weibull(shape, 5.0, location=5.3)
    if model == "minimal_repair":  # whose falling hazard would win in the end
        life = {"family": "competing", "parts": [life, weibull(5, 4.0, location=6.0)]}
    best = fm.optimize(model, inputs | {"onset" if model == "delay_time" else "lifetime": life})
    if decision:
        assert float(best[decision]) == 5.3
        assert float(best.get("cost_rate", best.get("availability"))) == pytest.approx(
            objective, rel=1e-14
        )
    else:
        assert (int(best.periods), float(best.interval)) == (1, pytest.approx(5.3, rel=1e-5))
    assert status_of(best) == "ok"


LATE = {"family": "lognormal", "sigma": 0.57, "median": 38, "location": 23, "weight": 0.41}
HIDDEN_BLOCKS = {
    "a long block before the last mode": (
        mixture(LATE, weibull(2.5, 36.5, weight=0.17), weibull(2.4, 5.7)), weibull(1, 0.2), 0.99,
        (105, 51_560, 4200, 156_600), {"periods": 273, "interval": 0.163},
    ),
    "a long block beyond a level stretch of intervals": (
        {"family": "normal", "mean": 7460, "sd": 2880}, weibull(5, 42), 0.378,
        (0.0136, 1.06, 4.96, 110), {"periods": 300, "interval": 13},
    ),
    "an endless block beyond a level stretch": (
        weibull(0.62476, 834.52), weibull(1.3595, 14.889), 0.1646,
        (44.607, 24_571, 1019, 51_375), {"periods": np.inf, "interval": 19},
    ),
    "one inspection at the end of all lives": (
        uniform(361, 5494), uniform(27, 56), 0.76,
        (5650, 2330, 306_800, 223_000), {"periods": np.inf, "interval": 5494},
    ),
    "a fifth inspection there": (
        uniform(11.306, 57.953), uniform(0.016228, 0.34862), 1,
        (3.1028, 496.65, 556.19, 1052.1), {"periods": np.inf, "interval": 57.953 / 5},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", HIDDEN_BLOCKS)
def test_a_block_that_a_plain_scan_misses(name):
    onset, delay, detection, costs, rival = HIDDEN_BLOCKS[name]
    p = {"onset": onset, "delay": delay, "detection": detection}
    p |= zip(
        (f"{kind}_cost" for kind in ("inspection", "repair", "replacement", "failure")),
        costs,
        strict=True,
    )
    best = fm.optimize("delay_time", p)
    assert best.cost_rate <= fm.evaluate("delay_time", p | rival).cost_rate * (1 + 1e-6)
    assert status_of(best) == ("never" if rival["periods"] == np.inf else "ok")


def test_the_best_age_jumps_from_one_dip_to_the_other():
    life = mixture(weibull(4, 8, weight=0.12), weibull(5, 70))
    p = {"lifetime": life, "preventive_cost": 1, "failure_cost": np.geomspace(5, 500, 40)}
    best = fm.optimize("age_replacement", p)
    scan = fm.evaluate("age_replacement", p | {"age": np.geomspace(1, 200, 20_000)}).cost_rate.min(
        "age"
    )
    np.testing.assert_allclose(best.cost_rate, scan, rtol=1e-7)
    assert (best.cost_rate <= scan).all()
    assert best.age[0] > 30 and best.age[-1] < 4 and not ((best.age > 8) & (best.age < 20)).any()


@pytest.mark.parametrize("objective", ["availability", "cost_rate"])
@pytest.mark.parametrize("name", ["uniform", "location", "weak tenth", "bathtub", "exponweib"])
def test_no_free_list_of_times_beats_the_best_recursive_schedule(name, objective):
    """Every best list obeys the recursion where the density is continuous."""
    prices = {"inspection_cost": 0.5, "downtime_cost": 30, "repair_cost": 20, "preventive_cost": 5}
    p = STOPS | prices | {"lifetime": EVERY[name][0], "inspection_time": 0.05}
    best = fm.optimize(
        "sequential_inspection", p, objective=objective, outputs=[objective, "schedule"]
    )
    sign, rng = 1 if objective == "cost_rate" else -1, np.random.default_rng(0)

    def losses(gaps):
        lists = {"schedule": xr.DataArray(gaps, dims=["case", "inspection"])}
        return (
            sign
            * fm.evaluate("sequential_inspection", p | lists, outputs=[objective])[objective].values
        )

    def with_slopes(gaps):
        values = losses(gaps + 1e-6 * np.vstack([np.zeros(len(gaps)), np.eye(len(gaps))]))
        return values[0], (values[1:] - values[0]) / 1e-6

    assert losses(best.schedule.values[None]) == pytest.approx(
        sign * float(best[objective]), rel=1e-10
    )
    for count in range(max(best.schedule.size - 2, 1), best.schedule.size + 3):
        start = rng.dirichlet(np.full(count, 5.0)) * float(best.schedule.sum())
        rival = optimize.minimize(
            with_slopes, start, jac=True, bounds=[(0, None)] * count, tol=1e-12
        ).fun
        assert sign * float(best[objective]) <= rival + 1e-9 * abs(rival)


@pytest.mark.parametrize(
    ("given", "bounds"),
    [
        ({}, None),
        ({"inspections": 7}, None),
        ({"inspections": INF}, None),
        ({"first_interval": 2.0}, None),
        ({"spacing": "periodic"}, None),
        ({"spacing": "periodic", "interval_cv": 0.4}, {"inspections": (1, 12)}),
        ({"recursion_offset": 0.1}, None),
        ({}, {"inspections": (1, 3)}),
        ({}, {"inspections": (30, 50)}),
        ({}, {"first_interval": (0.1, 0.8)}),
        ({"inspection_time": 0}, {"inspections": (1, 40)}),
    ],
)
@pytest.mark.parametrize("shape", [0.8, 1, 2.5])
def test_a_location_of_0_gives_the_regular_search_s_schedule(shape, given, bounds):
    """The two searches share no step."""
    p = STOPS | {"repair_time": [0.1, 1.0, 5.0]} | given
    found, right = (
        fm.optimize(
            "sequential_inspection",
            p | {"lifetime": weibull(shape, 8, **more)},
            bounds=bounds,
            outputs=["availability", "inspections"],
        )
        for more in ({"location": 0}, {})
    )
    np.testing.assert_allclose(found.availability, right.availability, rtol=2e-9)
    assert status_of(found) == status_of(right)


def test_no_repair_ends_past_the_end_of_a_life():
    p = {
        "lifetime": uniform(2, 9),
        "repair_cost": 1,
        "replacement_cost": 3,
        "interval": [8, 9, 12, INF],
    }
    found = fm.evaluate("minimal_repair", p).cost_rate
    np.testing.assert_allclose(found, [(np.log(7) + 3) / 8, INF, INF, INF])


def test_a_hazard_beyond_what_an_object_can_tell_is_flagged():
    life = stats.exponweib(1.0, 1.5)
    p = {"lifetime": life, "repair_cost": 1, "replacement_cost": 3, "interval": [3, 1e4]}
    assert status_of(fm.evaluate("minimal_repair", p)) == ["ok", "inaccurate"]
