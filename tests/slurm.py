"""A one-node Slurm from Debian's slurmctld, slurmd, slurm-client and munge. It needs root."""

import contextlib
import os
import socket
import subprocess

import psutil
from long_study import started, wait_for

CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/ctld.pid
SlurmdPidFile={folder}/d.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
KillWait=2
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


@contextlib.contextmanager
def single_node(folder, monkeypatch):
    host = socket.gethostname()
    # With NoInAddrAny the daemons bind to whatever the host's name stands for.
    assert socket.gethostbyname(host).startswith("127."), (
        "the host's name must be a loopback address"
    )
    (folder / "slurm.conf").write_text(CONFIG.format(host=host.partition(".")[0], folder=folder))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    munge = ["munged", "-F", "-f", *(f"--{k}={folder}/munge.{v}" for k, v in files.items())]
    with contextlib.ExitStack() as stack:
        log = stack.enter_context((folder / "slurm.log").open("w"))
        stack.enter_context(started(command=munge, stdout=log, stderr=log))
        wait_for((folder / "munge.socket").exists, 10)
        daemons = [
            stack.enter_context(started(command=[name, "-D"], stdout=log, stderr=log))
            for name in ("slurmctld", "slurmd")
        ]
        wait_for(lambda: b"idle " in subprocess.run(["sinfo"], capture_output=True).stdout, 20)
        for daemon in daemons:
            listening = (
                c for c in psutil.Process(daemon.pid).net_connections() if c.status == "LISTEN"
            )
            assert all(c.laddr.ip.startswith("127.") for c in listening)
        try:
            yield
        finally:
            for child in (
                c for d in daemons for c in psutil.Process(d.pid).children(recursive=True)
            ):
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
