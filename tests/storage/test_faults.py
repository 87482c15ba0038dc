import itertools
import json
import os
import resource
import shutil
import signal

import numpy as np
import pytest
import xarray as xr
from helpers import command, invoke, with_policy
from long_study import TEXT, commits, started, wait_for

import fastmaint as fm
from fastmaint.runs import chunks

SMALL = {
    "model": "inspection_replacement",
    "outputs": ["income_rate"],
    "parameters": with_policy("inspection_replacement") | {"interval": [5.0, 10, 20, 40]},
}


def assert_honest(out, whole):
    """Plain xarray sees each point either as it will be, or as pending."""
    part = xr.open_zarr(out).load()
    done = part.status != 5
    for name in part.data_vars:
        xr.testing.assert_equal(part[name].where(done), whole[name].where(done))
    return part


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes_with_only_what_is_missing(number, long_study, tmp_path):
    (study, whole), out = long_study, tmp_path / "r.zarr"
    with started("run", study, "--out", out) as process:
        wait_for(lambda: commits(out))
        process.send_signal(number)
        _, errors = process.communicate()
    assert process.returncode in (128 + number, -number)
    assert "Traceback" not in errors
    part, before = assert_honest(out, whole), commits(out)
    assert part.cost_rate.isnull().any()
    assert "UNFINISHED" in (told := invoke("status", out).stdout)
    assert "pending" in told
    assert invoke("export", out, tmp_path / "r.csv").exit_code == 2
    assert invoke("export", out, tmp_path / "r.csv", "--partial").exit_code == 0
    xr.testing.assert_identical(fm.run(study, out).load(), whole)
    assert before.items() < commits(out).items()


@pytest.mark.parametrize("change", [{}, {"summary": {}}])
@pytest.mark.parametrize("replacing", [False, True])
def test_a_kill_at_any_step_leaves_a_store_that_resumes(change, replacing, tmp_path, monkeypatch):
    """A copy of the folder before each change to it is what a kill then would leave."""
    monkeypatch.setattr(chunks, "BYTES", 32)
    monkeypatch.setattr("fastmaint.engine.threads.available", lambda: 1)
    study, out, numbers, busy = SMALL | change, tmp_path / "r", itertools.count(), []
    if replacing:
        fm.run(SMALL | {"outputs": ["normal_availability"]}, out)

    def with_copy(action):
        def act(*args, **options):
            if out.exists() and not busy:
                busy.append(True)
                shutil.copytree(out, tmp_path / f"kill{next(numbers)}")
                busy.clear()
            return action(*args, **options)

        return act

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(os, name, with_copy(getattr(os, name)))
        whole = fm.run(study, out, overwrite=replacing).load()
    copies = list(tmp_path.glob("kill*"))
    assert len(copies) > 15
    for copy in copies:
        if not replacing and not change and (copy / "zarr.json").exists():
            assert_honest(copy, whole)
        xr.testing.assert_identical(fm.run(study, copy, overwrite=replacing).load(), whole)


def test_a_second_run_is_kept_out_until_the_first_dies(long_study, tmp_path):
    (study, whole), out = long_study, tmp_path / "r.zarr"
    with started("run", study, "--out", out) as first:
        wait_for(lambda: commits(out))
        first.send_signal(signal.SIGSTOP)
        second = invoke("run", study, "--out", out)
    assert second.exit_code == 2
    assert "another run is writing" in second.stderr
    xr.testing.assert_identical(fm.run(study, out).load(), whole)


def test_a_full_disk_is_a_clear_error_and_the_store_resumes(long_study, tmp_path):
    (study, whole), out = long_study, tmp_path / "r.zarr"

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    run = command("run", study, "--out", out, preexec_fn=limit)
    assert run.returncode == 1
    assert "no room to write" in run.stderr
    assert "Traceback" not in run.stderr
    assert (assert_honest(out, whole).status == 5).any()
    xr.testing.assert_identical(fm.run(study, out).load(), whole)


