"""What the recurrence leaves out, a point at a time: random intervals (equation 2), and an endless count."""

import math

import numpy as np

from fastmaint.compiler import WIDTH, Cursor, Real, allocator, formula, helper, lane, splat
from fastmaint.compiler.lanes import load, total
from fastmaint.distributions import CODES, gamma
from fastmaint.distributions.life import (
    Given,
    Life,
    hazards,
    is_regular,
    life_at,
    log_width,
    mean,
    over_gamma,
    smooth_from,
    uptime,
)
from fastmaint.domains import ENDLESS
from fastmaint.kernels.binding import Results, Status, element, put
from fastmaint.kernels.drivers import each_point
from fastmaint.kernels.interface import Context, elements
from fastmaint.numerics.elementary import exp
from fastmaint.status import INACCURATE, INVALID, OK
from .declaration import MODEL, PERIODIC
from .endless import COUNTLESS, endless_limit
from .formulas import Age, Rates, Stops, offset_in_use, rates

SCHEDULE, GAMMA = MODEL.row["schedule"], CODES["gamma"]
STEPS = np.arange(float(WIDTH))
EXACT_CV = 1e-8  # below which an interval is its mean to a float's last digit or so
GONE, NEGLIGIBLE = 1e-30, 1e-18  # a survival that counts as 0; and a term's share of a sum
DEPTH, NODES_A_WIDTH = 36.0, 3.5  # with which the trapezoid rule reaches the last digit
# A mixture's terms reach this many standard deviations, and this many of the longest interval, further.
MOST_TERMS, DEVIATIONS, INTERVALS = 200_000, 9.0, 40.0
LARGE = 1e200  # a weight, at which all are scaled down
# Of an endless sum, before its remainder is smooth enough; random intervals take this many times more.
LEAST_TERMS, TERMS_A_WIDTH, RANDOM_TERMS = 60.0, 40.0, 8.0
RIPPLING_TERMS = 2e5  # a kink that lies further on moves the sum by less than its accuracy
STRAIGHT = 1e-11  # the share of that sum which its third difference may have there


@formula
def _at_age(life: Life, age: Real) -> tuple[Real, Real]:
    """The survival, and its integral."""
    cumulative = hazards(life, age)[0]
    return exp(-cumulative), uptime(life, age, cumulative, exp(-cumulative))


@helper
def _over_gamma(life: Life, shape: float, scale: float) -> tuple[float, float]:
    """Their means at a gamma-distributed age, by the trapezoid rule in log age."""
    if not is_regular(life):
        return over_gamma(life, shape, scale)
    age = gamma.prepare(splat(Given(GAMMA, shape, scale, 1.0)))
    low, high = gamma.log_support(age, DEPTH)
    step = min(lane(gamma.traits(age).width, 0), log_width(life), 1.0) / NODES_A_WIDTH
    alive, up = splat(0.0), splat(0.0)
    for block in range(int(lane(high - low, 0) / step / WIDTH) + 1):
        y = low + step * (block * WIDTH + load(STEPS, 0))
        weight = step * gamma.log_age_density(age, y)
        (survival, lasted) = _at_age(life, age.scale * exp(y))
        alive, up = alive + weight * survival, up + weight * lasted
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
    size = shape * (whole - parts * least) + DEVIATIONS * math.sqrt(shape * square)
    size = (size + INTERVALS * most) / least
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
        if weight > LARGE:
            for j in range(k + 1):
                weights[j] /= LARGE
            for j in range(len(sums)):
                sums[j] /= LARGE
    alive = up = norm = 0.0
    for weight in weights:
        norm += weight
    for k in range(len(weights)):
        if weights[k] > NEGLIGIBLE * norm:
            part = _over_gamma(life, shape * parts + k, least / shape)
            alive, up = alive + weights[k] / norm * part[0], up + weights[k] / norm * part[1]
    return alive, up, True


@helper
def _after_periods(life: Life, interval: float, cv: float, count: int) -> tuple[float, float]:
    if cv > EXACT_CV:
        return _over_gamma(life, count / cv**2, interval * cv**2)
    return _at_age(life, count * interval)


