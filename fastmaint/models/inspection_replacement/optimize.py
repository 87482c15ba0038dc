"""The search for the best N and u."""

from fastmaint.compiler import WIDTH, Real, at_least, at_most, formula, some, sqrt, where
from fastmaint.compiler.tiles import as_tile, vector
from fastmaint.kernels.binding import inputs_of
from fastmaint.kernels.drivers import into_tile
from fastmaint.kernels.interface import Context, elements
from fastmaint.kernels.search.line import count_limits, finish, run
from fastmaint.kernels.search.optimizers import optimizer
from fastmaint.kernels.search.state import Line, ScanRange, Search
from fastmaint.models.shared.wear import Wear
from fastmaint.numerics.elementary import exp, log
from .declaration import GROWING, MODEL
from .formulas import Growth, Prices
from .free_intervals import FREE, best_intervals, longest
from .solve import TINY

X, Inputs = MODEL.rows()[0], inputs_of(MODEL)
LINE = Line(X.stages, X.interval, len(MODEL.rates), priced=True)
USUAL_STAGES, MOST_STAGES = 100, MODEL.count_limit
BY_STAGE = tuple(MODEL.row[name] for name in GROWING)
STEP = 0.6
# As rate × interval: so short that each count has one peak; the least worth scanning; and the floor.
ONE_PEAK, SHORTEST, FLOOR = 0.1, 1e-9, 1e-6
BELOW_QUIET = 1e-3


@formula
def _fastest(wear: Wear, growth: Growth, stages: Real) -> Real:
    """A bound on rate × interval in any of the stages, over the first interval."""
    early = at_least(growth.defect_rate_growth, growth.shock_rate_growth) * growth.interval_growth
    late = growth.failure_rate_growth * growth.interval_growth
    leaving = (wear.defect_rate + wear.shock_rate) * exp(stages * log(at_least(early, 1.0)))
    return at_least(leaving, wear.failure_rate * exp(stages * log(at_least(late, 1.0))))


@formula
def _scan_range(
    wear: Wear, growth: Growth, prices: Prices, interval_cv: Real, stages: Real, context: Context
) -> ScanRange:
    """Where the first stage's interval can matter. Later stages are only reached through it."""
    a, b = wear.defect_rate + wear.shock_rate, wear.failure_rate
    slow, fast = at_most(a, b), at_least(a, b)
    # Inspections at a cost E/u save about u a b V / 2, with V at stake in a failure.
    incomes = abs(prices.normal_income) + abs(prices.abnormal_income)
    stake = prices.replacement_cost + prices.repair_cost + incomes / slow
    balance = sqrt(prices.inspection_cost / at_least(stake, TINY) / a / b)
    quiet = at_least(at_most(0.5 * balance, ONE_PEAK / fast), SHORTEST / fast)
    floor, staged = BELOW_QUIET * at_most(quiet, FLOOR / fast), False
    for row in BY_STAGE:
        staged |= elements(context, row) > 0
    if not staged:
        most = count_limits(context, X.stages, USUAL_STAGES, MOST_STAGES)[1]
        quiet = at_least(quiet, ONE_PEAK / _fastest(wear, growth, where(most > 0, most, stages)))
    return ScanRange(longest(slow, interval_cv), quiet, floor, STEP, 1.0 / fast, 1.0)


_set_ranges = into_tile(MODEL, _scan_range)


@optimizer(LINE)
def optimize(search: Search) -> None:
    x, n, context, _, _ = search.batch
    inputs, ranges, best = as_tile(Inputs, x), search.ranges, search.best
    usual, most = count_limits(context, X.stages, USUAL_STAGES, MOST_STAGES)
    _set_ranges(search.batch, ranges)
    for point in range(n):
        best[point].open = inputs[point].spacing != FREE
    run(search, usual)
    for point in range(n):
        best[point].open *= most > usual
        if best[point].value < 0.0 and inputs[point].spacing != FREE:
            # A unit that loses money loses least by standing in ever longer repairs, which many
            # stages and very short intervals bring about. So nothing can be ruled out.
            best[point].open, ranges[point].quiet = 1.0, 0.0
    run(search, most)
    finish(search)
    for at in range(0, n, WIDTH):
        if some(vector(inputs, at).spacing == FREE):
            best_intervals(search.batch, at, usual, most)
