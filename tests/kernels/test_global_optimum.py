"""No point of a dense grid beats the optimum, on inputs drawn far from the examples."""

import numpy as np
import pytest
from helpers import TIME_FAMILIES, cases, drawn_distribution, log_uniform, status_of

import fastmaint as fm
from fastmaint.models import MODELS


def assert_unbeaten(model, params, grid, tolerance, bounds=None, objective=None):
    best = fm.optimize(model, params, bounds=bounds, objective=objective)
    name = best.attrs["objective"]
    sign = 1 if MODELS[model].output[name].goal == "max" else -1
    rival = (sign * fm.evaluate(model, params | grid, outputs=[name])[name]).max(
        list(grid), skipna=False
    )
    assert (rival - sign * best[name] <= tolerance * abs(best[name])).all()
    assert set(status_of(best)) <= {"ok", "at_bound", "never"}
    for decision, (low, high) in (bounds or {}).items():
        assert ((best[decision] >= low) & (best[decision] <= high)).all()
    return best


@pytest.mark.parametrize("cv", [0, 0.4, 2])
def test_inspection_replacement(cv):
    rng, size = np.random.default_rng(2), 120
    params = {
        name: log_uniform(rng, 0.95, 1.2, size)
        if name.endswith("growth")
        else value * log_uniform(rng, 0.05, 20, size)
        for name, value in fm.example("inspection_replacement").items()
    } | {"interval_cv": cv}
    grid = {"stages": [*range(1, 41), 100], "interval": [*np.geomspace(0.01, 1e7, 900), np.inf]}
    best = assert_unbeaten("inspection_replacement", params, grid, 1e-9)
    assert {"ok", "never"} <= set(status_of(best))
    grid = {"stages": range(2, 31), "interval": np.geomspace(0.5, 2000, 900)}
    bounds = {"stages": (2, 30), "interval": (0.5, 2000)}
    assert_unbeaten("inspection_replacement", params, grid, 1e-9, bounds)


@pytest.mark.parametrize("onset", TIME_FAMILIES)
def test_delay_time(onset):
    rng, size = np.random.default_rng(3), 12
    delay = TIME_FAMILIES[TIME_FAMILIES.index(onset) - 1]
    params = {
        "onset": drawn_distribution(rng, onset, size, 1),
        "delay": drawn_distribution(rng, delay, size, log_uniform(rng, 0.03, 3, size)),
        "detection": log_uniform(rng, 0.3, 1.3, size).clip(0, 1),
        "clock": cases(rng.choice(["age", "calendar"], size)),
        "inspection_cost": log_uniform(rng, 0.001, 0.1, size),
        "repair_cost": log_uniform(rng, 0.02, 0.6, size),
        "replacement_cost": log_uniform(rng, 0.02, 1, size),
        "failure_cost": 1,
    }
    grid = {"periods": range(1, 13), "interval": np.geomspace(0.02, 8, 250)}
    assert_unbeaten("delay_time", params, grid, 1e-6, {"periods": (1, 12), "interval": (0.02, 8)})
    grid = {"periods": range(1, 61), "interval": [*np.geomspace(0.005, 3, 60), np.inf]}
    assert_unbeaten("delay_time", params, grid, 1e-6)


@pytest.mark.parametrize("spacing", ["recursive", "periodic"])
@pytest.mark.parametrize("family", TIME_FAMILIES)
def test_sequential_inspection(family, spacing):
    rng, size = np.random.default_rng(4), 25
    params = {
        "lifetime": drawn_distribution(rng, family, size, 1),
        "inspection_time": log_uniform(rng, 1e-5, 0.05, size),
        "repair_time": log_uniform(rng, 0.01, 1, size),
        "preventive_time": log_uniform(rng, 0.001, 0.1, size),
        "spacing": spacing,
    }
    grid = {"inspections": [*range(1, 31), 100], "first_interval": np.geomspace(1e-4, 30, 1500)}
    assert_unbeaten("sequential_inspection", params, grid, 1e-9)
    assert_unbeaten(
        "sequential_inspection",
        params | {"inspections": 8},
        {"first_interval": grid["first_interval"]},
        1e-9,
    )
    params |= {
        "inspection_cost": log_uniform(rng, 1e-4, 0.3, size),
        "repair_cost": log_uniform(rng, 0.01, 1, size),
        "preventive_cost": log_uniform(rng, 0.003, 0.3, size),
        "downtime_cost": 1,
    }
    assert_unbeaten("sequential_inspection", params, grid, 1e-9, objective="cost_rate")


def test_a_count_that_still_rises_keeps_the_scan_going():
    """Many stages with growing intervals want a first interval far below that of one stage."""
    p = fm.example("inspection_replacement") | {"interval_growth": 1.2, "failure_rate_growth": 1.0}
    p |= {"defect_rate_growth": 0.93, "repair_time_growth": 1, "defect_rate": 0.0075}
    p |= {"failure_rate": np.geomspace(1e-4, 1e-2, 12), "inspection_cost": np.geomspace(1, 1e3, 12)}
    p |= {"replacement_cost": np.geomspace(1e4, 1e6, 6), "repair_cost": 300, "abnormal_income": 500}
    best = fm.optimize("inspection_replacement", p, bounds={"stages": (1, 40)}).income_rate
    axes = {"stages": range(1, 41), "interval": np.geomspace(1e-3, 1e3, 300)}
    grid = fm.evaluate("inspection_replacement", p | axes, outputs=["income_rate"]).income_rate
    assert (best >= grid.max(["stages", "interval"]) - 1e-9 * abs(best)).all()


def test_two_counts_that_cross_between_samples():
    """At every sample near the peak nine stages lead, yet eight are best."""
    p = {"defect_rate": 0.001899085, "shock_rate": 0.000172336, "failure_rate": 0.2094811}
    p |= {
        "defect_rate_growth": 1.4822676,
        "shock_rate_growth": 1.1092179,
        "failure_rate_growth": 1.2854968,
    }
    p |= {"interval_growth": 0.9462184, "repair_time": 22.74474, "repair_time_growth": 1.3574568}
    p |= {"replacement_time": 11.3088, "normal_income": 2900, "abnormal_income": 217.6776}
    p |= {"inspection_cost": 348.1183, "replacement_cost": 2445308, "repair_cost": 1479.17}
    each = fm.optimize("inspection_replacement", p | {"stages": range(1, 41)}).income_rate
    assert (
        fm.optimize("inspection_replacement", p, bounds={"stages": (1, 40)}).stages
        == each.idxmax()
        == 8
    )
