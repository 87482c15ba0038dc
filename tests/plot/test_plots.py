import sys

import numpy as np
import pytest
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
