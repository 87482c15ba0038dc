"""One period. A patched unit fails next as a new one would, given that it got this old."""

import math

import numpy as np

from fastmaint.compiler.jit import entry, helper
from fastmaint.compiler.lanes import lane, splat
from fastmaint.kernels.interface import Job
from fastmaint.models.minimal_repair import DYNAMICS, MODEL
from fastmaint.numerics.distributions import hazards, one_life
from fastmaint.numerics.families import WEIBULL
from fastmaint.numerics.simulation import (
    PLAY,
    count,
    draw,
    goes_on,
    running,
    solve,
    wait,
    waiting_time,
)

__all__ = ["probe", "solve"]

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height


@helper
def _next_failure(x: np.ndarray, point: int, age: float, end: float) -> float:
    """A lifetime drawn from those longer than `age`; past `end` only that it is so matters."""
    if x[X.lifetime, point] == WEIBULL:
        shape, scale = x[X.lifetime + 1, point], x[X.lifetime + 2, point]
        return scale * ((age / scale) ** shape + waiting_time(1.0)) ** (1.0 / shape)
    for _ in range(30):
        life = draw(x, X.lifetime, point)
        if life > age:
            return life
    # So few lives are this long that it takes bisection on the survival function.
    lives = one_life(x, X.lifetime, point)
    target, low, high = lane(hazards(lives, splat(age))[0], 0) + waiting_time(1.0), age, 2.0 * end
    while high - low > 1e-12 * high:
        middle = math.sqrt(low * high)
        early = lane(hazards(lives, splat(middle))[0], 0) < target
        low, high = middle if early else low, high if early else middle
    return high


@helper
def _cycle(x: np.ndarray, point: int, job: Job, tally: np.ndarray) -> None:
    age, end = 0.0, x[X.interval, point]
    while running(tally) and end < math.inf:
        failure = _next_failure(x, point, age, end)
        if failure >= end:
            break
        wait(tally, failure - age)
        count(tally, A.repair_frequency)
        age = failure
    wait(tally, end - age)
    count(tally, A.replacement_frequency)


@entry(PLAY)
def probe(x: np.ndarray, point: int, job: Job, tallies: np.ndarray) -> None:
    for tally in tallies:
        _cycle(x, point, job, tally)
        while goes_on(tally):
            _cycle(x, point, job, tally)
