"""`current`, `unit_age`, and what they add."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import status_of, with_policy
from lives import weibull

import fastmaint as fm
from fastmaint.models import MODELS

AGE, SEQUENTIAL = "age_replacement", "sequential_inspection"
COSTS = {"lifetime": {"family": "weibull", "shape": 2.5}, "preventive_cost": 1, "failure_cost": 5}
FLEET = pd.DataFrame(
    {
        "Asset": ["a", "b", "c"],
        "lifetime_scale": [1000, 2000, 500],
        "Age": [100, 1500, 0],
        "Interval today (h)": ["800", "inf", "100"],
    }
)
TODAY = {"columns": {"Age": "unit_age"}, "current": {"age": "Interval today (h)"}}


@pytest.mark.parametrize("model", MODELS)
def test_the_saving_is_the_difference_of_two_evaluations(model):
    policy = {
        n: "passive" if isinstance(v, str) else 2 * v for n, v in MODELS[model].policy.items()
    }
    best, name = fm.optimize(model, fm.example(model), current=policy), MODELS[model].objectives[0]
    today = fm.evaluate(model, fm.example(model) | policy)[name]
    assert best[f"current_{name}"] == today
    assert best.saving == abs(best[name] - today) > 0
    assert best.saving.units == today.units
    assert fm.evaluate(model, fm.example(model) | policy, current=MODELS[model].policy).saving != 0


def test_columns_give_what_is_saved_and_what_is_due(tmp_path):
    best = fm.optimize(AGE, COSTS, cases=FLEET, **TODAY)
    ages = xr.DataArray([800, np.inf, 100], dims="case")
    today = fm.evaluate(AGE, COSTS | {"age": ages}, cases=FLEET[["lifetime_scale"]]).cost_rate
    np.testing.assert_array_equal(best.saving, today - best.cost_rate)
    np.testing.assert_array_equal(best.due_in, [best.age[0] - 100, 0, best.age[2]])
    assert "Interval today (h) as current_age" in best.table_columns
    study = {"model": AGE, "task": "optimize", "parameters": COSTS, "cases": FLEET} | TODAY
    xr.testing.assert_equal(fm.run(study, tmp_path / "r").load(), best)
    total = fm.run(study | {"summary": {}}, tmp_path / "s")
    assert float(total.saving_mean) == pytest.approx(float(best.saving.mean()))
    with pytest.raises(fm.InputError, match="current_age"):
        fm.run(
            study
            | {
                "current": {"age": 5},
                "columns": {"Age": "unit_age", "Interval today (h)": "label"},
            },
            tmp_path / "r",
        )


def test_a_series_of_the_table_stays_with_its_rows_and_a_list_is_an_axis():
    table = FLEET[["lifetime_scale"]].set_index(pd.Index([7, 8, 9]))
    assert fm.optimize(
        AGE, COSTS, cases=table, current={"age": table.lifetime_scale}
    ).saving.dims == ("case",)
    best = fm.optimize(AGE, COSTS, cases=table, current={"age": [300, 600]}, outputs=["age"])
    assert (set(best), best.saving.shape) == (
        {"age", "cost_rate", "current_cost_rate", "saving", "status"},
        (3, 2),
    )


def test_a_bad_cell_makes_only_its_row_invalid():
    table = FLEET.assign(**{"Age": [100, -1, 0], "Interval today (h)": ["", "9", "100"]})
    with pytest.warns(fm.InvalidRowsWarning, match="unit_age .* row 1 .* current_age .* row 0"):
        best = fm.optimize(AGE, COSTS, cases=table, **TODAY)
    assert status_of(best) == ["invalid", "invalid", "ok"]
    assert (
        best.saving.notnull().values.tolist()
        == best.age.notnull().values.tolist()
        == [False, False, True]
    )


def test_price_axes_of_an_evaluation():
    p = with_policy(AGE) | {"age": [0.3, 0.6], "failure_cost": [5, 9, 20]}
    found, idle = (
        fm.evaluate(AGE, p, current={"age": np.inf}),
        fm.evaluate(AGE, p | {"age": np.inf}),
    )
    np.testing.assert_allclose(
        found.saving, (idle.cost_rate - found.cost_rate).transpose(*found.saving.dims)
    )


@pytest.mark.parametrize(
    ("model", "given", "current"),
    [
        (SEQUENTIAL, {}, {"schedule": [0.2, 0.1]}),
        (SEQUENTIAL, {"spacing": "periodic"}, {"schedule": [0.2, 0.1]}),
        (SEQUENTIAL, {}, {"inspections": 4, "first_interval": 0.1, "spacing": "periodic"}),
        (SEQUENTIAL, {"schedule": [0.3, 0.1]}, {"inspections": 4, "first_interval": 0.1}),
        ("inspection_replacement", {"spacing": "free"}, {"stages": 8, "interval": 168}),
        ("stored_component", {"strategy": "passive"}, {"strategy": "redundant"}),
    ],
)
def test_today_may_follow_another_kind_of_policy(model, given, current):
    name = MODELS[model].objectives[0]
    best = fm.optimize(model, fm.example(model) | given, current=current)
    assert best[f"current_{name}"] == fm.evaluate(model, fm.example(model) | current)[name]


@pytest.mark.parametrize(
    ("model", "current", "words"),
    [
        (AGE, 500, "must be a mapping"),
        (AGE, {}, "age .* is missing"),
        (AGE, {"aeg": 5}, "did you mean 'age'"),
        (AGE, {"age": -5}, "current_age is -5"),
        (AGE, {"age": "Interval"}, "there are no cases"),
        ("delay_time", {"interval": 5}, "for current, periods .* is missing"),
        ("stored_component", {"strategy": "pasive"}, "passive"),
    ],
)
def test_mistakes(model, current, words):
    with pytest.raises(fm.InputError, match=words):
        fm.optimize(model, fm.example(model), current=current)


def test_a_header_that_is_not_there_or_is_taken():
    with pytest.raises(fm.InputError, match=r"did you mean 'Interval today \(h\)'"):
        fm.optimize(
            AGE, COSTS, cases=FLEET, columns={"Age": "label"}, current={"age": "Interval todya (h)"}
        )
    with pytest.raises(fm.InputError, match="is both unit_age and current_age"):
        fm.optimize(AGE, COSTS, cases=FLEET, columns={"Age": "unit_age"}, current={"age": "Age"})


def test_an_age_column_that_fixes_the_decision_is_warned_of():
    table = FLEET.iloc[:2, :3]
    with pytest.warns(fm.ModelWarning, match='optimize chooses nothing.*"Age" = "unit_age"'):
        assert fm.optimize(AGE, COSTS, cases=table).age.values.tolist() == [100, 1500]
    assert "caution" not in fm.optimize(AGE, COSTS, cases=table, columns={"Age": "age"}).attrs
    assert "caution" not in fm.evaluate(AGE, COSTS, cases=table).attrs


def test_labels_like_the_units_age_stay_labels():
    table = pd.DataFrame({"lifetime_scale": [1, 2], "Unit age (y)": [3, 4], "saving": ["x", "y"]})
    with pytest.warns(fm.ModelWarning, match="if it is unit_age"):
        best = fm.optimize(AGE, COSTS, cases=table, current={"age": 1})
    assert ("due_in" in best, best.saving_label.values.tolist()) == (False, ["x", "y"])
    worded = pd.DataFrame({"lifetime_scale": [1, 2], "Unit age": ["old", "new"]})
    assert status_of(fm.optimize(AGE, COSTS, cases=worded)) == ["ok", "ok"]


def test_what_is_due_under_periodic_replacement():
    p = {
        "lifetime": weibull([0.9, 2], 100),
        "repair_cost": 1,
        "replacement_cost": 4,
        "unit_age": [50, 300],
    }
    np.testing.assert_allclose(
        fm.optimize("minimal_repair", p).due_in, [[np.inf, np.inf], [150, 0]]
    )
