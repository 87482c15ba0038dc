"""Running the tile loop on all cores."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numba
import numpy as np

from fastmaint.numerics.kernel import TILE
from fastmaint.numerics.lanes import WIDTH

WORTH_THREADS = 3e-4  # seconds of work, below which waking threads costs more than it saves
BATCH_SECONDS = 5e-4  # how long a thread may idle at the end, unless one tile takes longer


def available() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(available(), thread_name_prefix="fastmaint")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        after_in_child=_pool.cache_clear
    )  # a child has none of its parent's threads


def batch_size(points: int, seconds_each: float, threads: int) -> int:
    size = int(min(BATCH_SECONDS / seconds_each, points / (4 * threads)))
    if size >= TILE:
        return size - size % TILE
    if points >= 4 * threads * TILE and seconds_each * TILE < 1:
        return TILE
    return max(1, min(WIDTH, points // (2 * threads)))


def share(task: Callable[[np.ndarray], int], points: int, seconds_each: float, threads: int) -> int:
    """Run `task(counter)` on each thread, and add up what they return."""
    counter = np.zeros(1, np.int64)
    if threads == 1 or points * seconds_each < WORTH_THREADS:
        return task(counter)
    # This thread only waits, as it could not see Ctrl-C from compiled code.
    futures = [_pool().submit(task, counter) for _ in range(min(threads, points))]
    try:
        return sum(future.result() for future in futures)
    finally:
        counter[0] = points
        wait(futures)
