import math

import mpmath as mp
import numpy as np
import pytest
from helpers import drawn_distribution, log_uniform, status_of
from kernels.test_global_optimum import assert_unbeaten
from scipy import stats

import fastmaint as fm

MODEL = "threshold_inspection"
EXAMPLE = fm.example(MODEL)


@pytest.mark.parametrize("interval", [1e-6, 3, 97, 2e4])
@pytest.mark.parametrize("threshold", [-40, 60, 190])
@pytest.mark.parametrize("failure_rate", [1 / 115, 1 / 1560 + 1e-15])
def test_the_papers_own_equations(interval, threshold, failure_rate):
    """Equations 13, 14, 23, 26 and 27, as ratios in which their common denominator cancels."""
    p = EXAMPLE | {"interval": interval, "threshold": threshold, "failure_rate": failure_rate}
    with mp.workdps(200):
        l1, l21, l22 = (mp.mpf(p[name]) for name in ("shock_rate", "defect_rate", "failure_rate"))
        a, b, d = l1 + l21, l1 + l22, l22 - l21
        e1, e2 = mp.exp(-a * interval), mp.exp(-b * interval)
        q1, q2 = mp.ncdf(mp.mpf(51 - threshold) / 12), mp.ncdf(mp.mpf(threshold - 83) / 16)
        normal = d * b * (1 - e1) * (1 - q2 * e2)
        expected = {
            "abnormal_availability": l21
            * ((1 - q2) * (b * (1 - e1) - a * (1 - e2)) + q2 * d * (1 - e1) * (1 - e2)),
            "repair_frequency": (1 - q2) * l21 * a * b * (e1 - e2),
            "false_alarm_frequency": q1 * d * a * b * e1 * (1 - q2 * e2),
            "inspection_frequency": a * b * (l22 * e1 - l21 * e2 - q2 * d * e1 * e2),
        }
    result = fm.evaluate(MODEL, p)
    for name, value in expected.items():
        ratio = float(result[name] / result.normal_availability)
        assert ratio == pytest.approx(float(value / normal), rel=1e-11, abs=0), name


@pytest.mark.parametrize("family", ["normal", "lognormal", "gamma", "weibull"])
def test_no_grid_point_beats_the_joint_optimum(family):
    rng, size = np.random.default_rng(8), 60
    p = {
        k: v * log_uniform(rng, 0.1, 10, size)
        for k, v in EXAMPLE.items()
        if not isinstance(v, dict)
    }
    higher = log_uniform(rng, 45, 150, size)
    if family == "normal":
        p["normal_reading"] = {"family": family, "mean": 50, "sd": log_uniform(rng, 1, 40, size)}
        p["abnormal_reading"] = {
            "family": family,
            "mean": higher,
            "sd": log_uniform(rng, 1, 40, size),
        }
    else:
        p["normal_reading"] = drawn_distribution(rng, family, size, 50)
        p["abnormal_reading"] = drawn_distribution(rng, "loglogistic", size, higher)
    grid = {
        "interval": np.geomspace(1e-3, 1e6, 250),
        "threshold": [-np.inf, *np.linspace(-50, 300, 350), np.inf],
    }
    assert_unbeaten(MODEL, p, grid, 1e-9)
    grid = {"interval": np.geomspace(1, 3000, 200), "threshold": np.linspace(20, 130, 300)}
    assert_unbeaten(MODEL, p, grid, 1e-9, {"interval": (1, 3000), "threshold": (20, 130)})


def test_limits():
    never = fm.optimize(MODEL, EXAMPLE | {"inspection_cost": 1e6})
    assert (status_of(never), float(never.interval), float(never.inspection_frequency)) == (
        "never",
        math.inf,
        0,
    )
    low = fm.optimize(MODEL, EXAMPLE, bounds={"threshold": (70, 100)})
    assert (status_of(low), float(low.threshold)) == ("at_bound", 70)
    blind = fm.optimize(
        MODEL,
        EXAMPLE
        | {"abnormal_reading": stats.norm(51, 12), "false_alarm_cost": 0, "false_alarm_time": 0},
    )
    assert (status_of(blind), float(blind.threshold)) == ("at_bound", -math.inf)


def test_either_decision_can_be_fixed():
    assert float(fm.optimize(MODEL, EXAMPLE | {"interval": 97.8168}).threshold) == pytest.approx(
        65.2316, abs=1e-4
    )
    assert float(fm.optimize(MODEL, EXAMPLE | {"threshold": 65.23156}).interval) == pytest.approx(
        97.8168, abs=1e-3
    )
