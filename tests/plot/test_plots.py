import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import with_policy
from matplotlib.figure import Figure

import fastmaint as fm

IR, SEQUENTIAL = "inspection_replacement", "sequential_inspection"


def test_the_optimum_is_marked_on_the_axes_given():
    grid = fm.evaluate(
        IR, with_policy(IR) | {"stages": range(1, 31), "interval": np.linspace(1, 100, 100)}
    )
    ax = Figure().subplots()
    assert fm.plot.objective(grid, ax=ax) is ax
    assert ax.lines[-1].get_xydata().tolist() == [[21, 12]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Interval (time units)", "Stages")
    with pytest.raises(fm.InputError, match="choose one value"):
        fm.plot.objective(grid.expand_dims(more=2))


def test_never_and_at_bound_are_set_apart():
    costs = np.geomspace(10, 1e7, 13)
    best = fm.optimize(
        IR, fm.example(IR) | {"inspection_cost": costs}, bounds={"interval": (8, np.inf)}
    )
    ax = fm.plot.policy(best)
    patches = {patch.get_label(): patch.get_path() for patch in ax.patches}
    for label, flag in (("doing nothing is best", 2), ("at a limit of the search", 1)):
        assert [patches[label].contains_point((cost, 50)) for cost in costs] == list(
            best.status == flag
        )


def test_a_missing_extra_gives_an_install_hint(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    best = fm.optimize(SEQUENTIAL, fm.example(SEQUENTIAL), outputs=["schedule"])
    with pytest.raises(fm.InputError, match=r'pip install "\.\[plot\]"'):
        fm.plot.schedule(best)


def test_an_endless_count_keeps_its_interval_on_the_plot():
    p = fm.example("delay_time") | {"replacement_cost": 1e6, "inspection_cost": [10, 20, 1e6]}
    best = fm.optimize("delay_time", p)
    ax = fm.plot.policy(best)
    assert {patch.get_label() for patch in ax.patches} == {
        "never replace as a block",
        "doing nothing is best",
    }
    np.testing.assert_allclose(ax.lines[0].get_ydata()[:2], best.interval[:2])


def fleet_of(size):
    """Its first asset is the dearest, and is best left to fail."""
    table = {"site": ["North"] * size, "asset": [f"P{k}" for k in range(size)]}
    table |= {"lifetime_shape": [0.8] + [3] * (size - 1), "failure_cost": np.linspace(90, 9, size)}
    p = {"lifetime": {"family": "weibull", "scale": 10}, "preventive_cost": [1, 2]}
    return fm.optimize("age_replacement", p, cases=pd.DataFrame(table), current={"age": 5})


@pytest.mark.parametrize("size", [5, 120])
def test_bars_name_the_assets_and_keep_the_dearest_though_it_is_never(size):
    best = fleet_of(size)
    ax = fm.plot.policy(best, "cost_rate")
    assert [label.get_text() for label in ax.get_yticklabels()][:2] == ["P0", "P1"]
    assert ax.patches[0].get_width() == best.cost_rate.max()
    assert len(ax.patches) == 2 * min(size, 20)  # each price has its bars
    assert ("20 of 120" in ax.get_title("left")) == (size == 120)


def test_a_legend_lies_below_every_label():
    costs = xr.DataArray(
        np.arange(4.0, 16), {"plant": [f"a long name, number {k}" for k in range(12)]}
    )
    p = fm.example("age_replacement") | {"failure_cost": costs, "preventive_cost": [1, 2]}
    ax = fm.plot.policy(fm.optimize("age_replacement", p))
    ax.figure.canvas.draw()
    assert 0 <= ax.get_legend().get_window_extent().y1 <= ax.xaxis.get_tightbbox().y0


def test_bright_is_good_in_every_map_of_an_objective():
    axes = {"failure_cost": range(4, 14), "preventive_cost": np.linspace(0.5, 1, 9)}
    p = fm.example("age_replacement") | axes
    incomes = with_policy(IR) | {"stages": range(1, 9), "interval": range(9, 99, 9)}
    maps = [
        (fm.plot.policy(fm.optimize("age_replacement", p), "cost_rate"), np.min, np.max),
        (fm.plot.objective(fm.evaluate("age_replacement", p | {"age": 1})), np.min, np.max),
        (fm.plot.objective(fm.evaluate(IR, incomes)), np.max, np.min),
    ]
    for ax, good, bad in maps:
        mesh = ax.collections[0]
        assert sum(mesh.to_rgba(good(mesh.get_array()))) > sum(mesh.to_rgba(bad(mesh.get_array())))


def test_each_option_has_its_line_and_so_has_running_to_failure():
    p = with_policy("delay_time") | {"interval": range(2, 60), "clock": ["age", "calendar"]}
    lines = {
        line.get_label(): line for line in fm.plot.objective(fm.evaluate("delay_time", p)).lines
    }
    assert list(lines)[:3] == [
        "clock age",
        "clock calendar",
        "running to failure: 552.5 per time unit",
    ]
    idle = fm.evaluate("delay_time", with_policy("delay_time") | {"interval": np.inf}).cost_rate
    np.testing.assert_allclose(list(lines.values())[2].get_ydata(), idle)
