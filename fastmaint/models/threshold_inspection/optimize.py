"""The joint optimum, from three searches over the interval.

The threshold is at its upper bound, at its lower one, or at the best peak between them. Each of the
three has a best interval of its own, and these may lie closer together than the scan's samples.
"""

import math

import numpy as np

from fastmaint.compiler import (
    Real,
    allocator,
    at_least,
    at_most,
    formula,
    helper,
    some,
    splat,
    where,
)
from fastmaint.compiler.tiles import TILE, as_tile, new_tile
from fastmaint.distributions.life import Life, score_of, score_range, value_at
from fastmaint.kernels.binding import inputs_of, rates_of
from fastmaint.kernels.drivers import into_tile, pointwise
from fastmaint.kernels.interface import Context, bounds, is_free
from fastmaint.kernels.search.line import finish, run
from fastmaint.kernels.search.long_counts import climb, keep_better, rival_of
from fastmaint.kernels.search.optimizers import optimizer
from fastmaint.kernels.search.state import Best, Line, ScanRange, Search, tie_floor
from fastmaint.numerics.elementary import asinh, exp
from fastmaint.numerics.special import GOLDEN
from fastmaint.status import AT_BOUND, OK
from . import formulas
from .declaration import MODEL
from .formulas import Period, Prices, Unit, income_rate

X, Inputs, Rates = MODEL.rows()[0], inputs_of(MODEL), rates_of(MODEL)
LINE = Line(-1, X.interval, len(MODEL.rates))
STEPS, SECTIONS, PARABOLAS = 24, 8, 5  # of a threshold; the last two leave about 1e-7 of a step
NEAR = 2.0  # steps from the bounds
FLAT = 1e-13  # a relative change, a little above the income's rounding
# As rate × interval: beyond which none is reached; below which the income has one peak; and the floor.
LONGEST, ONE_PEAK, FLOOR = 40.0, 0.003, 1e-12
STEP = 0.5


@formula
def _threshold_at(reading: Life, place: Real) -> Real:
    """Thresholds are scanned in asinh of a reading's score, which is fine where readings are likely."""
    grown = exp(place)
    return value_at(reading, 0.5 * (grown - 1.0 / grown))


@helper
def _narrowed(reading: Life, unit: Unit, prices: Prices, p: Period, top: tuple, step: Real) -> Real:
    """The place of the peak within a step of a sample. Each sample is a place and its income."""
    left, right = splat((top[0] - step, -math.inf)), splat((top[0] + step, -math.inf))
    for turn in range(SECTIONS + PARABOLAS):
        a, b = top[0] - left[0], right[0] - top[0]
        rise, fall = (top[1] - left[1]) * b, (top[1] - right[1]) * a
        shift = 0.5 * (rise * b - fall * a) / (rise + fall)
        parabolic = (-a < shift) & (shift < b) & (turn >= SECTIONS)
        place = top[0] + where(parabolic, shift, GOLDEN * where(b > a, b, -a))
        trial = place, income_rate(unit, prices, p, _threshold_at(reading, place))
        top, worse = where(trial[1] > top[1], trial, top), where(trial[1] > top[1], top, trial)
        left, right = where(worse[0] < top[0], worse, left), where(worse[0] > top[0], worse, right)
    return top[0]


