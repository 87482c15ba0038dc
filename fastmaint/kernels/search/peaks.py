"""The peaks that a search is still following for one scenario.

A peak is a bracket of three samples of one count's objective, the middle one highest, with a
`hope`: how much higher the true top could be. Peaks that cannot beat the best are dropped.
"""

import math
from typing import Any

import numpy as np

from fastmaint.compiler import helper, inline

_FLOATS = ("left", "place", "right", "left_value", "value", "right_value", "hope")
PEAK = np.dtype([("column", np.int64), ("kind", np.int64), *((name, float) for name in _FLOATS)])
Peak = Any

# Of tied peaks the later kind is reported, so that an edge never passes for an optimum.
INSIDE, TOP_EDGE, LOW_EDGE, FAR = 0, 1, 2, 3
SETTLED = 2.5  # grains: a side this short has no room for a sample a grain from both its ends
LEAST_SHIFT, LEAST_SHARE = 1.2, 0.02  # of a sample from the middle: in grains, and of the near side
GOLDEN_SHARE = 0.4  # of the far side, to go when the parabola is of no use


@inline
def vertex(peak: Peak) -> tuple[float, float]:
    """Where the parabola through a bracket is highest, from its middle, and how much higher."""
    left, right = peak.place - peak.left, peak.right - peak.place
    rise, fall = (peak.value - peak.left_value) / left, (peak.value - peak.right_value) / right
    bend = (rise + fall) / (left + right)
    shift = 0.5 * (rise / bend - left)
    return shift, bend * shift * shift


@inline
def reassess(peak: Peak, step: float, grain: float) -> None:
    """Set the hope. `step` is the scan's spacing, and `grain` the least distance worth trying."""
    left, right = peak.place - peak.left, peak.right - peak.place
    if max(left, right) <= SETTLED * grain:
        peak.hope = 0.0
    elif left > 0.0 and right > 0.0:
        # Concavity bounds the top. The parabola's own error shrinks with the bracket.
        rise, fall = peak.value - peak.left_value, peak.value - peak.right_value
        concave = max(rise * right / left, fall * left / right)
        if 0.0 < concave < math.inf:
            likely = vertex(peak)[1]
            concave = likely + (concave - likely) * min(1.0, 0.5 * (left + right) / step)
        peak.hope = concave


@inline
def next_place(peak: Peak, grain: float) -> float:
    """Where to sample next: the vertex, unless closing in the far side gains more."""
    left, right = peak.place - peak.left, peak.right - peak.place
    near, far = min(left, right), max(left, right)
    outward = 1.0 if right > left else -1.0
    if near == 0.0:
        return peak.place + outward * 2.0 * grain
    shift = vertex(peak)[0]
    if not abs(shift) < far:
        shift = outward * GOLDEN_SHARE * far
    elif far > 4.0 * near and abs(shift) < 2.0 * near:
        shift = outward * 2.0 * near
    elif abs(shift) < max(LEAST_SHARE * near, LEAST_SHIFT * grain):
        shift = outward * max(LEAST_SHARE * near, LEAST_SHIFT * grain)
    elif shift * outward < 0.0 and near < SETTLED * grain:
        shift = outward * LEAST_SHIFT * grain
    return peak.place + shift


@inline
def narrow(peak: Peak, place: float, value: float) -> None:
    """Take in a sample that lies inside the bracket."""
    if value > peak.value:
        place, peak.place = peak.place, place
        value, peak.value = peak.value, value
    if place > peak.place:
        peak.right, peak.right_value = place, value
    else:
        peak.left, peak.left_value = place, value


@inline
def drop_hopeless(peaks: np.ndarray, size: int, floor: float) -> int:
    """Keep the peaks that may reach `floor`, and say how many they are."""
    kept = 0
    for index in range(size):
        if peaks[index].value + peaks[index].hope >= floor:
            if kept < index:
                peaks[kept] = peaks[index]
            kept += 1
    return kept


@inline
def most_promising(peaks: np.ndarray, size: int, tolerance: float) -> tuple[int, int]:
    """The unsettled peak that could be highest, or -1; and the last column of any unsettled one."""
    chosen, highest, last = -1, -math.inf, 0
    for index in range(size):
        peak = peaks[index]
        if peak.hope > tolerance:
            last = max(last, peak.column)
            if peak.value + peak.hope > highest:
                chosen, highest = index, peak.value + peak.hope
    return chosen, last


@helper
def first_of_best(peaks: np.ndarray, size: int, floor: float, least_column: int) -> int:
    """Of the peaks that reach `floor`, from a column on: the smallest count, edges first; or -1."""
    chosen = -1
    for index in range(size):
        peak = peaks[index]
        if peak.value < floor or peak.column < least_column:
            continue
        if chosen < 0:
            chosen = index
        other = peaks[chosen]
        if (-peak.column, peak.kind, peak.value) > (-other.column, other.kind, other.value):
            chosen = index
    return chosen
