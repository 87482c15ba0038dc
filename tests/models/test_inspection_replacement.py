import math

import numpy as np
import oracles
import pytest
import xarray as xr
from helpers import cases, status_of, with_policy
from hypothesis import given
from hypothesis import strategies as st

import fastmaint as fm

MODEL = "inspection_replacement"
EXAMPLE = fm.example(MODEL)
AGELESS = {name: 1 for name in EXAMPLE if name.endswith("growth")}


@given(
    interval=st.floats(-6, 6),
    ratio=st.sampled_from([1, 1 + 1e-12, 1 - 1e-7, 0.9, 1e-3, 6, 1e4]),
    cv=st.sampled_from([0, 1e-7, 0.3, 1, 10]),
    growth=st.floats(0.8, 1.3),
    stages=st.integers(1, 40),
)
def test_no_digits_are_lost(interval, ratio, cv, growth, stages):
    p = EXAMPLE | {"interval": 10**interval, "failure_rate": 0.00071 * ratio, "interval_cv": cv}
    p |= {"stages": stages, "interval_growth": growth}
    free = dict.fromkeys(["normal_income", "inspection_cost", "repair_cost", "replacement_cost"], 0)
    for prices in ({"normal_income": 0, "abnormal_income": 0}, free):  # sums without cancellation
        got = float(fm.evaluate(MODEL, p | prices).income_rate)
        assert got == pytest.approx(oracles.income_rate(p | prices), rel=1e-11, abs=0)


def test_growth_past_the_largest_float_is_right_or_flagged():
    p = with_policy(MODEL) | {"stages": 800, "shock_rate_growth": 3, "repair_time_growth": 3}
    result = fm.evaluate(MODEL, p)
    assert status_of(result) == "ok"
    assert float(result.income_rate) == pytest.approx(oracles.income_rate(p), rel=1e-11)
    dwindling = with_policy(MODEL) | {"stages": 800, "interval_growth": 0.5}
    assert status_of(fm.evaluate(MODEL, dwindling)) == "inaccurate"


def test_dear_inspection_is_never_done():
    best = fm.optimize(MODEL, EXAMPLE | {"inspection_cost": 1e6})
    assert (status_of(best), float(best.interval), int(best.stages)) == ("never", math.inf, 1)
    assert float(best.income_rate) == pytest.approx(2028.8121622080969, rel=1e-13)
    assert float(best.inspection_gain) == pytest.approx(0, abs=1e-10)
    bounded = fm.optimize(MODEL, EXAMPLE | {"inspection_cost": 1e6}, bounds={"interval": (1, 1e9)})
    assert (status_of(bounded), float(bounded.interval)) == ("at_bound", 1e9)


@pytest.mark.parametrize(
    ("change", "bounds"),
    [
        ({"inspection_cost": 0}, None),
        (AGELESS, {"stages": (1, 1000)}),
        (AGELESS | {"shock_rate": 1e-3}, {"stages": (1, 1000)}),
        (AGELESS | {"defect_rate_growth": 0.9, "shock_rate": 0}, None),
        ({}, {"interval": (30, 100)}),
        ({}, {"interval": (1, 20.7)}),
        ({}, {"stages": (13, 20)}),
    ],
)
def test_an_edge_is_not_passed_off_as_an_optimum(change, bounds):
    assert status_of(fm.optimize(MODEL, EXAMPLE | change, bounds=bounds)) == "at_bound"


def test_ties_go_to_the_smaller_count():
    p = {name: 1 if name.endswith("growth") else value for name, value in EXAMPLE.items()}
    p |= {"repair_cost": 5e4, "replacement_cost": 5e4, "repair_time": 6, "abnormal_income": 0}
    best = fm.optimize(MODEL, p)
    assert (int(best.stages), status_of(best)) == (1, "ok")


def test_the_search_widens_past_its_usual_count():
    p = {name: 1.002 if name.endswith("growth") else value for name, value in EXAMPLE.items()}
    best = fm.optimize(MODEL, p)
    by_count = fm.optimize(MODEL, p | {"stages": range(1, 1001)})
    assert status_of(best) == "ok"
    assert int(best.stages) == int(by_count.income_rate.idxmax()) > 100


def test_a_unit_that_improves_is_searched_past_an_early_peak():
    p = {"defect_rate": 0.00037, "shock_rate": 3e-5, "failure_rate": 0.0024, "interval_cv": 1}
    p |= {"defect_rate_growth": 1.09, "shock_rate_growth": 1.05, "failure_rate_growth": 0.957}
    p |= {"interval_growth": 1.05, "repair_time": 36, "replacement_time": 30}
    p |= {"normal_income": 1775, "abnormal_income": 1545, "inspection_cost": 64}
    best = fm.optimize(MODEL, p | {"replacement_cost": 5.8e6, "repair_cost": 105000})
    assert (float(best.income_rate), status_of(best)) == (pytest.approx(1545, rel=1e-9), "at_bound")


