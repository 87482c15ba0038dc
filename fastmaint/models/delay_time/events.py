"""The frequencies of events, for every N in one solve."""

import math

import numpy as np

from fastmaint.compiler.jit import entry, inline
from fastmaint.kernels.interface import SOLVE, Job
from fastmaint.models.delay_time import CLOCK, MODEL
from fastmaint.models.delay_time.accuracy import Unit, block_events, mean_life
from fastmaint.models.delay_time.renewal import FAILURES, FINDINGS, INSPECTIONS
from fastmaint.numerics.distributions import one_life
from fastmaint.status import INACCURATE

X, R = MODEL.layout()
AGE = CLOCK.code("age")


@inline
def unit_at(x: np.ndarray, point: int) -> Unit:
    onset, delay = one_life(x, X.onset, point), one_life(x, X.delay, point)
    return Unit(onset, delay, x[X.detection, point], x[X.clock, point] == AGE)


@inline
def _same_physics(x: np.ndarray, point: int, other: int) -> bool:
    same = True
    for row in range(X.clock + 1):
        same &= x[row, point] == x[row, other]
    return same


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    events, unsure = np.zeros((len(counts), 3)), np.zeros(len(counts), np.bool_)
    life = 0.0
    for point in range(n):
        columns, interval = 0, x[X.interval, point]
        while columns < len(counts) and counts[columns] <= x[X.periods, point]:
            columns += 1
        # A search over prices asks the same of neighbouring points all through its scan.
        if columns and not (point and _same_physics(x, point, point - 1)):
            if interval < math.inf:
                block_events(unit_at(x, point), interval, counts[:columns], events, unsure)
            else:
                life = mean_life(unit_at(x, point))
        for column in range(columns):
            blocks = 1.0 / (counts[column] * interval)
            out[column, R.inspection_frequency, point] = events[column, INSPECTIONS] * blocks
            out[column, R.repair_frequency, point] = events[column, FINDINGS] * blocks
            out[column, R.failure_frequency, point] = events[column, FAILURES] * blocks
            out[column, R.replacement_frequency, point] = blocks
            if interval == math.inf:
                out[column, R.failure_frequency, point] = 1.0 / life
            elif unsure[column]:
                flags[column, point] = INACCURATE
