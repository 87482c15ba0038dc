import os
import subprocess
import sys

import pytest
from helpers import command

from fastmaint.engine import cores

V1 = {"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        (None, {}, 64),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/", {"cpu.max": "50000 100000\n"}, 1),
        ("0::/job/step", {"job/cpu.max": "450000 100000", "job/step/cpu.max": "max 100000"}, 5),
        ("0::/job/step", {"job/cpu.max": "800000 100000", "job/step/cpu.max": "2000 1000"}, 2),
        ("0::/job", {"other/cpu.max": "1000 1000", "job/cpu.max": "100000 1000"}, 64),
        ("4:memory:/a\n2:cpu,cpuacct:/docker/abc", V1, 3),
        ("2:cpu:/", V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, 64),
        ("nonsense\n\n0::/", {"cpu.max": "1 0"}, 64),
    ],
)
def test_a_quota_limits_the_cores(groups, files, expected, tmp_path, monkeypatch):
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.allowed(64, tmp_path) == expected


@pytest.mark.parametrize(("chosen", "expected"), [({}, "1"), ({"NUMBA_NUM_THREADS": "3"}, "3")])
def test_a_batch_jobs_share_holds_unless_a_number_is_chosen(chosen, expected):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_NUM_THREADS"}
    code = "from fastmaint.engine import threads; print(threads.available())"
    told = subprocess.check_output(
        [sys.executable, "-c", code], env=env | {"SLURM_CPUS_PER_TASK": "1"} | chosen, text=True
    )
    assert told.strip() == expected


def test_kernels_need_the_compiler(tmp_path):
    (tmp_path / "s.toml").write_text(command("init", "minimal_repair").stdout)
    run = command(
        "run", tmp_path / "s.toml", "--out", tmp_path / "r", env={"NUMBA_DISABLE_JIT": "1"}
    )
    assert (run.returncode, "unset NUMBA_DISABLE_JIT" in run.stderr) == (2, True)
    assert not (tmp_path / "r").exists()