@helper
def _endless_looks(life: Life, interval: float, cv: float) -> float:
    """The mean inspections until one finds a failure: a sum, then its Euler-Maclaurin remainder."""
    looks, before, alive, done = 0.0, 1.0, 1.0, 0
    terms = LEAST_TERMS + TERMS_A_WIDTH / log_width(life)
    if not is_regular(life):
        rough = smooth_from(life, TERMS_A_WIDTH * interval) / interval
        terms = LEAST_TERMS + min(
            rough, RIPPLING_TERMS if cv <= EXACT_CV else RIPPLING_TERMS / 200.0
        )
    terms *= 1.0 + RANDOM_TERMS * (cv > EXACT_CV) * max(cv, 1.0)
    while done < terms or (before - alive) ** 3 > STRAIGHT * alive * alive * looks:
        if cv <= EXACT_CV:
            survival = exp(-hazards(life, (done + 1 + load(STEPS, 0)) * interval)[0])
            looks += alive + total(survival) - lane(survival, WIDTH - 1)
            before, alive, done = lane(survival, WIDTH - 2), lane(survival, WIDTH - 1), done + WIDTH
        else:
            looks, before, done = looks + alive, alive, done + 1
            alive = _after_periods(life, interval, cv, done)[0]
        if alive * done < NEGLIGIBLE:
            return looks
    up = _after_periods(life, interval, cv, done)[1]
    after = _after_periods(life, interval, cv, done + 1)[0]
    rest = (min(mean(life), COUNTLESS) - up) / interval + 0.5 * (1.0 + cv**2) * alive
    return looks + rest + (1.0 - cv**4) * (before - after) / 24.0


@allocator
def _solve_endless(unit: Cursor, life: Life, stops: Stops, results: Results, column: int) -> None:
    interval, out, length = unit.first_interval, results.batch.out, results.batch.context.length
    found, age, accurate = Rates(0.0, 1.0, 0.0, 0.0, 0.0), math.inf, True
    gaps = np.full(length, interval)
    if unit.spacing != PERIODIC and interval < math.inf:
        offset = offset_in_use(unit.recursion_offset, unit.inspection_time)
        gaps = np.full(length, math.nan)
        found, age, _, accurate = endless_limit(life, interval, offset, stops, gaps)
    elif interval < math.inf:
        looks = _endless_looks(life, interval, unit.interval_cv)
        found = rates(min(mean(life), COUNTLESS), looks * interval, looks, 0.0, stops)
    put(results, column, (found, Age(age)))
    results.batch.flags[column, results.at] = OK if accurate else INACCURATE
    for index in range(length):
        out[column, out.shape[1] - length + index, results.at] = gaps[index]


@allocator
def _solve_point(unit: Cursor, counts: np.ndarray, context: Context, results: Results) -> None:
    life, interval, cv = life_at(unit.lifetime), unit.first_interval, unit.interval_cv
    stops = Stops(unit.inspection_time, unit.repair_time, unit.preventive_time)
    means = np.empty(elements(context, SCHEDULE))
    done, up, span, looks, alive, accurate = 0, 0.0, 0.0, 0.0, 1.0, True
    for column, count in enumerate(counts):
        if unit.spacing != PERIODIC and not len(means) and cv > 0.0:
            put(results, column, (Status(INVALID),))
        elif count == ENDLESS:
            _solve_endless(unit, life, stops, results, column)
        elif cv > EXACT_CV and interval != math.inf:
            while done < count:
                gap = element(unit, context, SCHEDULE, done) if len(means) else interval
                span, looks, done = span + gap * alive, looks + alive, done + 1
                if len(means):
                    means[done - 1] = gap
                    alive, up, good = _over_sum(life, means[:done], 1.0 / cv**2)
                    accurate &= good
                elif alive > GONE:
                    alive, up = _after_periods(life, interval, cv, done)
            status = Status(OK if accurate else INACCURATE)
            put(results, column, (rates(up, span, looks, alive, stops), status))


solve_rest = each_point(MODEL, _solve_point)
