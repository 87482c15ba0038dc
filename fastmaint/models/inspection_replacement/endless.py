"""L(∞, u): a unit that is repaired after every finding, and replaced only when it fails.

The paper's sums become series. With no growth in the wear they are geometric. Otherwise they are added
up until a bound shows that the rest changes no digit. Where they diverge through ever longer repairs,
every rate is 0. Where they diverge in another way, as for a unit that improves, no limit is found.
"""

import math
from typing import NamedTuple

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, helper, some, splat, where
from fastmaint.kernels.binding import Status
from fastmaint.models.shared.wear import Wear, stage
from fastmaint.numerics.elementary import log
from fastmaint.status import INACCURATE, OK
from . import formulas
from .declaration import MOST_STAGES
from .formulas import Cycle, Growth
from .stages import HIGH, LOW, held_in_range

NEGLIGIBLE = 1e-14  # share of each mean, which the rest of its series may have
LONGEST_SERIES = 2.0**20  # stages: a few milliseconds
STANDING = (
    1e250  # a time in repair beside which nothing else counts, and that does not overflow yet
)
LEVEL = 1e-15  # how far from 1 rounding can put a product of two growths


class Unit(NamedTuple):
    wear: Wear  # in the first stage
    growth: Growth
    repair_time: Real
    replacement_time: Real
    interval_cv: Real


class Tail(NamedTuple):
    """What is known of the stages that are still to come."""

    negligible: Mask
    standing: Mask  # the time in repair diverges, and outgrows all else
    may_converge: Mask
    stages: Real  # at most this many are reached, on average, for each that is reached now
    pauses: Real  # the same for the time in repair


@formula
def is_stationary(unit: Unit) -> Mask:
    """Whether every stage wears as the first does."""
    defect, shock, failure, interval, _ = unit.growth
    same_shocks = (shock == 1.0) | (unit.wear.shock_rate == 0.0)
    return (defect == 1.0) & (failure == 1.0) & (interval == 1.0) & same_shocks


@formula
def is_level(unit: Unit) -> Mask:
    """Whether the repairs do not grow either."""
    return is_stationary(unit) & (
        (unit.growth.repair_time_growth == 1.0) | (unit.repair_time == 0.0)
    )


@helper
def geometric(unit: Unit) -> Cycle:
    """The endless cycle of a stationary unit."""
    each = stage(unit.wear, unit.interval_cv * unit.interval_cv)
    failing = unit.wear.shock_rate * each.normal + unit.wear.failure_rate * each.abnormal  # 1 - p
    fading = failing - each.finding * (unit.growth.repair_time_growth - 1.0)
    pauses = where(fading > 0.0, unit.repair_time * each.finding / fading, math.inf)
    stopped = unit.replacement_time + where(unit.repair_time > 0.0, pauses, 0.0)
    normal, abnormal = each.normal / failing, each.abnormal / failing
    inspections = each.inspections / failing
    return Cycle(0.0, 0.0, normal, abnormal, stopped, inspections, each.finding / failing)


@formula
def first_stage(unit: Unit) -> Cycle:
    cycle = formulas.new_cycle(unit.repair_time, unit.replacement_time)
    return formulas.after_stage(cycle, stage(unit.wear, unit.interval_cv * unit.interval_cv))


@formula
def next_stage(unit: Unit, cycle: Cycle, wear: Wear, going: Mask) -> tuple[Cycle, Wear]:
    """A lane that is not `going` stays as it is from here on."""
    cycle = Cycle(where(going, cycle.reach, 0.0), where(going, cycle.slowing, 0.0), *cycle[2:])
    cycle = formulas.after_repair(cycle, unit.repair_time, unit.growth)
    wear = held_in_range(formulas.grown(wear, unit.growth))
    return formulas.after_stage(cycle, stage(wear, unit.interval_cv * unit.interval_cv)), wear


@helper
def stages_in_range(unit: Unit) -> Real:
    """How many stages come before growth would have to stop."""
    stages = splat(LONGEST_SERIES)
    for index, (value, factor) in enumerate(zip(unit.wear, unit.growth[:4])):  # noqa: B905
        harmless = (factor < 1.0) if index == 1 else (factor > 1.0) & (index == 3)
        room = log(where(factor > 1.0, HIGH, LOW) / value) / log(factor)
        stages = where((factor == 1.0) | harmless | ~(room < stages), stages, room)
    return stages


@formula
def lasting_rate(wear: Wear, growth: Growth) -> tuple[Real, Real]:
    """A part of λ₀₁ + λ₀₂ that falls no faster than the whole does in the end, and its growth."""
    defect, shock = growth.defect_rate_growth, growth.shock_rate_growth
    by_shocks = (wear.shock_rate > 0.0) & (shock > defect) & (defect < 1.0)
    return where(by_shocks, (wear.shock_rate, shock), (wear.defect_rate, defect))


