"""Any continuous distribution, from its `table`. Its shape is the table's place, and its scale
stretches it. Its `Life` has the median as its scale."""

import math

import numpy as np

from fastmaint.compiler import Real, at_least, at_most, formula, helper, inline, lane, some, where
from fastmaint.compiler.places import gather
from fastmaint.distributions.family import SPENT, Family, Given, Life, Number, Outline, Traits
from fastmaint.distributions.ladder import discounted, fill_panels, over_gamma, smooth_from
from fastmaint.distributions.life import SCAN
from fastmaint.distributions.table import (
    AREA,
    HAZARD,
    HEADER,
    INVERSE,
    LEVELS,
    MIDDLE,
    RECORD,
    RECORDS,
    RULE_RUNGS,
    RUNGS,
    STARTS,
    TERMS,
)
from fastmaint.distributions.weibull import LOG_LARGEST
from fastmaint.numerics.elementary import exp, lean_exp, log

__all__ = ["discounted", "fill_panels", "over_gamma", "smooth_from"]

FAMILY = Family(
    scale=Number("scale"), quantile=lambda chance, table, scale: scale * table.quantile(chance)
)

FARTHEST = 1e5  # x
NEWTON_STEPS = 6  # within a piece, which is nearly straight
PAST_RUNG = 1.0 + 1e-15  # an age that was a rung may have been rounded down since


@inline
def _fact(life: Given | Life, which: int) -> float:
    return gather(int(lane(life.shape, 0)), which)


@inline
def _list(life: Life, which: int) -> int:
    return int(lane(life.shape, 0) + len(HEADER) + which * _fact(life, HEADER.size))


@inline
def _last_within(life: Life, which: int, value: Real) -> Real:
    """The index of a list's last element that does not exceed a value; or 0."""
    start, step = _list(life, which), 0.5 * _fact(life, HEADER.size)
    index = where(value == value, 0.0, 0.0)
    while step >= 1.0:
        index += where(gather(start, index + step) <= value, step, 0.0)
        step *= 0.5
    return index


@formula
def prepare(given: Given) -> Life:
    return Life(given.family, given.shape, given.scale * _fact(given, HEADER.median), given.scale)


@inline
def _located(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    """The offset of the piece's record, the place within that from -1 to 1, and 1 - age / R."""
    left, x = where(y == y, 1.0, 1.0), y
    if _fact(life, HEADER.end) < math.inf:
        left = 1.0 - age / (life.scale * _fact(life, HEADER.end))
        x = y - log(at_least(left, 1e-300))
    x = at_most(at_least(x, -FARTHEST), FARTHEST)
    records, record = _list(life, RECORDS), RECORD * _last_within(life, STARTS, x)
    return record, (x - gather(records + MIDDLE, record)) * gather(records + INVERSE, record), left


@inline
def _polynomial(start: int, record: Real, z: Real) -> tuple[Real, Real, Real]:
    """And its slope, and half its second derivative."""
    value = gather(start + TERMS - 1, record)
    slope = bend = 0.0 * value
    for k in range(TERMS - 2, -1, -1):
        bend = bend * z + slope
        slope = slope * z + value
        value = value * z + gather(start + k, record)
    return value, slope, bend


@helper
def _logarithms(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real, Real]:
    """log H and its slope in y; the slope of the logarithm of that; and 1 - age / R."""
    (record, z, left), records = _located(life, age, y), _list(life, RECORDS)
    level, slope, bend = _polynomial(records + HAZARD, record, z)
    per_y = gather(records + INVERSE, record) / left
    turn = where(slope > 0.0, 2.0 * per_y * bend / slope + 1.0 / left - 1.0, 0.0)
    return level, at_least(slope, 0.0) * per_y, turn, left


@formula
def hazards_at_log(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    level, power, turn, left = _logarithms(life, age, y)
    cumulative = lean_exp(at_most(level, LOG_LARGEST))
    pace = at_most(cumulative * power, SPENT)
    return where(left > 0.0, (cumulative, pace, power + turn - 1.0 - pace), (SPENT, SPENT, 0.0))


@formula
def left_tail(life: Life, age: Real) -> tuple[Real, Real]:
    level, power, _, _ = _logarithms(life, age, log(age / life.scale))
    return where(power > 0.0, (1.0 / power, level + log(power)), (0.0, -math.inf))


@formula
def moment(life: Life, order: Real) -> Real:
    return where(order > 1.0, _fact(life, HEADER.square), _fact(life, HEADER.mean))


@formula
def uptime(life: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    record, z, left = _located(life, age, log(age / life.scale))
    share = exp(_polynomial(_list(life, RECORDS) + AREA, record, z)[0])
    return where(
        (left > 0.0) & (age < math.inf), age * share, life.scale * _fact(life, HEADER.mean)
    )


@formula
def _y_at(life: Life, x: Real) -> Real:
    if _fact(life, HEADER.end) < math.inf:
        return -log(exp(-x) + 1.0 / _fact(life, HEADER.end))
    return x


@helper
def _x_at(life: Life, level: Real) -> Real:
    """Where log H reaches a level."""
    index, records = _last_within(life, LEVELS, level), _list(life, RECORDS)
    record, z = RECORD * index, 0.0 * level
    straight = gather(records + HAZARD + 2, record) == 0.0
    for _ in range(NEWTON_STEPS):
        value, slope, _ = _polynomial(records + HAZARD, record, z)
        z += where(slope > 0.0, (level - value) / slope, 0.0)
        z = where(straight, z, at_most(at_least(z, -1.0), 1.0))
    return gather(records + MIDDLE, record) + z / gather(records + INVERSE, record)


@formula
def log_support(life: Life, depth: Real) -> tuple[Real, Real]:
    return _y_at(life, _x_at(life, -depth)), _y_at(life, _x_at(life, log(depth)))


@formula
def traits(life: Life) -> Traits:
    final = _fact(life, HEADER.final_hazard) / life.scale
    powers = _fact(life, HEADER.start_power), _fact(life, HEADER.tail_power)
    smooth = _fact(life, HEADER.last_kink) == 0.0 and powers[0] >= 1.0
    ageing = _fact(life, HEADER.rising) > 0.0, _fact(life, HEADER.humped) > 0.0
    return Traits(_fact(life, HEADER.width), *ageing, smooth, final, *powers)


@formula
def outline(life: Life) -> Outline:
    spread, kink = _fact(life, HEADER.spread), _fact(life, HEADER.last_kink)
    return Outline(
        life.scale * spread, life.scale * kink, life.scale * _fact(life, HEADER.known_to)
    )


@formula
def next_rung(life: Life, age: Real, stride: Real, depth: Real) -> Real:
    index = _last_within(life, RUNGS, at_most(age / life.scale * PAST_RUNG, 1e300))
    start = _list(life, RULE_RUNGS) if some(stride > SCAN[0]) else _list(life, RUNGS) + 1
    return life.scale * gather(start, index)


@formula
def draw(given: Given) -> float:
    life = prepare(given)
    return life.scale * math.exp(
        _y_at(life, _x_at(life, math.log(np.random.standard_exponential())))
    )
