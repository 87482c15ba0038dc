"""A study with a [cluster], its jobqueue.yaml, and a batch system to run it on."""

import json

import xarray as xr
from helpers import COMMAND
from long_study import TEXT, started
from stand_in import Queue

SLOW = """
import os, time
from fastmaint.runs.writer import Writer
def dask_setup(worker):
    plain = Writer.__call__

    def slowly(self, index):
        time.sleep({})
        while index == 5 and os.path.exists("{}"):
            time.sleep(0.1)
        plain(self, index)

    Writer.__call__ = slowly
"""


class Site:
    def __init__(self, folder, monkeypatch):
        self.folder, self.patch, self.queue = folder, monkeypatch, Queue(folder / "queue")
        self.out, self.study = folder / "r.zarr", folder / "s.toml"
        self.gate = folder / "gate"  # while it exists, one chunk does not end

    def set_up(self, kind="slurm", commands=None, slow=0, config=(), **keys):
        keys = {"kind": kind, "cores": 1, "memory": "1GB", "interface": "lo"} | keys
        self.study.write_text(
            f"{TEXT}[cluster]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())
        )
        (self.folder / "slow.py").write_text(SLOW.format(slow, self.gate))
        self.kind, self.config = (
            kind,
            {"worker-extra-args": ["--preload", str(self.folder / "slow.py")]},
        )
        self.configure(config)
        env = {} if commands == "real" else self.queue.install(*[commands] if commands else [])
        for name, value in (env | {"DASK_CONFIG": str(self.folder / "jobqueue.yaml")}).items():
            self.patch.setenv(name, value)

    def configure(self, config):
        self.config |= config
        (self.folder / "jobqueue.yaml").write_text(
            json.dumps({"jobqueue": {self.kind: self.config}})
        )

    def start(self, *wrapper):
        return started(
            "run",
            self.study,
            "--out",
            self.out,
            "-q",
            cwd=self.folder,
            command=[*wrapper, *COMMAND],
        )

    def run(self):
        with self.start() as process:
            return process.communicate(timeout=300)[1], process.returncode

    def has(self, whole):
        xr.testing.assert_identical(xr.open_zarr(self.out).load(), whole)
        return not self.queue.live() and not list(self.folder.glob("fastmaint-jobs-*"))
