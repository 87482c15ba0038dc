"""Where the models of replacement by age scan."""

import math

from fastmaint.compiler import Mask, Real, at_most, formula, where
from fastmaint.distributions.life import Life, log_support, traits
from fastmaint.kernels.search.state import ScanRange
from fastmaint.numerics.elementary import exp

YOUNG_DEPTH = 12.0  # all but exp(-12) of the units outlive an age that is too young to matter
HAZARD_PEAK = -1.2  # times the squared width: a y that lies below a lognormal's peak of hazard
FLOOR = 1e-15  # of the scale
FINE_WIDTHS = 8.0  # around the focus, within which the scan takes two steps to a width


@formula
def scan_by_age(life: Life, top: Real, may_stop: Mask) -> ScanRange:
    """Scan down from `top`, finely where the lifetime's upper tail begins, as a slight gain hides there."""
    form = traits(life)
    width = at_most(form.width, 1.0)
    grain = at_most(FINE_WIDTHS * width, 1.0)
    # With a rising hazard the cost has one dip. One that rises and falls has it below the hazard's peak.
    young = at_most(log_support(life, YOUNG_DEPTH)[0], HAZARD_PEAK * form.width * form.width)
    quiet = where(may_stop, where(form.rising, math.inf, life.scale * exp(young)), 0.0)
    focus = life.scale * exp(2.0 * width)
    return ScanRange(top, quiet, FLOOR * life.scale, 0.5 * width / grain, focus, grain)
