"""A unit's run, event by event, from new to the end of its next repair."""

import numpy as np

from fastmaint.compiler.jit import entry, helper, inline
from fastmaint.kernels.interface import Job
from fastmaint.models.threshold_inspection import DYNAMICS, MODEL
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
    wait,
    waiting_time,
)

__all__ = ["probe", "solve"]

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height


@inline
def _stop(x: np.ndarray, point: int, event: int, tally: np.ndarray) -> None:
    count(tally, event)
    mean = x[X.normal_shock_time + event - A.normal_shock_frequency, point]
    wait(tally, about(mean, x[SETTINGS + DURATION_CV, point]))


@helper
def _cycle(x: np.ndarray, point: int, job: Job, tally: np.ndarray) -> None:
    # All of these are in working time, which stands still during an inspection.
    shock, defect = waiting_time(x[X.shock_rate, point]), waiting_time(x[X.defect_rate, point])
    failure, age = defect + waiting_time(x[X.failure_rate, point]), 0.0
    while running(tally):
        until = min(age + x[X.interval, point], shock, failure)
        spend(tally, A.normal_availability, max(min(until, defect) - age, 0.0))
        spend(tally, A.abnormal_availability, max(until - max(age, defect), 0.0))
        age = until
        if age == failure:
            return _stop(x, point, A.failure_frequency, tally)
        if age == shock:
            event = A.normal_shock_frequency if age < defect else A.abnormal_shock_frequency
            return _stop(x, point, event, tally)
        _stop(x, point, A.inspection_frequency, tally)
        if (
            draw(x, X.normal_reading if age < defect else X.abnormal_reading, point)
            > x[X.threshold, point]
        ):
            return _stop(
                x, point, A.false_alarm_frequency if age < defect else A.repair_frequency, tally
            )


@entry(PLAY)
def probe(x: np.ndarray, point: int, job: Job, tallies: np.ndarray) -> None:
    for tally in tallies:
        _cycle(x, point, job, tally)
        while goes_on(tally):
            _cycle(x, point, job, tally)
