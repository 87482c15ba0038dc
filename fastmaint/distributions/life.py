"""All that a model can ask of a distribution.

A family must answer each question that raises `NotImplementedError` here, and may answer the others
better. Most are put in y = log(age / scale), so that no result depends on the time unit and the tails
keep their relative precision.
"""

import math
from typing import Any

import numpy as np

from fastmaint.compiler import Cursor, Mask, Real, at_least, at_most, formula, inline, where
from fastmaint.distributions import IRREGULAR, TIMES
from fastmaint.distributions.dispatch import given_at, question
from fastmaint.distributions.family import SPENT, Given, Life, Outline, Traits
from fastmaint.distributions.layout import as_given
from fastmaint.numerics.elementary import decay, exp, exp_both, log

NEAR_ZERO = 1e-250  # scales, and its inverse, at which a hazard stands for its limit at 0 and inf
READING_DEPTH = 36.0  # a chance of exp(-36) is lost beside 1
# A ladder's step, in widths, and the depth of the left tail at which it starts: for a scan, and for
# Gauss rules of a vector's nodes.
SCAN, RULE = (0.5, 12.0), (2.5, 24.0)
WIDEST, FADING = 0.6, 0.125  # a width, at most; and how steps grow in the tails, which only fade


def life_of(distribution: Any) -> Life:
    """For formulas in the interpreter: `life_of({"family": "weibull", "shape": 2, "scale": 9})`."""
    return prepare(as_given("distribution", distribution, TIMES))


@question
def prepare(given: Given) -> Life:
    """Work out once what the other questions need."""
    return Life(*given)


@inline
def life_at(rows: Cursor) -> Life:
    """The distribution that a cursor stands at."""
    return prepare(given_at(rows))


@question
def draw(given: Given) -> float:
    """A random value, from NumPy's generator."""
    raise NotImplementedError


@question
def hazards_at_log(life: Life, age: Real, y: Real) -> tuple[Real, Real, Real]:
    """The cumulative hazard, age × hazard, and d log(density) / d log(age). The age may have
    overflowed, if y has not."""
    raise NotImplementedError


@question
def uptime(life: Life, age: Real, cumulative: Real, alive: Real) -> Real:
    """`limited_mean`, for a caller that has the cumulative hazard and the survival already."""
    raise NotImplementedError


@question
def moment(life: Life, order: Real) -> Real:
    """E[(age / scale)^order] for an order of 1 or 2. It is infinite for a heavy enough tail."""
    raise NotImplementedError


@question
def log_support(life: Life, depth: Real) -> tuple[Real, Real]:
    """Values of y below and above which the chance is at most exp(-depth), or close to it."""
    raise NotImplementedError


@question
def traits(life: Life) -> Traits:
    raise NotImplementedError


@formula
def hazards(life: Life, age: Real) -> tuple[Real, Real, Real]:
    """`hazards_at_log`, at a finite age."""
    return hazards_at_log(life, age, log(age / life.scale))


@formula
def cumulative_hazard(life: Life, age: Real) -> Real:
    endless = age == math.inf
    cumulative = hazards(life, where(endless, life.scale, age))[0]
    return where(endless | (cumulative >= SPENT), math.inf, cumulative)


@formula
def mean(life: Life) -> Real:
    return life.scale * moment(life, 1.0)


@formula
def log_width(life: Life) -> Real:
    return traits(life).width


@question
def log_age_density(life: Life, y: Real) -> Real:
    """The density of y."""
    cumulative, pace, _ = hazards_at_log(life, life.scale * exp(y), y)
    return pace * decay(cumulative)[0]


@question
def left_tail(life: Life, age: Real) -> tuple[Real, Real]:
    """F / (age × f), and log(age × f), where F itself underflows. Unless the family says
    otherwise, F is there a power of age / scale."""
    power = traits(life).start_power
    return 1.0 / power, log(power) + power * log(age / life.scale)


