"""A planner's own headers, and the slips that would otherwise pass without a word."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import invoke, status_of

import fastmaint as fm

MODEL = "age_replacement"
SHARED = {"lifetime": {"family": "weibull"}, "failure_cost": 30000}
PUMPS = pd.DataFrame(
    {"Tag": ["P1", "P2"], "Beta": [2.5, 3], "Eta (h)": [20000, 9000], "PM cost": [3000, 1500]}
)
COLUMNS = {"Beta": "lifetime_shape", "Eta (h)": "lifetime_scale", "PM cost": "preventive_cost"}
ONE = {"lifetime": {"family": "weibull", "shape": 2.5, "scale": 20000}, "failure_cost": 30000}
ONE |= {"preventive_cost": 3000}
STUDY = """
model = "age_replacement"
task = "optimize"
cases = "pumps.csv"
[columns]
Beta = "lifetime_shape"
"eta (H)" = "lifetime_scale"
"PM cost" = "preventive_cost"
[parameters]
lifetime = { family = "weibull" }
failure_cost = 30000
"""


def best_ages():
    return fm.optimize(MODEL, SHARED, cases=PUMPS.rename(columns=COLUMNS)).age.values


@pytest.mark.parametrize(
    ("call", "arguments"),
    [
        (fm.evaluate, [SHARED | {"age": 5000}]),
        (fm.simulate, [SHARED | {"age": 5000}]),
        (fm.optimize, [SHARED]),
        (fm.near_optimal, [SHARED]),
        (fm.elasticities, [SHARED | {"age": 5000}, "failure_cost"]),
        (fm.break_even, [SHARED, "failure_cost"]),
        (fm.robust, [SHARED, {"failure_cost": (2e4, 4e4)}]),
        (fm.morris, [SHARED | {"age": 5000}, {"failure_cost": (2e4, 4e4)}]),
        (fm.sobol, [SHARED | {"age": 5000}, {"failure_cost": (2e4, 4e4)}]),
    ],
)
@pytest.mark.filterwarnings("ignore::fastmaint.AnalysisWarning")
def test_columns_act_as_renaming_does(call, arguments):
    found = call(MODEL, *arguments, cases=PUMPS, columns=COLUMNS)
    xr.testing.assert_equal(found, call(MODEL, *arguments, cases=PUMPS.rename(columns=COLUMNS)))
    assert "Eta (h) as lifetime_scale" in found.table_columns
    assert found.table_columns.endswith("Only labels: Tag.")


def test_any_column_can_be_a_label():
    table = PUMPS.assign(
        **{"Age": [100, 200], "Failure cost (2019)": [1, 2], "Preventive cost": [7, 8]}
    )
    labels = dict.fromkeys(table.columns[4:], "label")
    found = fm.optimize(MODEL, SHARED, cases=table, columns=COLUMNS | labels)
    np.testing.assert_array_equal(found.age, best_ages())
    assert found.age_label.values.tolist() == [100, 200]


@pytest.mark.parametrize(
    ("columns", "told"),
    [
        (None, "'Beta', 'Eta \\(h\\)', 'PM cost' hold numbers, but feed no parameter"),
        (COLUMNS | {"Bta": "label"}, "unknown header .* 'Bta'"),
        (COLUMNS | {"Beta": "lifetime_shap"}, "did you mean 'lifetime_shape'"),
        (COLUMNS | {"Beta": "lifetime_scale"}, "lifetime_scale twice"),
        (COLUMNS | {"Beta": "failure_cost"}, "failure_cost is given both"),
        (["Beta"], "a mapping"),
    ],
)
def test_mistakes_in_columns(columns, told):
    with pytest.raises(fm.InputError, match=told):
        fm.optimize(MODEL, SHARED, cases=PUMPS, columns=columns)


def test_columns_need_cases():
    with pytest.raises(fm.InputError, match="no cases"):
        fm.optimize(MODEL, ONE, columns=COLUMNS)


@pytest.mark.parametrize("units", [";-;h;EUR", "text;[1];(hours);[k€]", ";;Hours;$/event"])
def test_a_study_finds_its_headers_skips_their_units_and_says_so(
    units, tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    header, *rows = PUMPS.to_csv(index=False, sep=";").splitlines()
    (tmp_path / "pumps.csv").write_text(
        "\n".join(["Pumps;of;the;north;site", header, units, *rows])
    )
    (tmp_path / "s.toml").write_text(STUDY)
    run = invoke("run", "s.toml", "--out", "r.zarr")
    assert "Beta as lifetime_shape" in run.stdout and "Tag." in run.stdout
    assert "row 3 of pumps.csv holds units" in run.stderr + caplog.text
    np.testing.assert_array_equal(fm.run("s.toml", "r.zarr").age, best_ages())
    frame = pd.read_csv("pumps.csv", sep=";", skiprows=1)
    np.testing.assert_array_equal(
        fm.optimize(MODEL, SHARED, cases=frame, columns=COLUMNS).age, best_ages()
    )


@pytest.mark.parametrize(
    "cells", [["TBD", "n/a", "?"], ["-", "", None], [2, "h", 5], ["(5)", "", ""]]
)
def test_a_first_row_that_lacks_its_numbers_is_still_an_asset(cells):
    table = pd.concat([pd.DataFrame([["P0", *cells]], columns=PUMPS.columns), PUMPS.astype(object)])
    with pytest.warns(fm.InvalidRowsWarning):
        found = fm.optimize(MODEL, SHARED, cases=table.reset_index(drop=True), columns=COLUMNS)
    assert status_of(found) == ["invalid", "ok", "ok"]


@pytest.mark.parametrize(
    ("call", "change", "options", "told"),
    [
        (fm.optimize, {"discount_rate": 0.05}, {}, "is 864, .* 5% a year is log"),
        (fm.evaluate, {"discount_rate": [1e-6, 0.05], "age": 5000}, {}, "per unit of time"),
        (fm.optimize, {}, {"objective": "availability"}, "1 at every age"),
        (
            fm.optimize,
            {"lifetime_shape": PUMPS.Beta, "preventive_cost": PUMPS["PM cost"]},
            {},
            "as cases",
        ),
    ],
)
def test_a_likely_slip_is_warned_of(call, change, options, told):
    with pytest.warns(fm.ModelWarning, match=told):
        assert "caution" in call(MODEL, ONE | change, **options).attrs


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({"discount_rate": np.log(1.05) / 8760}, {}),
        ({"repair_time": 9}, {"objective": "availability"}),
        ({"lifetime_shape": PUMPS.Beta, "preventive_cost": pd.Series([1000, 2000, 3000])}, {}),
    ],
)
def test_what_is_meant_is_not(change, options):
    assert "caution" not in fm.optimize(MODEL, ONE | change, **options).attrs
