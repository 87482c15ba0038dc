"""The paper's indices (equations 13 to 27), from the time until a unit first leaves the normal state.

The unit is then either stopped, or abnormal at an inspection. Each inspection of an abnormal unit
misses with chance q₂, and the unit lasts to the next with chance e₂, so it meets 1 / (1 - q₂ e₂) of
them. A false alarm renews a normal unit, which has no memory, so it only adds a stop.
"""

from typing import NamedTuple

import numpy as np

from fastmaint.compiler.jit import helper, inline
from fastmaint.compiler.lanes import Vec, load, splat
from fastmaint.models.threshold_inspection import MODEL
from fastmaint.numerics.distributions import load_life, tails
from fastmaint.numerics.elementary import decay
from fastmaint.numerics.wear import Wear, stage

X, R = MODEL.layout()


class Period(NamedTuple):
    """What depends on the interval and not on the threshold."""

    normal: Vec  # mean time
    abnormal: Vec  # mean time up to the first inspection that could find the defect
    normal_looks: Vec
    exposed: Vec  # chance that such an inspection comes
    leaving: Vec  # 1 - e₂
    lasting: Vec  # mean working time of an abnormal unit within one interval


@helper
def period(x: np.ndarray, at: int) -> Period:
    shock, defect, interval = (
        load(x, X.shock_rate, at),
        load(x, X.defect_rate, at),
        load(x, X.interval, at),
    )
    ending = shock + load(x, X.failure_rate, at)
    first = stage(Wear(defect, shock, ending, interval), splat(0.0))
    stays, leaves = decay((shock + defect) * interval)
    leaving = decay(ending * interval)[1]
    return Period(
        first.normal, first.abnormal, stays / leaves, first.finding, leaving, leaving / ending
    )


@helper
def errors(x: np.ndarray, at: int, threshold: Vec) -> tuple[Vec, Vec, Vec]:
    """The chances of a false alarm, q₁; of a miss, q₂; and of a true alarm, p₂."""
    missed, found = tails(load_life(x, X.abnormal_reading, at), threshold)
    return tails(load_life(x, X.normal_reading, at), threshold)[1], missed, found


@inline
def totals(x: np.ndarray, at: int, p: Period, chances: tuple) -> tuple[tuple, Vec]:
    """Times normal and abnormal and counts of the six events, in the rates' order; and the cycle's length."""
    false_alarm, missed, found = chances
    looks = p.exposed / (found + missed * p.leaving)
    abnormal, shock = p.abnormal + looks * missed * p.lasting, load(x, X.shock_rate, at)
    amounts = (
        p.normal,
        abnormal,
        shock * p.normal,
        shock * abnormal,
        load(x, X.failure_rate, at) * abnormal,
        found * looks,
        false_alarm * p.normal_looks,
        p.normal_looks + looks,
    )
    return amounts, p.normal + abnormal + over_events(x, X.normal_shock_time, at, amounts)


@inline
def over_events(x: np.ndarray, row: int, at: int, amounts: tuple) -> Vec:
    """The sum of each event's count times its time or cost, whose rows begin at `row`."""
    shocks = load(x, row, at) * amounts[2] + load(x, row + 1, at) * amounts[3]
    defects = load(x, row + 2, at) * amounts[4] + load(x, row + 3, at) * amounts[5]
    return shocks + defects + load(x, row + 4, at) * amounts[6] + load(x, row + 5, at) * amounts[7]
