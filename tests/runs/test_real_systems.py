"""Debian's Slurm on one node, and workers on hosts of their own. Each needs root; see docs/clusters.md."""

import contextlib
import os
import shutil
import subprocess

import pytest
import xarray as xr
from helpers import array_script
from long_study import commits, wait_for
from slurm import single_node


def asked(name):
    return pytest.mark.skipif(not os.environ.get(f"FASTMAINT_TEST_{name}"), reason="opt in")


def states(*options):
    return subprocess.check_output(["squeue", "-h", "-o", "%T", *options], text=True).split()


@asked("SLURM")
def test_real_slurm_walltimes(site, long_study, monkeypatch):
    """The first job's workers stay on until Slurm kills them, and the others retire."""
    site.set_up(commands="real", jobs=2, cores=2, walltime="1")
    late = '[ "$SLURM_JOB_ID" = 1 ] && LATE="--lifetime 1h"'
    arguments = [*site.config["worker-extra-args"], "$LATE"]
    site.configure({"job-script-prologue": [late], "worker-extra-args": arguments})
    site.gate.touch()
    with single_node(site.folder, monkeypatch), site.start() as process:
        wait_for(lambda: "TIMEOUT" in states("-t", "all") or process.poll() is not None, 200, 0.5)
        wait_for(lambda: len(states("-t", "all")) > 3, 60, 0.5)
        site.gate.unlink()
        said = process.communicate(timeout=150)[1]
        wait_for(lambda: not states(), 30, 0.5)
    assert process.returncode == 0 and said.count("is replaced") >= 2, said
    assert site.has(long_study[1])


@asked("SLURM")
def test_real_slurm_failures(site, monkeypatch):
    site.set_up(commands="real", jobs=2, config={"worker-extra-args": ["--no-such-option"]})
    with single_node(site.folder, monkeypatch):
        said, code = site.run()
        assert code == 1 and "No such option" in said, said
        wait_for(lambda: not states(), 30, 0.5)
        site.study.write_text(site.study.read_text().replace("cores = 1", "cores = 64"))
        with site.start() as process:
            assert any("2 queued (PartitionConfig)" in line for line in process.stderr)
        wait_for(lambda: not states(), 30, 0.5)
        site.study.write_text(site.study.read_text() + 'queue = "absent"')
        said, code = site.run()
        assert code == 2 and "invalid partition" in said, said


@asked("SLURM")
def test_real_slurm_array(long_study, tmp_path, monkeypatch):
    shutil.copy(long_study[0], tmp_path / "study.toml")
    with single_node(tmp_path, monkeypatch):
        script = array_script("sbatch", tmp_path, env := dict(os.environ))
        subprocess.run(["sbatch", script], cwd=tmp_path, env=env, check=True)
        wait_for(lambda: not states(), 200, 0.5)
        assert states("-t", "all") == ["COMPLETED"] * 4
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "result.zarr").load(), long_study[1])


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@contextlib.contextmanager
def hosts(prefix, jobs):
    """A login node with a bridge, and a node for each job. None has a route to anywhere else."""
    login = f"{prefix}login"
    with contextlib.ExitStack() as stack:
        for number, name in enumerate([login, *(f"{prefix}{job}" for job in jobs)], 1):
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
            if name == login:
                ip(f"-n {login} link add eth0 type bridge")
            else:
                ip(f"-n {login} link add v{number} type veth peer name eth0 netns {name}")
                ip(f"-n {login} link set v{number} master eth0 up")
            ip(f"-n {name} address add 192.0.2.{number}/24 dev eth0")
            ip(f"-n {name} link set eth0 up")
            ip(f"-n {name} link set lo up")
        yield login


@asked("NAMESPACES")
def test_workers_in_namespaces_and_one_cut_off(site, long_study, monkeypatch):
    prefix = f"fastmaint{os.getpid()}-"
    site.set_up(jobs=2, cores=2, interface="eth0", slow=2)
    (site.folder / "enter").write_text(f'exec ip netns exec "{prefix}$JOB" "$@"')
    monkeypatch.setenv("STAND_IN_WRAPPER", f"sh {site.folder / 'enter'}")
    site.gate.touch()
    with (
        hosts(prefix, range(100, 104)) as login,
        site.start("ip", "netns", "exec", login) as process,
    ):
        wait_for(lambda: len(commits(site.out)) > 1 or process.poll() is not None)
        ip(f"-n {login} link set v2 down")
        assert len(commits(site.out)) < 8
        wait_for(lambda: len(site.queue.jobs()) > 2, 150)
        site.gate.unlink()
        said = process.communicate(timeout=150)[1]
    assert process.returncode == 0 and "job 100 has ended, and is replaced" in said, said
    assert site.has(long_study[1])
