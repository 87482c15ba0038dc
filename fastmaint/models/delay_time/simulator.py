"""One block, event by event."""

import math

import numpy as np

from fastmaint.compiler.jit import entry, helper
from fastmaint.kernels.interface import Job
from fastmaint.models.delay_time import CLOCK, DYNAMICS, MODEL
from fastmaint.numerics.simulation import (
    PLAY,
    count,
    draw,
    goes_on,
    running,
    solve,
    wait,
)

__all__ = ["probe", "solve"]

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height
AGE = CLOCK.code("age")


@helper
def _cycle(x: np.ndarray, point: int, job: Job, tally: np.ndarray) -> None:
    """Time is kept as `base` plus whole periods, so rounding adds no inspection at the block's end."""
    interval, periods = x[X.interval, point], x[X.periods, point]
    end, now, base, due = periods * interval, 0.0, 0.0, 1.0
    while running(tally):
        defect = now + draw(x, X.onset, point)
        failure, found = defect + draw(x, X.delay, point), False
        while not found and base + due * interval < min(failure, end) and running(tally):
            wait(tally, base + due * interval - now)
            now, due = base + due * interval, due + 1.0
            count(tally, A.inspection_frequency)
            found = now >= defect and np.random.random() < x[X.detection, point]
        if found:
            count(tally, A.repair_frequency)
            continue
        wait(tally, min(failure, end) - now)
        if failure >= end:
            count(tally, A.replacement_frequency)
            return
        count(tally, A.failure_frequency)
        if end == math.inf:  # with no blocks, each failure ends a cycle
            return
        now = failure
        if x[X.clock, point] == AGE:
            base, due = now, 1.0


@entry(PLAY)
def probe(x: np.ndarray, point: int, job: Job, tallies: np.ndarray) -> None:
    for tally in tallies:
        _cycle(x, point, job, tally)
        while goes_on(tally):
            _cycle(x, point, job, tally)
