"""Applying a grid of prices to solved rates, when the two share no dimension.

This is the largest part of a typical sweep, and is bound by the writing of its result. So the prices
run fastest and stay in cache, and the result is written once, front to back.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmaint.engine import threads
from fastmaint.engine.passes import Source, unflatten
from fastmaint.inputs import values
from fastmaint.kernels.outer_product import multiply

MOST_PRICES = 1 << 16  # that stay in cache
SECONDS_A_VALUE = 5e-10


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
    multiply.load()
    seconds = SECONDS_A_VALUE * prices.size / len(terms)
    threads.share(lambda *turn: multiply(rates, prices, out, *turn), len(out), seconds, workers)
    memory = [dim for dim in outer if first.shape[dim] > 1]
    memory += [dim for dim in range(first.ndim) if shape[dim] > 1]
    return unflatten(out, np.broadcast_shapes(shape, first.shape), memory)
