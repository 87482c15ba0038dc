"""`require`, against closed forms and SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import in_time_unit, invoke, status_of
from lives import mixture, uniform, weibull
from scipy import integrate, optimize, stats

import fastmaint as fm

AGE, IR, SEQUENTIAL = "age_replacement", "inspection_replacement", "sequential_inspection"
PUMP = {"lifetime": weibull(2.5, 1000), "preventive_cost": 1, "failure_cost": 5}
STOPS = PUMP | {"preventive_time": 8, "repair_time": 200}
PATCHED = {"lifetime": weibull(3, 100), "repair_cost": 1, "replacement_cost": 50}


def at_least(limit):
    return {"availability": {"at_least": limit}}


def availability(age):
    life = stats.weibull_min(2.5, scale=1000)
    up = integrate.quad(life.sf, 0, age, epsabs=0, epsrel=1e-13)[0]
    return up / (up + 8 * life.sf(age) + 200 * life.cdf(age))


@pytest.mark.parametrize("factor", [1, 1e-9, 1e12])
def test_the_limit_binds_is_met_anyway_or_cannot_be_met(factor):
    best = fm.optimize(AGE, in_time_unit(AGE, STOPS, factor), require=at_least([0.5, 0.94, 0.999]))
    assert status_of(best) == ["ok", "at_bound", "infeasible"]
    assert best.availability_at_least.values.tolist() == [0.5, 0.94, 0.999]
    edge = optimize.brentq(lambda age: availability(age) - 0.94, 300, 500, xtol=1e-12)
    free = float(fm.optimize(AGE, STOPS).age)
    np.testing.assert_allclose(best.age / factor, [free, edge, np.nan], rtol=1e-8)
    assert best.availability[1] >= 0.94
    assert best.drop_vars("status").isel(availability_at_least=2).to_dataarray().isnull().all()


def test_a_window_far_narrower_than_the_scan():
    top = fm.optimize(AGE, STOPS, objective="availability")
    limits = float(top.availability) * (1 + np.array([-1e-9, 0, 1e-9]))
    best = fm.optimize(AGE, STOPS, require=at_least(limits))
    assert status_of(best) == ["at_bound", "at_bound", "infeasible"]
    assert top.age < best.age[0] < 1.001 * top.age
    assert float(best.age[1]) == pytest.approx(float(top.age), rel=1e-4)


@pytest.mark.parametrize("limit", 10.0 ** np.arange(-30, -1, 4))
def test_few_repairs_in_closed_form(limit):
    best = fm.optimize("minimal_repair", PATCHED, require={"repair_frequency": {"at_most": limit}})
    assert float(best.interval) == pytest.approx(100 * math.sqrt(100 * limit), rel=1e-8)


def test_both_sides_and_several_outputs():
    sides = {"at_least": 3e-3, "at_most": 3.0001e-3}
    best = fm.optimize("minimal_repair", PATCHED, require={"repair_frequency": sides})
    assert float(best.repair_frequency) == pytest.approx(3.0001e-3, rel=1e-8)
    both = {
        "failure_frequency": {"at_most": 1e-4},
        "preventive_frequency": {"at_most": [4e-3, 5e-3]},
    }
    assert status_of(fm.optimize(AGE, PUMP, require=both)) == ["infeasible", "at_bound"]


def test_no_failure_at_all_and_no_planned_work_at_all():
    safe = PUMP | {"lifetime": weibull(1.5, 1000, location=250)}
    best = fm.optimize(AGE, safe, require={"failure_frequency": {"at_most": 0}})
    assert (float(best.age), float(best.failure_frequency)) == (pytest.approx(250, rel=1e-9), 0)
    assert (
        status_of(fm.optimize(AGE, PUMP, require={"failure_frequency": {"at_most": 0}}))
        == "infeasible"
    )
    idle = fm.optimize(IR, fm.example(IR), require={"inspection_frequency": {"at_most": 0}})
    assert (status_of(idle), float(idle.interval), int(idle.stages)) == ("never", np.inf, 1)


def test_another_dip_is_ok():
    p = {
        "lifetime": mixture(weibull(12, 100, weight=0.3), weibull(8, 400)),
        "preventive_cost": 1,
        "failure_cost": 20,
    }
    late = fm.optimize(AGE, p, bounds={"age": (150, np.inf)})
    assert fm.optimize(AGE, p).age < 100
    best = fm.optimize(AGE, p, require={"preventive_frequency": {"at_most": 0.005}})
    assert status_of(best) == "ok"
    assert float(best.cost_rate) == pytest.approx(float(late.cost_rate), rel=1e-9)


def test_bounds_hold_too_and_a_given_policy_is_only_judged():
    few = {"failure_frequency": {"at_most": 1e-4}}
    assert (
        status_of(fm.optimize(AGE, PUMP, bounds={"age": (300, 900)}, require=few)) == "infeasible"
    )
    assert float(
        fm.optimize(AGE, PUMP, bounds={"age": (10, 216.2)}, require=few).age
    ) == pytest.approx(216.1128052)
    assert status_of(fm.optimize(AGE, PUMP | {"age": [100, 300]}, require=few)) == [
        "ok",
        "infeasible",
    ]


def test_not_before_the_next_shutdown():
    best = fm.optimize(AGE, PUMP | {"unit_age": [0, 450]}, require={"due_in": {"at_least": 200}})
    assert status_of(best) == ["ok", "at_bound"]
    assert float(best.age[1]) == pytest.approx(650, rel=1e-8)


def test_a_count_and_an_interval_against_a_root_for_each_count():
    p, limit = fm.example(IR), 0.01

    def income(stages):
        def at(interval):
            return fm.evaluate(IR, p | {"stages": stages, "interval": interval})

        return float(
            at(optimize.brentq(lambda u: at(u).inspection_frequency - limit, 20, 500)).income_rate
        )

    incomes = [income(stages) for stages in range(8, 22)]
    best = fm.optimize(IR, p, require={"inspection_frequency": {"at_most": limit}})
    assert (int(best.stages), status_of(best)) == (8 + np.argmax(incomes), "at_bound")
    assert float(best.income_rate) == pytest.approx(max(incomes), rel=1e-9)


def test_the_cheapest_schedule_against_free_lists():
    costs = {"inspection_cost": 0.05, "downtime_cost": 5, "repair_cost": 1, "preventive_cost": 0.4}
    p = fm.example(SEQUENTIAL) | costs
    free, top = (
        fm.optimize(SEQUENTIAL, p, objective=name) for name in ("cost_rate", "availability")
    )
    limit = float(free.availability + top.availability) / 2
    names = ["inspections", "schedule", "cost_rate", "availability"]
    best = fm.optimize(SEQUENTIAL, p, objective="cost_rate", require=at_least(limit), outputs=names)
    assert (status_of(best), bool(best.availability >= limit)) == ("at_bound", True)

    def at(gaps):
        return fm.evaluate(SEQUENTIAL, p | {"schedule": np.exp(gaps)})

    def cheapest(count):
        rule = {"type": "ineq", "fun": lambda gaps: 10 * (float(at(gaps).availability) - limit)}
        start, options = np.full(count, -2.0), {"ftol": 1e-12}
        found = optimize.minimize(
            lambda gaps: float(at(gaps).cost_rate), start, constraints=rule, options=options
        )
        return found.fun if found.success else np.inf

    count = int(best.inspections)
    assert float(best.cost_rate) == pytest.approx(
        min(map(cheapest, (count - 1, count, count + 1))), rel=1e-7
    )
    assert float(at(np.log(best.schedule.values)).cost_rate) == pytest.approx(float(best.cost_rate))


def test_an_own_model_with_a_count_and_two_numbers():
    @fm.custom.model(
        inputs={
            "crews": fm.custom.Decision("crews", search=(1, 6), whole=True),
            "x": fm.custom.Decision("a time", search=(0.01, 100)),
            "y": fm.custom.Decision("another", search=(0.01, 100)),
            "price": fm.custom.Number("of a crew"),
        },
        outputs={"cost": fm.custom.Result("cost", goal="min"), "work": fm.custom.Result("work")},
        example={"crews": 1, "x": 1, "y": 1, "price": 1},
    )
    def crewed(crews, x, y, price):
        return price * crews + x + 4 * y, crews * x * y

    best = fm.optimize(crewed, {"price": 1}, require={"work": {"at_least": [9, 1e5]}})
    # With n crews, x = 4 y and the cost is n + 4 sqrt(9 / n).
    assert status_of(best) == ["at_bound", "infeasible"]
    assert float(best.cost[0]) == pytest.approx(
        min(n + 12 / math.sqrt(n) for n in range(1, 7)), rel=1e-8
    )


def test_an_own_model_with_steps():
    @fm.custom.model(
        inputs={
            "interval": fm.custom.Decision("a time", search=(1, 1e3)),
            "shift": fm.custom.Number("a time"),
        },
        outputs={"cost": fm.custom.Result("cost", goal="min"), "risk": fm.custom.Result("risk")},
        example={"interval": 10, "shift": 8},
    )
    def shifts(interval, shift):
        return (100 + 9 * math.ceil(interval / shift)) / interval + interval / 500, interval

    limits = np.linspace(20, 200, 37) + 0.5
    best = fm.optimize(shifts, {"shift": 8}, require={"risk": {"at_most": limits}})
    expected = [min(shifts(x, 8)[0] for x in (limit, limit // 8 * 8)) for limit in limits]
    np.testing.assert_allclose(best.cost, expected, rtol=1e-8)


def test_a_limit_for_each_asset_in_memory_lazily_and_stored(tmp_path, monkeypatch):
    monkeypatch.setattr("fastmaint.runs.chunks.BYTES", 64)
    table = pd.DataFrame({"asset": list("abcd"), "Target": ["94%", "50%", "99.9%", "tbd"]})
    p = STOPS | {"failure_cost": [5, 6]}
    with pytest.warns(fm.InvalidRowsWarning, match="availability_at_least must be .* row 3"):
        best = fm.optimize(AGE, p, cases=table, require=at_least("Target"))
    assert status_of(best.isel(failure_cost=0)) == ["at_bound", "ok", "infeasible", "invalid"]
    study = {
        "model": AGE,
        "task": "optimize",
        "parameters": p,
        "cases": table,
        "require": at_least("Target"),
    }
    with pytest.warns(fm.InvalidRowsWarning):
        xr.testing.assert_equal(fm.run(study, tmp_path / "r").load(), best)
        summary = fm.run(study | {"summary": {"over": ["failure_cost"]}}, tmp_path / "s")
    assert summary.points_infeasible.values.tolist() == [0, 0, 2, 0]
    assert status_of(summary) == ["at_bound", "ok", "infeasible", "invalid"]
    assert "2 infeasible" in invoke("status", tmp_path / "r").stdout
    lazy = fm.optimize(
        AGE, p, require=at_least(xr.DataArray([0.94, 0.5, 0.999], dims="case").chunk(2))
    )
    np.testing.assert_array_equal(lazy.age.transpose(*best.age.dims), best.age.isel(case=slice(3)))


def test_each_row_may_have_its_own_family():
    table = pd.DataFrame(
        {
            "lifetime_family": ["weibull", "uniform"],
            "lifetime_shape": [2.5, None],
            "lifetime_scale": [1000, None],
            "lifetime_low": [None, 0],
            "lifetime_high": [None, 2000],
        }
    )
    costs, few = (
        {"preventive_cost": 1, "failure_cost": 5},
        {"failure_frequency": {"at_most": 5.5e-4}},
    )
    best = fm.optimize(AGE, costs, cases=table, require=few)
    assert best.age[1] == fm.optimize(AGE, costs | {"lifetime": uniform(0, 2000)}, require=few).age
    assert float(best.age[1]) == pytest.approx(4000 - 2 / 5.5e-4, rel=1e-8)


@pytest.mark.parametrize(
    ("require", "words"),
    [
        (0.94, "must be a mapping"),
        ({"availabilty": {"at_least": 0.9}}, "did you mean 'availability'"),
        ({"availability": 0.9}, "at_least"),
        ({"availability": {"min": 0.9}}, "at_most"),
        ({"availability": {"at_least": np.nan}}, "finite number"),
        ({"availability": {"at_least": "Target"}}, "there are no cases"),
        ({"availability": {"at_least": 0.9, "at_most": 0.8}}, "no room"),
        ({"age": {"at_most": 100}}, "bounds"),
        ({"due_in": {"at_least": 1}}, "unit_age"),
    ],
)
def test_mistakes(require, words):
    with pytest.raises(fm.InputError, match=words):
        fm.optimize(AGE, PUMP, require=require)


def test_free_intervals_are_refused():
    with pytest.raises(fm.InputError, match="a decision for each stage"):
        fm.optimize(
            IR, fm.example(IR) | {"spacing": "free"}, require={"repair_frequency": {"at_most": 1}}
        )
