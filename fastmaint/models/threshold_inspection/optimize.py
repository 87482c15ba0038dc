"""The joint optimum: the search over the interval takes the best threshold at each."""

import math

from fastmaint.compiler import Real, at_least, at_most, formula, helper, splat, where
from fastmaint.compiler.tiles import as_tile
from fastmaint.distributions.life import Life, score_of, score_range, value_at
from fastmaint.kernels.binding import inputs_of, rates_of
from fastmaint.kernels.drivers import into_tile, pointwise
from fastmaint.kernels.interface import Context, bounds, is_free
from fastmaint.kernels.search.line import finish, run
from fastmaint.kernels.search.optimizers import optimizer
from fastmaint.kernels.search.state import Line, ScanRange, Search
from fastmaint.numerics.elementary import asinh, exp
from fastmaint.numerics.special import GOLDEN
from fastmaint.status import AT_BOUND, OK
from . import formulas
from .declaration import MODEL
from .formulas import Period, Prices, Unit, income_rate

X, Inputs, Rates = MODEL.rows()[0], inputs_of(MODEL), rates_of(MODEL)
LINE = Line(-1, X.interval, len(MODEL.rates))
STEPS, NARROWINGS = 24, 28  # of a threshold; the second leaves 1e-6 of two steps
BOUND_WINS = 1e-13  # a relative margin, a little above the income's rounding
# As rate × interval: beyond which none is reached; below which the income has one peak; and the floor.
LONGEST, ONE_PEAK, FLOOR = 40.0, 0.003, 1e-12
STEP = 0.5


@formula
def _threshold_at(reading: Life, place: Real) -> Real:
    """Thresholds are scanned in asinh of a reading's score, which is fine where readings are likely."""
    grown = exp(place)
    return value_at(reading, 0.5 * (grown - 1.0 / grown))


@helper
def _best_near(
    reading: Life, unit: Unit, prices: Prices, p: Period, low: float, high: float
) -> Real:
    """The best threshold among those that one of the two readings can reach."""
    least, most = score_range(reading)
    first = asinh(at_most(at_least(score_of(reading, low), least), most))
    last = asinh(at_most(at_least(score_of(reading, high), least), most))
    step, place, best = (last - first) / STEPS, first, splat(-math.inf)
    for k in range(STEPS + 1):
        income = income_rate(unit, prices, p, _threshold_at(reading, first + k * step))
        place, best = where(income > best, first + k * step, place), at_least(best, income)
    left, right = at_least(place - step, first), at_most(place + step, last)
    for _ in range(NARROWINGS):
        trial = place + GOLDEN * where(right - place > place - left, right - place, left - place)
        income = income_rate(unit, prices, p, _threshold_at(reading, trial))
        place, worse, best = where(income > best, (trial, place, income), (place, trial, best))
        left, right = where(worse < place, worse, left), where(worse > place, worse, right)
    return at_most(at_least(_threshold_at(reading, place), low), high)


@formula
def _at_best_threshold(
    interval: Real, unit: Unit, prices: Prices, context: Context
) -> formulas.Rates:
    """A bound wins a tie, the upper one first."""
    low, high = bounds(context, X.threshold)
    p = formulas.period(interval, unit.shock_rate, unit.defect_rate, unit.failure_rate)
    threshold = _best_near(unit.normal_reading, unit, prices, p, low, high)
    rival, best = _best_near(unit.abnormal_reading, unit, prices, p, low, high), splat(-math.inf)
    for index, trial in enumerate(splat((threshold, rival, low, high))):
        income = income_rate(unit, prices, p, trial)
        wins = income >= (best - BOUND_WINS * abs(best) if index > 1 else best)
        threshold, best = where(wins, trial, threshold), at_least(best, income)
    return formulas.rates(interval, threshold, unit)


@formula
def _scan_range(shock_rate: Real, defect_rate: Real, failure_rate: Real) -> ScanRange:
    slow = at_most(defect_rate, failure_rate) + shock_rate
    fast = at_least(defect_rate, failure_rate) + shock_rate
    return ScanRange(LONGEST / slow, ONE_PEAK / fast, FLOOR / fast, STEP, 1.0 / fast, 1.0)


callback, _set_ranges = pointwise(MODEL, _at_best_threshold), into_tile(MODEL, _scan_range)


@optimizer(LINE)
def optimize(search: Search) -> None:
    x, n, context, out, flags = search.batch
    ranges, best = search.ranges, search.best
    if is_free(context, X.threshold):
        search = Search(context.callback, *search[1:])
    _set_ranges(search.batch, ranges)
    run(search)
    for point in range(n):
        # A unit that loses money may lose least by standing in inspection all the time.
        best[point].open, ranges[point].quiet = best[point].value < 0.0, 0.0
    run(search)
    finish(search)
    for point in range(n):
        policy = as_tile(Inputs, x)[point]
        policy.threshold = as_tile(Rates, out, 0)[point].best_threshold
        on_edge = policy.threshold in bounds(context, X.threshold)
        if on_edge and flags[0, point] == OK and policy.interval < math.inf:
            flags[0, point] = AT_BOUND
