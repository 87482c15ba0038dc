import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from helpers import invoke, status_of

import fastmaint as fm
from fastmaint.runs import chunks

LABELS = ["=1+1", "0005", 'Zürich, "north"', "@x", "-a"]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "BYTES", 200)
    times = xr.DataArray([0.1, 0.2, -1, 0.3, 0.4], {"asset": ("case", LABELS)}, "case")
    params = fm.example("sequential_inspection") | {
        "repair_time": times,
        "inspection_time": [1e-3, 0.01],
    }
    study = {"model": "sequential_inspection", "task": "optimize", "parameters": params}
    with pytest.warns(fm.InvalidRowsWarning):
        study |= {"outputs": ["availability", "first_interval", "schedule"]}
        result = fm.run(study | {"bounds": {"inspections": [1, 3]}}, tmp_path / "r")
    assert result.status.data.npartitions > 1
    return result.load()


def export(folder, name):
    run = invoke("export", folder / "r", folder / name)
    assert run.exit_code == 0, run.stderr
    return folder / name


def check_table(table, stored):
    table = table.set_index(list(stored.status.dims)).to_xarray()
    np.testing.assert_array_equal(table.availability, stored.availability)
    np.testing.assert_array_equal(
        table.schedule_2, stored.schedule.isel({stored.schedule.dims[-1]: 1})
    )
    assert table.status.values.tolist() == status_of(stored)
    return table.asset.isel(inspection_time=0).values.tolist()


def test_netcdf(stored, tmp_path):
    with xr.open_dataset(export(tmp_path, "r.nc")) as copy:
        xr.testing.assert_equal(copy, stored)
        assert status_of(copy) == status_of(stored)
        assert copy.availability.attrs == stored.availability.attrs
        assert (copy.fastmaint_version, copy.complete) == (fm.__version__, "yes")
        assert "sequential_inspection" in copy.study


def test_parquet(stored, tmp_path):
    table = pq.read_table(export(tmp_path, "r.parquet"))
    assert check_table(table.to_pandas(), stored) == LABELS
    provenance = json.loads(table.schema.metadata[b"fastmaint"])
    assert provenance["attributes"]["model"] == "sequential_inspection"
    assert provenance["variables"]["first_interval"]["units"] == "time"


def test_csv_keeps_text_from_becoming_formulas(stored, tmp_path):
    table = pd.read_csv(export(tmp_path, "r.csv"), engine="pyarrow")  # which rounds correctly
    assert check_table(table, stored) == ["'=1+1", "0005", LABELS[2], "'@x", "'-a"]
    provenance = json.loads((tmp_path / "r.csv.json").read_text())
    assert provenance["attributes"]["fastmaint_version"] == fm.__version__


@pytest.mark.parametrize("suffix", ["nc", "parquet", "csv"])
def test_a_single_point_with_a_named_choice(suffix, tmp_path):
    study = {
        "model": "stored_component",
        "task": "optimize",
        "parameters": fm.example("stored_component"),
    }
    result, path = fm.run(study, tmp_path / "r").load(), export(tmp_path, f"r.{suffix}")
    copy = {"nc": xr.load_dataset, "parquet": pd.read_parquet, "csv": pd.read_csv}[suffix](path)
    assert copy["strategy"].item() == result.strategy.item()


def test_refusals_lose_nothing(stored, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    for result, file in [("r", "mine.csv"), ("r", "r.xls"), ("r", "no/r.nc"), ("none", "r.nc")]:
        assert invoke("export", tmp_path / result, tmp_path / file).exit_code == 2
    assert (tmp_path / "mine.csv").read_text() == "mine"
    assert {path.name for path in tmp_path.iterdir()} == {"r", "mine.csv"}
