"""One period. A patched unit fails next as a new one would, given that it got this old."""

import math

from fastmaint.compiler import Cursor, helper
from fastmaint.distributions import WEIBULL
from fastmaint.distributions.life import Given, draw, given_at, hazards, prepare
from fastmaint.kernels.events import Tally, count, running, simulator, wait, waiting_time
from fastmaint.kernels.interface import Context
from .declaration import DYNAMICS, MODEL

A = DYNAMICS.positions()
DRAWS = 30  # that cost about as much as the bisection
PRECISION = 1e-12  # of an age, far below any sampling error


@helper
def _next_failure(given: Given, age: float, end: float) -> float:
    """A lifetime drawn from those longer than `age`; past `end` only that it is so matters."""
    if given.family == WEIBULL:
        shape, scale = given.shape, given.scale
        return scale * ((age / scale) ** shape + waiting_time(1.0)) ** (1.0 / shape)
    for _ in range(DRAWS):
        drawn = draw(given)
        if drawn > age:
            return drawn
    # So few lives are this long that it takes bisection on the survival function.
    life = prepare(given)
    target, low, high = hazards(life, age)[0] + waiting_time(1.0), age, 2.0 * end
    while high - low > PRECISION * high:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if hazards(life, middle)[0] < target else (low, middle)
    return high


@helper
def _cycle(unit: Cursor, context: Context, tally: Tally) -> None:
    age, end = 0.0, unit.interval
    while running(tally) and end < math.inf:
        failure = _next_failure(given_at(unit.lifetime), age, end)
        if failure >= end:
            break
        wait(tally, failure - age)
        count(tally, A.repair_frequency)
        age = failure
    wait(tally, end - age)
    count(tally, A.replacement_frequency)


play = simulator(MODEL, _cycle)
