"""The compiled loop that applies a grid of prices to solved rates."""

from typing import NamedTuple

import numpy as np
from numba import types

from fastmaint.compiler import WIDTH, inline, splat
from fastmaint.compiler.entries import entry
from fastmaint.compiler.lanes import load, store
from fastmaint.kernels.interface import INT, INTEGER_TABLE, INTEGERS
from fastmaint.kernels.tile_loop import take

BATCH = 1 << 20  # points: several huge pages, so that threads seldom wait on the same page fault


class Rows(NamedTuple):
    """Rows of values that are not yet multiplied out. Each is `runs` runs of `size` values, and

    value k of run j of row i = Σ steady[term, starts[0, i] + j] × running[term, starts[1, i] + k]
    """

    steady: np.ndarray
    running: np.ndarray
    starts: np.ndarray
    runs: int
    size: int


_FACTOR = types.Array(types.float64, 2, "C", readonly=True)
ROWS = types.NamedTuple([_FACTOR, _FACTOR, INTEGER_TABLE, INT, INT], Rows)


@inline
def fill(rows: Rows, row: int, start: int, out: np.ndarray) -> None:
    """A row's values from `start` on, added in the order of the tile loop so that both give the same bits."""
    steady, running = rows.steady, rows.running
    one, skipped, done = rows.starts[0, row] + start // rows.size, start % rows.size, 0
    while done < len(out):
        first, size = rows.starts[1, row] + skipped, min(rows.size - skipped, len(out) - done)
        if size < WIDTH:
            for at in range(size):
                total = 0.0
                for term in range(len(steady)):
                    total += running[term, np.uint64(first + at)] * steady[term, np.uint64(one)]
                out[np.uint64(done + at)] = total
        else:
            for step in range(0, size, 2 * WIDTH):  # two at once, as each sum is a chain
                at, later = min(step, size - WIDTH), min(step + WIDTH, size - WIDTH)
                sums, more = splat(0.0), splat(0.0)
                for term in range(len(steady)):
                    factor = steady[term, np.uint64(one)]
                    sums += load(running, term, first + at) * factor
                    more += load(running, term, first + later) * factor
                store(out, done + at, sums)
                store(out, done + later, more)
        one, skipped, done = one + 1, 0, done + size


@entry(INT(ROWS, types.float64[::1], INTEGERS, INT), python=True)
def multiply(rows: Rows, out: np.ndarray, counter: np.ndarray, batches: int) -> int:
    length = rows.runs * rows.size
    for _ in range(batches):
        at = take(counter, BATCH)
        end = min(at + BATCH, len(out))
        if at >= end:
            break
        while at < end:
            row, start = divmod(at, length)
            stop = min(end, (row + 1) * length)
            fill(rows, row, start, out[at:stop])
            at = stop
    return 0