def test_respelling_is_no_difference(long_study, tmp_path):
    study, out = tmp_path / "s.toml", tmp_path / "r.zarr"
    shutil.copytree(long_study[0].parent / "whole.zarr", out)
    (out / "_fastmaint/commits/1").unlink()
    head, lines = TEXT.replace("= 24", "= 24.0  # N").replace("1500", "1.5e3").split("[parameters]")
    study.write_text(head + "[parameters]\n" + "\n".join(reversed(lines.splitlines())))
    xr.testing.assert_identical(fm.run(study, out).load(), long_study[1])
    study.write_text(TEXT.replace("count = 45", "count = 46"))
    with pytest.raises(ValueError, match=r"detection: 45 values.* there, 46 values"):
        fm.run(study, out)


@pytest.mark.parametrize(
    "victim", ["cost_rate/c/1/0/0", "status/c/0/0/0", "interval/c/0", "zarr.json"]
)
@pytest.mark.parametrize("harm", ["delete", "flip"])
def test_verify_finds_damage_and_the_next_run_mends_it(victim, harm, long_study, tmp_path):
    (study, whole), out = long_study, tmp_path / "r.zarr"
    shutil.copytree(study.parent / "whole.zarr", out)
    assert invoke("status", out, "--verify").exit_code == 0
    data = (out / victim).read_bytes()
    (out / victim).unlink()
    if harm == "flip":
        (out / victim).write_bytes(data[:20] + bytes([data[20] ^ 1]) + data[21:])
    assert invoke("export", out, tmp_path / "r.nc").exit_code == 2
    assert invoke("status", out).exit_code in (0, 2)
    check = invoke("status", out, "--verify")
    assert check.exit_code == 1
    assert "Damaged or missing: 1" in check.stdout
    xr.testing.assert_identical(fm.run(study, out).load(), whole)


def test_a_dry_run_writes_nothing(long_study, tmp_path):
    told = invoke("run", long_study[0], "--dry-run", "--out", tmp_path / "r").stdout
    assert [line.split()[0] for line in told.splitlines()] == ["points", "chunks", "disk", "time"]
    assert "54,000" in told
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("size", "message"), [(100_000, "the limits? (is|are)"), (10_000, "free")])
def test_too_large_a_study_is_refused(size, message, tmp_path, monkeypatch):
    monkeypatch.setattr("fastmaint.storage.folder.Folder.free_bytes", lambda self: 1e9)
    axes = dict.fromkeys(["repair_cost", "inspection_cost", "normal_income"], np.arange(size))
    with pytest.raises(ValueError, match=message):
        fm.run(SMALL | {"parameters": SMALL["parameters"] | axes}, tmp_path / "r")
    assert not list(tmp_path.iterdir())


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    fm.run(SMALL, tmp_path / "r")
    plan = tmp_path / "r/_fastmaint/plan.json"
    plan.write_text(json.dumps(json.loads(plan.read_text()) | {"format": 99}))
    assert "upgrade fastmaint" in invoke("status", tmp_path / "r").stderr


@pytest.mark.parametrize("name", ["run[1]", "run?", "run*"])
def test_a_name_is_no_pattern(name, tmp_path):
    urls = [f"memory://{tmp_path.name}/{each}.zarr" for each in ("run1", name)]
    for url in urls:
        fm.run(SMALL, url)
    other = SMALL | {"outputs": ["repair_frequency"]}
    assert set(fm.run(other, urls[1], overwrite=True)) == {"repair_frequency", "status"}
    assert [invoke("status", url, "--verify").exit_code for url in urls] == [0, 0]


def test_litter_does_no_harm(tmp_path):
    out = tmp_path / "r.zarr"

    def litter():
        for folder in [out, *(path for path in out.rglob("*") if path.is_dir())]:
            for name in (".DS_Store", "._0", "Thumbs.db"):
                (folder / name).write_bytes(b"\0litter")

    out.mkdir()
    litter()
    whole = fm.run(SMALL, out).load()
    litter()
    assert invoke("status", out, "--verify").exit_code == 0
    assert invoke("export", out, tmp_path / "r.csv").exit_code == 0
    xr.testing.assert_identical(fm.run(SMALL, out).load(), whole)
    again = fm.run(SMALL | {"outputs": ["repair_frequency"]}, out, overwrite=True)
    assert set(again) == {"repair_frequency", "status"}
