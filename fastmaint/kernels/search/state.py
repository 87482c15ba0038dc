"""The tables of a search, and the scale along which it moves."""

import math
from typing import NamedTuple

import numpy as np

from fastmaint import status
from fastmaint.compiler.jit import allocator, helper, inline
from fastmaint.compiler.lanes import (
    Vec,
    where,
)
from fastmaint.kernels.interface import (
    TILE,
    Job,
    distinct_counts,
    is_free,
)
from fastmaint.kernels.search.peaks import (
    PEAK,
)
from fastmaint.numerics.elementary import expm1

# The plan. Above TOP the objective only creeps towards its limit. Below QUIET it does not turn up
# again once it falls at every count. FLOOR is the default lower limit, and STEP the scan's spacing
# in logarithms.
# Around FOCUS the scale is stretched, down to a relative distance of GRAIN; with 1 it is not.
TOP, QUIET, FLOOR, STEP, FOCUS, GRAIN = range(6)
# The best table. A scenario is searched while its PENDING is set, which a search leaves set if the
# best count is the largest that it tried.
VALUE, COUNT, NUMBER, STATUS, PENDING = range(5)
# The scan's own rows. RISE is the most that any count gained in the latest step.
START, STRIDE, STEPS, LOW, HIGH, LEAST, MOST, HIGHEST, RISE, TROUBLE = range(10)


class Line(NamedTuple):
    """What to search."""

    count_row: int  # or -1 if there is no count
    number_row: int  # or -1 if there is no number
    rates: int  # how many the kernel writes
    tie: float  # objectives this close, relatively, are equal
    ordered: bool  # the count is a real count, whose limits are edges, and not a choice


class State(NamedTuple):
    line: Line
    plan: np.ndarray
    counts: np.ndarray
    scan: np.ndarray
    peaks: np.ndarray
    sizes: np.ndarray
    out: np.ndarray
    flags: np.ndarray


@allocator
def new_tables() -> tuple[np.ndarray, np.ndarray]:
    """A plan to fill in, and a best table with nothing found yet."""
    plan, best = np.ones((GRAIN + 1, TILE)), np.ones((PENDING + 1, TILE))
    for point in range(TILE):
        best[VALUE, point], best[STATUS, point] = -math.inf, status.INACCURATE
    return plan, best


@helper
def to_scale(plan: np.ndarray, point: int, number: float) -> float:
    ratio = number / plan[FOCUS, point]
    distance = math.log1p((max(ratio, 1.0 / ratio) - 1.0) / plan[GRAIN, point])
    return distance if ratio > 1.0 else -distance


@inline
def from_scale(focus: Vec, grain: Vec, place: Vec) -> Vec:
    factor = 1.0 + grain * expm1(abs(place))
    return focus * where(place > 0.0, factor, 1.0 / factor)


@inline
def tie_floor(value: float, tie: float) -> float:
    return value - tie * abs(value)


@inline
def least_distance(state: State, point: int) -> float:
    """Samples closer than this differ by little more than the objective's noise."""
    return 0.5 * state.scan[STRIDE, point] * math.sqrt(state.line.tie)


@allocator
def new_state(x: np.ndarray, n: int, job: Job, line: Line, plan: np.ndarray, most: int) -> State:
    free = line.count_row >= 0 and is_free(job, line.count_row)
    counts = distinct_counts(x, 0 if free else n, line.count_row)
    if free:
        least = int(job.bounds[line.count_row, 0])
        counts = np.empty(most - least + 1, np.int64)
        for column in range(len(counts)):
            counts[column] = least + column
    scan = np.zeros((TROUBLE + 1, TILE))
    for point in range(n):
        own = x[line.count_row, point] if line.count_row >= 0 else 1.0
        scan[LEAST, point] = counts[0] if free else own
        scan[MOST, point] = most if free else own
        scan[HIGHEST, point] = -math.inf
    peaks = np.empty((TILE, 4 * (len(counts) if free else 1) + 64), PEAK)
    out, flags = np.empty((len(counts), line.rates, TILE)), np.zeros((len(counts), TILE), np.uint8)
    return State(line, plan, counts, scan, peaks, np.zeros(TILE, np.int64), out, flags)