@question
def limited_mean(life: Life, age: Real) -> Real:
    """The integral of the survival function up to an age, which may be infinite."""
    cumulative = cumulative_hazard(life, age)
    return where(age <= 0.0, 0.0, uptime(life, at_least(age, 0.0), cumulative, exp(-cumulative)))


@question
def tails(life: Life, value: Real) -> tuple[Real, Real]:
    """The chances below and above a value, which may be negative or infinite."""
    above, less_one = exp_both(-cumulative_hazard(life, at_least(value, 0.0)))
    return 0.0 - less_one, above


@formula
def cdf(life: Life, value: Real) -> Real:
    return tails(life, value)[0]


@formula
def survival(life: Life, value: Real) -> Real:
    return tails(life, value)[1]


@question
def hazards_anywhere(life: Life, value: Real) -> tuple[Real, Real]:
    """The cumulative hazard and the hazard at a value, which may be negative or infinite."""
    age = at_most(at_least(value, NEAR_ZERO * life.scale), life.scale / NEAR_ZERO)
    cumulative, pace, _ = hazards(life, age)
    hazard = where(value < 0.0, 0.0, where(cumulative >= SPENT, math.inf, pace / age))
    endless = (value == math.inf) | (cumulative >= SPENT)
    return where(value <= 0.0, 0.0, where(endless, math.inf, cumulative)), hazard


@question
def score_of(life: Life, value: Real) -> Real:
    """A value's place on a scale along which the density changes over about 1."""
    return log(at_least(value, 0.0) / life.scale) / log_width(life)


@question
def value_at(life: Life, score: Real) -> Real:
    return life.scale * exp(score * log_width(life))


@question
def score_range(life: Life) -> tuple[Real, Real]:
    """The scores between which the chances still change."""
    low, high = log_support(life, READING_DEPTH)
    return low / log_width(life), high / log_width(life)


@formula
def is_regular(life: Given | Life) -> bool:
    """Whether the density is smooth from 0 on and has one mode, so that `traits` describes it fully."""
    return life.family < IRREGULAR


@formula
def may_age(life: Life) -> Mask:
    """Whether the hazard may rise anywhere."""
    return traits(life).humped | (not is_regular(life))


@question
def outline(life: Life) -> Outline:
    return Outline(life.scale * at_most(log_width(life), 1.0), 0.0, math.inf)


@formula
def known_to(life: Life) -> Real:
    return math.inf if is_regular(life) else outline(life).known_to


@question
def next_rung(life: Life, age: Real, stride: Real, depth: Real) -> Real:
    """The next age on a ladder that follows every change of the density, or inf past the last.

    Its steps are about `stride` widths. A kink has a rung at it or just before it, and one just after.
    """
    y, step = log(age / life.scale), stride * at_most(log_width(life), WIDEST)
    first, last = at_least(log_support(life, depth)[0], -depth), log_support(life, READING_DEPTH)[1]
    after = at_least(y + step + FADING / stride * abs(at_least(y, first)), first)
    return where(y < last, life.scale * exp(after), math.inf)


# Only an irregular distribution is asked the rest. Models have quicker ways with the others, and so
# are spared compiling these. `ladder` has answers that hold for any.


@question
def discounted(life: Life, age: Real, rate: Real, going: Mask) -> tuple[Real, Real]:
    """See `discounting.discounted_failure`."""
    raise NotImplementedError


@question
def fill_panels(life: Life, width: float, table: np.ndarray) -> float:
    """Set the Legendre moments on each panel of this width, and return the survival at their end."""
    raise NotImplementedError


@question
def smooth_from(life: Life, step: float) -> float:
    """The age beyond which there is no kink, and the density changes over no less than `step`."""
    raise NotImplementedError


@question
def over_gamma(life: Life, shape: float, scale: float) -> tuple[float, float]:
    """The means of the survival and of its integral, at a gamma-distributed age."""
    raise NotImplementedError
