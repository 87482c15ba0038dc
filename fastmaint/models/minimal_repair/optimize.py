"""The best period: a Weibull's closed form, and for other lives a search."""

import math

from fastmaint.compiler import Real, at_least, at_most, formula, splat, where
from fastmaint.distributions import WEIBULL
from fastmaint.distributions.life import Life
from fastmaint.kernels.search.optimizers import Known, one_search
from fastmaint.kernels.search.state import Line, ScanRange
from fastmaint.models.shared.ageing import scan_by_age
from fastmaint.numerics.elementary import exp, log
from .declaration import MODEL

X, R = MODEL.rows()
# The top of a scan, in scales: beyond which no gain beats a tie, and for a Weibull that does not age.
REACH, AGELESS_REACH = 1e13, 10.0
PAST_BEST, LEAST_REACH, MOST_REACH = 3.0, 1e-12, 1e150  # for one that does
PLAIN = 1e50  # beyond this ratio of costs or reach, the search is left to tell what floats allow
TINY = 1e-200


@formula
def _weibull_best(shape: Real, repair_cost: Real, replacement_cost: Real) -> tuple[Real, Real]:
    """cₚ / cᵣ, and T* / scale = (cₚ / (cᵣ (shape - 1)))^(1 / shape)."""
    ratio = replacement_cost / at_least(repair_cost, TINY)
    return ratio, exp(log(at_least(ratio, TINY) / (shape - 1.0)) / shape)


@formula
def _known(lifetime: Life, repair_cost: Real, replacement_cost: Real) -> Known:
    period = splat(math.nan)
    if lifetime.family == WEIBULL:
        ratio, best = _weibull_best(lifetime.shape, repair_cost, replacement_cost)
        plain = (lifetime.shape > 1.0) & (ratio > 1.0 / PLAIN) & (ratio < PLAIN)
        plain &= (PAST_BEST * best > LEAST_REACH) & (PAST_BEST * best < PLAIN)
        period = where(plain, lifetime.scale * best, period)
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


optimize = one_search(MODEL, __name__, Line(-1, X.interval, len(R)), _scan_range, _known)
