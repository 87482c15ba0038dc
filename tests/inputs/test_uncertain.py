"""Choices, correlations and groups."""

import hashlib
import math

import numpy as np
import pandas as pd
import pytest
from helpers import invoke, with_policy
from scipy import stats

import fastmaint as fm
from fastmaint import custom

MODEL = "inspection_replacement"
UNCERTAIN = {
    "defect_rate": {"family": "lognormal", "median": 0.00069, "sigma": 0.25},
    "failure_rate": {"family": "triangular", "low": 0.002, "mode": 0.004, "high": 0.009},
    "repair_cost": (5e4, 2e5),
    "replacement_cost": {"family": "loguniform", "low": 5e5, "high": 3e6},
}
PAIR = ("defect_rate", "failure_rate")


@custom.model(
    inputs={name: custom.Number(name, low=-9) for name in "abcd"},
    outputs={"y": custom.Result("y", goal="min")},
    example=dict.fromkeys("abcd", 0),
)
def ishigami(a, b, c, d):
    return math.sin(a) + 7 * math.sin(b) ** 2 + 0.1 * c**4 * math.sin(a) + d


AROUND = dict.fromkeys("abcd", (-math.pi, math.pi))


def test_choices_have_their_weights():
    uncertain = {
        "repair_cost": {"choices": [7e4, 5e4, 2e5, 1], "weights": [2, 1, 1, 0]},
        "clock": {"choices": ["calendar", "age"]},
        "periods": {"choices": pd.Series([3, 3, 3, np.inf])},
    }
    drawn = fm.sample("delay_time", uncertain, 64)
    counts = {name: pd.Series(values).value_counts().to_dict() for name, values in drawn.items()}
    assert counts == {
        "clock": {"age": 32, "calendar": 32},
        "periods": {3: 48, np.inf: 16},
        "repair_cost": {7e4: 32, 5e4: 16, 2e5: 16},
    }
    p = with_policy("delay_time")
    found = fm.evaluate("delay_time", p | drawn).cost_rate
    assert (
        found[5]
        == fm.evaluate(
            "delay_time", p | {name: values[5].item() for name, values in drawn.items()}
        ).cost_rate
    )


def test_an_uncertain_option_in_analyses():
    p = with_policy("delay_time")
    clocks = {"clock": {"choices": ["age", "calendar"], "weights": [3, 1]}}
    age, calendar = fm.evaluate("delay_time", p | {"clock": ["age", "calendar"]}).cost_rate.values
    found = fm.sobol("delay_time", p, clocks, samples=1024).isel(output=0, parameter=0)
    assert [found["mean"], found.at_low, found.at_high] == pytest.approx(
        [0.75 * age + 0.25 * calendar, age, calendar]
    )
    choice = fm.robust(
        "delay_time",
        fm.example("delay_time"),
        clocks,
        samples=4,
        current={"periods": 6, "interval": 24},
    )
    assert float(choice.cost_rate.sel(policy="current")) == pytest.approx(
        0.75 * age + 0.25 * calendar
    )


@pytest.mark.parametrize("design", ["sobol", "latin_hypercube"])
@pytest.mark.parametrize("strength", [0.7, -0.3, 1])
def test_correlations_are_spearman_s_and_keep_each_distribution(strength, design):
    plain = fm.sample(MODEL, UNCERTAIN, 1 << 15, design=design)
    drawn = fm.sample(MODEL, UNCERTAIN, 1 << 15, design=design, correlations={PAIR: strength})
    assert stats.spearmanr(*map(drawn.get, PAIR)).statistic == pytest.approx(strength, abs=0.01)
    assert all(stats.ks_2samp(drawn[name], plain[name]).statistic < 0.01 for name in PAIR)
    assert drawn["repair_cost"].identical(plain["repair_cost"])


def test_a_chain_of_correlations():
    chain = {"defect_rate": {"failure_rate": 0.6}, "repair_cost": {"failure_rate": -0.5}}
    drawn = fm.sample(MODEL, UNCERTAIN, 1 << 14, correlations=chain)
    found = stats.spearmanr(np.array(list(drawn.values())).T).statistic
    np.testing.assert_allclose(
        found[:3, :3], [[1, 0.6, 0], [0.6, 1, -0.5], [0, -0.5, 1]], atol=0.005
    )


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"correlations": {PAIR: 0.9, ("failure_rate", "repair_cost"): 0.9}}, "cannot all hold"),
        ({"correlations": {PAIR: 1.2}}, "from -1 to 1"),
        ({"correlations": {PAIR: 0.2, PAIR[::-1]: 0.3}}, "given once"),
        ({"correlations": {("defect_rate", "shock_rate"): 0.2}}, "unknown uncertain input"),
        ({"correlations": {"defect_rate": 0.2}}, "two inputs and a number"),
        ({"groups": {"a": ["repair_cost"], "b": ["repair_cost"]}}, "in two groups"),
        ({"groups": {"a": ["repair"]}}, "did you mean 'repair_cost'"),
        ({"groups": {"a": "repair_cost"}}, "a list of uncertain inputs"),
        ({"groups": {"defect_rate": ["repair_cost"]}}, "name of an input outside it"),
        ({"groups": {"a": ["defect_rate"]}, "correlations": {PAIR: 0.5}}, "all or none"),
        ({"uncertain": {"repair_cost": {"choices": []}}}, "is empty"),
        ({"uncertain": {"repair_cost": {"choices": [1, -2]}}}, "is -2"),
        ({"uncertain": {"repair_cost": {"choices": [1, 2], "weights": [1]}}}, "as many weights"),
        ({"uncertain": {"repair_cost": [1, 2, 3]}}, "choices ="),
        ({"uncertain": {"spacing": {"choices": ["free"]}}}, "part of the policy"),
    ],
)
def test_mistakes_are_named(options, told):
    with pytest.raises(fm.InputError, match=told):
        fm.sobol(MODEL, with_policy(MODEL), **{"uncertain": UNCERTAIN} | options)


