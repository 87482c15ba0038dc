"""The compiled loop that applies a grid of prices to solved rates."""

import numpy as np

from fastmaint.compiler import WIDTH, splat
from fastmaint.compiler.entries import entry
from fastmaint.compiler.lanes import load, store
from fastmaint.kernels.interface import INT, INTEGERS, TABLE
from fastmaint.kernels.tile_loop import take

BATCH = 1 << 20  # points: several huge pages, so that threads seldom wait on the same page fault


@entry(INT(TABLE, TABLE, TABLE, INTEGERS, INT), python=True)
def multiply(
    rates: np.ndarray, prices: np.ndarray, out: np.ndarray, counter: np.ndarray, batches: int
) -> int:
    size = prices.shape[1]
    batch = BATCH // size
    for _ in range(batches):
        first = take(counter, batch)
        if first >= len(out):
            break
        for solved in range(first, min(first + batch, len(out))):
            if size < WIDTH:
                for at in range(size):
                    total = 0.0
                    for term in range(len(rates)):
                        total += prices[term, at] * rates[term, solved]
                    out[solved, at] = total
                continue
            for start in range(0, size, WIDTH):
                at, sums = min(start, size - WIDTH), splat(0.0)
                for term in range(len(rates)):
                    sums += load(prices, term, at) * rates[term, solved]
                store(out, solved, at, sums)
    return 0
