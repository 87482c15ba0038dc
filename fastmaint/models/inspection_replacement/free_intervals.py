"""The best interval for each stage, and the best number of stages, exactly.

For a trial income rate g, the best of (income - g × time) over a cycle separates backwards by
stage: each stage has one interval to choose, given what a finding is worth. The income rate of that
policy is the next trial, and the trials rise to the optimum in a few rounds (Dinkelbach, 1967).
"""

import math

import numpy as np

from fastmaint import status
from fastmaint.compiler.jit import allocator, helper, inline
from fastmaint.compiler.lanes import (
    WIDTH,
    Vec,
    at_least,
    at_most,
    lane,
    largest,
    load,
    some,
    splat,
    store,
    where,
)
from fastmaint.kernels.interface import Job, is_free
from fastmaint.models.inspection_replacement import MODEL
from fastmaint.models.inspection_replacement.stages import (
    R,
    X,
    element,
    first_wear,
    given_wear,
    grown,
    held_in_range,
    uninspected,
)
from fastmaint.numerics.elementary import exp, log
from fastmaint.numerics.wear import Wear, stage

RATES = len(MODEL.rates)
GOLDEN = (3 - math.sqrt(5)) / 2
# The rows of the table of stages. EDGE is 1 where the interval lies on a limit.
DEFECT, SHOCK, FAILURE, PAUSE, INTERVAL, EDGE = range(6)


@inline
def _wear(table: np.ndarray, index: int, interval: Vec) -> Wear:
    defect, shock = load(table, index, DEFECT, 0), load(table, index, SHOCK, 0)
    return Wear(defect, shock, load(table, index, FAILURE, 0), interval)


@allocator
def _tabulate(x: np.ndarray, at: int, job: Job, stages: int) -> np.ndarray:
    table = np.empty((stages, EDGE + 1, WIDTH))
    wear, pause = first_wear(x, at), load(x, X.repair_time, at)
    for index in range(stages):
        wear = held_in_range(given_wear(wear, x, at, job, index))[0]
        pause = at_most(element(pause, x, at, job, X.repair_time, index), 1e140)
        store(table, index, DEFECT, 0, wear.defect)
        store(table, index, SHOCK, 0, wear.shock)
        store(table, index, FAILURE, 0, wear.failure)
        store(table, index, PAUSE, 0, pause)
        wear, pause = grown(wear, x, at), pause * load(x, X.repair_time_growth, at)
    return table


@helper
def _gain(table: np.ndarray, index: int, interval: Vec, cv2: Vec, prize: Vec, cost: Vec) -> Vec:
    """What inspecting adds to a stage, if a finding rather than a failure is worth `prize`."""
    now = stage(_wear(table, index, interval), cv2)
    return prize * now.finding - cost * now.inspections


@helper
def _choose_interval(
    table: np.ndarray, index: int, job: Job, cv2: Vec, prize: Vec, cost: Vec
) -> Vec:
    """Golden-section search, as the gain has a single peak. Returns the gain there."""
    wear = _wear(table, index, cv2)
    a, low, high = wear.defect + wear.shock, job.bounds[X.interval, 0], job.bounds[X.interval, 1]
    top = where(cv2 > 0.0, 1e6, 40.0) / at_most(a, wear.failure)
    top = at_most(at_least(top, low), high)
    bottom = splat(low) if low > 0.0 else at_most(1e-9 / at_least(a, wear.failure), top)
    near, far = splat(0.0), log(top / bottom)
    place = GOLDEN * far
    gain = _gain(table, index, bottom * exp(place), cv2, prize, cost)
    for _ in range(38):
        trial = place + GOLDEN * (far - place)
        other = _gain(table, index, bottom * exp(trial), cv2, prize, cost)
        # Far out the gain underflows to a level 0, and the peak is then on the short side.
        better = (other > gain) | ((other == gain) & (trial < place))
        near, far = where(better, place, trial), where(better, far, near)
        place, gain = where(better, trial, place), where(better, other, gain)
    interval, edge = bottom * exp(place), splat(0.0)
    for limit in (bottom, splat(high)):
        other = _gain(table, index, limit, cv2, prize, cost)
        better = other >= gain - 1e-14 * abs(prize)
        interval, gain = where(better, limit, interval), where(better, other, gain)
        edge = where(better, where(limit < math.inf, 1.0, 0.0), edge)
    store(table, index, INTERVAL, 0, interval)
    store(table, index, EDGE, 0, edge)
    return gain


@helper
def _backwards(
    table: np.ndarray, x: np.ndarray, at: int, job: Job, least: Vec, most: Vec, g: Vec
) -> Vec:
    """Fill in the best intervals for the trial rate g, and return the best number of stages."""
    cv2 = load(x, X.interval_cv, at) * load(x, X.interval_cv, at)
    value, stages = splat(0.0), most
    for index in range(len(table) - 1, -1, -1):
        stop = load(x, X.repair_cost, at) + g * load(table, index, PAUSE, 0)
        worthwhile = value - stop > 1e-12 * (abs(value) + abs(stop))
        repairs = (most > index + 1) & (worthwhile | (least > index + 1))
        stages = where(repairs, stages, at_most(most, index + 1.0))
        wear = _wear(table, index, g)
        abnormal = (load(x, X.abnormal_income, at) - g) / wear.failure
        prize = where(repairs, value - stop, 0.0) - abnormal
        value = (load(x, X.normal_income, at) - g + wear.defect * abnormal) / (
            wear.defect + wear.shock
        )
        value += _choose_interval(table, index, job, cv2, prize, load(x, X.inspection_cost, at))
    return stages


