"""One unit, from its start to the end of its replacement."""

import math

from fastmaint.compiler import Cursor, helper
from fastmaint.distributions.life import draw, given_at
from fastmaint.kernels.events import Tally, about, count, simulator, spend, starting_age, wait
from fastmaint.kernels.interface import Context
from fastmaint.models.shared.residual_life import draw_beyond
from .declaration import DYNAMICS, MODEL

A = DYNAMICS.positions()


@helper
def _cycle(unit: Cursor, context: Context, tally: Tally) -> None:
    given, start, rate = given_at(unit.lifetime), starting_age(tally), unit.discount_rate
    life = draw_beyond(given, start, unit.age) if start else draw(given)
    failed = start < unit.age and life < unit.age
    spend(tally, A.availability, max(min(life, unit.age) - start, 0.0))
    count(tally, A.failure_frequency if failed else A.preventive_frequency)
    if tally.now <= tally.until:
        weight = A.failure_weight if failed else A.preventive_weight
        tally.amounts[weight] += math.exp(-rate * tally.now)
    wait(tally, about(unit.repair_time if failed else unit.preventive_time, unit.duration_cv))
    now = tally.now
    tally.amounts[A.discounted_time] = -math.expm1(-rate * now) / rate if rate > 0.0 else now


play = simulator(MODEL, _cycle)
