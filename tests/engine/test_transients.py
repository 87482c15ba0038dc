import functools
import itertools
import math

import numpy as np
import pytest
import xarray as xr
from engine.test_simulation import COSTS
from helpers import in_time_unit, status_of, with_policy
from models.test_stored_component import SHARES, STRATEGIES, generator
from scipy import integrate, linalg, stats

import fastmaint as fm

IR, STORED = "inspection_replacement", "stored_component"
HORIZONS = {
    IR: 3000,
    "delay_time": 300,
    "sequential_inspection": 1.3,
    "threshold_inspection": 700,
    STORED: 2,
}


def chances_and_integrals(q, start, time):
    size = len(q)
    both = linalg.expm(np.block([[q, np.eye(size)], [np.zeros((size, 2 * size))]]) * time)[start]
    return both[:size], both[size:]


REPEATED = dict.fromkeys(["store_rate", "storage_failure_rate", "return_to_work_rate"], 0) | {
    "deploy_rate": 1,
    "working_failure_rate": 1,
    "return_to_storage_rate": 4,
}


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("start", ["storage", "working"])
@pytest.mark.parametrize(
    "change", [{}, REPEATED, REPEATED | {"return_to_storage_rate": 1}, {"deploy_rate": 1e4}]
)
def test_stored_component_against_the_matrix_exponential(strategy, start, change):
    p, times = with_policy(STORED) | change | {"strategy": strategy}, [3, 0, 1e-6, 0.4, 25]
    result, q = fm.transient(STORED, p, times, start=start), generator(p, strategy)
    for time in times:
        chances, spent = chances_and_integrals(q, int(start == "working"), time)
        now = result.sel(time=time)
        np.testing.assert_allclose(now[SHARES].to_dataarray(), chances, atol=1e-10, rtol=0)
        assert float(now.total_storage_time) == pytest.approx(spent[0], abs=1e-9)
    size = 4 if strategy == "redundant" else 3
    expected = sorted(linalg.eigvals(q[:size, :size]), key=lambda z: -z.real)[1:]
    found = [float(now[f"eigenvalue_{k}"]) for k in range(1, size)]
    np.testing.assert_allclose(found, np.real(expected), rtol=1e-6)
    assert float(now.oscillation) == pytest.approx(max(np.imag(expected)), abs=1e-6)
    assert now.stable == 1


def test_the_three_regimes():
    p = (
        with_policy(STORED)
        | REPEATED
        | {"strategy": "passive", "return_to_storage_rate": [9, 4, 1]}
    )
    assert fm.transient(STORED, p, 1).regime.values.ravel().tolist() == [
        "distinct",
        "repeated",
        "oscillating",
    ]


@pytest.mark.parametrize(
    ("given", "function", "corners"),
    [
        (None, lambda t: 2 + 2 * math.sin(5 * t), []),
        (None, lambda t: 6.0 if t < 1.234 else 0.0, [1.234]),
        ({"at": [1, 2.5], "rate": [0, 8]}, lambda t: np.interp(t, [1, 2.5], [0, 8]), [1, 2.5]),
        (
            xr.DataArray([0, 8.0], {"time": [1, 2.5]}),
            lambda t: np.interp(t, [1, 2.5], [0, 8]),
            [1, 2.5],
        ),
        ({"at": [0, 2], "rate": [3, 1], "between": "steps"}, lambda t: 3 if t < 2 else 1, [2]),
    ],
)
def test_check_rates_that_vary(given, function, corners):
    def fading(t):
        return 1 / (1 + t)

    p, times = with_policy(STORED), sorted([0, 0.3, 4, *corners])
    varying = {
        "storage_check_rate": function if given is None else given,
        "working_check_rate": fading,
    }
    result, state = fm.transient(STORED, p | varying, times), np.eye(4)[0]
    for start, stop in itertools.pairwise(times):

        def slope(t, state, stop=stop):
            rates = {
                "storage_check_rate": function(min(t, stop - 1e-14)),
                "working_check_rate": fading(t),
            }
            return state @ generator(p | rates, "preventive")

        state = integrate.solve_ivp(
            slope, (start, stop), state, "DOP853", rtol=1e-13, atol=1e-14
        ).y[:, -1]
        np.testing.assert_allclose(
            result[SHARES].sel(time=stop).to_dataarray(), state, atol=1e-10, rtol=0
        )


