"""Expected events up to any time: whole blocks, and then part of one."""

from fastmaint.compiler import Cursor, allocator
from fastmaint.distributions.life import life_at
from fastmaint.kernels.binding import Results
from fastmaint.kernels.interface import Context
from fastmaint.kernels.transient import over_time, put_count, put_status, whole_periods
from fastmaint.status import INACCURATE
from .declaration import DYNAMICS, MODEL
from .formulas import renewal_function

A = DYNAMICS.positions()


@allocator
def _curves(unit: Cursor, context: Context, results: Results) -> None:
    life, interval = life_at(unit.lifetime), unit.interval
    reached = whole_periods(context.times[-1], interval)[0] > 0.0
    each, each_is_accurate = renewal_function(life, interval if reached else 0.0)
    for column, time in enumerate(context.times):
        blocks, rest = whole_periods(time, interval)
        failures, accurate = renewal_function(life, rest)
        put_count(results, column, A.failure_frequency, blocks * each + failures, time)
        put_count(results, column, A.replacement_frequency, blocks, time)
        if not accurate or (blocks > 0.0 and not each_is_accurate):
            put_status(results, column, INACCURATE)


solve = over_time(MODEL, _curves)
