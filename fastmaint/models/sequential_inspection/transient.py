"""Pointwise availability, from the transform of equation 1, for exact intervals.

That needs the transform of F̄ over each interval, at frequencies far too high for quadrature. So F̄ is
replaced by polynomials on pieces, whose transforms are exact at any frequency.
"""

import cmath
import math

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from fastmaint.compiler.jit import allocator, any_int, entry, helper, inline
from fastmaint.compiler.lanes import WIDTH, lane, load, total
from fastmaint.kernels.interface import SOLVE, Job
from fastmaint.models.sequential_inspection import DYNAMICS, MODEL
from fastmaint.models.sequential_inspection.intervals import intervals_of
from fastmaint.numerics.curves import DURATION_CV
from fastmaint.numerics.distributions import Life, log_width, one_life, tails
from fastmaint.numerics.inversion import TRANSFORM, Process, gamma_transform, invert
from fastmaint.numerics.jumps import Graph, link, new_graph
from fastmaint.status import INACCURATE

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height
AMOUNTS, SHARES = len(DYNAMICS.amounts), len(DYNAMICS.shares)
DEGREE, SERIES, MOST_PIECES = 7, 24, 20_000
# Row 0 holds the stops. Each other row is a piece, with F̄ as a polynomial in z from -1 to 1: its
# derivatives at both ends, and its moments for the series that serves at low frequencies.
INSPECTION, REPAIR, PREVENTIVE, CV = range(4)
HALF, ALIVE, ENDS, LEFT = range(4)  # ENDS is 1 at an inspection, and 2 at the last one
RIGHT, MOMENTS = LEFT + DEGREE + 1, LEFT + 2 * (DEGREE + 1)


def _fits() -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and the map from values there to a piece's columns, then to the dropped Chebyshev terms."""
    nodes = chebyshev.chebpts2(WIDTH)
    series = np.linalg.inv(chebyshev.chebvander(nodes, WIDTH - 1))
    low = series[: DEGREE + 1]
    ends = [
        chebyshev.chebval(end, chebyshev.chebder(low, k))
        for end in (-1, 1)
        for k in range(DEGREE + 1)
    ]
    z, weights = np.polynomial.legendre.leggauss(SERIES)
    powers = polynomial.polyvander(z, SERIES - 1) / np.cumprod([1.0, *range(1, SERIES)])
    moments = (powers.T * weights) @ chebyshev.chebvander(z, DEGREE) @ low
    return nodes, np.ascontiguousarray(np.vstack([ends, moments, series[DEGREE + 1 :]]))


NODES, FITS = _fits()
COLUMNS = MOMENTS + SERIES


@helper
def _fit_piece(life: Life, start: float, half: float, row: np.ndarray) -> bool:
    """Fill in a piece, and say whether its polynomial is close enough."""
    alive, error = tails(life, start + half * (1.0 + load(NODES, 0)))[1], 0.0
    row[HALF], row[ALIVE], row[ENDS] = half, lane(alive, WIDTH - 1), 0.0
    for column in range(len(FITS)):
        value = total(load(FITS, column, 0) * (alive - row[ALIVE]))
        if LEFT + column < COLUMNS:
            row[LEFT + column] = value + row[ALIVE] * _of_one(LEFT + column)
        else:
            error += abs(value)
    return error < 1e-8


@inline
def _of_one(column: int) -> float:
    """A piece's column for the constant 1, which is taken out first to spare the derivatives its rounding."""
    power = column - MOMENTS
    if power < 0:
        return 1.0 * (column in (LEFT, RIGHT))
    return 0.0 if power % 2 else 2.0 / math.gamma(power + 2.0)


@allocator
def _pieces(x: np.ndarray, point: int, job: Job) -> tuple[np.ndarray, bool]:
    """The table, as far as a unit can get in time; and whether it fitted."""
    life, intervals, horizon = (
        one_life(x, X.lifetime, point),
        intervals_of(x, point, job),
        3.0 * job.times[-1],
    )
    table = np.empty((MOST_PIECES, COLUMNS))
    table[0, INSPECTION], table[0, REPAIR] = x[X.inspection_time, point], x[X.repair_time, point]
    table[0, PREVENTIVE], table[0, CV] = (
        x[X.preventive_time, point],
        x[SETTINGS + DURATION_CV, point],
    )
    size, age, done, alive = 1, 0.0, 0, 1.0
    while done < x[X.inspections, point] and age <= horizon and alive > 1e-10:
        end = min(age + intervals[min(done, len(intervals) - 1)], 2.0 * horizon + 1e-100)
        half = 0.5 * (end - age)
        while True:
            if size == MOST_PIECES:
                return table, False
            while not _fit_piece(life, age, half, table[size]) and half > 1e-10 * job.times[-1]:
                half *= 0.5
            age, alive, size = age + 2.0 * half, table[size, ALIVE], size + 1
            if end - age <= 1e-14 * end:
                break
            half = min(4.0 * half, 0.5 * (end - age))
        done += 1
        table[size - 1, ENDS] = 2.0 if done == x[X.inspections, point] else 1.0
    return table[:size], True


