"""The manual's worked model and family, added to a copy of the package just as it says."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, status_of
from scipy import integrate, optimize, stats
from test_docs import PACKAGE_FILE, blocks

SCRIPT = """
import fastmaint as fm
from scipy import stats

life = {"family": "gengamma", "shape": 2.5, "scale": 300, "power": [0.7, 1.6]}
p = fm.example("proof_test") | {"lifetime": life}
fm.evaluate("proof_test", p | {"interval": [5, 400, 9000]}).to_netcdf("grid.nc")
fm.optimize("proof_test", p).to_netcdf("best.nc")

costs = {"preventive_cost": 1, "failure_cost": 9, "age": 250}
p = fm.example("age_replacement") | costs | {"lifetime": stats.gengamma(2.5, 1.6, scale=300)}
fm.simulate("age_replacement", p, cycles=100_000).to_netcdf("played.nc")
fm.evaluate("age_replacement", p).to_netcdf("solved.nc")
"""


@pytest.fixture
def extended(tmp_path):
    shutil.copytree(ROOT / "fastmaint", tmp_path / "fastmaint")
    for block in blocks(ROOT / "docs/architecture.md", "python"):
        if block.startswith(PACKAGE_FILE):
            path = tmp_path / block.splitlines()[0].removeprefix("# ")
            path.parent.mkdir(exist_ok=True)
            (path.parent / "__init__.py").touch()
            path.write_text(block)
    registry = tmp_path / "fastmaint/distributions/__init__.py"
    registry.write_text(
        registry.read_text().replace("_POSITIVE = {", '_POSITIVE = {"gengamma": 5, ')
    )
    return tmp_path


def run(script, folder):
    return subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )


def availability(power, interval):
    life = stats.gengamma(2.5, power, scale=300)
    return integrate.quad(life.sf, 0, interval, epsrel=1e-12, epsabs=0)[0] / (interval + 2)


def test_the_new_model_and_the_new_family_serve_each_other_and_the_rest(extended):
    done = run(SCRIPT, extended)
    assert done.returncode == 0, done.stderr
    grid, best, played, solved = (
        xr.load_dataset(extended / f"{name}.nc") for name in ("grid", "best", "played", "solved")
    )
    exact = xr.apply_ufunc(availability, grid.lifetime_power, grid.interval, vectorize=True)
    xr.testing.assert_allclose(
        grid.availability, exact.transpose(*grid.availability.dims), rtol=1e-10
    )
    np.testing.assert_allclose(grid.cost_rate - 50 / (grid.interval + 2), 0, atol=1e-14)
    assert status_of(best) == ["ok", "ok"]
    for power, found in zip(best.lifetime_power.values, best.availability.values, strict=True):
        peer = optimize.minimize_scalar(lambda t, p=power: -availability(p, t), bounds=(1, 1e3))
        assert found == pytest.approx(-peer.fun, rel=1e-10)
    assert float(played.cost_rate) == pytest.approx(float(solved.cost_rate), rel=0.02)


def test_a_forgotten_formula_is_an_error_that_names_it(extended):
    family = extended / "fastmaint/distributions/gengamma.py"
    family.write_text(family.read_text().replace("def uptime", "def up_time"))
    assert "has no uptime" in run(SCRIPT, extended).stderr
