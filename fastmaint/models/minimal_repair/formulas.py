"""Barlow and Hunter (1960): failures arrive at the hazard rate, so with H the cumulative hazard

cost rate = (cᵣ H(T) + cₚ) / T
"""

import math
from typing import NamedTuple

from fastmaint.compiler import Real, at_least, formula, some, where
from fastmaint.distributions import WEIBULL
from fastmaint.distributions.life import Life, cumulative_hazard, known_to, traits
from fastmaint.kernels.binding import Status
from fastmaint.numerics.elementary import exp, log
from fastmaint.status import INACCURATE, OK


class Rates(NamedTuple):
    repair_frequency: Real
    replacement_frequency: Real
    due_in: Real


@formula
def rates(interval: Real, lifetime: Life, unit_age: Real = 0.0) -> tuple[Rates, Status]:
    if lifetime.family == WEIBULL:  # a shortcut, which also holds where H alone would overflow
        repairs = exp((lifetime.shape - 1.0) * log(interval / lifetime.scale)) / lifetime.scale
    else:
        repairs = cumulative_hazard(lifetime, interval) / interval
    if some(interval == math.inf):
        repairs = where(interval == math.inf, traits(lifetime).final_hazard, repairs)
    status = Status(where(interval > known_to(lifetime), INACCURATE, OK))
    return Rates(repairs, 1.0 / interval, due_in=at_least(interval - unit_age, 0.0)), status
