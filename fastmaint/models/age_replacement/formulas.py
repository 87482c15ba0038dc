"""Barlow and Hunter (1960): a cycle ends at the age a or at a failure, and a stop makes the unit new.

    cost rate = (cₚ F̄(a) + c_f F(a)) / (∫₀ᵃ F̄ + tₚ F̄(a) + t_f F(a))

With a discount rate δ, each cost is paid as its stop begins, and every term above is weighted by
exp(-δ t). That is δ times the present value of all future costs: the steady cost of equal present value.
"""

import math
from typing import NamedTuple

from fastmaint.compiler import Real, at_least, formula, some, where
from fastmaint.distributions.discounting import discounted_failure
from fastmaint.distributions.life import Life, cumulative_hazard, uptime
from fastmaint.numerics.elementary import decay

NO_DISCOUNT = 1e-100  # over a typical life


class Rates(NamedTuple):
    availability: Real
    preventive_frequency: Real
    failure_frequency: Real
    preventive_weight: Real  # the two frequencies with any discount, which the costs multiply
    failure_weight: Real
    due_in: Real


@formula
def rates(
    age: Real,
    lifetime: Life,
    preventive_time: Real,
    repair_time: Real,
    discount_rate: Real = 0.0,
    unit_age: Real = 0.0,
    wants_failure_weight: bool = True,
) -> Rates:
    cumulative = cumulative_hazard(lifetime, age)
    kept, failed = decay(cumulative)
    working = uptime(lifetime, age, cumulative, kept)
    cycle = working + preventive_time * kept + repair_time * failed
    frequencies = weights = kept / cycle, failed / cycle
    discounted = discount_rate * lifetime.scale > NO_DISCOUNT
    if wants_failure_weight and some(discounted):
        failure, time = discounted_failure(
            lifetime, age, discount_rate, failed, working, discounted
        )
        planned = kept * decay(discount_rate * age)[0]
        time += kept * present_length(age, discount_rate)
        time += failure * present_length(repair_time, discount_rate)
        time += planned * present_length(preventive_time, discount_rate)
        weights = where(discounted, (planned / time, failure / time), frequencies)
    availability = where(working < math.inf, working / cycle, 1.0)
    return Rates(availability, *frequencies, *weights, at_least(age - unit_age, 0.0))


@formula
def present_length(duration: Real, rate: Real) -> Real:
    """∫ exp(-δ t) over a duration."""
    return decay(rate * duration)[1] / rate
