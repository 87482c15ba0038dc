"""One block, event by event."""

import math

import numpy as np

from fastmaint.compiler import Cursor, helper
from fastmaint.distributions.life import draw, given_at
from fastmaint.domains import ENDLESS
from fastmaint.kernels.events import Tally, count, rule_out, running, simulator, wait
from fastmaint.kernels.interface import Context
from .declaration import AGE, DYNAMICS, MODEL

A = DYNAMICS.positions()


@helper
def _cycle(unit: Cursor, context: Context, tally: Tally) -> None:
    """Time is kept as `base` plus whole periods, so rounding adds no inspection at the block's end.

    With no block, a cycle ends at the first renewal that starts the inspections anew.
    """
    interval, end, now, base, due = unit.interval, unit.periods * unit.interval, 0.0, 0.0, 1.0
    restarts = unit.clock == AGE or interval == math.inf
    if unit.periods == ENDLESS:
        end = math.inf
        rule_out(tally, A.replacement_frequency)
        if not restarts and unit.detection == 0.0 and tally.until == math.inf:
            # Blind inspections never start anew, and in the long run find a life at any phase.
            base, restarts = -interval * np.random.random(), True
    while running(tally):
        defect = now + draw(given_at(unit.onset))
        failure, found = defect + draw(given_at(unit.delay)), False
        while not found and base + due * interval < min(failure, end) and running(tally):
            wait(tally, base + due * interval - now)
            now, due = base + due * interval, due + 1.0
            count(tally, A.inspection_frequency)
            found = now >= defect and np.random.random() < unit.detection
        if found:
            count(tally, A.repair_frequency)
        else:
            wait(tally, min(failure, end) - now)
            if failure >= end:
                count(tally, A.replacement_frequency)
                return
            count(tally, A.failure_frequency)
            now = failure
            if restarts:
                base, due = now, 1.0
        if end == math.inf and (found or restarts):
            return


play = simulator(MODEL, _cycle)
