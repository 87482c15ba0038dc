"""The frequencies of events, for every N in one solve."""

import math

import numpy as np

from fastmaint.compiler import Cursor, allocator
from fastmaint.distributions.life import mean
from fastmaint.kernels.binding import Results, Status, put
from fastmaint.kernels.drivers import each_point
from fastmaint.kernels.interface import Context
from fastmaint.status import INACCURATE, OK
from .accuracy import block_events, unit_of
from .declaration import MODEL
from .formulas import Events, Rates, rates


@allocator
def _solve_point(inputs: Cursor, counts: np.ndarray, context: Context, results: Results) -> None:
    unit, interval = unit_of(inputs), inputs.interval
    if interval == math.inf:
        for column in range(len(counts)):
            put(results, column, Rates(0.0, 0.0, 1.0 / (mean(unit.onset) + mean(unit.delay)), 0.0))
        return
    events, unsure = block_events(unit, interval, counts)
    for column, N in enumerate(counts):
        block = Events(events[column, 0], events[column, 1], events[column, 2])
        status = Status(INACCURATE if unsure[column] else OK)
        put(results, column, (rates(block, N, interval), status))


solve = each_point(MODEL, _solve_point)
