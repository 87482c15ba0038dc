"""Real schedulers and workers, all on loopback."""

import os
import shutil
import subprocess
import sys

import distributed
import psutil
import pytest
import xarray as xr
from helpers import ROOT, invoke, with_policy
from long_study import commits, started, wait_for

import fastmaint as fm

DASK = [sys.executable, "-m", "distributed.cli.dask_scheduler"]
WORKER = [sys.executable, "-m", "distributed.cli.dask_worker"]
PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture
def scheduler(tmp_path):
    path = tmp_path / "scheduler.json"
    with started(*PRIVATE, "--port", 0, "--scheduler-file", path, command=DASK, **SILENT):
        wait_for(lambda: path.exists() and path.read_text().endswith("}"))
        yield path


def worker(scheduler, **options):
    arguments = [*PRIVATE, "--no-nanny", "--nthreads", 1, "--scheduler-file", scheduler]
    return started(*arguments, command=WORKER, **SILENT, **options)


def test_local_workers_listen_on_loopback_only(long_study, tmp_path):
    (study, whole), out = long_study, tmp_path / "r.zarr"
    with started("run", study, "--out", out, "--workers", 2) as process:
        wait_for(lambda: commits(out) or process.poll() is not None)
        family = [
            psutil.Process(process.pid),
            *psutil.Process(process.pid).children(recursive=True),
        ]
        hosts = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
        _, errors = process.communicate()
    assert (process.returncode, hosts) == (0, {"127.0.0.1"}), errors
    assert "Traceback" not in errors
    xr.testing.assert_identical(xr.open_zarr(out).load(), whole)


def test_a_worker_killed_mid_run_loses_nothing(long_study, scheduler, tmp_path):
    (study, whole), out = long_study, tmp_path / "r.zarr"
    with (
        worker(scheduler) as first,
        started("run", study, "--out", out, "--scheduler", scheduler) as run,
    ):
        wait_for(lambda: commits(out) or run.poll() is not None)
        first.kill()
        assert len(commits(out)) < 8
        with worker(scheduler):
            _, errors = run.communicate()
    assert run.returncode == 0, errors
    xr.testing.assert_identical(xr.open_zarr(out).load(), whole)


def test_workers_share_a_cold_cache_and_a_summary_ignores_their_number(scheduler, tmp_path):
    params = with_policy("minimal_repair") | {
        "interval": range(1, 3001),
        "repair_cost": range(3000),
    }
    study = {
        "model": "minimal_repair",
        "outputs": ["cost_rate"],
        "parameters": params,
        "summary": {},
    }
    cold = os.environ | {"FASTMAINT_CACHE_DIR": str(tmp_path / "cache")}
    with (
        worker(scheduler, env=cold),
        worker(scheduler, env=cold),
        distributed.Client(scheduler_file=str(scheduler), set_as_default=False) as client,
    ):
        client.wait_for_workers(2)
        result = fm.run(study, tmp_path / "a", client=client).load()
    xr.testing.assert_identical(result, fm.run(study, tmp_path / "b").load())


def test_a_worker_with_another_version_is_refused(long_study, scheduler, tmp_path):
    shutil.copytree(ROOT / "fastmaint", tmp_path / "old/fastmaint")
    (tmp_path / "old/fastmaint/_version.py").write_text('__version__ = "0.0.1"')
    with worker(scheduler, cwd=tmp_path / "old"):
        run = invoke("run", long_study[0], "--out", tmp_path / "r", "--scheduler", scheduler)
    assert run.exit_code == 2
    assert "has fastmaint 0.0.1" in run.stderr
    assert not commits(tmp_path / "r")


def test_a_worker_that_cannot_see_the_store_is_refused(long_study, scheduler):
    with worker(scheduler):
        run = invoke("run", long_study[0], "--out", "memory://only-here", "--scheduler", scheduler)
    assert run.exit_code == 2
    assert "cannot see memory://only-here" in run.stderr


def test_a_missing_scheduler_file(long_study, tmp_path):
    run = invoke(
        "run", long_study[0], "--out", tmp_path / "r", "--scheduler", tmp_path / "none.json"
    )
    assert run.exit_code == 2
    assert not list(tmp_path.iterdir())
