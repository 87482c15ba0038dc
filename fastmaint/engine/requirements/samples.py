"""What is known of a policy that was tried, and what a cell between two such samples could hold."""

from typing import NamedTuple

import numpy as np

# The columns of a sample. The first two grow like logarithms far from 0, and more of each is better. The
# age is that at which a cycle is planned to end. The decisions follow, the outermost first.
MERIT, SLACK, AGE, POLICY = range(4)
# The least merit or slack; and what ranks a shortfall below any merit.
WORST, BARRED = -500.0, 2000.0
# A line that cannot win is settled to this share of its lag, and each inner one so much more closely.
ROUGHLY, CLOSER = 0.3, 6.0
NEARBY = 2  # cells on each side


class Samples(NamedTuple):
    line: np.ndarray
    found: np.ndarray  # [sample, column]; its first decision rises within each run
    run: np.ndarray  # neighbours in one run have a cell between them


def rank(found: np.ndarray) -> np.ndarray:
    """Any policy that is allowed ranks above any that is not."""
    return np.where(found[..., SLACK] >= 0, found[..., MERIT], found[..., SLACK] - BARRED)


def hope(values: np.ndarray, widths: np.ndarray, is_last: np.ndarray, may_step: bool) -> np.ndarray:
    """The most that each cell could hold. A width is NaN where there is no cell.

    Extending the secants on either side bounds a smooth peak and a kink alike. The cell that ends at inf
    is smooth, so it has a peak only if it rises less than half as steeply. A function with steps can hide
    as much more as the cells nearby differ.
    """
    slopes, most = np.diff(values) / widths, np.maximum(values[:-1], values[1:])
    reach = np.where(is_last, widths / 2, widths)
    most[1:] = np.fmax(most[1:], values[1:-1] + slopes[:-1] * reach[1:])
    most[:-1] = np.fmax(most[:-1], values[1:-1] - slopes[1:] * widths[:-1])
    if not may_step:
        return most
    padded = np.pad(slopes, NEARBY, constant_values=np.nan)
    window = [padded[k : k + len(widths)] for k in range(2 * NEARBY + 1)]
    return most + np.nan_to_num((np.fmax.reduce(window) - np.fmin.reduce(window)) * widths)
