"""A cycle, event by event. Only the list of intervals comes from the kernels."""

import numpy as np

from fastmaint.compiler.jit import entry, helper, inline
from fastmaint.kernels.interface import Job
from fastmaint.models.sequential_inspection import DYNAMICS, MODEL
from fastmaint.models.sequential_inspection.intervals import intervals_of
from fastmaint.numerics.simulation import (
    DURATION_CV,
    PLAY,
    about,
    count,
    draw,
    goes_on,
    running,
    solve,
    spend,
)

__all__ = ["probe", "solve"]

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height


@inline
def _stop(x: np.ndarray, point: int, event: int, row: int, tally: np.ndarray) -> None:
    count(tally, event)
    spend(tally, A.downtime_share, about(x[row, point], x[SETTINGS + DURATION_CV, point]))


@helper
def _cycle(x: np.ndarray, point: int, intervals: np.ndarray, tally: np.ndarray) -> None:
    left, done = draw(x, X.lifetime, point), 0
    while (left > 0.0 and done < x[X.inspections, point] and running(tally)) or done == 0:
        interval = about(intervals[min(done, len(intervals) - 1)], x[X.interval_cv, point])
        spend(tally, A.availability, min(left, interval))
        spend(tally, A.downtime_share, max(interval - left, 0.0))
        _stop(x, point, A.inspection_frequency, X.inspection_time, tally)
        left, done = left - interval, done + 1
    if left > 0.0:
        _stop(x, point, A.preventive_frequency, X.preventive_time, tally)
    else:
        _stop(x, point, A.repair_frequency, X.repair_time, tally)


@entry(PLAY)
def probe(x: np.ndarray, point: int, job: Job, tallies: np.ndarray) -> None:
    intervals = intervals_of(x, point, job)
    for tally in tallies:
        _cycle(x, point, intervals, tally)
        while goes_on(tally):
            _cycle(x, point, intervals, tally)
