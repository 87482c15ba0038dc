"""`--part K/N`: processes that share nothing but a store."""

import contextlib
import itertools
import os
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, array_script, command, invoke, with_policy
from long_study import TEXT, commits, started, wait_for, without_flock
from stand_in import Queue

import fastmaint as fm
from fastmaint.runs import chunks, writer
from fastmaint.runs.runner import Options, Share
from fastmaint.storage import folder
from fastmaint.storage.store import Store
from fastmaint.study.running import into_store

STUDIES = {"grid": TEXT, "summary": f'{TEXT}[summary]\nover = ["interval", "detection"]'}
SMALL = {
    "model": "inspection_replacement",
    "outputs": ["income_rate"],
    "parameters": with_policy("inspection_replacement") | {"interval": [5.0, 10, 20, 40, 80, 160]},
}


def files_of(store):
    """All that a reader can see, and the commits."""
    paths = (p for p in store.rglob("*") if p.is_file() and p.name not in ("plan.json", "lock"))
    return {path.relative_to(store): path.read_bytes() for path in paths}


def part(study, out, k, n):
    return into_store(study, Store(out), None, Options(share=Share(k, n)))


@pytest.fixture
def no_locks(monkeypatch):
    monkeypatch.setattr(chunks, "BYTES", 9)
    monkeypatch.setattr(folder, "_is_held", lambda *_: False)


@pytest.mark.parametrize(("kind", "flock"), [("grid", "absent"), ("summary", "local")])
def test_parts_start_at_once_and_one_is_killed(kind, flock, tmp_path):
    (study := tmp_path / "s.toml").write_text(STUDIES[kind])
    out, env = tmp_path / "new/r.zarr", os.environ | without_flock(tmp_path / "site", flock)
    fm.run(study, tmp_path / "whole")
    with contextlib.ExitStack() as stack:
        parts = [
            stack.enter_context(started("run", study, "--out", out, "--part", f"{k}/3", env=env))
            for k in (1, 2, 3)
        ]
        wait_for(lambda: commits(out))
        parts[0].kill()
        for process in parts[1:]:
            told, errors = process.communicate()
            assert process.returncode == 0, errors
            assert "UNFINISHED" in told
    before = commits(out)
    again = command("run", study, "--out", out, "--part", "1/3", env=env)
    assert again.returncode == 0 and "Status: 54,000 ok" in again.stdout, again.stderr
    assert before.items() < commits(out).items()
    assert files_of(out) == files_of(tmp_path / "whole")


@pytest.mark.parametrize("name", ["sensitivity", "robust_policy", "fleet", "bad_year"])
def test_other_tasks_have_the_same_bits(name, tmp_path):
    study = ROOT / f"sweeps/{name}.toml"
    whole = fm.run(study, tmp_path / "whole").load()
    for k in (3, 1, 2):
        assert invoke("run", study, "--out", tmp_path / "r", "--part", f"{k}/3").exit_code == 0
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "r").load(), whole)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")  # threads undo each other's filters
@pytest.mark.parametrize("change", [{}, {"summary": {}}])
@pytest.mark.parametrize("place", ["disk", "disk with no links", "url"])
def test_races_of_parts_and_their_doubles(change, place, tmp_path, monkeypatch, no_locks):
    """More parts than chunks, and each twice, as where a job is requeued while it still runs."""
    study, shares = SMALL | change, [*range(1, 9), *range(1, 5)]
    whole = fm.run(study, tmp_path / "whole").load()
    if place == "disk with no links":
        monkeypatch.setattr(os, "link", Mock(side_effect=PermissionError))
    for trial in range(4):
        out = f"memory://{tmp_path.name}/{trial}" if place == "url" else tmp_path / str(trial)
        gate = threading.Barrier(len(shares))

        def run(k, out=out, gate=gate):
            gate.wait()
            return part(study, out, k, 8)

        with ThreadPoolExecutor(len(shares)) as pool:
            assert any(list(pool.map(run, shares)))
        xr.testing.assert_identical(Store(out).open().load(), whole)
        assert invoke("status", out, "--verify").exit_code == 0


@pytest.mark.parametrize("change", [{}, {"summary": {}}])
def test_a_part_killed_at_any_step_can_be_run_again(change, tmp_path, monkeypatch, no_locks):
    monkeypatch.setattr("fastmaint.engine.threads.available", lambda: 1)
    study, out, numbers, busy = SMALL | change, tmp_path / "r", itertools.count(), []
    whole = fm.run(study, tmp_path / "whole").load()

    def with_copy(action, k):
        def act(*args, **options):
            if not busy:
                busy.append(True)
                shutil.copytree(out, tmp_path / f"kill{next(numbers)}-{k}")
                busy.clear()
            return action(*args, **options)

        return act

    for k in (1, 2):
        with monkeypatch.context() as patch:
            for name in ("link", "replace"):
                patch.setattr(os, name, with_copy(getattr(os, name), k))
            assert part(study, out, k, 2) == (k == 2)
    for copy in tmp_path.glob("kill*"):
        assert [part(study, copy, k, 2) for k in range(int(copy.name[-1]), 3)][-1]
        xr.testing.assert_identical(xr.open_zarr(copy).load(), whole)


