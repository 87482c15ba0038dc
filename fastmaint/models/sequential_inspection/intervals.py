"""One point's schedule as a list: the policy that transients and simulations follow."""

import math

import numpy as np

from fastmaint.compiler import Cursor, allocator
from fastmaint.distributions.life import life_at
from fastmaint.domains import ENDLESS
from fastmaint.kernels.binding import element
from fastmaint.kernels.interface import Context, elements
from .declaration import MODEL, MOST_INSPECTIONS, PERIODIC
from .endless import endless_limit
from .formulas import Stops, advance, offset_in_use, start

SCHEDULE = MODEL.row["schedule"]


@allocator
def intervals_of(unit: Cursor, context: Context) -> np.ndarray:
    """The intervals in order. If they are fewer than the inspections, the last one repeats."""
    periodic = unit.spacing == PERIODIC or unit.first_interval == math.inf
    intervals = np.empty(1 if periodic else int(min(unit.inspections, MOST_INSPECTIONS)))
    life, walk = life_at(unit.lifetime), start(unit.first_interval)
    offset = offset_in_use(unit.recursion_offset, unit.inspection_time)
    if unit.inspections == ENDLESS and not periodic:
        gaps, size = np.full(len(intervals), math.nan), 1
        stops = Stops(unit.inspection_time, unit.repair_time, unit.preventive_time)
        collapses = endless_limit(life, unit.first_interval, offset, stops, gaps).age < math.inf
        while size < len(gaps) and not math.isnan(gaps[size]):
            size += 1
        return np.append(gaps[:size], 0.0 if collapses else gaps[size - 1])
    for index in range(len(intervals)):
        if elements(context, SCHEDULE):
            intervals[index] = element(unit, context, SCHEDULE, index)
        else:
            intervals[index] = walk.interval.gap
            walk = advance(life, walk, offset)
    return intervals
