import numpy as np
import pytest
import xarray as xr
from helpers import in_browser, invoke, with_policy

import fastmaint as fm

IR = "inspection_replacement"
RANGES = {"defect_rate": [5e-4, 9e-4], "repair_cost": [5e4, 9e4]}
NO_BLOCK = {
    "onset": {"family": "exponential", "mean": 3650},
    "delay": {"family": "exponential", "mean": 30},
    "inspection_cost": 20,
    "repair_cost": 1000,
    "failure_cost": 20000,
    "replacement_cost": 8000,
}
ENDLESS = {"model": "delay_time", "task": "optimize", "units": {"time": "days"}}
STUDIES = {
    "one optimum": {"task": "optimize", "parameters": fm.example(IR)},
    "free intervals": {"task": "optimize", "parameters": fm.example(IR) | {"spacing": "free"}},
    "near_optimal": {"task": "near_optimal", "parameters": fm.example(IR)},
    "sampled optima": {"task": "optimize", "parameters": fm.example(IR), "uncertain": RANGES},
    "samples": {"parameters": with_policy(IR) | {"interval": [10, 20]}, "uncertain": RANGES},
    "summary": {
        "parameters": with_policy(IR) | {"stages": [3, 9]},
        "uncertain": RANGES,
        "summary": {"over": ["sample"]},
    },
    "transient": {
        "task": "transient",
        "parameters": with_policy(IR),
        "transient": {"times": [0, 5, 9]},
    },
    "morris": {
        "task": "morris",
        "parameters": with_policy(IR) | {"stages": [3, 9]},
        "uncertain": RANGES,
    },
    "elasticities": {"task": "elasticities", "parameters": with_policy(IR)},
    "endless summary": ENDLESS
    | {"parameters": NO_BLOCK | {"inspection_cost": [10, 20, 500]}, "summary": {}},
    "endless among counts": {
        "model": "delay_time",
        "parameters": NO_BLOCK | {"periods": [1, 50, np.inf], "interval": [10, 20, 40]},
    },
    "robust list": {
        "model": "sequential_inspection",
        "task": "robust",
        "parameters": fm.example("sequential_inspection"),
        "uncertain": {"lifetime_shape": [1.5, 2.5]},
    },
    "one value": {"parameters": with_policy(IR)},
    "no objective": {
        "parameters": with_policy(IR) | {"stages": [3, 9]},
        "outputs": ["repair_frequency"],
    },
    "never": {"task": "optimize", "parameters": fm.example(IR) | {"inspection_cost": 1e7}},
    "break_even": {
        "task": "break_even",
        "parameters": fm.example(IR),
        "break_even": {"parameter": "inspection_cost"},
    },
}


def page_of(study, folder):
    fm.run({"model": IR} | study, folder / "r")
    run = invoke("report", folder / "r", "--out", folder / "r.html")
    assert run.exit_code == 0, run.stderr
    return (folder / "r.html").read_text()


@pytest.mark.parametrize("name", STUDIES)
def test_every_kind_of_result_has_a_page_and_exports(name, tmp_path):
    page = page_of(STUDIES[name], tmp_path)
    assert ("<img" in page) == (list(STUDIES).index(name) < 12)
    assert (": run to failure" in page) == (name == "never")
    assert f"fastmaint {fm.__version__}" in page
    for suffix in ("nc", "csv"):
        assert invoke("export", tmp_path / "r", tmp_path / f"r.{suffix}").exit_code == 0


def test_users_text_stays_text_in_a_browser(tmp_path):
    attack = "<script>document.title='ran'</script> $\\frac$ {0}"
    costs = xr.DataArray([400.0, 800], {"asset": ("case", [attack, "b"])}, "case")
    study = {"task": "optimize", "title": attack, "units": {"currency": "$<b>$", "time": "{x}"}}
    study |= {
        "parameters": fm.example(IR) | {"inspection_cost": costs},
        "bounds": {"stages": [1, 5]},
    }
    page = page_of(study, tmp_path)
    assert page.count("<script") == 1  # ours, which alone the page's policy lets run
    assert "<b>" not in page
    assert "on a limit of the search" in page
    shown = in_browser(tmp_path / "r.html")
    assert "<title>&lt;script&gt;" in shown
    assert shown.count("<img") == 4


