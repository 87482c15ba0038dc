"""Each model's formulas run on plain floats in the interpreter, and give what its kernel gives."""

import math

import oracles
import pytest
from helpers import with_policy
from scipy import integrate, stats

import fastmaint as fm
from fastmaint.compiler.tiles import is_record
from fastmaint.distributions.layout import as_given
from fastmaint.distributions.life import life_of, limited_mean, prepare
from fastmaint.distributions.panel_moments import on_panels
from fastmaint.models import MODELS
from fastmaint.models.age_replacement import formulas as age_replacement
from fastmaint.models.delay_time import formulas as delay_time
from fastmaint.models.delay_time import measures
from fastmaint.models.inspection_replacement import formulas as inspection_replacement
from fastmaint.models.minimal_repair import formulas as minimal_repair
from fastmaint.models.sequential_inspection import formulas as sequential
from fastmaint.models.stored_component import formulas as stored_component
from fastmaint.models.threshold_inspection import formulas as threshold_inspection

GAMMA = {"family": "gamma", "shape": 2.5, "scale": 400}


def call(formula, model, params, **fixed):
    """With each argument taken from the model's inputs by its name."""

    def value(name, kind):
        if name in fixed:
            return fixed[name]
        given = params.get(name, getattr(MODELS[model].parameter.get(name), "default", None))
        if isinstance(given, dict):
            return prepare(as_given(name, given, MODELS[model].parameter[name].domain))
        if is_record(kind):
            return kind(*(value(*field) for field in kind.__annotations__.items()))
        return 0.0 if given is None and name == "unit_age" else float(given)

    kinds = formula.py_func.__annotations__
    return formula(**{name: value(name, kinds[name]) for name in kinds if name != "return"})


def assert_agree(rates, model, params):
    result = fm.evaluate(model, params)
    shared = [name for name in rates._fields if name in result]
    assert shared
    for name in shared:
        assert isinstance(getattr(rates, name), float)
        assert getattr(rates, name) == pytest.approx(float(result[name]), rel=1e-12), name


@pytest.mark.parametrize("interval", [0.01, 20, 5000])
@pytest.mark.parametrize("stages", [1, 12])
def test_inspection_replacement(stages, interval):
    p = with_policy("inspection_replacement") | {"stages": stages, "interval": interval}
    found = call(inspection_replacement.L, "inspection_replacement", p, N=stages)
    assert found == pytest.approx(oracles.income_rate(p), rel=1e-12)


@pytest.mark.parametrize(
    "change", [{}, {"lifetime": GAMMA, "discount_rate": 1e-3}, {"age": math.inf}]
)
def test_age_replacement(change):
    p = with_policy("age_replacement") | change
    rates = call(age_replacement.rates, "age_replacement", p, wants_failure_weight=True)
    assert_agree(rates, "age_replacement", p)
    cost = p["preventive_cost"] * rates.preventive_weight + p["failure_cost"] * rates.failure_weight
    assert cost == pytest.approx(float(fm.evaluate("age_replacement", p).cost_rate), rel=1e-12)


@pytest.mark.parametrize(
    "change", [{}, {"lifetime": GAMMA}, {"lifetime": GAMMA, "interval": math.inf}]
)
def test_minimal_repair(change):
    p = with_policy("minimal_repair") | change
    assert_agree(call(minimal_repair.rates, "minimal_repair", p)[0], "minimal_repair", p)


def test_threshold_inspection():
    p = with_policy("threshold_inspection")
    rates = call(threshold_inspection.rates, "threshold_inspection", p)
    assert_agree(rates, "threshold_inspection", p)


@pytest.mark.parametrize("strategy", ["passive", "preventive", "redundant"])
def test_stored_component(strategy):
    p = fm.example("stored_component") | {"strategy": strategy}
    code = getattr(stored_component, strategy.upper())
    rates, _ = call(stored_component.rates, "stored_component", p, strategy=code)
    assert_agree(rates, "stored_component", p)


def test_the_recursion_xi():
    p = with_policy("sequential_inspection") | {"inspections": 5}
    life, walk = life_of(p["lifetime"]), sequential.start(float(p["first_interval"]))
    gaps, span, looks = [], 0.0, 0.0
    for _ in range(5):
        gaps.append(walk.interval.gap)
        span, looks = span + walk.interval.wait, looks + walk.survival.alive
        walk = sequential.advance(life, walk, p["inspection_time"])
    assert gaps == pytest.approx([float(gap) for gap in oracles.recursive_schedule(p)], rel=1e-10)
    stops = sequential.Stops(*(p[name] for name in sequential.Stops._fields))
    rates = sequential.rates(limited_mean(life, sum(gaps)), span, looks, walk.survival.alive, stops)
    assert rates.availability == pytest.approx(oracles.availability(p, gaps), rel=1e-12)


def test_the_delay_time_integrals():
    T, r, onset, delay = 30.0, 0.7, stats.weibull_min(2.5, scale=60), stats.expon(scale=22)
    mesh = measures.Mesh(m=4, periods=3, depth=32)
    g, f = (on_panels(life_of(d), T / mesh.m, mesh.m * mesh.periods) for d in (onset, delay))
    first = delay_time.first_renewal(g, f, r, mesh)

    def hidden(j):
        return integrate.quad(lambda u: onset.pdf(u) * delay.sf(2 * T - u), (j - 1) * T, j * T)[0]

    D = (1 - r) * hidden(1) + hidden(2)
    assert (first.Pm[2], first.Pn[2]) == pytest.approx((r * D, onset.sf(2 * T) + D), rel=1e-7)
    events = delay_time.age_clock(first, mesh)[0]
    rates = delay_time.rates(delay_time.Events(*(counts[3] for counts in events)), 3, T)
    p = {"onset": onset, "delay": delay, "detection": r, "interval": T, "periods": 3}
    result = fm.evaluate("delay_time", fm.example("delay_time") | p)
    assert rates.failure_frequency == pytest.approx(float(result.failure_frequency), rel=1e-6)
