"""From one date to the next. With no dates, a cycle is one life."""

import math

from fastmaint.compiler import Cursor, helper
from fastmaint.distributions.life import draw, given_at
from fastmaint.kernels.events import Tally, count, rule_out, running, simulator, wait
from fastmaint.kernels.interface import Context
from .declaration import DYNAMICS, MODEL

A = DYNAMICS.positions()


@helper
def _cycle(unit: Cursor, context: Context, tally: Tally) -> None:
    left = unit.interval
    while running(tally):
        life = draw(given_at(unit.lifetime))
        wait(tally, min(life, left))
        count(tally, A.failure_frequency if life < left else A.replacement_frequency)
        if left == math.inf:
            rule_out(tally, A.replacement_frequency)
        if not life < left < math.inf:
            return
        left -= life


play = simulator(MODEL, _cycle)
