"""A unit's life, event by event, from new to its replacement."""

import numpy as np

from fastmaint.compiler.jit import entry, helper, inline
from fastmaint.kernels.interface import Job
from fastmaint.models.inspection_replacement import DYNAMICS, MODEL
from fastmaint.numerics.simulation import (
    DURATION_CV,
    PLAY,
    about,
    count,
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
def _in_stage(x: np.ndarray, point: int, job: Job, row: int, growth: int, stage: int) -> float:
    if job.sequences[row, 1]:
        return x[job.sequences[row, 0] + stage, point]
    return x[row, point] * x[growth, point] ** stage


@helper
def _works_until_finding(
    x: np.ndarray, point: int, job: Job, stage: int, tally: np.ndarray
) -> bool:
    """Run the unit until an inspection finds it abnormal, or else until it fails."""
    defect = waiting_time(_in_stage(x, point, job, X.defect_rate, X.defect_rate_growth, stage))
    shock = waiting_time(_in_stage(x, point, job, X.shock_rate, X.shock_rate_growth, stage))
    delay = waiting_time(_in_stage(x, point, job, X.failure_rate, X.failure_rate_growth, stage))
    interval = _in_stage(x, point, job, X.interval, X.interval_growth, stage)
    age, due = 0.0, about(interval, x[X.interval_cv, point])
    while due < min(defect, shock) and running(tally):
        spend(tally, A.normal_availability, due - age)
        count(tally, A.inspection_frequency)
        age, due = due, due + about(interval, x[X.interval_cv, point])
    spend(tally, A.normal_availability, min(defect, shock) - age)
    if shock < defect or not running(tally):
        return False
    spend(tally, A.abnormal_availability, min(due - defect, delay))
    if due - defect < delay:
        count(tally, A.inspection_frequency)
    return due - defect < delay


@helper
def _cycle(x: np.ndarray, point: int, job: Job, tally: np.ndarray) -> None:
    cv, stage = x[SETTINGS + DURATION_CV, point], 0
    while _works_until_finding(x, point, job, stage, tally) and stage + 1 < x[X.stages, point]:
        count(tally, A.repair_frequency)
        wait(tally, about(_in_stage(x, point, job, X.repair_time, X.repair_time_growth, stage), cv))
        stage += 1
    count(tally, A.replacement_frequency)
    wait(tally, about(x[X.replacement_time, point], cv))


@entry(PLAY)
def probe(x: np.ndarray, point: int, job: Job, tallies: np.ndarray) -> None:
    for tally in tallies:
        _cycle(x, point, job, tally)
        while goes_on(tally):
            _cycle(x, point, job, tally)
