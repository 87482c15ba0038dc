"""The search plan that the models of replacement by age share."""

import math

import numpy as np

from fastmaint.compiler.jit import helper
from fastmaint.compiler.lanes import Vec, at_most, store, where
from fastmaint.kernels import search
from fastmaint.numerics.distributions import Life, has_rising_hazard, log_support, log_width
from fastmaint.numerics.elementary import exp


@helper
def plan_by_age(life: Life, top: Vec, at: int, plan: np.ndarray) -> None:
    """Scan down from `top`, finely where the lifetime's upper tail begins, as a slight gain hides there."""
    width = at_most(log_width(life), 1.0)
    grain = at_most(8.0 * width, 1.0)
    # With a rising hazard the cost has one dip. One that rises and falls has it below the hazard's peak.
    young = at_most(log_support(life, 12.0)[0], -1.2 * log_width(life) * log_width(life))
    quiet = where(has_rising_hazard(life), math.inf, life.scale * exp(young))
    store(plan, search.TOP, at, top)
    store(plan, search.QUIET, at, quiet)
    store(plan, search.FLOOR, at, 1e-15 * life.scale)
    store(plan, search.STEP, at, 0.5 * width / grain)
    store(plan, search.FOCUS, at, life.scale * exp(2.0 * width))
    store(plan, search.GRAIN, at, grain)
