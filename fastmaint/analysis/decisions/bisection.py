"""Bisection at every point at once, by ratios where the values are positive."""

from collections.abc import Callable

import numpy as np

REACH = 1e6  # the factor by which a search for an edge goes either way
HALVINGS, CLOSE = 32, 1e-9  # the most steps, and the relative gap at which they end


def bisect(
    holds: Callable[[np.ndarray], np.ndarray], good: np.ndarray, bad: np.ndarray
) -> np.ndarray:
    """The last value from `good` towards `bad` at which `holds` does."""
    for _ in range(HALVINGS):
        geometric = np.sqrt(abs(good)) * np.sqrt(abs(bad))
        middle = np.where((good > 0) & (bad > 0), geometric, (good + bad) / 2)
        middle = np.where(good == bad, good, middle)
        if not (abs(good - bad) > CLOSE * abs(good)).any():
            break
        inside = holds(middle)
        good, bad = np.where(inside, middle, good), np.where(inside, bad, middle)
    return good
