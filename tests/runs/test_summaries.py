import numpy as np
import pytest
import xarray as xr
from helpers import cases, status_of, with_policy

import fastmaint as fm
from fastmaint.runs import chunks, streaming_statistics

IR = "inspection_replacement"
AXES = {
    "interval": np.geomspace(2, 400, 23),
    "stages": range(1, 14),
    "repair_cost": [1e4, 7e4, 9e5],
    "interval_cv": [0, 1],
}
STUDY = {
    "model": IR,
    "outputs": ["income_rate", "normal_availability"],
    "parameters": with_policy(IR) | AXES,
}


@pytest.mark.parametrize("over", [list(AXES), ["interval", "stages"], ["repair_cost"]])
@pytest.mark.parametrize("size", [3000, 1 << 20])
def test_a_summary_equals_numpy_on_the_whole_grid(over, size, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "BYTES", size)
    summary = {"over": over, "bins": 20, "range": {"normal_availability": [0.9, 1]}}
    result = fm.run(STUDY | {"summary": summary}, tmp_path / "r").load()
    whole = fm.evaluate(IR, STUDY["parameters"])
    for name in STUDY["outputs"]:
        for statistic in ("mean", "std", "min", "max"):
            # Without the shift, NumPy finds a spread in equal values.
            shift = whole[name].min(over) * (statistic == "std")
            expected = getattr(whole[name] - shift, statistic)(over)
            np.testing.assert_allclose(result[f"{name}_{statistic}"], expected, 1e-12, 1e-15)
        lower = result[f"{name}_bin"]
        edges = [*lower.values, lower.values[-1] + lower.bin_width]
        rows = whole[name].stack(all=over).to_numpy()
        expected = np.apply_along_axis(lambda row, e=edges: np.histogram(row, e)[0], -1, rows)
        np.testing.assert_array_equal(result[f"{name}_histogram"], expected)
    assert result.income_rate_histogram.sum() == whole.status.size == result.points_ok.sum()
    assert result.income_rate_bin.bin_width < 2.2 * np.ptp(whole.income_rate.values) / 20
    best = whole.sel({dim: result[f"{dim}_at_best"] for dim in over})
    np.testing.assert_array_equal(best.income_rate, result.income_rate_max)
    np.testing.assert_array_equal(best.income_rate, result.income_rate_best)
    np.testing.assert_array_equal(best.normal_availability, result.normal_availability_at_best)
    assert not (tmp_path / "r/_fastmaint/parts").exists()


def test_never_and_invalid_points_spoil_nothing(tmp_path):
    life = {"family": "weibull", "shape": [0.8, 3], "scale": 100}
    params = {"lifetime": life, "preventive_cost": cases([1, -1]), "failure_cost": [5, 9]}
    study = {"model": "age_replacement", "task": "optimize", "parameters": params}
    with pytest.warns(fm.InvalidRowsWarning, match="preventive_cost"):
        result = fm.run(
            study | {"summary": {"over": ["lifetime_shape", "failure_cost"]}}, tmp_path / "r"
        )
    finite = fm.optimize(
        "age_replacement", params | {"lifetime_shape": 3, "preventive_cost": 1}
    ).age
    assert status_of(result) == ["never", "invalid"]
    np.testing.assert_allclose(result.age_mean, [finite.mean(), np.nan])
    np.testing.assert_array_equal(result.age_max, [np.inf, np.nan])
    np.testing.assert_array_equal(result.points_never, [2, 0])
    np.testing.assert_array_equal(result.lifetime_shape_at_best, [3, np.nan])


def test_a_large_mean_does_not_swamp_the_spread():
    values = 1e9 + np.random.default_rng(0).normal(size=(1, 50_000))
    assert streaming_statistics.moments(values)[0, streaming_statistics.SQUARES] == pytest.approx(
        np.var(values - 1e9) * 5e4, 1e-8
    )
    assert (
        streaming_statistics.moments(np.full((1, 5000), 0.1))[0, streaming_statistics.SQUARES] == 0
    )


def test_the_thread_count_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "BYTES", 2000)
    results = []
    for count in (1, 5):
        monkeypatch.setattr("fastmaint.engine.threads.available", lambda count=count: count)
        results.append(fm.run(STUDY | {"summary": {}}, tmp_path / str(count)).load())
    xr.testing.assert_identical(*results)


@pytest.mark.parametrize(
    ("summary", "message"),
    [
        ({"over": ["intervall"]}, "did you mean 'interval'"),
        ({"range": {"income_rate": [3, 1]}}, r"must be \[low, high\]"),
        ({"bins": 1}, "summary.bins is 1"),
    ],
)
def test_mistakes(summary, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fm.run(STUDY | {"summary": summary}, tmp_path / "r")
