"""L(x₁, x₂) of Su, Lin, Zhang and Liu (2003), equations 13 to 32.

The indices follow from the time until a unit first leaves the normal state. It is then either stopped,
or abnormal at an inspection. Each inspection of an abnormal unit misses with chance q₂, and the unit
lasts to the next with chance e₂₀, so it meets 1 / (1 - q₂ e₂₀) of them. A false alarm renews a normal
unit, which has no memory, so it only adds a stop.
"""

from typing import NamedTuple

from fastmaint.compiler import Real, formula, helper
from fastmaint.distributions.life import Life, survival, tails
from fastmaint.models.shared.wear import Wear, stage
from fastmaint.numerics.elementary import decay


class Stops(NamedTuple):
    """1/μ₁ … 1/μ₅, and 1/β."""

    normal_shock_time: Real
    abnormal_shock_time: Real
    failure_time: Real
    repair_time: Real
    false_alarm_time: Real
    inspection_time: Real


class Prices(NamedTuple):
    """R₁, R₂, and E₁ … E₆."""

    normal_income: Real
    abnormal_income: Real
    normal_shock_cost: Real
    abnormal_shock_cost: Real
    failure_cost: Real
    repair_cost: Real
    false_alarm_cost: Real
    inspection_cost: Real


class Unit(NamedTuple):
    shock_rate: Real  # λ₁
    defect_rate: Real  # λ₂₁
    failure_rate: Real  # λ₂₂
    normal_reading: Life  # F₁
    abnormal_reading: Life  # F₂
    stops: Stops


class Period(NamedTuple):
    """What depends on the interval x₁ and not on the threshold."""

    normal: Real  # mean time
    abnormal: Real  # mean time up to the first inspection that could find the defect
    normal_looks: Real  # e₁₀ / (1 - e₁₀)
    exposed: Real  # chance that such an inspection comes
    leaving: Real  # 1 - e₂₀
    lasting: Real  # mean working time of an abnormal unit within one interval


class Rates(NamedTuple):
    normal_availability: Real  # A₁, equation 13
    abnormal_availability: Real  # A₂, equation 14
    normal_shock_frequency: Real  # M₁, equation 18
    abnormal_shock_frequency: Real  # M₂, equation 19
    failure_frequency: Real  # M₃, equation 22
    repair_frequency: Real  # M₄, equation 23
    false_alarm_frequency: Real  # M₅, equation 26
    inspection_frequency: Real  # M₆, equation 27
    best_threshold: Real  # x₂, by which the optimiser learns its choice


@helper
def period(x1: Real, shock_rate: Real, defect_rate: Real, failure_rate: Real) -> Period:
    ending = shock_rate + failure_rate
    first = stage(Wear(defect_rate, shock_rate, ending, x1), 0.0)
    e10, leaves = decay((shock_rate + defect_rate) * x1)  # equation 32
    leaving = decay(ending * x1)[1]
    lasting = leaving / ending
    return Period(first.normal, first.abnormal, e10 / leaves, first.finding, leaving, lasting)


@formula
def cycle(unit: Unit, p: Period, x2: Real) -> tuple[tuple, Real]:
    """The times normal and abnormal and the counts of the six events; and the length, which is
    equation 15's B without the factors that it shares with every numerator."""
    q1 = survival(unit.normal_reading, x2)  # equation 31
    q2, p2 = tails(unit.abnormal_reading, x2)
    looks = p.exposed / (p2 + q2 * p.leaving)
    normal, abnormal = p.normal, p.abnormal + looks * q2 * p.lasting
    failures = unit.shock_rate * normal, unit.shock_rate * abnormal, unit.failure_rate * abnormal
    events = (*failures, p2 * looks, q1 * p.normal_looks, p.normal_looks + looks)
    return (normal, abnormal, *events), normal + abnormal + over_events(unit.stops, events)


@formula
def over_events(each: tuple, events: tuple) -> Real:
    """The sum of each event's count times its time or cost."""
    shocks = each[0] * events[0] + each[1] * events[1]
    defects = each[2] * events[2] + each[3] * events[3]
    return shocks + defects + each[4] * events[4] + each[5] * events[5]


@formula
def rates(interval: Real, threshold: Real, unit: Unit) -> Rates:
    p = period(interval, unit.shock_rate, unit.defect_rate, unit.failure_rate)
    (a1, a2, m1, m2, m3, m4, m5, m6), b = cycle(unit, p, threshold)
    return Rates(a1 / b, a2 / b, m1 / b, m2 / b, m3 / b, m4 / b, m5 / b, m6 / b, threshold)


@formula
def income_rate(unit: Unit, prices: Prices, p: Period, x2: Real) -> Real:
    """L = R₁A₁ + R₂A₂ - Σ EᵢMᵢ, equation 30."""
    amounts, b = cycle(unit, p, x2)
    earned = prices.normal_income * amounts[0] + prices.abnormal_income * amounts[1]
    return (earned - over_events(prices[2:], amounts[2:])) / b
