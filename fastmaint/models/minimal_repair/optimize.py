"""The best period: a Weibull's closed form; Newton's method, if the hazard rises; or else a search.

The cost is stationary where G = T h - H equals cₚ / cᵣ, and G rises with the hazard h.
"""

import math

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, helper, some, splat, where
from fastmaint.distributions import WEIBULL
from fastmaint.distributions.family import SPENT
from fastmaint.distributions.life import Life, hazards_at_log, traits
from fastmaint.kernels.search.optimizers import Known, one_search
from fastmaint.kernels.search.state import Line, ScanRange
from fastmaint.models.shared.ageing import scan_by_age
from fastmaint.numerics.elementary import exp, log
from .declaration import MODEL

X, R = MODEL.rows()
LINE = Line(-1, X.interval, len(R))
# The top of a scan, in scales: beyond which no gain beats a tie, and for a Weibull that does not age.
REACH, AGELESS_REACH = 1e13, 10.0
PAST_BEST, LEAST_REACH, MOST_REACH = 3.0, 1e-12, 1e150  # for one that does
PLAIN = 1e50  # beyond this ratio of costs or reach, the search is left to tell what floats allow
TINY = 1e-200
# Of Newton's method, in y. The error after the last step is about its square.
MOST_STEPS, LONGEST_STEP, SETTLED = 20, 2.0, 1e-6
CANCELLED = 1e-4  # G over T h, below which it is too uncertain, and the gain over never too slight


@formula
def _weibull_best(shape: Real, repair_cost: Real, replacement_cost: Real) -> tuple[Real, Real]:
    """cₚ / cᵣ, and T* / scale = (cₚ / (cᵣ (shape - 1)))^(1 / shape)."""
    ratio = replacement_cost / at_least(repair_cost, TINY)
    return ratio, exp(log(at_least(ratio, TINY) / (shape - 1.0)) / shape)


@helper
def _crossing(life: Life, ratio: Real, going: Mask) -> Real:
    """On log G, within a bracket. It is NaN if that does not settle."""
    y, low, high, found = splat((0.0, -math.inf, math.inf, math.nan))
    for _ in range(MOST_STEPS):
        if not some(going):
            break
        cumulative, pace, slope = hazards_at_log(life, life.scale * exp(y), y)
        g = where(cumulative < SPENT, pace - cumulative, math.inf)
        gap = log(ratio / g)
        step = where(g > CANCELLED * pace, gap * g / (pace * (slope + pace)), math.nan)
        low, high = where(g < ratio, (y, high), (low, y))
        found = where(going & (abs(gap) + abs(step) < SETTLED), y + step, found)
        going &= found != found
        y = at_most(at_least(y + step, y - LONGEST_STEP), y + LONGEST_STEP)
        blind = at_most(at_least(0.5 * (low + high), high - LONGEST_STEP), low + LONGEST_STEP)
        y = where((y > low) & (y < high), y, where(low > -math.inf, blind, high - LONGEST_STEP))
    return life.scale * exp(found)


@formula
def known_period(lifetime: Life, repair_cost: Real, replacement_cost: Real) -> Known:
    period = splat(math.nan)
    if lifetime.family == WEIBULL:
        ratio, best = _weibull_best(lifetime.shape, repair_cost, replacement_cost)
        plain = (lifetime.shape > 1.0) & (ratio > 1.0 / PLAIN) & (ratio < PLAIN)
        plain &= (PAST_BEST * best > LEAST_REACH) & (PAST_BEST * best < PLAIN)
        period = where(plain, lifetime.scale * best, period)
    else:
        form, ratio = traits(lifetime), replacement_cost / repair_cost
        period = _crossing(
            lifetime, ratio, form.rising & form.humped & (ratio > 1.0 / PLAIN) & (ratio < PLAIN)
        )
    # With free repairs the limit is 0, which the search cannot see in 0 × an infinite hazard.
    return Known(where(repair_cost == 0.0, math.inf, period))


@formula
def _scan_range(lifetime: Life, repair_cost: Real, replacement_cost: Real) -> ScanRange:
    reach = splat(REACH)
    if lifetime.family == WEIBULL:
        best = _weibull_best(lifetime.shape, repair_cost, replacement_cost)[1]
        reach = at_most(at_least(PAST_BEST * best, LEAST_REACH), MOST_REACH)
        reach = where(lifetime.shape > 1.0, reach, AGELESS_REACH)
    return scan_by_age(lifetime, lifetime.scale * reach, True)


optimize = one_search(MODEL, __name__, LINE, _scan_range, known_period)
