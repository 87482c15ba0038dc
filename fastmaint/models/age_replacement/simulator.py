"""One unit, from new to the end of its replacement."""

import math

import numpy as np

from fastmaint.compiler.jit import entry, helper
from fastmaint.kernels.interface import Job
from fastmaint.models.age_replacement import DYNAMICS, MODEL
from fastmaint.numerics.simulation import (
    AMOUNTS,
    DURATION_CV,
    NOW,
    PLAY,
    UNTIL,
    about,
    count,
    draw,
    goes_on,
    solve,
    spend,
    wait,
)

__all__ = ["probe", "solve"]

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height


@helper
def _cycle(x: np.ndarray, point: int, job: Job, tally: np.ndarray) -> None:
    life, age, rate = draw(x, X.lifetime, point), x[X.age, point], x[X.discount_rate, point]
    spend(tally, A.availability, min(life, age))
    count(tally, A.failure_frequency if life < age else A.preventive_frequency)
    if tally[NOW] <= tally[UNTIL]:
        weight = A.failure_weight if life < age else A.preventive_weight
        tally[AMOUNTS + weight] += math.exp(-rate * tally[NOW])
    stop = x[X.repair_time if life < age else X.preventive_time, point]
    wait(tally, about(stop, x[SETTINGS + DURATION_CV, point]))
    now = tally[NOW]
    tally[AMOUNTS + A.discounted_time] = -math.expm1(-rate * now) / rate if rate > 0.0 else now


@entry(PLAY)
def probe(x: np.ndarray, point: int, job: Job, tallies: np.ndarray) -> None:
    for tally in tallies:
        _cycle(x, point, job, tally)
        while goes_on(tally):
            _cycle(x, point, job, tally)
