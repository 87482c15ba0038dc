"""What must hold for every model. The declarations say what to vary."""

import numpy as np
import pytest
import xarray as xr
from helpers import cases, in_time_unit, status_of, unit_factor, with_policy
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmaint as fm
from fastmaint.models import MODELS

every_model = pytest.mark.parametrize("model", MODELS)


def accuracy(model):
    return 1e-6 if model == "delay_time" else 1e-9


def sweepable(model):
    """A few values near the example for each of its numbers."""
    axes = {}
    for name, value in with_policy(model).items():
        if isinstance(value, str):
            axes[name] = list(MODELS[model].parameter[name].domain.names)
        elif name == MODELS[model].count:
            axes[name] = [value + 2, 1, value]
        elif isinstance(value, dict):
            axes |= {f"{name}_{k}": [v, 0.8 * v] for k, v in value.items() if k != "family"}
        else:
            axes[name] = [value, 0.9 * value, 0.5 * value]
    return axes


@every_model
@settings(max_examples=12)
@given(data=st.data())
def test_a_grid_equals_its_lone_points_in_any_axis_order(model, data):
    axes = sweepable(model)
    names = data.draw(st.lists(st.sampled_from(list(axes)), min_size=1, max_size=4, unique=True))
    rest = {name: value for name, value in with_policy(model).items() if name not in names}
    grid = fm.evaluate(model, rest | {name: axes[name] for name in names})
    assert set(grid.dims) == set(names)
    for _ in range(4):
        point = {name: data.draw(st.sampled_from(axes[name])) for name in names}
        lone = fm.evaluate(model, rest | point)
        xr.testing.assert_allclose(grid.sel(point, drop=True), lone, rtol=1e-13, atol=0)


@every_model
def test_cases_equal_their_lone_points_and_their_lone_optima(model):
    rng, size = np.random.default_rng(1), 150
    columns = {name: rng.choice(values, size) for name, values in sweepable(model).items()}
    table = fm.evaluate(model, with_policy(model) | {k: cases(v) for k, v in columns.items()})
    for row in (0, 63, 64, 149):
        lone = fm.evaluate(model, with_policy(model) | {k: v[row] for k, v in columns.items()})
        xr.testing.assert_allclose(table.isel(case=row), lone, rtol=1e-13, atol=0)

    columns = {k: v[:20] for k, v in columns.items() if k not in MODELS[model].decisions}
    table = fm.optimize(model, fm.example(model) | {k: cases(v) for k, v in columns.items()})
    for row in (0, 17):
        lone = fm.optimize(model, fm.example(model) | {k: v[row] for k, v in columns.items()})
        xr.testing.assert_allclose(table.isel(case=row), lone, rtol=1e-13, atol=0)


@every_model
@pytest.mark.parametrize("factor", [1e-9, 1 / 3600, 7.0, 1e12])
def test_a_change_of_time_unit_changes_nothing(model, factor):
    declared = MODELS[model].output | MODELS[model].parameter
    for call, params in ((fm.evaluate, with_policy(model)), (fm.optimize, fm.example(model))):
        before, after = call(model, params), call(model, in_time_unit(model, params, factor))
        for name in before.data_vars:
            if name == "status" or before[name].dtype == object:
                assert after[name] == before[name]
                continue
            flat = call is fm.optimize and name != before.attrs["objective"]
            expected = float(before[name]) * unit_factor(declared[name].unit, factor)
            tolerance = 1e-4 if flat else accuracy(model)
            assert float(after[name]) == pytest.approx(expected, rel=tolerance, abs=0), name


@every_model
def test_the_optimum_evaluates_to_itself(model):
    best = fm.optimize(model, fm.example(model))
    policy = {name: best[name] for name in MODELS[model].decisions if name in best}
    again = fm.evaluate(model, fm.example(model) | policy)
    assert status_of(best) == "ok"
    xr.testing.assert_allclose(again, best[list(again.data_vars)], rtol=1e-12)


@every_model
def test_results_describe_themselves(model):
    name, values = next(iter(sweepable(model).items()))
    result = fm.evaluate(model, with_policy(model) | {name: values})
    for variable in result.variables.values():
        assert variable.attrs["long_name"]
        assert "{" not in variable.attrs["units"]
    assert result.attrs["model"] == model
    assert result.attrs["fastmaint_version"] == fm.__version__
    assert all(result.attrs[key] == value for key, value in MODELS[model].policy.items())
