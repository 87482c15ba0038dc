"""One unit, from new to the end of its replacement."""

import math

from fastmaint.compiler import Cursor, helper
from fastmaint.distributions.life import draw, given_at
from fastmaint.kernels.events import Tally, about, count, simulator, spend, wait
from fastmaint.kernels.interface import Context
from .declaration import DYNAMICS, MODEL

A = DYNAMICS.positions()


@helper
def _cycle(unit: Cursor, context: Context, tally: Tally) -> None:
    life, rate = draw(given_at(unit.lifetime)), unit.discount_rate
    failed = life < unit.age
    spend(tally, A.availability, min(life, unit.age))
    count(tally, A.failure_frequency if failed else A.preventive_frequency)
    if tally.now <= tally.until:
        weight = A.failure_weight if failed else A.preventive_weight
        tally.amounts[weight] += math.exp(-rate * tally.now)
    wait(tally, about(unit.repair_time if failed else unit.preventive_time, unit.duration_cv))
    now = tally.now
    tally.amounts[A.discounted_time] = -math.expm1(-rate * now) / rate if rate > 0.0 else now


play = simulator(MODEL, _cycle)
