import inspect

import mpmath as mp
import numba
import numpy as np
import oracles
import pytest
from helpers import ROOT

from fastmaint.compiler import WIDTH
from fastmaint.compiler.jit import OPTIONS
from fastmaint.compiler.lanes import load, splat, store
from fastmaint.distributions import (
    CODES,
    COMBINATIONS,
    IRREGULAR,
    READINGS,
    TIMES,
    declared,
    formulas_of,
    life,
)
from fastmaint.distributions.dispatch import load_family
from fastmaint.distributions.layout import as_given


@numba.njit(**OPTIONS)
def _describe(given, ages, out):
    prepared, age = life.prepare(splat(given)), load(ages, 0)
    cumulative, pace, _ = life.hazards(prepared, age)
    store(out, 0, 0, cumulative)
    store(out, 1, 0, pace / age)
    store(out, 2, 0, life.limited_mean(prepared, age))


def compiled(distribution, ages):
    given, out = as_given("d", distribution, TIMES), np.empty((3, WIDTH))
    load_family(given.family)
    _describe(given, ages, out)
    return out.T


def interpreted(distribution, ages):
    prepared = life.life_of(distribution)
    hazards = [(age, *life.hazards(prepared, age)) for age in ages]
    return [(H, pace / age, life.limited_mean(prepared, age)) for age, H, pace, _ in hazards]


@pytest.mark.parametrize("way", [compiled, interpreted])
@pytest.mark.parametrize(
    ("family", "shape"),
    [("weibull", k) for k in (0.05, 0.5, 1, 2.5, 40)]
    + [("gamma", k) for k in (0.1, 0.6, 1, 2, 9.5, 30, 2000)]
    + [("lognormal", k) for k in (0.05, 0.8, 5)]
    + [("loglogistic", k) for k in (0.1, 0.5, 1, 1.001, 3, 40)],
)
def test_across_both_tails(family, shape, way):
    given = dict(zip(["family", *declared(family).numbers], [family, shape, 3.0], strict=True))
    prepared = life.life_of(given)
    typical = prepared.scale
    low, high = typical * np.exp(life.log_support(prepared, 30.0))
    assert 1 - oracles.survival(given, low) < 1e-13
    assert oracles.survival(given, high) < 1e-13
    ages = np.concatenate([np.geomspace(low, typical, 8), np.geomspace(typical * 1.01, high, 8)])
    for age, found in zip(map(mp.mpf, ages), way(given, ages), strict=True):
        alive = oracles.survival(given, age)
        exact = -mp.log(alive), oracles.density(given, age) / alive, oracles.uptime(given, age)
        np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-11)


@pytest.mark.parametrize("module", [name for name in CODES if name != "normal"])
def test_a_family_of_times_answers_every_question_that_has_no_default(module):
    text = inspect.getsource(life)
    if CODES[module] < IRREGULAR:
        text = text.partition("# Only an irregular distribution is asked")[0]
    source = text.split("@question\ndef ")[1:]
    needed = [part.partition("(")[0] for part in source if "raise NotImplementedError" in part]
    assert "uptime" in needed
    assert [name for name in needed if not hasattr(formulas_of(CODES[module]), name)] == []


@pytest.mark.parametrize("family", READINGS.names)
def test_its_quantile_undoes_its_distribution_function(family):
    numbers = dict(zip(declared(family).numbers, [1.7, 3.0, 0.8], strict=False))
    chances = np.array([1e-9, 0.3, 0.999])
    prepared = life.prepare(as_given("d", {"family": family} | numbers, READINGS))
    values = declared(family).quantile(chances, **numbers)
    np.testing.assert_allclose([life.cdf(prepared, x) for x in values], chances, rtol=1e-11)


@pytest.mark.parametrize("family", [name for name in TIMES.names if name not in COMBINATIONS])
def test_the_manual_lists_it_with_its_numbers(family):
    lines = (ROOT / "docs/lifetimes.md").read_text().splitlines()
    (row,) = [line for line in lines if line.startswith(f"| `{family}`")]
    assert all(f"`{name}`" in row for name in declared(family).numbers)
