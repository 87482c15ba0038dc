"""A cycle, event by event. Only the list of intervals comes from the formulas."""

import numpy as np

from fastmaint.compiler import Cursor, helper, inline
from fastmaint.distributions.life import draw, given_at
from fastmaint.kernels.events import Tally, about, count, running, simulator, spend
from .declaration import DYNAMICS, MODEL
from .intervals import intervals_of

A = DYNAMICS.positions()


@inline
def _stop(unit: Cursor, event: int, mean: float, tally: Tally) -> None:
    count(tally, event)
    spend(tally, A.downtime_share, about(mean, unit.duration_cv))


@helper
def _cycle(unit: Cursor, intervals: np.ndarray, tally: Tally) -> None:
    left, done = draw(given_at(unit.lifetime)), 0
    while (left > 0.0 and done < unit.inspections and running(tally)) or done == 0:
        interval = about(intervals[min(done, len(intervals) - 1)], unit.interval_cv)
        spend(tally, A.availability, min(left, interval))
        spend(tally, A.downtime_share, max(interval - left, 0.0))
        _stop(unit, A.inspection_frequency, unit.inspection_time, tally)
        left, done = left - interval, done + 1
    if left > 0.0:
        _stop(unit, A.preventive_frequency, unit.preventive_time, tally)
    else:
        _stop(unit, A.repair_frequency, unit.repair_time, tally)


play = simulator(MODEL, _cycle, intervals_of)
