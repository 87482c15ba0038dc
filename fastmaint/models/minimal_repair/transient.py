"""Expected events up to any time: the rest of the unit's own period, whole ones, and part of one."""

import math

from fastmaint.compiler import Cursor, allocator, helper
from fastmaint.distributions.life import Life, hazards_anywhere, known_to, life_at
from fastmaint.kernels.binding import Results
from fastmaint.kernels.interface import Context
from fastmaint.kernels.transient import over_time, put_count, put_status, unit_age, whole_periods
from fastmaint.status import INACCURATE
from .declaration import DYNAMICS, MODEL

A = DYNAMICS.positions()


@helper
def _repairs(life: Life, start: float, end: float) -> float:
    """H(end) - H(start). Past the longest possible life they never cease."""
    if end <= start:
        return 0.0
    later = hazards_anywhere(life, end)[0]
    return later - hazards_anywhere(life, start)[0] if later < math.inf else math.inf


@allocator
def _curves(unit: Cursor, context: Context, results: Results) -> None:
    life, interval = life_at(unit.lifetime), unit.interval
    start = min(unit_age(unit), interval)  # a unit that is overdue is replaced at once
    first, each = _repairs(life, start, interval), _repairs(life, 0.0, interval)
    for column, time in enumerate(context.times):
        periods, age = whole_periods(start + time, interval)
        repairs = first + _repairs(life, 0.0, age) if periods else _repairs(life, start, age)
        repairs += (periods - 1.0) * each if periods > 1.0 else 0.0
        put_count(results, column, A.repair_frequency, repairs, time)
        put_count(results, column, A.replacement_frequency, periods, time)
        if min(start + time, interval) > known_to(life):
            put_status(results, column, INACCURATE)


solve = over_time(MODEL, _curves)