def test_grouped_indices_against_salib():
    sampler, analyser = (
        pytest.importorskip(f"SALib.{step}.sobol") for step in ("sample", "analyze")
    )
    problem = {
        "num_vars": 4,
        "names": list("abcd"),
        "bounds": list(AROUND.values()),
        "groups": ["ad", "b", "c", "ad"],
    }
    points = sampler.sample(problem, 1 << 13, seed=0)
    theirs = analyser.analyze(
        problem, np.array([ishigami.kernels.function(*point) for point in points]), num_resamples=2
    )
    ours = fm.sobol(
        ishigami, {}, AROUND, groups={"ad": ["a", "d"]}, samples=1 << 14, second_order=True
    ).isel(output=0)
    assert ours.parameter.values.tolist() == ["ad", "b", "c"]
    np.testing.assert_allclose(
        [ours.first_order, ours.total_order], [theirs["S1"], theirs["ST"]], atol=0.01
    )
    assert float(ours.second_order[0, 2]) == pytest.approx(theirs["S2"][0, 2], abs=0.015)


def test_correlated_inputs_get_one_index():
    """y = sin a + 7 sin² b + d, with c at 0 and a moving with d."""
    uncertain, options = {name: AROUND[name] for name in "abd"}, {"correlations": {("a", "d"): 1}}
    found = fm.sobol(ishigami, {"c": 0}, uncertain, **options).isel(output=0)
    joint = 1 / 2 + math.pi**2 / 3 + 2
    assert float(found.first_order.sel(parameter="a + d")) == pytest.approx(
        joint / (joint + 49 / 8), abs=0.005
    )
    effects = fm.morris(ishigami, {"c": 0}, uncertain, samples=256, **options).isel(output=0)
    assert (effects.mu_star > 0).all() and np.isnan(effects.mu).values.tolist() == [True, False]


def test_without_the_new_options_a_seed_gives_the_released_samples():
    drawn = fm.sample(MODEL, UNCERTAIN, 100, seed=3)
    rounded = np.array([[float(f"{x:.9g}") for x in values] for values in drawn.values()])
    assert hashlib.sha256(rounded.tobytes()).hexdigest()[:16] == "9169e30c506692f1"


def test_in_a_study(tmp_path):
    study = tmp_path / "study.toml"
    text = """model = "age_replacement"
task = "sobol"
[parameters]
age = 0.6
lifetime = { family = "mixture", parts = [{ family = "weibull", beta = 2, eta = 0.2, weight = 0.1 }, { family = "normal", mean = 1, sd = 0.2 }] }
[uncertain]
lifetime_1_weight = [0.05, 0.2]
lifetime_2_mean = [0.9, 1.1]
preventive_cost = { choices = [1, 2], weights = [3, 1] }
failure_cost = [4, 9]
[correlations]
lifetime_1_weight.lifetime_2_mean = -0.5
[groups]
prices = ["preventive_cost", "failure_cost"]
"""  # noqa: E501
    study.write_text(text)
    found = fm.run(study, tmp_path / "r.zarr")
    assert found.parameter.values.tolist() == ["lifetime_1_weight + lifetime_2_mean", "prices"]
    assert invoke("report", tmp_path / "r.zarr", "--out", tmp_path / "r.html").exit_code == 0
    for old, new in (("-0.5", "-0.6"), ("[3, 1]", "[2, 1]"), (', "failure_cost"]', "]")):
        study.write_text(text.replace(old, new))
        with pytest.raises(fm.InputError, match="different study"):
            fm.run(study, tmp_path / "r.zarr")
    study.write_text(text.replace('"sobol"', '"evaluate"').partition("[groups]")[0])
    swept = fm.run(study, tmp_path / "s.zarr")
    assert stats.spearmanr(
        swept.lifetime_1_weight, swept.lifetime_2_mean
    ).statistic == pytest.approx(-0.5, abs=0.02)
