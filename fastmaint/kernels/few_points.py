"""The compiled loop for a few points that differ in a few inputs. It starts sooner than `tile_loop`."""

import math

import numpy as np
from numba import from_dtype, types

from fastmaint.compiler import WIDTH
from fastmaint.compiler.entries import entry
from fastmaint.compiler.tiles import TILE
from fastmaint.kernels.interface import CONTEXT, FLOATS, INT, Batch, Context, solve_each
from fastmaint.kernels.tile_loop import fields, fill_rows

VARIABLE, WEIGHT = fields("row whole", "low high"), fields("rate", "weight")
_POINTS = types.Array(types.float64, 2, "A", readonly=True)
_TABLES = (FLOATS, from_dtype(VARIABLE)[::1], from_dtype(WEIGHT)[::1])


@entry(FLOATS(CONTEXT, INT, INT, types.Tuple(_TABLES), _POINTS), python=True)
def at_points(
    context: Context, count_row: int, rates: int, tables: tuple, points: np.ndarray
) -> np.ndarray:
    """Σ weight × rate at each [point, variable]; NaN where a variable is out of its range."""
    template, variables, terms = tables
    x, values = np.empty((len(template), TILE)), np.zeros(len(points))
    out, flags = np.empty((1, rates, TILE)), np.zeros((1, TILE), np.uint8)
    fill_rows(x, template)
    for start in range(0, len(points), TILE):
        n = min(TILE, len(points) - start)
        for index, variable in enumerate(variables):
            for point in range(-(-n // WIDTH) * WIDTH):  # spare lanes repeat a point
                own = start + min(point, n - 1)
                value = np.rint(points[own, index]) if variable.whole else points[own, index]
                if not variable.low <= value <= variable.high:
                    value, values[own] = template[variable.row], math.nan
                x[variable.row, point] = value
        solve_each(context.solve, Batch(x, n, context, out, flags), count_row)
        for term in terms:
            if term.weight:
                for point in range(n):
                    values[start + point] += term.weight * out[0, term.rate, point]
    return values
