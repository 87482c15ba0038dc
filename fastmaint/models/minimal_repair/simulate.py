"""One period. A patched unit fails next as a new one would, given that it got this old."""

import math

from fastmaint.compiler import Cursor, helper
from fastmaint.distributions.life import given_at
from fastmaint.kernels.events import Tally, count, running, simulator, starting_age, wait
from fastmaint.kernels.interface import Context
from fastmaint.models.shared.residual_life import draw_beyond
from .declaration import DYNAMICS, MODEL

A = DYNAMICS.positions()


@helper
def _cycle(unit: Cursor, context: Context, tally: Tally) -> None:
    age, end = starting_age(tally), unit.interval
    while running(tally) and age < end < math.inf:
        failure = draw_beyond(given_at(unit.lifetime), age, end)
        if failure >= end:
            break
        wait(tally, max(failure - age, 0.0))
        count(tally, A.repair_frequency)
        age = failure
    wait(tally, max(end - age, 0.0))
    count(tally, A.replacement_frequency)


play = simulator(MODEL, _cycle)
