import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import fastmaint as fm
from fastmaint.cli import main
from fastmaint.distributions import declared
from fastmaint.models import MODELS
from fastmaint.models.units import MONEY_RATE, RATE, TIME

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "fastmaint"]
TIME_FAMILIES = ["weibull", "gamma", "lognormal", "loglogistic"]


def status_of(result):
    flags = result["status"]
    names = np.array(flags.attrs["flag_meanings"].split())
    return names[flags.to_numpy()].tolist()


def with_policy(model):
    return fm.example(model) | dict(MODELS[model].policy)


def cases(values):
    return xr.DataArray(np.asarray(values), dims="case")


def log_uniform(rng, low, high, size):
    return cases(np.exp(rng.uniform(np.log(low), np.log(high), size)))


def drawn_distribution(rng, family, size, typical):
    limits = {"weibull": (0.6, 10), "gamma": (0.5, 30), "lognormal": (0.15, 1.3)}
    shape = log_uniform(rng, *limits.get(family, (1.5, 10)), size)
    scale = typical / shape if family == "gamma" else typical + 0 * shape
    return dict(zip(["family", *declared(family).numbers], [family, shape, scale], strict=True))


def unit_factor(unit, factor):
    return {TIME: factor, RATE: 1 / factor, MONEY_RATE: 1 / factor}.get(unit, 1)


def in_time_unit(model, params, factor):
    """The same inputs with every time multiplied by `factor`."""
    result = {}
    for name, value in params.items():
        scale = unit_factor(MODELS[model].parameter[name].unit, factor)
        if isinstance(value, dict):
            key = declared(value["family"]).scale.name
            result[name] = value | {key: value[key] * scale}
        else:
            result[name] = value if scale == 1 else value * scale
    return result


def invoke(*args):
    """Run the command line in this process."""
    return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)


def command(*args, env=None, **options):
    """Run the command line in a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, args)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        timeout=600,
        **options,
    )


def in_browser(page):
    """The page's markup once Chromium has loaded it."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("the rest needs Chromium")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={page.parent / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    words = [browser, *flags, "--dump-dom", page.as_uri()]
    return subprocess.run(words, capture_output=True, text=True, timeout=120).stdout


def array_script(submit, folder, env):
    """The manual's script for sbatch or qsub, as a file. Puts our command on the path in `env`."""
    scripts = re.findall(r"```sh\n(#!.*?)```", (ROOT / "docs/clusters.md").read_text(), re.DOTALL)
    (folder / "array.sh").write_text(scripts[submit == "qsub"])
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    return folder / "array.sh"
