"""Own models with steps and kinks."""

import math

import numpy as np
import pytest
from helpers import cases, log_uniform, status_of

import fastmaint as fm
from fastmaint import custom


@custom.model(
    inputs={
        "interval": custom.Decision("time between replacements", search=(1, 1e4)),
        "horizon": custom.Number("of the plan"),
        "patch": custom.Number("cost of a patch"),
    },
    outputs={"cost": custom.Result("within the horizon", goal="min")},
    example={"interval": 900, "horizon": 3700, "patch": 0.7},
)
def sawtooth(interval, horizon, patch):
    replacements = math.ceil(horizon / interval) - 1
    rest = horizon - replacements * interval
    return replacements + patch * (replacements * (interval / 1000) ** 2.5 + (rest / 1000) ** 2.5)


@custom.model(
    inputs={
        "x": custom.Decision("x", search=(0.01, 100)),
        **{name: custom.Number(name) for name in ("centre", "kink", "noise")},
    },
    outputs={"cost": custom.Result("cost", goal="min")},
    example={"x": 1, "centre": 2, "kink": 0, "noise": 0},
)
def valley(x, centre, kink, noise):
    distance = math.log(x / centre)
    return 1 + distance**2 + kink * abs(distance) + noise * (1e13 * x % 1)


@custom.model(
    inputs={
        "age": custom.Decision("at replacement", search=(1, 1e4)),
        **{name: custom.Number(name) for name in ("scale", "warranty", "surcharge")},
    },
    outputs={"cost": custom.Result("per unit of time", goal="min")},
    example={"age": 90, "scale": 100, "warranty": 95, "surcharge": 0.01},
)
def surcharged(age, scale, warranty, surcharge):
    return (1 + (surcharge if age > warranty else 0.0) + (age / scale) ** 2) / age


def least_cost(horizon, patch):
    """Equal periods are best, and lie on the edge of a tooth."""
    periods = np.arange(1, 3000)[:, None]
    return (periods - 1 + patch * periods * (horizon / periods / 1000) ** 2.5).min(axis=0)


def test_the_edge_of_the_best_tooth():
    best = fm.optimize(sawtooth, fm.example(sawtooth))
    assert float(best.cost) == pytest.approx(3 + 0.7 * 4 * 0.925**2.5, rel=1e-10)
    assert (float(best.interval), status_of(best)) == (pytest.approx(925, rel=1e-5), "ok")


def test_teeth_from_wide_to_far_finer_than_the_scan():
    rng = np.random.default_rng(0)
    p = {"horizon": log_uniform(rng, 2e3, 2e5, 300), "patch": log_uniform(rng, 0.3, 30, 300)}
    best = fm.optimize(sawtooth, p)
    np.testing.assert_allclose(best.cost, least_cost(*(v.values for v in p.values())), rtol=1e-8)
    assert set(status_of(best)) == {"ok"}


def test_a_step_that_the_bend_of_the_peak_hides():
    rng = np.random.default_rng(2)
    near, surcharge = log_uniform(rng, 1e-4, 0.3, 500), log_uniform(rng, 1e-8, 0.1, 500)
    warranty = 100 * (1 - near)
    best = fm.optimize(surcharged, {"scale": 100, "warranty": warranty, "surcharge": surcharge})
    on_edge, beyond = 1 / warranty + warranty / 1e4, np.sqrt(1 + surcharge) / 50
    np.testing.assert_allclose(best.cost, np.minimum(on_edge, beyond), rtol=1e-9)
    assert set(status_of(best)) == {"ok"}


def test_a_kink_is_found_to_the_last_digits():
    rng = np.random.default_rng(1)
    p = {"centre": log_uniform(rng, 0.1, 10, 100), "kink": log_uniform(rng, 1e-3, 100, 100)}
    best = fm.optimize(valley, p | {"noise": 0})
    np.testing.assert_allclose(best.cost, 1, rtol=1e-9)
    assert set(status_of(best)) == {"ok"}


def test_what_never_settles_is_inaccurate():
    best = fm.optimize(valley, {"centre": 2, "kink": 0, "noise": cases([0, 1e-4, 0.1])})
    assert status_of(best) == ["ok", "inaccurate", "inaccurate"]


def test_a_robust_policy_finds_the_edge_too():
    found = fm.robust(sawtooth, {"horizon": 37000}, {"patch": (0.5, 2)}, samples=64)
    patch = fm.sample(sawtooth, {"patch": (0.5, 2)}, 64)["patch"].mean().item()
    assert float(found.cost[0]) == pytest.approx(least_cost(37000, patch).item(), rel=1e-9)
    assert status_of(found) == ["ok", "ok"]
