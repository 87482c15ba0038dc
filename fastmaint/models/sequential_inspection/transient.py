"""Pointwise availability, from the transform of equation 1, for exact intervals.

That needs the transform of F̄ over each interval, at frequencies too high for quadrature: `shared.pieces`.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from fastmaint.compiler import Cursor, allocator, inline
from fastmaint.distributions.life import Life, life_at, outline, survival, traits
from fastmaint.kernels.interface import Context
from fastmaint.kernels.transient import by_inversion
from fastmaint.models.shared.pieces import (
    AT_THE_END,
    NO_TIME,
    PIECE,
    RIPPLE_WIDTHS,
    SHORTEST_PIECE,
    fit_piece,
    piece_nodes,
    piece_transform,
)
from fastmaint.numerics.jumps import NEGLIGIBLE, Graph, link, new_graph
from fastmaint.numerics.laplace_inversion import FADED, RIPPLING, Process, gamma_transform
from .declaration import DYNAMICS, MODEL
from .formulas import Stops
from .intervals import intervals_of

A = DYNAMICS.positions()
Amounts: Any = type(A)
SHARES, MOST_PIECES = len(DYNAMICS.shares), 20_000


class Schedule(NamedTuple):
    pieces: np.ndarray
    stops: Stops
    cv: float  # of the stops

    @inline
    def transform(self, s: complex) -> Amounts:
        shift, before, half, turn = 1.0 + 0j, 1.0, 0.0, 1.0 + 0j
        look = gamma_transform(s, self.stops.inspection_time, self.cv)
        up = inspections = repairs = preventives = 0j
        for piece in self.pieces:
            if piece.half != half:
                half, turn = piece.half, cmath.exp(-s * piece.half)
            up += shift * piece_transform(piece, s, turn)
            shift *= turn * turn
            if piece.ends:
                inspections += shift * before
                shift *= look
                repairs, before = repairs + shift * (before - piece.alive), piece.alive
                preventives = shift * before * (piece.ends - 1.0)
            if abs(shift.real) + abs(shift.imag) < FADED:
                break
        repaired = repairs * gamma_transform(s, self.stops.repair_time, self.cv)
        maintained = preventives * gamma_transform(s, self.stops.preventive_time, self.cv)
        c = 1.0 / (1.0 - repaired - maintained)
        return Amounts(up * c, 1.0 / s - up * c, inspections * c, repairs * c, preventives * c)


@allocator
def _pieces(
    life: Life, intervals: np.ndarray, inspections: float, last: float
) -> tuple[np.ndarray, bool]:
    """As far as a unit can get in time; and whether they fitted."""
    pieces, horizon = np.empty(MOST_PIECES, PIECE), 3.0 * last
    size, age, done, alive = 0, 0.0, 0, 1.0
    while done < inspections and age <= horizon and alive > NEGLIGIBLE:
        end = min(age + intervals[min(done, len(intervals) - 1)], 2.0 * horizon + NO_TIME)
        half = 0.5 * (end - age)
        while True:
            if size == MOST_PIECES:
                return pieces, False
            while (
                not fit_piece(survival(life, piece_nodes(age, half)), half, pieces[size])
                and half > SHORTEST_PIECE * last
            ):
                half *= 0.5
            age, alive, size = age + 2.0 * half, pieces[size].alive, size + 1
            if end - age <= AT_THE_END * end:
                break
            half = min(4.0 * half, 0.5 * (end - age))
        done += 1
        pieces[size - 1].ends = 2.0 if done == inspections else 1.0
    return pieces[:size], True


@allocator
def _graph(schedule: Schedule) -> tuple[Graph, float]:
    """The graph and the shortest interval. Node 0 is time 0; each interval has a start and a passed end."""
    pieces, stops, cv = schedule
    failed, repair, preventive, first = range(1, 5)
    graph = new_graph(first + 2 * len(pieces) + 2, len(A))
    marks, start, length, before, shortest = graph.marks, first, 0.0, 1.0, math.inf
    marks[0, A.downtime_share] = marks[failed, A.inspection_frequency] = 1.0
    marks[repair, A.repair_frequency] = marks[preventive, A.preventive_frequency] = 1.0
    link(graph, 0, first, 0.0, 1.0, cv)
    link(graph, failed, repair, stops.inspection_time, 1.0, cv)
    link(graph, repair, first, stops.repair_time, 1.0, cv)
    link(graph, preventive, first, stops.preventive_time, 1.0, cv)
    for piece in pieces:
        length += 2.0 * piece.half
        if piece.ends:
            passed, after = start + 1, preventive if piece.ends == 2.0 else start + 2
            marks[start, A.availability] = marks[passed, A.downtime_share] = 1.0
            marks[start, A.downtime_share] = marks[passed, A.availability] = -1.0
            marks[passed, A.inspection_frequency] = 1.0
            link(graph, start, passed, length, piece.alive / before, 0.0)
            link(graph, start, failed, length, 1.0 - piece.alive / before, 0.0)
            link(graph, passed, after, stops.inspection_time, 1.0, cv)
            if length > 0.0 and before > RIPPLING:
                shortest = min(shortest, length + stops.inspection_time)
            start, length, before = start + 2, 0.0, piece.alive
    return graph, shortest


@allocator
def _describe(unit: Cursor, context: Context) -> tuple[Process, bool]:
    life = life_at(unit.lifetime)
    stops = Stops(unit.inspection_time, unit.repair_time, unit.preventive_time)
    pieces, fitted = _pieces(life, intervals_of(unit, context), unit.inspections, context.times[-1])
    schedule = Schedule(pieces, stops, unit.duration_cv)
    graph, shortest = _graph(schedule)
    # A density that is infinite at 0 gives each renewal a cusp, as a very variable stop does.
    roughness = max(schedule.cv, 1.0 / math.sqrt(traits(life).start_power), 1.0)
    rhythm = min(shortest, RIPPLE_WIDTHS * outline(life).spread)
    process = Process(schedule, len(pieces) + 1, graph, SHARES, rhythm, roughness)
    return process, fitted and not unit.interval_cv > 0.0


solve = by_inversion(MODEL, _describe)