@pytest.mark.parametrize("failure_rate", [0.004, 0.00071])
def test_exponential_intervals_make_a_markov_chain(failure_rate):
    p = with_policy(IR) | {"stages": 3, "interval_cv": 1, "failure_rate": failure_rate}
    q = np.zeros(
        (9, 9)
    )  # normal, abnormal and stopped in each stage; the last stop is the replacement
    for i in range(3):
        q[3 * i, 3 * i + 1], q[3 * i, 8] = 0.00069 * 1.05**i, 2e-5 * 1.05**i
        q[3 * i + 1, 8] = failure_rate * 1.01**i
        q[3 * i + 1, 3 * i + 2] += 1 / p["interval"]
        q[3 * i + 2, (3 * i + 3) % 9] = 1 / (26 * 1.06**i) if i < 2 else 1 / 6
    times = [0, 0.01, 15, 400, 9000, 1e6]
    result = fm.transient(IR, p, times)
    assert (result.status == 0).all()
    for time in times:
        chances, spent = chances_and_integrals(q - np.diag(q.sum(axis=1)), 0, time)
        now = result.sel(time=time)
        assert float(now.normal_availability) == pytest.approx(chances[::3].sum(), abs=1e-6)
        assert float(now.abnormal_availability) == pytest.approx(chances[1::3].sum(), abs=1e-6)
        looks = (spent[::3].sum() + spent[1::3].sum()) / p["interval"]
        assert float(now.inspection_count) == pytest.approx(looks, rel=1e-6, abs=1e-6)
        assert float(now.replacement_count) == pytest.approx(spent @ q[:, 8], rel=1e-6, abs=1e-6)


def stepped(steps, end):
    """Two stages with intervals of 5, fixed stops of 2 and 3, in steps of 1 / `steps`; first order."""
    move = linalg.expm(np.array([[-0.06, 0.05, 0.01], [0, -0.1, 0.1], [0, 0, 0]]) / steps)
    working = np.zeros((2, 5 * steps + 1, 2))
    starts = np.zeros((2, (end + 4) * steps))
    working[0, 0, 0], looks, curve = 1, 0, []
    for step in range(1, end * steps + 1):
        starts[0, step + 3 * steps] += (working @ move[:2, 2]).sum()
        working = np.roll(working @ move[:2, :2], 1, axis=1)
        looks += working[:, -1].sum()
        starts[1, step + 2 * steps] += working[0, -1, 1]
        starts[0, step + 3 * steps] += working[1, -1, 1]
        working[:, 0, 0], working[:, -1] = working[:, -1, 0] + starts[:, step], 0
        if step % steps == 0:
            curve.append([*working.sum(axis=(0, 1)), looks])
    return np.array(curve)


def test_jumps_do_not_ring():
    p = {name: 1 if name.endswith("growth") else value for name, value in with_policy(IR).items()}
    p |= {"defect_rate": 0.05, "shock_rate": 0.01, "failure_rate": 0.1, "stages": 2, "interval": 5}
    p |= {"repair_time": 2, "replacement_time": 3}
    expected = (8 * stepped(80, 40) - 6 * stepped(40, 40) + stepped(20, 40)) / 3
    result = fm.transient(IR, p, range(1, 41), duration_cv=0)
    found = (
        result[["normal_availability", "abnormal_availability", "inspection_count"]]
        .to_dataarray()
        .T
    )
    np.testing.assert_allclose(found, expected, atol=1e-5, rtol=0)
    assert (result.status == 0).all()
    around = fm.transient(IR, p, [5 - 1e-9, 5, 5 + 1e-9], duration_cv=0).inspection_count
    np.testing.assert_allclose(around, [0, expected[4, 2], expected[4, 2]], atol=1e-5)


@pytest.mark.parametrize(
    "life", [stats.gamma(2, scale=0.5), stats.weibull_min(0.7), stats.lognorm(0.1, scale=0.4)]
)
def test_pointwise_availability_with_fixed_stops(life):
    gaps, pause, repair, preventive = [0.3, 0.15, 0.1], 0.02, 0.1, 0.03
    ages = np.cumsum([0, *gaps])
    alive = life.sf(ages)

    @functools.cache
    def available(t):
        value = 0
        for i in range(3 if t >= 0 else 0):
            if ages[i] <= t - i * pause + 1e-12 < ages[i + 1]:
                value += life.sf(t - i * pause)
            value += (alive[i] - alive[i + 1]) * available(
                round(t - ages[i + 1] - (i + 1) * pause - repair, 10)
            )
        return value + (
            t >= 0 and alive[3] * available(round(t - ages[3] - 3 * pause - preventive, 10))
        )

    p = {
        "lifetime": life,
        "schedule": gaps,
        "inspection_time": pause,
        "repair_time": repair,
        "preventive_time": preventive,
    }
    times = np.round(np.arange(0, 3, 0.025), 10)
    result = fm.transient("sequential_inspection", p, times, duration_cv=0)
    sure = result.status.to_numpy() == 0
    assert sure.mean() > 0.9
    np.testing.assert_allclose(
        result.availability[sure], [available(t) for t in times[sure]], atol=1e-5
    )


def test_the_first_inspections_stop_has_its_corner():
    p = with_policy("threshold_inspection") | {
        "interval": 100,
        "shock_rate": 0,
        "defect_rate": 1e-12,
        "threshold": 999,
    }
    times = np.array([99.999, 100, 100.001, 103, 199.9, 200, 200.01, 206])
    result = fm.transient("threshold_inspection", p, times)
    second = np.maximum(times - 200, 0) / 6
    expected = 1 - (times >= 100) * np.exp(-(times - 100) / 6) - second * np.exp(-second)
    np.testing.assert_allclose(result.normal_availability, expected, atol=1e-5)
    assert (result.status == 0).all()


