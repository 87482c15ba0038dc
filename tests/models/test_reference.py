"""Values from a separate derivation: 60-digit arithmetic, and fine meshes for `delay_time`."""

import json

import pytest
from helpers import ROOT, status_of
from scipy import stats

import fastmaint as fm

CASES = json.loads((ROOT / "tests/data/reference_cases.json").read_text())


def as_given(value):
    if isinstance(value, dict) and "scipy" in value:
        return getattr(stats, value["scipy"])(*value["args"], **value["kwds"])
    return value


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']}: {case['why']}")
def test_reference_case(case):
    model, params = case["model"], {name: as_given(value) for name, value in case["params"].items()}
    if case["call"] == "evaluate":
        result = fm.evaluate(model, params, outputs=list(case["expect"]))
    else:
        result = fm.optimize(model, params, bounds=case.get("bounds"), require=case.get("require"))
    for name, expected in case["expect"].items():
        floor = 0
        if model == "delay_time" and name.endswith("_frequency"):
            floor = 1e-9 / (params["periods"] * params["interval"])
        assert float(result[name]) == pytest.approx(expected, rel=case["rtol"], abs=floor), name
    for name, expected in case.get("at", {}).items():
        assert float(result[name]) == pytest.approx(expected, rel=1e-3), name
    assert status_of(result) == case.get("status", "ok")