@helper
def _finding_range(unit: Unit, wear: Wear) -> tuple[Real, Real]:
    """Bounds on p in all later stages. It is the chance that a defect comes before a shock, times the
    chance that it lasts to an inspection, which is monotonic in a u and in b u."""
    defect, shock, failure, interval, _ = unit.growth
    a, u = wear.defect_rate + wear.shock_rate, wear.interval
    cv2 = unit.interval_cv * unit.interval_cv
    (rate, pace), shocks = lasting_rate(wear, unit.growth), wear.shock_rate > 0.0
    least = where(pace * interval >= 1.0 - LEVEL, at_most(at_least(rate * u, LOW), HIGH), LOW)
    fastest = where(shocks, at_least(defect, shock), defect)
    most = where(fastest * interval <= 1.0 + LEVEL, at_most(at_least(a * u, LOW), HIGH), HIGH)
    y = at_most(at_least(wear.failure_rate * u, LOW), HIGH)
    one = stage(splat(Wear(least, 0.0, y, 1.0)), cv2).finding
    other = stage(splat(Wear(most, 0.0, y, 1.0)), cv2).finding
    share, exposure = wear.defect_rate / a, failure * interval
    low = where(shocks & (shock > defect), 0.0, share)
    high = where(shocks & (shock < defect), 1.0, share)
    low *= where(exposure <= 1.0 + LEVEL, at_most(one, other), 0.0)
    return low, high * where(exposure >= 1.0 - LEVEL, at_least(one, other), 1.0)


@helper
def tail_of(unit: Unit, cycle: Cycle, wear: Wear) -> Tail:
    """Each later mean of a stage lies below a geometric sequence, and so does the chance to reach it."""
    _, _, failure, interval, slower = unit.growth
    (least, most), (rate, pace) = _finding_range(unit, wear), lasting_rate(wear, unit.growth)
    spread = 1.0 + unit.interval_cv * unit.interval_cv
    by_rate = (1.0 / wear.failure_rate, 1.0 / failure)
    by_interval = (spread * wear.interval, interval)
    abnormal, longer = where(failure * interval >= 1.0 - LEVEL, by_rate, by_interval)
    growth = at_least(at_least(longer, 1.0), 1.0 / (pace * at_most(interval, 1.0)))
    shares = 1.0 / (rate * cycle.normal_time) + abnormal / cycle.abnormal_time
    shares += (1.0 / (rate * wear.interval) + spread) / at_least(cycle.inspection_count, LOW)
    shares += 1.0 / at_least(cycle.repair_count, LOW)
    length = cycle.normal_time + cycle.abnormal_time + cycle.stopped_time
    fading, easing = 1.0 - most * growth, where(unit.repair_time > 0.0, 1.0 - most * slower, 1.0)
    working = cycle.reach * growth * shares < NEGLIGIBLE * fading
    stopped = cycle.slowing * unit.repair_time < NEGLIGIBLE * easing * length
    standing = (least * slower >= 1.0) & (slower > growth) & (unit.repair_time > 0.0)
    standing |= (cycle.stopped_time > STANDING) & (slower > growth)
    unreached = unit.wear.interval == math.inf
    sums = 1.0 / at_least(1.0 - most, 0.0), 1.0 / at_least(easing, 0.0)
    return Tail((working & stopped) | unreached, standing, (fading > 0.0) & (easing > 0.0), *sums)


@formula
def next_check(count: int) -> int:
    """Bounds are dear, and are looked at ever less often."""
    return count + max(8, count // 8)


@formula
def stood(cycle: Cycle, standing: Mask) -> Cycle:
    return Cycle(*cycle[:4], where(standing, math.inf, cycle.stopped_time), *cycle[5:])


@helper
def endless_cycle(unit: Unit) -> tuple[Cycle, Status]:
    """Where no limit is found, it is the cycle as far as it was followed, and `inaccurate`."""
    stationary, cycle, wear = is_stationary(unit), splat(first_stage(unit)), unit.wear
    last, going, found, count, check = stages_in_range(unit), ~stationary, stationary, 1, 1
    while some(going):
        if count == check:
            tail, check = tail_of(unit, cycle, wear), next_check(count)
            cycle = stood(cycle, going & tail.standing)
            found |= going & (tail.negligible | tail.standing)
            going &= ~found & (tail.may_converge | (count < MOST_STAGES))
        going &= last >= count
        (cycle, wear), count = next_stage(unit, cycle, wear, going), count + 1
    if some(stationary):
        cycle = where(stationary, geometric(unit), cycle)
    return cycle, Status(where(found, OK, INACCURATE))
