"""The frequencies of events."""

import math

import numpy as np

from fastmaint.compiler import Cursor, allocator
from fastmaint.distributions.life import life_at
from fastmaint.kernels.binding import Results, Status, put
from fastmaint.kernels.drivers import each_point
from fastmaint.kernels.interface import Context
from fastmaint.status import INACCURATE, OK
from .declaration import MODEL
from .formulas import rates, renewal_function


@allocator
def _solve_point(unit: Cursor, counts: np.ndarray, context: Context, results: Results) -> None:
    life, interval = life_at(unit.lifetime), unit.interval
    failures, accurate = renewal_function(life, interval if interval < math.inf else 0.0)
    put(results, 0, (rates(interval, life, failures), Status(OK if accurate else INACCURATE)))


solve = each_point(MODEL, _solve_point)
