"""A study of many slow chunks, for tests that interrupt it."""

import contextlib
import signal
import subprocess
import time

import psutil
from helpers import COMMAND

TEXT = """
model = "delay_time"
outputs = ["cost_rate", "failure_frequency"]

[parameters]
onset = { family = "weibull", shape = 2.5, scale = 160 }
delay = { family = "exponential", mean = 22 }
detection = { from = 0.5, to = 1, count = 45 }
interval = { from = 5, to = 30, count = 600 }
periods = 24
inspection_cost = [100, 200]
repair_cost = 1500
failure_cost = 60000
replacement_cost = 1200
"""


def commits(out):
    return {p.name: p.stat().st_mtime_ns for p in out.glob("_fastmaint/commits/[0-9]*")}


def wait_for(condition, seconds=120, pause=0.002):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


@contextlib.contextmanager
def started(*args, command=COMMAND, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    # A suite started in the background ignores SIGINT, and a child inherits that but not a handler.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen([*command, *map(str, args)], **options)
    finally:
        signal.signal(signal.SIGINT, inherited)
    with process:
        try:
            yield process
        finally:
            process.kill()


def listening(*pids):
    """The addresses and ports of these processes and their children."""
    found = set()
    for process in map(psutil.Process, pids):
        for each in (process, *process.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                found |= {c.laddr for c in each.net_connections() if c.status == "LISTEN"}
    return found


def without_flock(folder, how):
    """An environment whose Python has no flock, or one that keeps nobody out, as between two nodes."""
    folder.mkdir()
    body = {"absent": "raise OSError(errno.ENOSYS, 'no flock')", "local": "pass"}[how]
    text = f"import errno, fcntl\ndef flock(*_): {body}\nfcntl.flock = flock\n"
    (folder / "sitecustomize.py").write_text(text)
    return {"PYTHONPATH": str(folder)}
