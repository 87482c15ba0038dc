"""The best interval.

A date pays if B(T) = cₚ / c_f + M(T) - T / mean is negative. B obeys a renewal equation: it is what the
first life adds, plus an average of its earlier values. So once that life is over, B reaches no new low.
"""

import math

from fastmaint.compiler import Real, at_least, at_most, formula, splat, where
from fastmaint.distributions.life import Life, log_support, log_width, may_age, mean, tails
from fastmaint.kernels.interface import Context, bounds
from fastmaint.kernels.search.optimizers import Known, one_search
from fastmaint.kernels.search.scan import LEAST_BOUNDED_SPAN
from fastmaint.kernels.search.state import KINKED, Line, ScanRange
from fastmaint.models.shared.ageing import FLOOR, YOUNG_DEPTH
from fastmaint.numerics.elementary import exp
from .declaration import MODEL

X, R = MODEL.rows()
LINE = Line(-1, X.interval, len(R), 0.1 * MODEL.accuracy, texture=KINKED)
# The end of the first life, as a depth of its tail. A tail that reaches this many means only raises B.
OVER, LONGEST = 18.0, 50.0
WIDEST_STEP, STEP_A_WIDTH, SAMPLES = 0.25, 0.5, 3.0  # the last to a ripple
TRIALS, SHORTER, MARGIN = 12, 0.7, 1.1
TINY = 1e-200


@formula
def _known(lifetime: Life, replacement_cost: Real, failure_cost: Real) -> Known:
    """M(T) is at least T / mean - 1, and at least T / mean if the hazard never rises."""
    pays = may_age(lifetime) & (replacement_cost < failure_cost) & (mean(lifetime) < math.inf)
    return Known(where(pays, math.nan, math.inf))


@formula
def _longest_useful(life: Life, ratio: Real, low: float, high: float) -> Real:
    """M(T) lies between T / mean - 1 and F / F̄. So no longer T can beat the best of a few trials."""
    cost, trial = splat(math.inf), life.scale
    for _ in range(TRIALS):
        interval, trial = at_most(at_least(trial, low), high), SHORTER * trial
        failed, alive = tails(life, interval)
        cost = at_most(cost, where(alive > 0.0, (ratio + failed / alive) / interval, math.inf))
    gain = 1.0 / mean(life) - cost
    return where(gain > 0.0, at_least(MARGIN * (1.0 - ratio) / gain, life.scale), math.inf)


@formula
def _scan_range(
    lifetime: Life, replacement_cost: Real, failure_cost: Real, context: Context
) -> ScanRange:
    (low, high), scale, width = bounds(context, X.interval), lifetime.scale, log_width(lifetime)
    life = where(mean(lifetime) < math.inf, mean(lifetime), scale)
    top = low + at_most(scale * exp(log_support(lifetime, OVER)[1]), LONGEST * life)
    # The cost ripples with each multiple of the mean, until the sum of the lives spreads over one.
    ripples = 1.0 / (width * width)
    if high < math.inf:  # where no date pays, the best is the last dip before the bound
        top = at_most(at_least(top, ripples * life), high)
    top = at_most(top, _longest_useful(lifetime, replacement_cost / failure_cost, low, high))
    top = at_least(top, LEAST_BOUNDED_SPAN * low)
    multiples = at_most(top / life, ripples)
    step = at_most(at_most(STEP_A_WIDTH * width, WIDEST_STEP), 1.0 / (SAMPLES * multiples))
    # Below this the dates alone cost more than never replacing, if that is allowed.
    quiet = life * replacement_cost / at_least(failure_cost, TINY)
    if high < math.inf:
        quiet = at_most(quiet, scale * exp(log_support(lifetime, YOUNG_DEPTH)[0]))
    return ScanRange(top, quiet, FLOOR * scale, step, scale, 1.0)


optimize = one_search(MODEL, __name__, LINE, _scan_range, _known)
