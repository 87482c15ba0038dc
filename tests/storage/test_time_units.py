"""Numbers stay numbers whatever their unit is called, and labels of dates stay dates."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import invoke, with_policy

import fastmaint as fm

MODEL = "age_replacement"
DAYS = pd.to_datetime(["2021-03-04 05:06:07.123", "1960-01-01 00:00:00.000", None])
LABELS = {"dates": DAYS.to_numpy(), "durations": (DAYS - DAYS[1]).to_numpy()}


def exported(store, suffix):
    path = store.with_suffix(suffix)
    run = invoke("export", store, path)
    assert run.exit_code == 0, run.stderr
    return path


@pytest.mark.parametrize("unit", ["hours", "days", "hours since overhaul", "days since 2020-01-01"])
def test_a_unit_converts_nothing(unit, tmp_path):
    params = fm.example(MODEL) | {"lifetime_scale": [1.5, 900], "lifetime_shape": [0.5, 3]}
    study = {"model": MODEL, "task": "optimize", "parameters": params, "units": {"time": unit}}
    result, expected = fm.run(study, tmp_path / "r"), fm.optimize(MODEL, params)
    xr.testing.assert_equal(result, expected)
    assert result.age.units == result.lifetime_scale.units == unit
    assert invoke("report", tmp_path / "r", "--out", tmp_path / "r.html").exit_code == 0
    ages = pd.read_parquet(exported(tmp_path / "r", ".parquet")).age
    np.testing.assert_array_equal(ages, expected.age.values.ravel())
    for path, engine in ((tmp_path / "r", "zarr"), (exported(tmp_path / "r", ".nc"), "netcdf4")):
        with xr.open_dataset(path, engine=engine, decode_timedelta=False) as plain:
            xr.testing.assert_equal(plain, expected)


def test_a_store_that_holds_since_in_its_units_opens(tmp_path):
    """As 0.1.0 wrote it."""
    study = {"model": MODEL, "parameters": with_policy(MODEL) | {"age": [1.0, 2.5]}}
    study |= {"units": {"time": "hours since overhaul"}}
    fm.run(study, tmp_path / "r")
    for path in (tmp_path / "r").rglob("zarr.json"):
        text = json.dumps(json.loads(path.read_text())).replace("Since", "since")
        path.write_text(text.replace("units_as_typed", "unused"))
    result = fm.run(study, tmp_path / "r")
    assert (result.age.values.tolist(), result.age.units) == ([1, 2.5], "hours since overhaul")


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("is_index", [False, True])
def test_labels_of_time_are_stored_and_exported(kind, is_index, tmp_path):
    labels, dim = LABELS[kind], "when" if is_index else "case"
    costs = xr.DataArray([5.0, 3, 9], {"when": (dim, labels)}, dim)
    study = {"model": MODEL, "parameters": with_policy(MODEL) | {"failure_cost": costs}}
    result = fm.run(study, tmp_path / "r")
    assert "when" in result.coords
    copies = [result, xr.load_dataset(exported(tmp_path / "r", ".nc"))]
    for copy in (*copies, pd.read_parquet(exported(tmp_path / "r", ".parquet"))):
        np.testing.assert_array_equal(copy["when"], labels)
    assert len(pd.read_csv(exported(tmp_path / "r", ".csv"))) == 3
    assert invoke("report", tmp_path / "r", "--out", tmp_path / "r.html").exit_code == 0
    summary = fm.run(study | {"summary": {}}, tmp_path / "s")
    if is_index:
        assert summary.when_at_best == labels[1]
        assert xr.load_dataset(exported(tmp_path / "s", ".nc")).when_at_best == labels[1]
        assert invoke("report", tmp_path / "s", "--out", tmp_path / "s.html").exit_code == 0


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2020", periods=3, tz="Europe/Oslo"),
        pd.period_range("2020", periods=3, freq="Q"),
        pd.date_range("2020", periods=3).date,
        pd.CategoricalIndex(["a", "b", "c"]),
    ],
    ids=["zone", "period", "date", "category"],
)
def test_other_labels_are_stored_as_text(labels, tmp_path):
    costs = xr.DataArray([5.0, 3, 9], {"時期": labels}, "時期")
    study = {"model": MODEL, "parameters": with_policy(MODEL) | {"failure_cost": costs}}
    fm.run(study, tmp_path / "r")
    stored = xr.load_dataset(exported(tmp_path / "r", ".nc"))["時期"]
    assert stored.values.tolist() == [str(label) for label in labels]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Stored array")
        assert fm.run(study | {"summary": {}}, tmp_path / "s")["時期_at_best"] == str(labels[1])
