"""One point's schedule as a list: the policy that transients and simulations follow."""

import math

import numpy as np

from fastmaint.compiler.jit import allocator
from fastmaint.compiler.lanes import lane, splat
from fastmaint.kernels.interface import Job
from fastmaint.models.sequential_inspection import SPACING
from fastmaint.models.sequential_inspection.recursion import X, advance, start
from fastmaint.numerics.distributions import one_life

PERIODIC = SPACING.code("periodic")


@allocator
def intervals_of(x: np.ndarray, point: int, job: Job) -> np.ndarray:
    """The intervals in order. If they are fewer than the inspections, the last one repeats."""
    first, given = job.sequences[X.schedule, 0], job.sequences[X.schedule, 1]
    periodic = x[X.spacing, point] == PERIODIC or x[X.first_interval, point] == math.inf
    intervals = np.empty(1 if periodic else int(min(x[X.inspections, point], 1e4)))
    offset = x[X.recursion_offset, point]
    offset = offset if offset >= 0.0 else x[X.inspection_time, point]
    life, walk = one_life(x, X.lifetime, point), start(splat(x[X.first_interval, point]))
    for index in range(len(intervals)):
        intervals[index] = x[first + index, point] if given else lane(walk.gap, 0)
        if not given and index + 1 < len(intervals):
            walk = advance(life, walk, splat(offset))
    return intervals
