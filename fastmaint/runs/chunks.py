"""Cutting a grid into chunks. The plan depends on the study alone, never on the machine."""

import math
from collections.abc import Collection, Mapping

from fastmaint.storage.chunk_grid import Chunks

# Of one core a chunk: short in a small study, which would not fill the cores otherwise, and long in a
# large one, so that dask's cost a task is lost in it.
SECONDS, LONGEST = 0.25, 2.0
BYTES = 32 << 20  # of one chunk's arrays
MOST_POINTS, MOST_CHUNKS = 10**13, 2_000_000


def cut(
    sizes: Mapping[str, int], seconds_each: float, bytes_each: float, shared: Collection[str] = ()
) -> Chunks:
    """Chunks within the budgets of time and memory.

    Points that differ only along the `shared` dimensions come from one solve, which takes
    `seconds_each`. So those dimensions stay whole as far as memory allows, the earliest first.
    """
    whole = seconds_each * math.prod(size for dim, size in sizes.items() if dim not in shared)
    seconds = min(max(whole / 100, SECONDS), LONGEST)
    room, solves = max(int(BYTES / bytes_each), 1), max(int(seconds / seconds_each), 1)
    shape = {}
    for dim in [*shared, *(dim for dim in reversed(list(sizes)) if dim not in shared)]:
        most = room if dim in shared else min(room, solves)
        pieces = -(-sizes[dim] // most)
        shape[dim] = -(-sizes[dim] // pieces)
        room = max(room // shape[dim], 1)
        solves = solves if dim in shared else max(solves // shape[dim], 1)
    return Chunks(dict(sizes), {dim: shape[dim] for dim in sizes})
