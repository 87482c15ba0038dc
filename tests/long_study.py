"""A study of many slow chunks, for tests that interrupt it."""

import contextlib
import signal
import subprocess
import time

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


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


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
