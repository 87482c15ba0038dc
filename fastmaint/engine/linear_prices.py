"""Axes over prices, for a model that only promises that its outputs are linear in them.

The physics is solved at the lowest prices, and with each price in turn at its highest. Those solves
give every other combination. One more, at prices in between, checks the promise.
"""

import dataclasses
import math
import warnings

import numpy as np

from fastmaint.engine import passes, pricing
from fastmaint.engine.passes import Pass, Source
from fastmaint.errors import AnalysisWarning
from fastmaint.inputs import values

AGREEMENT = 1e-11  # of the terms' size: a hundredth of the stated accuracy
Arrays = dict[str, np.ndarray]


def run(
    work: Pass, prices: list[Source], ndim: int, workers: int
) -> tuple[Arrays, np.ndarray | None]:
    """As `passes.run`, with these prices among the sources."""
    combinations = math.prod(np.broadcast_shapes(*(price.data.shape for price in prices)))
    allowed = all(p.domain is None or values.holds(p.domain, p.data).all() for p in prices)
    pays = allowed and combinations > len(prices) + 2
    if pays and (found := _interpolated(work, prices, ndim, workers)):
        return found, None
    return passes.run(dataclasses.replace(work, sources=work.sources + prices), ndim, workers)


def _interpolated(work: Pass, prices: list[Source], ndim: int, workers: int) -> Arrays | None:
    """None where the solves do not vouch for it."""
    # Irrational shares of each price's range, at which no error cancels by symmetry.
    between = 0.2 + 0.6 * (np.arange(1, len(prices) + 1) * math.sqrt(2) % 1)
    shares = np.column_stack([np.zeros(len(prices)), np.eye(len(prices)), between])
    lows, spans = [p.data.min() for p in prices], [np.ptp(p.data) or 1.0 for p in prices]
    trials = [
        Source(price.row, (low + np.ptp(price.data) * own).reshape(-1, *[1] * ndim))
        for price, low, own in zip(prices, lows, shares, strict=True)
    ]
    sources = [source._replace(data=source.data[None]) for source in work.sources] + trials
    counts = None if work.counts is None else work.counts[None]
    solved, status = passes.run(
        dataclasses.replace(work, sources=sources, counts=counts), ndim + 1, workers
    )
    if status is not None or not all(np.isfinite(array).all() for array in solved.values()):
        return None
    weights = [(p.data - low) / span for p, low, span in zip(prices, lows, spans, strict=True)]
    results = {}
    for name, (base, *highest, check) in solved.items():
        rises = [np.asarray(high - base) for high in highest]
        expected = base + sum(share * rise for share, rise in zip(between, rises, strict=True))
        if (abs(check - expected) > AGREEMENT * (abs(base) + sum(map(abs, rises)))).any():
            message = (
                f"{name} is not linear in the inputs marked as prices, so every point is solved"
            )
            warnings.warn(message, AnalysisWarning, stacklevel=2)
            return None
        terms = [(1.0, np.asarray(base)), *zip(weights, rises, strict=True)]
        if not any(rise.any() for rise in rises):
            results[name] = terms[0][1]
        elif pricing.is_outer_product(prices, [terms[0][1]]):
            results[name] = pricing.outer_product(terms, workers)
        else:
            results[name] = np.asarray(sum(weight * rise for weight, rise in terms))
    return results