@helper
def _forwards(table: np.ndarray, x: np.ndarray, at: int, stages: Vec, rates: np.ndarray) -> Vec:
    """Write the rates of the table's policy, and return its income rate."""
    cv2 = load(x, X.interval_cv, at) * load(x, X.interval_cv, at)
    reach, stopped = splat(1.0), load(x, X.replacement_time, at)
    normal = abnormal = inspections = repairs = splat(0.0)
    for index in range(len(table)):
        now = stage(_wear(table, index, load(table, index, INTERVAL, 0)), cv2)
        normal += reach * now.normal
        abnormal += reach * now.abnormal
        inspections += reach * now.inspections
        reach = where(stages > index + 1, reach * now.finding, 0.0)
        repairs += reach
        stopped += reach * load(table, index, PAUSE, 0)
    cycles = 1.0 / (normal + abnormal + stopped)
    store(rates, R.normal_availability, 0, normal * cycles)
    store(rates, R.abnormal_availability, 0, abnormal * cycles)
    store(rates, R.inspection_frequency, 0, inspections * cycles)
    store(rates, R.replacement_frequency, 0, cycles)
    store(rates, R.repair_frequency, 0, repairs * cycles)
    income = load(x, X.normal_income, at) * normal + load(x, X.abnormal_income, at) * abnormal
    income -= load(x, X.inspection_cost, at) * inspections + load(x, X.repair_cost, at) * repairs
    return (income - load(x, X.replacement_cost, at)) * cycles


@helper
def _solve(
    table: np.ndarray, x: np.ndarray, at: int, job: Job, least: Vec, most: Vec, rates: np.ndarray
) -> tuple[Vec, Vec]:
    """The best number of stages, and 1 where the rounds did not settle."""
    normal, abnormal, replacements = uninspected(x, at, job)
    g = load(x, X.normal_income, at) * normal + load(x, X.abnormal_income, at) * abnormal
    size = abs(g) + load(x, X.replacement_cost, at) * replacements
    g -= load(x, X.replacement_cost, at) * replacements
    stages, moving = most, most > 0.0
    for _ in range(200):
        stages = _backwards(table, x, at, job, least, most, g)
        better = _forwards(table, x, at, stages, rates)
        moving &= ~(abs(better - g) <= 1e-11 * abs(better) + 1e-15 * size)
        g = where(moving, better, g)  # a settled lane repeats itself, whatever its neighbours do
        if not some(moving):
            break
    return stages, where(moving, 1.0, 0.0)


@helper
def _report(table: np.ndarray, offset: int, stages: int, least: int, limit: int) -> tuple[int, int]:
    """The status, and the stages that can be reached: none follows one without inspections."""
    edge = False
    for index in range(stages):
        if table[index, INTERVAL, offset] == math.inf:
            if index == 0:
                return status.NEVER, least
            stages = max(index + 1, least)
            break
        edge |= table[index, EDGE, offset] > 0.0
    edge |= least < limit and (stages == limit or stages == least > 1)
    return status.AT_BOUND if edge else status.OK, stages


@allocator
def best_intervals(
    x: np.ndarray,
    at: int,
    job: Job,
    usual: int,
    widest: int,
    chosen: np.ndarray,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    """Optimise the chosen points of one vector, over up to `usual` stages and if need be `widest`."""
    rates = np.empty((RATES, WIDTH))
    least = most = where(load(x, X.stages, at) > 0.0, load(x, X.stages, at), 1.0)
    if is_free(job, X.stages):
        least, most = splat(job.bounds[X.stages, 0]), splat(usual)
    while True:
        table = _tabulate(x, at, job, int(largest(most)))
        stages, unsettled = _solve(table, x, at, job, least, most, rates)
        widen = (stages == most) & (most < widest)
        if not some(widen):
            break
        most = where(widen, widest, most)
    for offset in range(WIDTH):
        point = at + offset
        if not chosen[point]:
            continue
        limits = int(lane(least, offset)), int(lane(most, offset))
        verdict, count = _report(table, offset, int(lane(stages, offset)), *limits)
        flags[0, point] = status.INACCURATE if lane(unsettled, offset) else verdict
        x[X.stages, point], x[X.interval, point] = count, table[0, INTERVAL, offset]
        for rate in range(R.repair_frequency + 1):
            out[0, rate, point] = rates[rate, offset]
        for index in range(job.length):
            out[0, RATES + index, point] = (
                table[index, INTERVAL, offset] if index < count else math.nan
            )