def test_one_decision_can_be_fixed():
    assert int(fm.optimize(MODEL, EXAMPLE | {"interval": 20.7446}).stages) == 12
    for fixed in (
        {"params": EXAMPLE | {"stages": 12}},
        {"params": EXAMPLE, "bounds": {"stages": (12, 12)}},
    ):
        best = fm.optimize(MODEL, **fixed)
        assert (float(best.interval), status_of(best)) == (pytest.approx(20.7446, abs=5e-5), "ok")


STAGED = {name: value for name, value in EXAMPLE.items() if not name.endswith("growth")} | {
    "defect_rate": {"by_stage": [7e-4, 9e-4, 8e-4, 4e-3]},
    "failure_rate": {"by_stage": [4e-3, 9.2e-4, 1e-2, 1e-4]},
    "repair_time": {"by_stage": [10, 300, 0]},
}


def test_quantities_given_stage_by_stage():
    p = STAGED | {"interval": {"by_stage": [20, 700, 5, 90]}}
    result = fm.evaluate(MODEL, p | {"stages": range(1, 5)})
    expected = [oracles.income_rate(p | {"stages": n}) for n in range(1, 5)]
    np.testing.assert_allclose(result.income_rate, expected, rtol=1e-12)
    best = fm.optimize(MODEL, STAGED | {"replacement_cost": 3e6})
    assert (int(best.stages), status_of(best)) == (4, "at_bound")
    with pytest.raises(ValueError, match="stages reaches 5, but defect_rate has only 4"):
        fm.evaluate(MODEL, p | {"stages": 5})
    with pytest.raises(ValueError, match="leave out defect_rate_growth"):
        fm.evaluate(MODEL, p | {"stages": 2, "defect_rate_growth": 1.1})


def test_a_case_with_too_few_stages_is_invalid():
    intervals = xr.DataArray(
        [[20, 30, 40], [20, 30, np.nan], [20, 30, np.nan]], dims=["case", "stage"]
    )
    with pytest.warns(fm.InvalidRowsWarning, match="1 of 3"):
        result = fm.evaluate(MODEL, EXAMPLE | {"interval": intervals, "stages": cases([3, 2, 3])})
    assert status_of(result) == ["ok", "ok", "invalid"]
    expected = oracles.income_rate(EXAMPLE | {"interval": {"by_stage": [20, 30]}, "stages": 2})
    assert float(result.income_rate[1]) == pytest.approx(expected, rel=1e-12)


def test_the_best_free_intervals_of_the_example():
    best = fm.optimize(MODEL, EXAMPLE | {"spacing": "free"})
    assert (int(best.stages), status_of(best)) == (12, "ok")
    assert float(best.income_rate) == pytest.approx(2621.19517, abs=5e-6)
    assert [float(best.schedule.min()), float(best.schedule.max())] == pytest.approx(
        [16.72, 36.13], abs=5e-3
    )
    policy = {"stages": 12, "interval": {"by_stage": best.schedule.values.tolist()}}
    assert float(best.income_rate) == pytest.approx(
        oracles.income_rate(EXAMPLE | policy), rel=1e-12
    )


@pytest.mark.parametrize("change", [{}, {"interval_cv": 1}, {"inspection_cost": 3e4}, STAGED])
def test_no_nudge_improves_the_free_intervals(change):
    p = change if change is STAGED else EXAMPLE | change
    best = fm.optimize(MODEL, p | {"spacing": "free"})
    assert float(best.income_rate) >= float(fm.optimize(MODEL, p).income_rate)
    rng, stages = np.random.default_rng(5), int(best.stages)
    nudges = np.exp(rng.normal(size=(300, stages)) * np.geomspace(1e-4, 2, 300)[:, None])
    schedules = xr.DataArray(nudges, dims=["case", "stage"]) * best.schedule.fillna(1).clip(max=1e9)
    rivals = fm.evaluate(MODEL, p | {"interval": schedules, "stages": range(1, stages + 1)})
    assert float(rivals.income_rate.max()) <= float(best.income_rate) * (1 + 1e-12)


def test_free_intervals_at_their_limits():
    p = EXAMPLE | {"spacing": ["growth", "free"]}
    assert status_of(fm.optimize(MODEL, p | {"inspection_cost": 1e6})) == ["never", "never"]
    best = fm.optimize(MODEL, p, bounds={"interval": (18, 30)})
    assert status_of(best) == ["ok", "at_bound"]
    assert (float(best.schedule.min()), float(best.schedule.max())) == (18, 30)
    fixed = fm.optimize(MODEL, p | {"stages": [3, 20]})
    assert fixed.schedule.count("stage").values.tolist() == [[3, 20], [3, 20]]