@inline
def _piece_transform(row: np.ndarray, s: complex, turn: complex) -> complex:
    """The transform of F̄ over a piece, from its start. `turn` is exp(-s × half its length)."""
    w, sums = s * row[HALF], 0j
    if abs(w.real) + abs(w.imag) < 3.0:
        for power in range(SERIES - 1, -1, -1):
            sums = row[MOMENTS + power] - w * sums
        return row[HALF] * turn * sums
    inverse, across = 1.0 / w, turn * turn
    for k in range(DEGREE, -1, -1):
        sums = (sums + row[LEFT + k] - across * row[RIGHT + k]) * inverse
    return row[HALF] * sums


@entry(TRANSFORM)
def probe(table: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    stops = table[0]
    for k in range(len(points)):
        s, shift, before, half, turn = points[k], 1.0 + 0j, 1.0, 0.0, 1.0 + 0j
        look = gamma_transform(s, stops[INSPECTION], stops[CV])
        up = inspections = repairs = preventives = 0j
        for row in table[1:]:
            if row[HALF] != half:
                half, turn = row[HALF], cmath.exp(-s * row[HALF])
            up += shift * _piece_transform(row, s, turn)
            shift *= turn * turn
            if row[ENDS]:
                inspections += shift * before
                shift *= look
                repairs, before = repairs + shift * (before - row[ALIVE]), row[ALIVE]
                preventives = shift * before * (row[ENDS] - 1.0)
            if abs(shift.real) + abs(shift.imag) < 1e-17:
                break
        renewal = repairs * gamma_transform(s, stops[REPAIR], stops[CV])
        cycles = 1.0 / (
            1.0 - renewal - preventives * gamma_transform(s, stops[PREVENTIVE], stops[CV])
        )
        out[A.availability, k], out[A.downtime_share, k] = up * cycles, 1.0 / s - up * cycles
        out[A.inspection_frequency, k], out[A.repair_frequency, k] = (
            inspections * cycles,
            repairs * cycles,
        )
        out[A.preventive_frequency, k] = preventives * cycles


@allocator
def _graph(table: np.ndarray) -> tuple[Graph, float]:
    """The graph and the shortest interval. Node 0 is time 0; each interval has a start and a passed end."""
    failed, repair, preventive, first = range(1, 5)
    graph, stops = new_graph(first + 2 * len(table), AMOUNTS), table[0]
    marks, start, length, before, shortest = graph.marks, first, 0.0, 1.0, math.inf
    marks[0, A.downtime_share] = marks[failed, A.inspection_frequency] = 1.0
    marks[repair, A.repair_frequency] = marks[preventive, A.preventive_frequency] = 1.0
    for source, target, delay in (
        (any_int(0), first, 0.0),
        (failed, repair, stops[INSPECTION]),
        (repair, first, stops[REPAIR]),
        (preventive, first, stops[PREVENTIVE]),
    ):
        link(graph, source, target, delay, 1.0, stops[CV])
    for row in table[1:]:
        length += 2.0 * row[HALF]
        if row[ENDS]:
            marks[start, A.availability] = marks[start + 1, A.downtime_share] = 1.0
            marks[start, A.downtime_share] = marks[start + 1, A.availability] = -1.0
            marks[start + 1, A.inspection_frequency] = 1.0
            link(graph, start, start + 1, length, row[ALIVE] / before, 0.0)
            link(graph, start, failed, length, 1.0 - row[ALIVE] / before, 0.0)
            link(
                graph,
                start + 1,
                preventive if row[ENDS] == 2.0 else start + 2,
                stops[INSPECTION],
                1.0,
                stops[CV],
            )
            shortest = (
                min(shortest, length + stops[INSPECTION])
                if length > 0.0 and before > 1e-6
                else shortest
            )
            start, length, before = start + 2, 0.0, row[ALIVE]
    return graph, shortest


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    for point in range(n):
        table, fitted = _pieces(x, point, job)
        graph, shortest = _graph(table)
        life = one_life(x, X.lifetime, point)
        # A density that is infinite at 0 gives each renewal a cusp, as a very variable stop does.
        roughness = max(table[0, CV], 1.0 / math.sqrt(lane(life.shape, 0)), 1.0)
        rhythm = min(shortest, 20.0 * lane(life.scale * log_width(life), 0))
        invert(job, Process(table, graph, SHARES, rhythm, roughness), point, out, flags)
        for column in range(len(counts) if not fitted or x[X.interval_cv, point] > 0.0 else 0):
            flags[column, point] = INACCURATE
