"""One point's expected events to the stated accuracy: halve the panels until two meshes agree."""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler import Cursor, allocator, formula, helper, inline
from fastmaint.distributions.life import Life, life_at, log_support, log_width, survival, traits
from fastmaint.distributions.panel_moments import on_panels
from fastmaint.numerics.panels import DEPTH, Measure, merged
from . import formulas
from .calendar_clock import calendar_clock
from .declaration import AGE
from .formulas import KINDS, Events
from .measures import Mesh

# The gap between two meshes is the coarser one's error; the finer one's is some hundred times less.
# While a density is steep at 0 or narrower than the panels, errors fall erratically and two meshes
# can agree by chance, so then they must agree more closely.
RELATIVE, ERRATIC, ABSOLUTE = 5e-7, 1e-8, 1e-11
# A panel's width in spreads: of the narrower time, and of the wider.
RESOLVED, FIRST_WIDTH = 2.5, 3.0
# A second or two, and some tens of megabytes.
FEW_PANELS, MOST_PANELS, MOST_PAIRS = 1e4, 2.0**19, 4e8
# A period forgets its start if it holds this many lives, their sum spreads over this many, and no
# life of a quarter of it is to be expected.
MANY_LIVES, SPREAD_LIVES, UNEXPECTED = 50.0, 3.0, 1e-14


class Unit(NamedTuple):
    onset: Life
    delay: Life
    detection: float
    on_age_clock: bool


@inline
def unit_of(inputs: Cursor) -> Unit:
    onset, delay = life_at(inputs.onset), life_at(inputs.delay)
    return Unit(onset, delay, inputs.detection, inputs.clock == AGE)


@formula
def spread(life: Life) -> float:
    """Roughly the time over which the density changes, away from 0."""
    return life.scale * min(log_width(life), 1.0)


@formula
def _is_resolved(life: Life, width: float) -> bool:
    return traits(life).smooth and RESOLVED * spread(life) >= width


@formula
def first_mesh(unit: Unit, interval: float) -> float:
    """Panels a period, such that half as many already resolve the wider distribution."""
    return 2.0 * np.ceil(interval / (FIRST_WIDTH * max(spread(unit.onset), spread(unit.delay))))


@helper
def _forgets(unit: Unit, interval: float) -> bool:
    life, cv2 = formulas.life_moments(unit.onset, unit.delay)
    lives = interval / life
    lasting = survival(unit.onset, interval / 4) + survival(unit.delay, interval / 4)
    many = lives > MANY_LIVES * max(cv2, 1.0)
    return many and lives * cv2 > SPREAD_LIVES and lives * lasting < UNEXPECTED


@helper
def affordable(unit: Unit, interval: float, m: float, periods: int) -> bool:
    panels, reach = m * periods, 0.0
    if panels < FEW_PANELS:
        return True
    for life in (unit.onset, unit.delay):
        reach += life.scale * math.exp(log_support(life, DEPTH)[1])
    return panels <= MOST_PANELS and panels * min(0.5 * panels, reach * m / interval) <= MOST_PAIRS


@allocator
def measures_of(unit: Unit, interval: float, mesh: Mesh) -> tuple[Measure, Measure]:
    width, panels = interval / mesh.m, mesh.m * mesh.periods
    return on_panels(unit.onset, width, panels), on_panels(unit.delay, width, panels)


@allocator
def _on_mesh(unit: Unit, g: Measure, f: Measure, mesh: Mesh) -> Events:
    if unit.on_age_clock:
        return formulas.age_clock(formulas.first_renewal(g, f, unit.detection, mesh), mesh)[0]
    return calendar_clock(g, f, unit.detection, mesh)[0]


@allocator
def block_events(unit: Unit, interval: float, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[count, kind of event], and for each count whether accuracy fell short.

    Each count keeps the first mesh that is fine enough for it, whatever other counts need.
    """
    long = interval > 0.5 * MANY_LIVES * (unit.onset.scale + unit.delay.scale)
    settled, m = long and _forgets(unit, interval), first_mesh(unit, interval)
    last = len(counts) - 1
    events, unsure = np.zeros((len(counts), KINDS)), np.full(len(counts), not settled)
    if settled or not affordable(unit, interval, m, counts[last]):
        for column, N in enumerate(counts):
            inspections = 0.0 if unit.on_age_clock else N - 1.0
            events[column] = formulas.long_periods(*unit[:3], N, interval, inspections)
    coarse, first = Events(events[0], events[0], events[0]), True
    while True:
        while last >= 0 and not (unsure[last] and affordable(unit, interval, m, counts[last])):
            last -= 1
        if last < 0:
            return events, unsure
        mesh = Mesh(int(m), counts[last])
        g, f = measures_of(unit, interval, mesh)
        if first:
            coarse = _on_mesh(unit, merged(g), merged(f), Mesh(mesh.m // 2, mesh.periods))
        fine = _on_mesh(unit, g, f, mesh)
        smooth = _is_resolved(unit.onset, interval / m) and _is_resolved(unit.delay, interval / m)
        tolerance = RELATIVE if smooth else ERRATIC
        for column in range(last + 1):
            if unsure[column]:
                unsure[column] = not _take(fine, coarse, tolerance, counts[column], events[column])
        coarse, m, first = fine, 2.0 * m, False


@helper
def _take(fine: Events, coarse: Events, tolerance: float, N: int, events: np.ndarray) -> bool:
    """Keep the finer mesh's events, and say whether the two agree."""
    agree = True
    for kind in range(KINDS):
        value = fine[kind][N]
        agree &= abs(value - coarse[kind][N]) <= tolerance * value + ABSOLUTE
        events[kind] = 0.0 if value < 0.0 else value
    return agree
