"""The frequencies of events, for every N in one solve."""

import math

import numpy as np

from fastmaint.compiler import Cursor, allocator
from fastmaint.distributions.life import mean
from fastmaint.domains import ENDLESS
from fastmaint.kernels.binding import Results, Status, put
from fastmaint.kernels.drivers import each_point
from fastmaint.kernels.interface import SAMPLING, Context, bar, wants
from fastmaint.status import INACCURATE, OK
from .accuracy import Need, block_events, costs_of, unit_of
from .declaration import MODEL
from .endless_accuracy import period_events
from .formulas import Events, Rates, endless_rates, rates


@allocator
def _solve_point(inputs: Cursor, counts: np.ndarray, context: Context, results: Results) -> None:
    unit, interval = unit_of(inputs), inputs.interval
    if interval == math.inf:
        for column in range(len(counts)):
            put(results, column, Rates(0.0, 0.0, 1.0 / (mean(unit.onset) + mean(unit.delay)), 0.0))
        return
    need = Need(wants(context, SAMPLING), costs_of(inputs), -bar(results.batch, inputs))
    finite = len(counts) - (counts[-1] == ENDLESS)
    if finite:
        events, unsure = block_events(unit, interval, counts[:finite], need)
        for column in range(finite):
            block = Events(events[column, 0], events[column, 1], events[column, 2])
            status = Status(INACCURATE if unsure[column] else OK)
            put(results, column, (rates(block, counts[column], interval), status))
    if finite < len(counts):
        period, accurate = period_events(unit, interval, need)
        put(
            results,
            finite,
            (endless_rates(period, interval), Status(OK if accurate else INACCURATE)),
        )


solve = each_point(MODEL, _solve_point)