@helper
def _best_peak(
    reading: Life, unit: Unit, prices: Prices, p: Period, low: float, high: float
) -> tuple[Real, Real]:
    """Among the thresholds that one of the two readings can reach; and its income, or -inf.

    A peak just outside the bounds is moved onto them, so that it does not vanish as it crosses.
    """
    least, most = score_range(reading)
    first, step = splat(asinh(least)), (asinh(most) - asinh(least)) / STEPS
    earliest = asinh(at_most(at_least(score_of(reading, low), least), most)) - NEAR * step
    latest = asinh(at_most(at_least(score_of(reading, high), least), most)) + NEAR * step
    place, best, crest, height, before = splat((first, -math.inf, first, -math.inf, math.inf))
    for k in range(STEPS + 1):
        trial = first + k * step
        income = income_rate(unit, prices, p, _threshold_at(reading, trial))
        rises, falls = income - before > FLAT * abs(income), before - income > FLAT * abs(income)
        higher = falls & (height > best) & (earliest < crest) & (crest < latest)
        place, best = where(higher, (crest, height), (place, best))
        crest, height = where(rises, (trial, income), (crest, where(falls, -math.inf, height)))
        before = income
    # Readings that lie far apart give a level top, whose far side is beyond this one's reach.
    level = (best == -math.inf) & (earliest < crest) & (crest < latest)
    place, best = where(level, (crest, height), (place, best))
    found = best > -math.inf
    if some(found):
        place = _narrowed(reading, unit, prices, p, (place, best), step)
    threshold = at_most(at_least(_threshold_at(reading, place), low), high)
    return threshold, where(found, income_rate(unit, prices, p, threshold), -math.inf)


@formula
def _at_best_peak(
    interval: Real, threshold: Real, unit: Unit, prices: Prices, context: Context
) -> formulas.Rates:
    """Where there is none, the given threshold stands in."""
    low, high = bounds(context, X.threshold)
    p = formulas.period(interval, unit.shock_rate, unit.defect_rate, unit.failure_rate)
    one, income = _best_peak(unit.normal_reading, unit, prices, p, low, high)
    other, rival = _best_peak(unit.abnormal_reading, unit, prices, p, low, high)
    threshold = where(rival > income, other, where(income > -math.inf, one, threshold))
    return formulas.rates(interval, threshold, unit)


@formula
def _scan_range(shock_rate: Real, defect_rate: Real, failure_rate: Real) -> ScanRange:
    slow = at_most(defect_rate, failure_rate) + shock_rate
    fast = at_least(defect_rate, failure_rate) + shock_rate
    return ScanRange(LONGEST / slow, ONE_PEAK / fast, FLOOR / fast, STEP, 1.0 / fast, 1.0)


callback, _set_ranges = pointwise(MODEL, _at_best_peak), into_tile(MODEL, _scan_range)


@helper
def _over_intervals(search: Search) -> None:
    n, best = search.batch.n, search.best
    _set_ranges(search.batch, search.ranges)
    run(search)
    for point in range(n):
        # A unit that loses money may lose least by standing in inspection all the time.
        best[point].open, search.ranges[point].quiet = best[point].value < 0.0, 0.0
    run(search)


@allocator
def _with_best_threshold(search: Search) -> None:
    """A bound wins a tie, the upper one first."""
    x, n, context, out, _ = search.batch
    (low, high), at_peak = bounds(context, X.threshold), Search(context.callback, *search[1:])
    lower, inside = np.zeros(TILE, np.bool_), np.zeros(TILE, np.bool_)
    for turn in range(4):
        rival = rival_of(search if turn < 2 else at_peak, new_tile(Best))
        for point in range(TILE):
            own, better = search.best[point], low if lower[point] else high
            # Beside the worse bound no peak hides, and from the better one a climb does not stray.
            held = (high, low, high if lower[point] else low, better)[turn]
            as_tile(Inputs, x)[point].threshold, rival.best[point].value = held, own.value
            rival.best[point].open = turn < 3 or (own.status == OK and not inside[point])
        if turn < 3:
            _over_intervals(rival)
        else:  # a peak may have formed between two samples
            climb(rival)
        for point in range(n):
            if turn and tie_floor(rival.best[point].value, LINE.tie) > search.best[point].value:
                (lower if turn == 1 else inside)[point] = True
        keep_better(search, rival, LINE.tie)
    finish(at_peak)
    for point in range(n):
        policy = as_tile(Inputs, x)[point]
        if inside[point]:
            policy.threshold = as_tile(Rates, out, 0)[point].best_threshold
        if (
            search.best[point].status == OK
            and policy.interval < math.inf
            and policy.threshold in (low, high)
        ):
            search.best[point].status = AT_BOUND


@optimizer(LINE)
def optimize(search: Search) -> None:
    if is_free(search.batch.context, X.threshold):
        _with_best_threshold(search)
    else:
        _over_intervals(search)
    finish(search)
