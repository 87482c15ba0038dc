"""Drawing the life of a unit that has got to some age."""

import math

from fastmaint.compiler import helper
from fastmaint.distributions import WEIBULL
from fastmaint.distributions.life import Given, draw, hazards, prepare
from fastmaint.domains import HUGE
from fastmaint.kernels.events import waiting_time

DRAWS = 30  # that cost about as much as the bisection
PRECISION = 1e-12  # of an age, far below any sampling error


@helper
def draw_beyond(given: Given, age: float, end: float) -> float:
    """A lifetime drawn from those longer than `age`; past `end` only that it is so matters."""
    if given.family == WEIBULL:
        shape, scale = given.shape, given.scale
        return scale * ((age / scale) ** shape + waiting_time(1.0)) ** (1.0 / shape)
    for _ in range(DRAWS):
        drawn = draw(given)
        if drawn > age:
            return drawn
    # So few lives are this long that it takes bisection on the survival function.
    life = prepare(given)
    target, low, high = hazards(life, age)[0] + waiting_time(1.0), age, 2.0 * min(end, HUGE)
    while high - low > PRECISION * high:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if hazards(life, middle)[0] < target else (low, middle)
    return high
