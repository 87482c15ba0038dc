"""L(N, u), the income rate of Liu, Fang, Wei and Wang (2007), equations 21 to 40.

The paper's sums run over the stages i = 1 … N with weights Cᵢ (equation 21). Each term is the chance
p₁ … pᵢ₋₁ of reaching stage i, times a mean of that stage, over the mean length of a cycle. So a
`Cycle` gathers them a stage at a time, and every N comes on the way to the largest.
`shared.wear.stage` gives one stage's means.
"""

from typing import NamedTuple

from fastmaint.compiler import Real, formula, where
from fastmaint.models.shared.wear import Stage, Wear, stage


class Growth(NamedTuple):
    """The factors from each stage to the next."""

    defect_rate_growth: Real
    shock_rate_growth: Real
    failure_rate_growth: Real
    interval_growth: Real
    repair_time_growth: Real


class Prices(NamedTuple):
    normal_income: Real  # K₀
    abnormal_income: Real  # K₁
    inspection_cost: Real  # E₁
    replacement_cost: Real  # E₂
    repair_cost: Real  # E₃


class Cycle(NamedTuple):
    """The means of a cycle, from new to new, over its stages so far."""

    reach: Real  # p₁ … pᵢ
    slowing: Real  # reach × μᵢ / μ₁, as either factor alone may leave a float's range
    normal_time: Real
    abnormal_time: Real
    stopped_time: Real
    inspection_count: Real
    repair_count: Real


class Rates(NamedTuple):
    normal_availability: Real  # A₀, equation 24
    abnormal_availability: Real  # A₁, equation 25
    inspection_frequency: Real  # M₁, equation 29
    replacement_frequency: Real  # M₂, equation 33
    repair_frequency: Real  # M₃, equation 37


class Uninspected(NamedTuple):
    uninspected_normal: Real
    uninspected_abnormal: Real
    uninspected_replacements: Real


@formula
def L(
    N: int, wear: Wear, growth: Growth, repair_time: Real, replacement_time: Real, prices: Prices
) -> Real:
    """The whole in one place, for a constant u = `wear.interval`. `solve` takes the same steps."""
    cycle = after_stage(new_cycle(repair_time, replacement_time), stage(wear, 0.0))
    for _ in range(N - 1):
        cycle, wear = after_repair(cycle, repair_time, growth), grown(wear, growth)
        cycle = after_stage(cycle, stage(wear, 0.0))
    return income_rate(cycle, prices)


@formula
def new_cycle(repair_time: Real, replacement_time: Real) -> Cycle:
    """Every cycle ends in one replacement, of mean time μ."""
    return Cycle(1.0, where(repair_time > 0.0, 1.0, 0.0), 0.0, 0.0, replacement_time, 0.0, 0.0)


@formula
def after_stage(cycle: Cycle, stage: Stage) -> Cycle:
    return Cycle(
        reach=cycle.reach * stage.finding,
        slowing=cycle.slowing * stage.finding,
        normal_time=cycle.normal_time + cycle.reach * stage.normal,
        abnormal_time=cycle.abnormal_time + cycle.reach * stage.abnormal,
        stopped_time=cycle.stopped_time,
        inspection_count=cycle.inspection_count + cycle.reach * stage.inspections,
        repair_count=cycle.repair_count,
    )


@formula
def after_repair(cycle: Cycle, repair_time: Real, growth: Growth) -> Cycle:
    """A finding before the N-th starts a repair, of mean time μᵢ."""
    return Cycle(
        reach=cycle.reach,
        slowing=cycle.slowing * growth.repair_time_growth,
        normal_time=cycle.normal_time,
        abnormal_time=cycle.abnormal_time,
        stopped_time=cycle.stopped_time + cycle.slowing * repair_time,
        inspection_count=cycle.inspection_count,
        repair_count=cycle.repair_count + cycle.reach,
    )


@formula
def grown(wear: Wear, growth: Growth) -> Wear:
    return Wear(
        wear.defect_rate * growth.defect_rate_growth,
        wear.shock_rate * growth.shock_rate_growth,
        wear.failure_rate * growth.failure_rate_growth,
        wear.interval * growth.interval_growth,
    )


@formula
def rates(cycle: Cycle) -> Rates:
    cycles = 1.0 / (cycle.normal_time + cycle.abnormal_time + cycle.stopped_time)
    return Rates(
        normal_availability=cycle.normal_time * cycles,
        abnormal_availability=cycle.abnormal_time * cycles,
        inspection_frequency=cycle.inspection_count * cycles,
        replacement_frequency=cycles,
        repair_frequency=cycle.repair_count * cycles,
    )


@formula
def income_rate(cycle: Cycle, prices: Prices) -> Real:
    """K₀A₀ + K₁A₁ - E₁M₁ - E₂M₂ - E₃M₃, equation 39."""
    K0, K1, E1, E2, E3 = prices
    earned = K0 * cycle.normal_time - E2 + K1 * cycle.abnormal_time
    earned = earned - E1 * cycle.inspection_count - E3 * cycle.repair_count
    return earned / (cycle.normal_time + cycle.abnormal_time + cycle.stopped_time)


@formula
def uninspected(wear: Wear, replacement_time: Real) -> Uninspected:
    """The rates that make RW, equation 40: each cycle runs to a failure."""
    normal = 1.0 / (wear.defect_rate + wear.shock_rate)
    abnormal = wear.defect_rate * normal / wear.failure_rate
    cycles = 1.0 / (normal + abnormal + replacement_time)
    return Uninspected(normal * cycles, abnormal * cycles, cycles)
