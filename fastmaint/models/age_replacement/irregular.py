"""The best age where the lifetime has kinks or several modes. The terms are those of `optimize`."""

import math
from typing import NamedTuple

from fastmaint.compiler import Mask, Real, at_least, at_most, formula, helper, some, splat, where
from fastmaint.distributions.discounting import discounted_alone
from fastmaint.distributions.life import SCAN, Life, hazards, next_rung, uptime
from fastmaint.kernels.interface import Context
from fastmaint.kernels.search.optimizers import one_search
from fastmaint.models.shared.dips import Rung, Span, dip_search
from fastmaint.numerics.elementary import decay
from .declaration import MODEL
from .formulas import present_length
from .optimize import (
    LINE,
    LOG_LONGEST,
    TOP_DEPTH,
    R,
    Ratio,
    Terms,
    X,
    cost,
    ratio_of,
    stationary_age,
)

MOST_DISCOUNT = 0.7  # the rate times a step of the march
LONGEST_STEP = 20.0  # a ratio of ages, where a planned stop is long enough to give a dip of its own


class Unit(NamedTuple):
    life: Life
    ratio: Ratio


class State(NamedTuple):
    failed: Real
    alive: Real
    density: Real
    bend: Real  # the density's slope
    discount: Real
    failure: Real  # Φ
    time: Real  # D


@formula
def _prepare(lifetime: Life, terms: Terms, context: Context) -> tuple[Unit, Span]:
    ratio = ratio_of(lifetime, terms, context)
    # For availability the cost is the share of time down, whose gain counts against nearly 1.
    least_size = 1.0 if context.objective[0] == R.availability else 0.0
    return Unit(lifetime, ratio), Span(
        lifetime.scale, lifetime.scale * math.exp(LOG_LONGEST), least_size
    )


@formula
def _rung(ratio: Ratio, age: Real, failure: Real, time: Real, alive: Real, density: Real) -> Rung:
    """The survival and the density are discounted."""
    a, b, pause, longer, rate = ratio
    value, runs = where(time < math.inf, cost(ratio, failure, time), 0.0), 1.0 - rate * pause
    rise = (b - value * longer) * density - (a * rate + value * runs) * alive
    return Rung(age, value, rise / (pause + longer * failure + runs * time))


@formula
def _start(unit: Unit) -> tuple[Rung, State]:
    return Rung(0.0, math.inf, 0.0), State(0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


@formula
def _step(unit: Unit, left: Rung, was: State, limit: Real) -> tuple[Rung, State, Mask]:
    """Hermite's rule of order 6 gives the discounted time of those that fail within the step."""
    life, rate = unit.life, unit.ratio.rate
    age = next_rung(life, left.age, *SCAN)
    going = age < math.inf
    age = at_most(
        at_most(where(going, age, 2.0 * left.age), limit), left.age + MOST_DISCOUNT / rate
    )
    age = where(
        (unit.ratio.pause > 0.0) & (left.age > 0.0), at_most(age, LONGEST_STEP * left.age), age
    )
    (cumulative, pace, slope), step = hazards(life, age), age - left.age
    (alive, failed), kept, length = decay(cumulative), splat(1.0), step
    if some(rate > 0.0):
        kept, lost = decay(rate * step)
        length = where(rate > 0.0, lost / rate, step)
    density, ended = alive * pace / age, where(failed < 0.5, failed - was.failed, was.alive - alive)
    bend = density * slope / age
    slopes = kept * density - rate * ended - was.density
    bends = rate * (rate * ended + 2.0 * (was.density + kept * density)) - was.bend - kept * bend
    lived = step * (0.5 * ended + step * (0.1 * slopes + step * bends * (1 / 120)))
    lived = where(
        lived == lived, at_most(at_least(lived, 0.0), ended * length), 0.5 * ended * length
    )
    failure = was.failure + was.discount * (ended - rate * lived)
    time, discount = was.time + was.discount * (alive * length + lived), was.discount * kept
    rung = _rung(unit.ratio, age, failure, time, discount * alive, discount * density)
    going &= cumulative + rate * age < TOP_DEPTH
    return rung, State(failed, alive, density, bend, discount, failure, time), going


@helper
def _exact(unit: Unit, age: Real, going: Mask) -> Rung:
    life, rate, endless = unit.life, unit.ratio.rate, age == math.inf
    cumulative, pace, _ = hazards(life, where(endless, life.scale, age))
    cumulative, discounted = where(endless, math.inf, cumulative), going & (rate > 0.0)
    (alive, failure), time = decay(cumulative), age
    if some(going & ~discounted):
        time = uptime(life, age, cumulative, alive)
    if some(discounted):
        factor, lost = discounted_alone(life, age, rate, discounted)
        found = factor, lost + alive * present_length(age, rate), alive * decay(rate * age)[0]
        failure, time, alive = where(discounted, found, (failure, time, alive))
    return _rung(unit.ratio, age, failure, time, alive, alive * pace / age)


_search = dip_search(MODEL, X.age, _prepare, _start, _step, _exact)
optimize = one_search(MODEL, __name__, LINE, known=stationary_age, rest=_search)
