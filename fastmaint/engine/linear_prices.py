"""Axes over prices, for a model that only promises that its outputs are linear in them.

The physics is solved with each price at its value nearest to 0, and with each in turn at its farthest
from that. Those solves give every other combination. Three more are spot checks of the promise.
"""

import dataclasses
import math
import warnings

import numpy as np

from fastmaint.engine import passes, pricing
from fastmaint.engine.passes import Pass, Source
from fastmaint.engine.pricing import Factored
from fastmaint.errors import AnalysisWarning
from fastmaint.inputs import values

AGREEMENT = 1e-11  # of the terms' size: a hundredth of the stated accuracy
CHECKS = 3


def run(
    work: Pass, prices: list[Source], ndim: int, workers: int
) -> tuple[Factored, np.ndarray | None]:
    """As `passes.run`, with these prices among the sources."""
    combinations = math.prod(np.broadcast_shapes(*(price.data.shape for price in prices)))
    allowed = all(p.domain is None or values.holds(p.domain, p.data).all() for p in prices)
    pays = allowed and combinations > 1 + len(prices) + CHECKS
    if pays and (found := _interpolated(work, prices, ndim, workers)):
        return found, None
    whole = dataclasses.replace(work, sources=work.sources + prices)
    results, status = passes.run(whole, ndim, workers)
    return dict(results), status


def _trial_values(data: np.ndarray, index: int, count: int) -> tuple[np.ndarray, float, float]:
    """One price's value in each solve; and the base and the span, from which a value's weight follows."""
    base = data.flat[np.abs(data).argmin()]
    distances = np.abs(data - base)
    far = data.flat[distances.argmax()]
    near = data.flat[np.where(distances > 0, distances, np.inf).argmin()]
    # Irrational, so that no error cancels by symmetry.
    share = 0.2 + 0.6 * ((index + 1) * math.sqrt(2) % 1)
    in_turn = [far if other == index else base for other in range(count)]
    checks = near, base + share * (far - base), far
    return np.array([base, *in_turn, *checks]), base, far - base or 1.0


def _interpolated(work: Pass, prices: list[Source], ndim: int, workers: int) -> Factored | None:
    """None where the solves do not vouch for it."""
    trials, weights, at_checks = [], [], []
    for index, price in enumerate(prices):
        tried, base, span = _trial_values(price.data, index, len(prices))
        trials.append(Source(price.row, tried.reshape(-1, *[1] * ndim)))
        weights.append((price.data - base) / span)
        at_checks.append((trials[-1].data[-CHECKS:] - base) / span)
    sources = [source._replace(data=source.data[None]) for source in work.sources] + trials
    counts = None if work.counts is None else work.counts[None]
    solved, status = passes.run(
        dataclasses.replace(work, sources=sources, counts=counts), ndim + 1, workers
    )
    if status is not None or not all(np.isfinite(array).all() for array in solved.values()):
        return None
    results: Factored = {}
    for name, array in solved.items():
        base, rises = array[0], [np.asarray(far - array[0]) for far in array[1:-CHECKS]]
        parts = [base, *(weight * rise for weight, rise in zip(at_checks, rises, strict=True))]
        if (abs(array[-CHECKS:] - sum(parts)) > AGREEMENT * sum(map(abs, parts))).any():
            message = f"{name} is not linear in its prices, so every point is solved"
            warnings.warn(message, AnalysisWarning, stacklevel=2)
            return None
        terms = [(1.0, np.asarray(base)), *zip(weights, rises, strict=True)]
        if not any(rise.any() for rise in rises):
            results[name] = terms[0][1]
        elif pricing.is_outer_product(prices, [terms[0][1]]):
            results[name] = pricing.Product.of_terms(terms)
        else:
            results[name] = np.asarray(sum(weight * rise for weight, rise in terms))
    return results
