"""A distribution as a measure on panels. The method there is only as good as these moments."""

import math

import numpy as np

from fastmaint.compiler import WIDTH, allocator, helper
from fastmaint.compiler.lanes import load, total
from fastmaint.numerics.elementary import lean_exp
from fastmaint.numerics.panels import DEPTH, NODES, ORDER, WEIGHTS, Measure
from .life import Life, cdf, log_age_density, log_support, log_width, survival

PIECE_WIDTHS, LONGEST_PIECE, GROWTH = 4.0, 2.0, 1.5  # in log age, for one Gauss rule
AT_ZERO = 24.0  # so far below a panel's log width, mass might as well be at 0


@helper
def _add_piece(
    life: Life, low: float, high: float, per_panel: float, k: int, row: np.ndarray
) -> None:
    """Add to panel k's moments the part of a distribution between two values of log(age / scale)."""
    y = low + (high - low) * load(NODES, 0)
    mass = (high - low) * load(WEIGHTS, 0) * log_age_density(life, y)
    t = 2.0 * (lean_exp(y) * per_panel - k) - 1.0
    before, now = mass, mass * t
    row[0] += total(mass)
    for a in range(1, ORDER + 1):
        row[a] += total(now)
        before, now = now, (2 * a + 1) / (a + 1) * t * now - a / (a + 1) * before


@allocator
def on_panels(life: Life, width: float, panels: int) -> Measure:
    """A distribution's moments on the panels that it reaches, and its chance beyond them.

    The quadrature runs in log age, where every family's density is smooth, on pieces sized to it.
    """
    per_panel = life.scale / width
    start, unit = -math.log(per_panel), min(PIECE_WIDTHS * log_width(life), LONGEST_PIECE)
    bottom, top = log_support(life, DEPTH)
    reached = int(min(float(panels), math.exp(top) * per_panel + 1.0))
    table = np.zeros((reached, WIDTH))
    origin = min(start, 0.0) - AT_ZERO
    low = max(bottom, origin)
    if bottom < origin:
        mass = cdf(life, life.scale * math.exp(origin))
        for a in range(ORDER + 1):
            table[0, a] = -mass if a % 2 else mass
    for k in range(reached):
        edge = start + math.log(k + 1.0)
        high = ceiling = min(edge, top)
        while high > low:
            # Below its mode a density only fades, so the pieces can grow.
            size = unit + GROWTH * max(min(ceiling, 0.0) - high, 0.0)
            _add_piece(life, max(high - size, low), high, per_panel, k, table[k])
            high -= size
        low = max(low, edge)
    return Measure(table, survival(life, reached * width) if reached == panels else 0.0)
