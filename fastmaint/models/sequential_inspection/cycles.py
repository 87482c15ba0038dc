"""A renewal cycle's totals, and the rates that they make (equations 2 and 4)."""

import math
from typing import Any

import numpy as np

from fastmaint.compiler.jit import allocator, any_int, helper, inline
from fastmaint.compiler.lanes import WIDTH, lane, load, splat, total
from fastmaint.kernels.interface import Job
from fastmaint.models.contract import ENDLESS
from fastmaint.models.sequential_inspection import MODEL
from fastmaint.models.sequential_inspection.recursion import R, X
from fastmaint.numerics.distributions import (
    Life,
    hazards,
    log_age_density,
    log_support,
    log_width,
    make_life,
    mean,
    one_life,
    uptime,
)
from fastmaint.numerics.elementary import exp
from fastmaint.numerics.families import GAMMA
from fastmaint.status import INACCURATE

RATES = len(MODEL.rates)
STEPS = np.arange(float(WIDTH))
MOST_TERMS = 200_000


@inline
def rates(up: Any, span: Any, looks: Any, alive: Any, stops: tuple) -> tuple:
    """From a cycle's mean time working, time between stops, inspections, and chance of no failure:
    availability, downtime, and inspections, repairs and preventive stops per unit time."""
    inspection_time, repair_time, preventive_time = stops
    stopped = inspection_time * looks + repair_time * (1.0 - alive) + preventive_time * alive
    cycles = 1.0 / (span + stopped)
    down = (span - up + stopped) * cycles
    return up * cycles, down, looks * cycles, (1.0 - alive) * cycles, alive * cycles


@helper
def _over_gamma(life: Life, shape: float, scale: float) -> tuple[float, float]:
    """The mean survival and uptime at a gamma-distributed age, by the trapezoid rule in log age."""
    age = make_life(any_int(GAMMA), splat(shape), splat(scale))
    low, high = log_support(age, 36.0)
    step = min(lane(log_width(age), 0), lane(log_width(life), 0), 1.0) / 3.5
    alive, up = splat(0.0), splat(0.0)
    for block in range(int(lane(high - low, 0) / step / WIDTH) + 1):
        y = low + step * (block * WIDTH + load(STEPS, 0))
        weight, ages = step * log_age_density(age, y), age.scale * exp(y)
        cumulative = hazards(life, ages)[0]
        survival = exp(-cumulative)
        alive += weight * survival
        up += weight * uptime(life, ages, cumulative, survival)
    return total(alive), total(up)


@allocator
def _over_sum(life: Life, means: np.ndarray, shape: float) -> tuple[float, float, bool]:
    """The same at a sum of gamma intervals, and whether it is accurate.

    The sum is a mixture of gammas of the smallest scale, with shapes one apart (Moschopoulos, 1985).
    """
    least, most, whole, square, parts = math.inf, 0.0, 0.0, 0.0, 0
    for interval in means:
        if interval > 0.0:
            least, most, parts = min(least, interval), max(most, interval), parts + 1
            whole, square = whole + interval, square + interval * interval
    if parts == 0:
        return 1.0, 0.0, True
    size = (shape * (whole - parts * least) + 9.0 * math.sqrt(shape * square) + 40.0 * most) / least
    if most == least or size > MOST_TERMS:
        alive, up = _over_gamma(life, shape * whole**2 / square, square / whole / shape)
        return alive, up, most == least
    weights, sums = np.ones(int(size)), np.zeros(len(means))
    for k in range(1, len(weights)):
        weight = 0.0
        for j in range(len(means)):
            if means[j] > 0.0:
                sums[j] = (1.0 - least / means[j]) * (sums[j] + weights[k - 1])
                weight += shape * sums[j] / k
        weights[k] = weight
        if weight > 1e200:
            for j in range(k + 1):
                weights[j] *= 1e-200
            for j in range(len(sums)):
                sums[j] *= 1e-200
    alive = up = norm = 0.0
    for weight in weights:
        norm += weight
    for k in range(len(weights)):
        if weights[k] > 1e-18 * norm:
            part = _over_gamma(life, shape * parts + k, least / shape)
            alive, up = alive + weights[k] / norm * part[0], up + weights[k] / norm * part[1]
    return alive, up, True


@helper
def _after_periods(life: Life, interval: float, cv: float, count: int) -> tuple[float, float]:
    if cv > 1e-8:
        return _over_gamma(life, count / cv**2, interval * cv**2)
    age = splat(count * interval)
    cumulative = hazards(life, age)[0]
    alive = exp(-cumulative)
    return lane(alive, 0), lane(uptime(life, age, cumulative, alive), 0)


@helper
def _endless_looks(life: Life, interval: float, cv: float) -> float:
    """The mean inspections until one finds a failure: a sum, then its Euler-Maclaurin remainder."""
    looks, before, alive, up = 0.0, 1.0, 1.0, 0.0
    terms = 2000 + int(200.0 / lane(log_width(life), 0))
    for first in range(0, terms, WIDTH if cv <= 1e-8 else 1):
        if cv <= 1e-8:
            survival = exp(-hazards(life, (first + 1 + load(STEPS, 0)) * interval)[0])
            looks += alive + total(survival) - lane(survival, WIDTH - 1)
            before, alive, done = (
                lane(survival, WIDTH - 2),
                lane(survival, WIDTH - 1),
                first + WIDTH,
            )
        else:
            looks, before, done = looks + alive, alive, first + 1
            alive = _after_periods(life, interval, cv, done)[0]
        if alive * done < 1e-18:
            return looks
    up = _after_periods(life, interval, cv, done)[1]
    rest = (lane(mean(life), 0) - up) / interval + 0.5 * (1.0 + cv**2) * alive
    return looks + rest + (1.0 - cv**4) * (before - alive) / 12.0


@allocator
def solve_point(
    x: np.ndarray, point: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    """What the lanes leave out for one point: random intervals, and an endless count."""
    life, interval, cv = (
        one_life(x, X.lifetime, point),
        x[X.first_interval, point],
        x[X.interval_cv, point],
    )
    stops = x[X.inspection_time, point], x[X.repair_time, point], x[X.preventive_time, point]
    first, given = job.sequences[X.schedule, 0], job.sequences[X.schedule, 1]
    means = np.empty(given)
    done, up, span, looks, alive, accurate = 0, 0.0, 0.0, 0.0, 1.0, True
    for column in range(len(counts)):
        if counts[column] > x[X.inspections, point]:
            return
        if counts[column] == ENDLESS:
            up, looks, alive = lane(mean(life), 0), _endless_looks(life, interval, cv), 0.0
            span, out[column, R.preventive_age, point] = looks * interval, math.inf
        elif cv <= 1e-8:
            continue
        while done < counts[column] < ENDLESS:
            gap = x[first + done, point] if given else interval
            span, looks, done = span + gap * alive, looks + alive, done + 1
            if given:
                means[done - 1] = gap
                alive, up, good = _over_sum(life, means[:done], 1.0 / cv**2)
                accurate &= good
            elif alive > 1e-30:
                alive, up = _after_periods(life, interval, cv, done)
        values = rates(up, span, looks, alive, stops)
        out[column, R.availability, point], out[column, R.downtime_share, point] = values[:2]
        out[column, R.inspection_frequency, point] = values[2]
        out[column, R.repair_frequency, point] = values[3]
        out[column, R.preventive_frequency, point] = values[4]
        flags[column, point] = 0 if accurate else INACCURATE
