import functools
import math

import pytest
from helpers import invoke
from papers import derivations

import fastmaint as fm
from fastmaint.papers import figures

each_paper = pytest.mark.parametrize("model", figures.PAPERS)


@functools.cache
def figures_of(model):
    return list(figures.PAPERS[model](model))


def test_every_printed_figure_agrees_or_is_explained():
    checks = figures.check_figures()
    assert len({check.model for check in checks}) == 5
    assert len(checks) == 75
    assert all(check.why or check.verdict == figures.AGREES for check in checks)
    verdicts = {check.label: check.verdict for check in checks}
    assert verdicts["L(N*, u*), with E1 = 400"] == verdicts["best threshold"] == figures.AGREES
    assert verdicts["Table 1, n = 2: availability"] == figures.MISPRINT
    assert verdicts["least cost rate"] == figures.OTHER_INPUTS


def test_the_command_computes_live(monkeypatch):
    run = invoke("reproduce")
    assert run.exit_code == 0
    assert "203.45   499.4754" in run.stdout
    example = figures.example
    monkeypatch.setattr(figures, "example", lambda model: example(model) | {"failure_cost": 1e6})
    run = invoke("reproduce", "threshold_inspection")
    assert run.exit_code == 1
    assert figures.UNEXPLAINED in run.stdout


@each_paper
def test_the_true_values_are_those_of_a_separate_derivation(model):
    derived = getattr(derivations, model)(fm.example(model))
    for figure, value in zip(figures_of(model), derived, strict=True):
        assert figure.true == pytest.approx(value, rel=figure.tolerance / 10, abs=0), figure.label


@each_paper
@pytest.mark.parametrize("error", [2, -2, math.nan])
def test_each_figure_fails_alone_at_twice_its_tolerance(model, error, monkeypatch):
    right = figures_of(model)
    for at, figure in enumerate(right):
        assert figure.tolerance <= (1e-4 if model == "delay_time" else 1e-5)
        wrong = figure._replace(computed=float(figure.computed) * (1 + error * figure.tolerance))
        shown = [*right[:at], wrong, *right[at + 1 :]]
        monkeypatch.setitem(figures.PAPERS, model, lambda _, shown=shown: shown)
        checks = figures.check_figures(model)
        assert [c.label for c in checks if c.verdict == figures.UNEXPLAINED] == [figure.label]
        run = invoke("reproduce", model)
        assert run.exit_code == 1
        assert f"The true value is {figure.true};" in run.stdout


@each_paper
def test_a_small_error_in_the_engine_fails_every_figure(model, monkeypatch):
    error = 2 * max(figure.tolerance for figure in figures_of(model))

    def wrong(variable):
        return "passive" if variable.name == "strategy" else variable * (1 + error)

    def spoilt(function):
        def call(*args, **options):
            result = function(*args, **options)
            return result.assign({name: wrong(result[name]) for name in result})

        return call

    monkeypatch.setattr(figures, "evaluate", spoilt(fm.evaluate))
    monkeypatch.setattr(figures, "optimize", spoilt(fm.optimize))
    assert {check.verdict for check in figures.check_figures(model)} == {figures.UNEXPLAINED}
    assert invoke("reproduce", model).exit_code == 1


@pytest.mark.parametrize(
    ("model", "term", "label"),
    [
        ("inspection_replacement", "inspection_cost", "L(N*, u*), with E1 = 4000"),
        ("delay_time", "compensation_cost", "cost rate at N = 1, T = 57"),
        ("sequential_inspection", "preventive_time", "Table 1, n = 2: availability"),
        ("threshold_inspection", "false_alarm_cost", "best income rate"),
        ("stored_component", "maintenance_cost", "redundant: f3"),
    ],
)
def test_a_formula_with_one_term_a_little_wrong_fails(model, term, label, monkeypatch):
    """The term weighs 0.01% too much, which no printed digit would show."""

    def spoilt(function):
        return lambda name, p, **options: function(name, p | {term: p[term] * 1.0001}, **options)

    monkeypatch.setattr(figures, "evaluate", spoilt(fm.evaluate))
    monkeypatch.setattr(figures, "optimize", spoilt(fm.optimize))
    run = invoke("reproduce", model)
    assert run.exit_code == 1
    assert any(label in row and figures.UNEXPLAINED in row for row in run.stdout.splitlines())
