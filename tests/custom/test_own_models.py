import math

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, command, invoke, status_of
from scipy import integrate, optimize, stats
from test_docs import blocks

import fastmaint as fm
from fastmaint import custom
from fastmaint.runs import clusters, sweep

SOURCE = blocks(ROOT / "docs/own_models.md", "python")[0].split("\np = ")[0]


def declared(source):
    names = {"__name__": "script"}
    exec(source, names)
    return names["geometric"]


@pytest.fixture(scope="module")
def geometric():
    return declared(SOURCE)


def closed_form(n):
    """Without service, both sums are geometric series."""
    up = 100 * math.gamma(1.4) * (1 - 1.1**-n) / (1 - 1 / 1.1)
    down = 2 * (1.15 ** (n - 1) - 1) / 0.15
    return (400 * n + 30 * down + 1500) / (up + down)


def test_the_geometric_process_in_closed_form(geometric):
    p, counts = fm.example(geometric) | {"age": math.inf}, np.arange(1, 61)
    np.testing.assert_allclose(
        fm.evaluate(geometric, p | {"stops": counts}).cost_rate, closed_form(counts), rtol=1e-12
    )
    assert fm.optimize(geometric, p).stops == counts[closed_form(counts).argmin()]


def test_the_search_is_global_and_honest(geometric):
    p = fm.example(geometric) | {"lifetime_shape": [0.7, 2.5], "failure_cost": 4000}
    p["downtime_cost"] = 300
    best = fm.optimize(geometric, p)
    grid = fm.evaluate(geometric, p | {"stops": range(1, 31), "age": np.geomspace(1, 1e3, 1000)})
    assert (best.cost_rate <= grid.cost_rate.min(["stops", "age"]) * (1 + 1e-10)).all()
    assert status_of(best) == ["never", "ok"]
    assert status_of(fm.optimize(geometric, p, bounds={"age": (1, 5)})) == ["at_bound"] * 2


def test_an_optimum_beyond_the_declared_range_is_not_never(geometric):
    p = fm.example(geometric) | {"failure_cost": 4000, "downtime_cost": 0, "repair_time": 0}
    near, far = (fm.optimize(geometric, p | {"lifetime_scale": scale}) for scale in (100, 1e7))
    assert float(far.age) == pytest.approx(1e5 * float(near.age), rel=1e-4)


def test_it_gets_analyses_a_process_cluster_and_a_report(geometric, tmp_path):
    p = fm.example(geometric)
    study = {
        "model": geometric,
        "task": "optimize",
        "parameters": p | {"wear": [1.05, 1.1, 1.2]},
        "units": {"time": "h"},
    }
    with clusters.local(2) as client:
        stored = fm.run(study, tmp_path / "r", client=client).load()
    xr.testing.assert_equal(stored, fm.optimize(geometric, study["parameters"]))
    assert stored.cost_rate.units == "currency/h"
    assert invoke("report", tmp_path / "r", "--out", tmp_path / "r.html").exit_code == 0
    assert "<img" in (tmp_path / "r.html").read_text()
    assert not fm.robust(geometric, p, {"wear": (1.05, 1.2)}, samples=16).status.any()
    runs = fm.compare_optimizers(
        fm.problems(geometric, 4), {"ours": fm.solvers.fastmaint}, starts=1
    )
    assert runs.solved.all()
    with pytest.raises(fm.InputError, match="the model's code"):
        fm.run(study | {"model": declared(SOURCE.replace("stops - 1", "stops"))}, tmp_path / "r")