def test_of_two_studies_that_start_at_once_one_is_refused(tmp_path, no_locks):
    studies = [SMALL, SMALL | {"parameters": SMALL["parameters"] | {"repair_cost": 1}}]
    for trial in range(5):
        out, gate = tmp_path / str(trial), threading.Barrier(2)

        def run(study, out=out, gate=gate):
            gate.wait()
            with contextlib.suppress(fm.InputError):
                return part(study, out, 1, 1)

        with ThreadPoolExecutor(2) as pool:
            ends = list(pool.map(run, studies))
        assert set(ends) == {True, None}
        expected = fm.evaluate(SMALL["model"], studies[ends.index(True)]["parameters"])
        xr.testing.assert_equal(xr.open_zarr(out).income_rate, expected.income_rate)


@pytest.mark.parametrize("step", ["compute", "rename"])
def test_a_run_whose_store_is_replaced_adds_nothing_to_it(step, tmp_path, monkeypatch, no_locks):
    """The other run comes at the worst moment: just after this one has looked at the plan."""
    monkeypatch.setattr("fastmaint.engine.threads.available", lambda: 1)
    other, out, came = (
        SMALL | {"parameters": SMALL["parameters"] | {"repair_cost": 1}},
        tmp_path / "r",
        [],
    )
    home, name = (writer, "chunk_files") if step == "compute" else (os, "replace")
    plain = getattr(home, name)

    def interrupted(*args):
        if not came and (step == "compute" or "income_rate/c" in args[1]):
            came.append(True)
            fm.run(other, out, overwrite=True)
            came.append(files_of(out))
        return plain(*args)

    monkeypatch.setattr(home, name, interrupted)
    with pytest.raises(fm.InputError, match="was removed or replaced"):
        fm.run(SMALL, out)
    assert files_of(out) == came[1]


def test_parts_on_processors_of_two_kinds_agree_on_the_study(tmp_path, monkeypatch):
    """NumPy's logarithms differ in the last bit with and without AVX-512."""
    text = TEXT.replace("count = 600", 'count = 600, spacing = "log"')
    (study := tmp_path / "s.toml").write_text(text)
    whole, plain = fm.run(study, tmp_path / "whole").load(), np.geomspace
    assert not part(study, tmp_path / "r", 1, 2)
    monkeypatch.setattr(np, "geomspace", lambda *span: np.nextafter(plain(*span), 0))
    assert part(study, tmp_path / "r", 2, 2)
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "r").load(), whole, rtol=1e-9)
    study.write_text(text.replace('"log"', '"linear"'))
    with pytest.raises(fm.InputError, match="a different study"):
        part(study, tmp_path / "r", 2, 2)


@pytest.mark.parametrize("submit", ["sbatch", "qsub"])
def test_the_manuals_array_scripts(submit, long_study, tmp_path):
    queue = Queue(tmp_path / "queue")
    env = os.environ | queue.install()
    shutil.copy(long_study[0], tmp_path / "study.toml")
    subprocess.run([submit, array_script(submit, tmp_path, env)], cwd=tmp_path, env=env, check=True)
    wait_for(lambda: not queue.live())
    assert queue.ends() == ["0"] * 4, [(job / "output").read_text() for job in queue.jobs()]
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "result.zarr").load(), long_study[1])


def test_a_part_ignores_the_studys_cluster_and_has_its_own_estimate(tmp_path):
    (study := tmp_path / "s.toml").write_text(
        f'{TEXT}[cluster]\nkind = "pbs"\ncores = 64\nmemory = "1GB"'
    )
    told = invoke("run", study, "--part", "2/999", "--dry-run").stdout
    assert told.splitlines()[1].split() == ["chunks", "1"]
    assert (
        "Part 2/999 is done"
        in invoke("run", study, "--part", "2/999", "--out", tmp_path / "r").stdout
    )
    assert list(commits(tmp_path / "r")) == ["1"]


@pytest.mark.parametrize(
    "options",
    ["0/4", "5/4", "1/0", "3", "/4", "a/b", "-1/4", "1/2 --overwrite", "1/2 --scheduler x"],
)
def test_mistakes(options, long_study, tmp_path):
    run = invoke("run", long_study[0], "--out", tmp_path / "r", "--part", *options.split())
    assert run.exit_code == 2 and "--part" in run.stderr
    assert not list(tmp_path.iterdir())
