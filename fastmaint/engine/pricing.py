"""Applying a grid of prices to solved rates, when the two share no dimension.

This is the largest part of a typical sweep, and is bound by the writing of its result. So the prices
run fastest and stay in cache, and the result is written once, front to back.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from fastmaint.compiler.jit import entry
from fastmaint.compiler.lanes import WIDTH, load, splat, store
from fastmaint.engine import threads
from fastmaint.engine.passes import Source, unflatten
from fastmaint.inputs import values
from fastmaint.kernels.interface import INTEGERS, TABLE
from fastmaint.kernels.tiles import take

MOST_PRICES = 1 << 16
BATCH = 1 << 20  # points: several huge pages, so that threads seldom wait on the same page fault


def is_outer_product(prices: Sequence[Source], rates: Sequence[np.ndarray]) -> bool:
    shape = np.broadcast_shapes(*(source.data.shape for source in prices))
    apart = all(1 in sizes for sizes in zip(shape, rates[0].shape, strict=True))
    if not apart or math.prod(shape) > MOST_PRICES or any(np.isinf(rate).any() for rate in rates):
        return False
    return all(s.domain is None or values.holds(s.domain, s.data).all() for s in prices)


def outer_product(terms: Sequence[tuple[Any, np.ndarray]], workers: int) -> np.ndarray:
    """Σ price × rate, added in the order of the tile loop so that both give the same bits."""
    first = terms[0][1]
    shape = np.broadcast_shapes((1,) * first.ndim, *(np.shape(price) for price, _ in terms))
    outer = sorted(range(first.ndim), key=lambda dim: -first.strides[dim])
    rates = np.stack([rate.transpose(outer).ravel() for _, rate in terms])
    prices = np.stack([np.broadcast_to(price, shape).ravel() for price, _ in terms])
    out = np.empty((rates.shape[1], prices.shape[1]))
    multiply = _multiply.compiled
    seconds = 5e-10 * prices.size / len(terms)
    threads.share(lambda *turn: multiply(rates, prices, out, *turn), len(out), seconds, workers)
    memory = [dim for dim in outer if first.shape[dim] > 1]
    memory += [dim for dim in range(first.ndim) if shape[dim] > 1]
    return unflatten(out, np.broadcast_shapes(shape, first.shape), memory)


@entry(types.int64(TABLE, TABLE, TABLE, INTEGERS, types.int64))
def _multiply(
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