def test_the_command_line_finds_an_installed_model(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    points = "[fastmaint.models]\ngeometric = mine:geometric\nbroken = absent:model\n"
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(points)
    env = {"PYTHONPATH": str(tmp_path)}
    assert "geometric" in command("models", env=env).stdout
    (tmp_path / "s.toml").write_text(command("init", "geometric", env=env).stdout)
    run = command("run", tmp_path / "s.toml", "--out", tmp_path / "r", env=env)
    assert "The best policy is this: set stops to 7" in run.stdout, run.stderr
    assert "No module named 'absent'" in command("models", "broken", env=env).stderr


def test_three_numbers_and_a_count():
    @custom.model(
        inputs={n: custom.Decision(n, search=(0.1, 10)) for n in "xyz"}
        | {"n": custom.Decision("n", search=(1, 4), whole=True)},
        outputs={"f": custom.Result("f", goal="min")},
        example=dict.fromkeys("xyzn", 1),
    )
    def coupled(x, y, z, n):
        return 1 + (x - 2) ** 2 + (y - x * x) ** 2 + (z - y - n) ** 2 + (n - 2.8) ** 2 + 0.1 * z

    best = fm.optimize(coupled, {})
    peer = optimize.minimize(
        lambda v: coupled.kernels.function(*v, 3), [2, 4, 7], method="Nelder-Mead", tol=1e-12
    )
    assert (float(best.f), float(best.n), status_of(best)) == (
        pytest.approx(peer.fun, rel=1e-9),
        3,
        "ok",
    )


FUNCTIONS = ("cdf", "survival", "pdf", "hazard", "cumulative_hazard", "mean", "uptime")


@custom.model(
    inputs={"d": custom.Distribution("d", signed=True), "x": custom.Number("x")},
    outputs={name: custom.Result(name, goal="min") for name in FUNCTIONS},
    example={"d": stats.expon(), "x": 1},
)
def functions(d, x):
    rates = custom.hazard(d, x), custom.cumulative_hazard(d, x)
    return (
        custom.cdf(d, x),
        custom.survival(d, x),
        custom.pdf(d, x),
        *rates,
        custom.mean(d),
        custom.uptime(d, x),
    )


@pytest.mark.parametrize(
    "d",
    [
        stats.expon(scale=2),
        stats.weibull_min(2.5),
        stats.gamma(3),
        stats.fisk(3),
        stats.lognorm(0.5),
        stats.norm(2, 3),
    ],
)
def test_our_distributions_inside_a_function(d):
    x = np.array([0, 0.01, 0.7, 3])
    result = fm.evaluate(functions, {"d": d, "x": x})
    expected = [d.cdf(x), d.sf(x), d.pdf(x), d.pdf(x) / d.sf(x), -d.logsf(x), d.mean() + 0 * x]
    np.testing.assert_allclose(
        result[list(FUNCTIONS[:6])].to_dataarray(), expected, rtol=1e-9, atol=1e-30
    )
    if d.dist.name != "norm":
        np.testing.assert_allclose(
            result.uptime, [integrate.quad(d.sf, 0, end)[0] for end in x], rtol=1e-8
        )


def plain_helper(x):
    return x


def calls_plain_python(x):
    return 2 * plain_helper(x)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            calls_plain_python,
            r"(?s)does not compile: .*plain_helper.*line \d+: return 2 \* plain_helper",
        ),
        (lambda x: (x, x), "must always return numbers for: y"),
        (lambda z: z, "takes z, but its inputs are x"),
    ],
)
def test_readable_errors(function, message):
    parts = {"inputs": {"x": custom.Number("x")}, "outputs": {"y": custom.Result("y", goal="min")}}
    with pytest.raises(fm.InputError, match=message) as caught:
        fm.evaluate(custom.model(**parts, example={"x": 1})(function), {"x": 1})
    assert len(str(caught.value).splitlines()) <= 3


READING = """
import types, numba
from fastmaint import custom
settings, MODE = types.ModuleType("settings"), "a"
settings.RATE = 2.0
helper = numba.njit(lambda x, k=3.0: k * x)

@custom.model(
    inputs={"x": custom.Number("x")}, outputs={"y": custom.Result("y", goal="min")}, example={"x": 1}
)
def geometric(x):
    "Its title."
    return settings.RATE * helper(x) + (MODE == "a")
"""


def test_a_store_notices_every_constant_and_no_docstring(tmp_path):
    def run(source):
        return fm.run({"model": declared(source), "parameters": {"x": [1, 2]}}, tmp_path / "r").y

    assert run(READING).values.tolist() == [7, 13]
    assert run(READING.replace("Its title", "Another")).values.tolist() == [7, 13]
    for edit in [("= 2.0", "= 5.0"), ("k=3.0", "k=5.0"), (', "a"\n', ', "b"\n')]:
        with pytest.raises(fm.InputError, match="what the model's code reads"):
            run(READING.replace(*edit))


def test_a_store_without_that_key_still_resumes(geometric, tmp_path, monkeypatch):
    study = {"model": geometric, "parameters": fm.example(geometric) | {"stops": 3, "age": [5, 9]}}
    identity = sweep.problem_identity
    with monkeypatch.context() as patch:
        patch.setattr(
            sweep,
            "problem_identity",
            lambda p: {k: v for k, v in identity(p).items() if k != sweep.READS},
        )
        stored = fm.run(study, tmp_path / "r").load()
    assert sweep.READS not in (tmp_path / "r/_fastmaint/plan.json").read_text()
    xr.testing.assert_identical(fm.run(study, tmp_path / "r").load(), stored)