def test_a_report_replaces_only_a_report(tmp_path):
    page_of(STUDIES["one value"], tmp_path)
    assert invoke("report", tmp_path / "r", "--out", tmp_path / "r.html").exit_code == 0
    (tmp_path / "r.html").write_text("mine")
    assert invoke("report", tmp_path / "r", "--out", tmp_path / "r.html").exit_code == 2
    assert (tmp_path / "r.html").read_text() == "mine"


def test_a_report_reads_only_slices(tmp_path, monkeypatch):
    monkeypatch.setattr("fastmaint.runs.chunks.BYTES", 400)
    axes = {
        "stages": range(10, 15),
        "interval": np.linspace(10, 50, 9),
        "defect_rate": np.linspace(4e-4, 9e-4, 6),
    }
    fm.run(
        {"model": IR, "outputs": ["income_rate"], "parameters": with_policy(IR) | axes},
        tmp_path / "r",
    )
    chunks = sorted(path for path in (tmp_path / "r/income_rate/c").rglob("*") if path.is_file())
    chunks[-1].write_bytes(b"reading this would fail")
    assert invoke("report", tmp_path / "r", "--out", tmp_path / "r.html").exit_code == 0


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (STUDIES["endless among counts"], "inspect every 20 time units; never replace as a block."),
        (STUDIES["endless summary"], "At some points, never replace as a block"),
        (STUDIES["robust list"], "The inspections fall at these ages (time units): 0.1"),
        (ENDLESS | {"parameters": NO_BLOCK}, "inspect every 18.6 days; never replace as a block"),
        (
            ENDLESS | {"parameters": NO_BLOCK | {"inspection_cost": [10, 20, 500]}},
            "At 2 of them, never replace as a block. At 1 of them, doing nothing is best",
        ),
        (
            ENDLESS
            | {"task": "robust", "parameters": NO_BLOCK, "uncertain": {"repair_cost": [900, 1100]}},
            "inspect every 18.6 days; never replace as a block",
        ),
        (
            {
                "task": "optimize",
                "parameters": fm.example(IR),
                "outputs": ["income_rate"],
                "bounds": {"interval": [100, 200]},
            },
            "limit of the search",
        ),
        (
            {
                "model": "delay_time",
                "task": "optimize",
                "parameters": fm.example("delay_time") | {"replacement_cost": 1e6},
            },
            "The best policy",
        ),
        (
            {
                "model": "threshold_inspection",
                "task": "optimize",
                "parameters": fm.example("threshold_inspection")
                | {"abnormal_reading_mean": 55, "false_alarm_cost": 50},
            },
            "threshold -∞",
        ),
        (
            {
                "parameters": with_policy(IR) | {"interval": [10, 20, 40, 80]},
                "uncertain": {"defect_rate": [1e-4, 2e-3]},
            },
            "best mean income rate is 25",
        ),
        (
            {
                "model": "stored_component",
                "task": "optimize",
                "parameters": fm.example("stored_component"),
                "uncertain": {"maintenance_cost": [0.005, 0.02]},
            },
            "strategy passive at",
        ),
        (
            {
                "task": "optimize",
                "summary": {},
                "parameters": fm.example(IR)
                | {
                    "repair_cost": xr.DataArray([9e4, 5e4], {"asset": ("case", ["a", "b"])}, "case")
                },
            },
            "best at asset b",
        ),
        (
            {
                "task": "robust",
                "parameters": fm.example(IR)
                | {"shock_rate": xr.DataArray([-1, 0], {"asset": ("case", ["a", "b"])}, "case")},
                "uncertain": RANGES,
            },
            "This is for asset b",
        ),
    ],
)
@pytest.mark.filterwarnings(
    "ignore::fastmaint.InvalidRowsWarning", "ignore::fastmaint.AnalysisWarning"
)
def test_what_the_page_says(study, words, tmp_path):
    assert words in page_of(study, tmp_path)