@pytest.mark.parametrize(
    ("model", "change"),
    [
        *((model, {}) for model in HORIZONS),
        (IR, {"interval": 150, "interval_cv": 0.3, "interval_growth": 0.8, "stages": 3}),
        (IR, {"interval": 150, "interval_growth": 0.8, "stages": 3}),
        (IR, {"interval": math.inf}),
        ("delay_time", {"clock": "calendar", "onset": stats.weibull_min(0.6, scale=9)}),
        ("delay_time", {"interval": math.inf}),
        ("sequential_inspection", COSTS | {"spacing": "periodic", "inspections": math.inf}),
        (STORED, {"strategy": "redundant"}),
    ],
)
@pytest.mark.parametrize("duration_cv", [0, 0.6])
def test_totals_agree_with_simulation(model, change, duration_cv):
    p, horizon = with_policy(model) | change, HORIZONS[model]
    exact = fm.transient(model, p, [horizon], duration_cv=duration_cv).squeeze()
    played = fm.simulate(model, p, cycles=2, horizon=horizon, paths=60_000, duration_cv=duration_cv)
    names = [
        name for name in played.data_vars if name in exact and ("total" in name or "count" in name)
    ]
    assert names
    assert status_of(exact) == "ok"
    for name in names:
        assert abs(played[name] - exact[name]) <= 4 * played[f"{name}_stderr"] + 1e-5 * abs(
            exact[name]
        ), name


@pytest.mark.parametrize("model", HORIZONS)
def test_the_time_average_tends_to_the_steady_state(model):
    p, span = with_policy(model), 2 * 144 if model == "delay_time" else HORIZONS[model]
    result, steady = fm.transient(model, p, [60 * span, 90 * span]), fm.evaluate(model, p)
    total, name = next(
        pair
        for pair in [
            ("total_income", "income_rate"),
            ("total_cost", "cost_rate"),
            ("total_uptime", "availability"),
        ]
        if pair[0] in result
    )
    assert float(result[total].diff("time")[0]) / (30 * span) == pytest.approx(
        float(steady[name]), rel=2e-5
    )
    assert float(result[total][1]) / (90 * span) == pytest.approx(float(steady[name]), rel=0.01)


@pytest.mark.parametrize("model", HORIZONS)
def test_transients_sweep_store_and_ignore_the_time_unit(model, tmp_path):
    p, times = with_policy(model), np.array([0.31, 0, 0.07]) * HORIZONS[model]
    physics = next(name for name, value in p.items() if not isinstance(value, dict | str))
    price = next((name for name in p if name.endswith("_cost")), "repair_time")
    axes = {physics: [0.5 * p[physics], p[physics]], price: [2 * p[price], p[price]]}
    grid, lone = fm.transient(model, p | axes, times), fm.transient(model, p, times)
    xr.testing.assert_allclose(grid.isel(dict.fromkeys(axes, 1), drop=True), lone, rtol=1e-12)
    study = {
        "model": model,
        "task": "transient",
        "transient": {"times": times.tolist()},
        "parameters": p | axes,
    }
    xr.testing.assert_equal(fm.run(study, tmp_path / "r").load(), grid)
    other = fm.transient(model, in_time_unit(model, p, 3600), times * 3600)
    for name in lone.data_vars:
        if lone[name].units == "1" and name != "regime":
            np.testing.assert_allclose(other[name], lone[name], rtol=1e-5, atol=1e-5)


def test_a_time_out_of_reach_is_flagged():
    result = fm.transient(IR, with_policy(IR), [100, 1e9])
    assert status_of(result) == ["ok", "inaccurate"]
    assert float(result.income_rate[1]) == pytest.approx(2620.356, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "change", "times", "options", "message"),
    [
        (IR, {}, [1, -2], {}, "times is -2"),
        (IR, {}, [math.inf], {}, "times is inf"),
        (IR, {}, [], {}, "times is empty"),
        (IR, {}, [1], {"duration_cv": -1}, "duration_cv is -1"),
        (IR, {}, [1], {"start": "working"}, "unknown start 'working'"),
        (
            IR,
            {"defect_rate": xr.DataArray([1.0], dims="time")},
            [1],
            {},
            "no input can vary with time",
        ),
        (STORED, {}, [1], {"start": "workin"}, "did you mean 'working'"),
        (
            STORED,
            {"storage_check_rate": lambda t: 1 - t},
            [2],
            {},
            r"storage_check_rate\(1.*must be",
        ),
        (STORED, {"storage_check_rate": {"at": [2, 1], "rate": [1, 1]}}, [2], {}, "must rise"),
        ("minimal_repair", {"unit_age": -1}, [1], {}, "unit_age is -1"),
    ],
)
def test_bad_requests(model, change, times, options, message):
    with pytest.raises(ValueError, match=message):
        fm.transient(model, with_policy(model) | change, times, **options)
