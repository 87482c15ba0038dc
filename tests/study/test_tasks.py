"""A task is a module and a row in the table of tasks."""

import dataclasses
import subprocess
import sys

import pytest
from helpers import invoke

import fastmaint as fm
from fastmaint.analysis import base
from fastmaint.engine.compute import compute
from fastmaint.study import schema
from fastmaint.study.tasks import SEARCH, TASKS, Task, resolve

STUDY = {"model": "age_replacement", "parameters": fm.example("age_replacement")}


@pytest.mark.parametrize("name", TASKS)
def test_each_row_names_code_that_exists(name):
    task = TASKS[name]
    assert callable(resolve(f"study.jobs:{task.job}"))
    assert callable(resolve(f"report.{task.findings}"))
    if task.module:
        assert callable(resolve(f"{task.module}:prepare"))
        assert getattr(fm, name).__name__ == name


@dataclasses.dataclass(frozen=True)
class Budget(base.BlockAnalysis):
    task = "budget"
    years: int

    def settings(self):
        return {"years": self.years}

    def answers(self):
        return {"total": base.Answer((), "cost over the years"), "status": base.status_answer()}

    def seconds(self):
        return 1e-6

    def answer(self, problem, workers):
        best = compute(problem, workers)[0]
        return {"total": self.years * best["cost_rate"], "status": best["status"]}


def prepare(request, years):
    return Budget(base.problem_for(request, "optimize"), request.units, years)


@pytest.fixture
def budget(monkeypatch):
    monkeypatch.setitem(sys.modules, "fastmaint.budget", sys.modules[__name__])
    monkeypatch.setitem(
        TASKS, "budget", Task(("budget", *SEARCH), module="budget", options={"years": (int, 1)})
    )
    schema.study_keys.cache_clear()
    yield
    schema.study_keys.cache_clear()


@pytest.mark.parametrize("cost", [5, [5, 8]])
def test_a_new_task_is_checked_run_and_reported(cost, budget, tmp_path):
    params = STUDY["parameters"] | {"failure_cost": cost}
    study = STUDY | {"task": "budget", "parameters": params, "budget": {"years": 3}}
    best = fm.optimize("age_replacement", params)
    assert fm.run(study, tmp_path / "r").total.values == pytest.approx(3 * best.cost_rate.values)
    assert "The result of budget holds total." in invoke("status", tmp_path / "r").stdout
    assert invoke("report", tmp_path / "r", "--out", tmp_path / "r.html").exit_code == 0
    with pytest.raises(fm.InputError, match="did you mean 'years'"):
        fm.run(study | {"budget": {"year": 3}}, tmp_path / "s")
    with pytest.raises(fm.InputError, match='budget goes with task = "budget"'):
        fm.run(study | {"task": "optimize"}, tmp_path / "s")


def test_the_status_of_a_sweep_imports_no_plot_and_no_analysis(tmp_path):
    fm.run(STUDY | {"task": "optimize"}, tmp_path / "r")
    code = "import sys, fastmaint.cli as c; c.main(standalone_mode=False); print(*sys.modules)"
    told = subprocess.check_output(
        [sys.executable, "-c", code, "status", tmp_path / "r"], text=True
    )
    assert "The best policy is" in told
    for module in ("analysis", "optimizer_bench", "plot.policies", "plot.sensitivity"):
        assert f"fastmaint.{module}" not in told
