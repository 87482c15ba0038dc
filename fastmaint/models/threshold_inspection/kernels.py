"""L(x₁, x₂), and its joint optimum: the search over the interval probes the best threshold at each."""

import math

import numpy as np

from fastmaint.compiler.jit import any_int, entry, helper, inline
from fastmaint.compiler.lanes import WIDTH, Vec, at_least, at_most, load, splat, sqrt, store, where
from fastmaint.kernels import search
from fastmaint.kernels.interface import OPTIMIZE, SOLVE, Job, Solver, is_free, solve_each
from fastmaint.models.threshold_inspection import MODEL
from fastmaint.models.threshold_inspection.cycle import (
    Period,
    R,
    X,
    errors,
    over_events,
    period,
    totals,
)
from fastmaint.numerics.distributions import Life, load_life, log_support, log_width
from fastmaint.numerics.elementary import exp, log
from fastmaint.numerics.families import NORMAL
from fastmaint.status import AT_BOUND, OK

LINE = search.Line(-1, X.interval, len(MODEL.rates), tie=1e-11, ordered=False)
GOLDEN = (3 - math.sqrt(5)) / 2
STEPS, NARROWINGS = 24, 28


@helper
def _write(x: np.ndarray, at: int, p: Period, threshold: Vec, out: np.ndarray) -> None:
    amounts, length = totals(x, at, p, errors(x, at, threshold))
    for rate in range(len(amounts)):
        store(out, 0, rate, at, amounts[rate] / length)
    store(out, 0, R.best_threshold, at, threshold)


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    for at in range(0, n, WIDTH):
        _write(x, at, period(x, at), load(x, X.threshold, at), out)


@helper
def _income(x: np.ndarray, at: int, p: Period, threshold: Vec) -> Vec:
    amounts, length = totals(x, at, p, errors(x, at, threshold))
    earned = load(x, X.normal_income, at) * amounts[0] + load(x, X.abnormal_income, at) * amounts[1]
    return (earned - over_events(x, X.normal_shock_cost, at, amounts)) / length


# Thresholds are scanned in asinh of a reading's standard score, which is fine where readings are likely.


@inline
def _asinh(z: Vec) -> Vec:
    size = log(abs(z) + sqrt(z * z + 1.0))
    return where(z < 0.0, -size, size)


@helper
def _threshold_at(reading: Life, place: Vec) -> Vec:
    grown = exp(place)
    score = 0.5 * (grown - 1.0 / grown)
    if reading.family == NORMAL:
        return reading.scale + reading.shape * score
    return reading.scale * exp(score * log_width(reading))


@helper
def _span(reading: Life, low: float, high: float) -> tuple[Vec, Vec]:
    """The places between which a reading's chances still change, within the bounds."""
    if reading.family == NORMAL:
        first, last = splat(-8.5), splat(8.5)
        lowest, highest = (
            (low - reading.scale) / reading.shape,
            (high - reading.scale) / reading.shape,
        )
    else:
        first, last = log_support(reading, 36.0)
        first, last = first / log_width(reading), last / log_width(reading)
        lowest = log(max(low, 0.0) / reading.scale) / log_width(reading)
        highest = log(max(high, 0.0) / reading.scale) / log_width(reading)
    return _asinh(at_most(at_least(lowest, first), last)), _asinh(
        at_most(at_least(highest, first), last)
    )


@helper
def _best_near(x: np.ndarray, at: int, p: Period, row: int, low: float, high: float) -> Vec:
    """The best threshold among those that one of the two readings can reach."""
    reading = load_life(x, row, at)
    first, last = _span(reading, low, high)
    step, place, best = (last - first) / STEPS, first, splat(-math.inf)
    for k in range(STEPS + 1):
        income = _income(x, at, p, _threshold_at(reading, first + k * step))
        place, best = where(income > best, first + k * step, place), at_least(best, income)
    left, right = at_least(place - step, first), at_most(place + step, last)
    for _ in range(NARROWINGS):
        trial = place + GOLDEN * where(right - place > place - left, right - place, left - place)
        income = _income(x, at, p, _threshold_at(reading, trial))
        worse = where(income > best, place, trial)
        place, best = where(income > best, trial, place), at_least(best, income)
        left, right = where(worse < place, worse, left), where(worse > place, worse, right)
    return at_most(at_least(_threshold_at(reading, place), low), high)


@entry(SOLVE)
def probe(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    """The rates at the best threshold for each interval. A bound wins a tie, the upper one first."""
    low, high = job.bounds[X.threshold, 0], job.bounds[X.threshold, 1]
    for at in range(0, n, WIDTH):
        p = period(x, at)
        threshold = _best_near(x, at, p, any_int(X.normal_reading), low, high)
        best = _income(x, at, p, threshold)
        rivals = (
            _best_near(x, at, p, any_int(X.abnormal_reading), low, high),
            splat(low),
            splat(high),
        )
        for index in range(len(rivals)):
            income = _income(x, at, p, rivals[index])
            wins = income >= best - (1e-13 if index else 0.0) * abs(best)
            threshold, best = where(wins, rivals[index], threshold), at_least(best, income)
        _write(x, at, p, threshold, out)


@entry(OPTIMIZE)
def optimize(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    plan, best = search.new_tables()
    for point in range(n):
        normal, abnormal = x[X.defect_rate, point], x[X.failure_rate, point]
        slow, fast = (
            min(normal, abnormal) + x[X.shock_rate, point],
            max(normal, abnormal) + x[X.shock_rate, point],
        )
        plan[search.TOP, point], plan[search.FOCUS, point] = 40.0 / slow, 1.0 / fast
        plan[search.QUIET, point], plan[search.FLOOR, point] = 0.003 / fast, 1e-12 / fast
        plan[search.STEP, point] = 0.5
    kernel = job.probe if is_free(job, X.threshold) else solve
    search.search(kernel, x, n, job, LINE, plan, any_int(0), best)
    for point in range(n):
        # A unit that loses money may lose least by standing in inspection all the time.
        best[search.PENDING, point], plan[search.QUIET, point] = (
            best[search.VALUE, point] < 0.0,
            0.0,
        )
    if search.any_pending(best, n):
        search.search(kernel, x, n, job, LINE, plan, any_int(0), best)
    search.copy_status(best, n, flags)
    solve_each(kernel, x, n, LINE.count_row, job, out, flags)
    for point in range(n):
        x[X.threshold, point] = threshold = out[0, R.best_threshold, point]
        on_edge = threshold == job.bounds[X.threshold, 0] or threshold == job.bounds[X.threshold, 1]
        if on_edge and flags[0, point] == OK and x[X.interval, point] < math.inf:
            flags[0, point] = AT_BOUND
