"""One point's expected events to the stated accuracy: halve the panels until two meshes agree."""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler import Cursor, allocator, formula, helper, inline
from fastmaint.distributions.life import (
    Life,
    is_regular,
    life_at,
    log_support,
    mean,
    outline,
    survival,
    traits,
)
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
AMPLE_DELAY = 0.5  # up to this, or up to 1 of both, a single mesh has erred by under 1e-7
SMOOTH_DOUBT, STEEP_DOUBT = 2e-3, 2e-2  # otherwise, by under `UNLUCKY` times these
BLUR = 1e-3  # of the defects in a panel
UNLUCKY = 10.0  # an error over the gap between two meshes, where they agree by chance
# A second or two, and some tens of megabytes.
FEW_PANELS, MOST_PANELS, MOST_PAIRS = 1e4, 2.0**19, 4e8
# A period forgets its start if it holds this many lives, their sum spreads over this many, and no
# life of a quarter of it is to be expected.
MANY_LIVES, SPREAD_LIVES, UNEXPECTED = 50.0, 3.0, 1e-14
TYPICAL = 10.0  # scales, that a typical life lasts at most


class Unit(NamedTuple):
    onset: Life
    delay: Life
    detection: float
    on_age_clock: bool


class Costs(NamedTuple):
    """The first three go with `Events`."""

    inspection: float
    repair: float
    failure: float
    block: float


class Need(NamedTuple):
    """A search's samples need accuracy only near the cost rate that they have to beat."""

    sampling: bool
    costs: Costs
    bar: float


EXACT = Need(False, Costs(0.0, 0.0, 0.0, 0.0), math.inf)


@inline
def costs_of(inputs: Cursor) -> Costs:
    failure = inputs.failure_cost + inputs.compensation_cost
    return Costs(inputs.inspection_cost, inputs.repair_cost, failure, inputs.replacement_cost)


@inline
def unit_of(inputs: Cursor) -> Unit:
    onset, delay = life_at(inputs.onset), life_at(inputs.delay)
    return Unit(onset, delay, inputs.detection, inputs.clock == AGE)


@helper
def spread(life: Life) -> float:
    return outline(life).spread


@helper
def typical_life(unit: Unit) -> float:
    """The mean life, unless a heavy tail makes that far longer than most lives."""
    return min(mean(unit.onset) + mean(unit.delay), TYPICAL * (unit.onset.scale + unit.delay.scale))


@formula
def _is_resolved(life: Life, width: float) -> bool:
    return traits(life).smooth and RESOLVED * spread(life) >= width


@helper
def tolerance_at(unit: Unit, width: float) -> float:
    """How closely a mesh of this width must agree with the one before."""
    return (
        RELATIVE if _is_resolved(unit.onset, width) and _is_resolved(unit.delay, width) else ERRATIC
    )


@helper
def first_doubt(unit: Unit, width: float) -> float:
    """The relative gap to assume before a search's first mesh, which has none to be compared with."""
    onset, delay = width / spread(unit.onset), width / spread(unit.delay)
    smooth = traits(unit.onset).smooth and traits(unit.delay).smooth
    if smooth and (max(onset, delay) <= 1.0 or (onset <= FIRST_WIDTH and delay <= AMPLE_DELAY)):
        return 0.0
    return SMOOTH_DOUBT if smooth else STEEP_DOUBT


@helper
def blur_at(unit: Unit, width: float) -> float:
    """The events that a mesh may misplace around a kink, however few there are and whatever meshes agree."""
    onset, delay = outline(unit.onset), outline(unit.delay)
    unresolved = min(width / (RESOLVED * min(onset.spread, delay.spread)), 1.0)
    return (
        BLUR
        * (onset.last_kink + delay.last_kink > 0.0)
        * min(width / onset.spread, 1.0)
        * unresolved**2
    )


@formula
def first_mesh(unit: Unit, interval: float) -> float:
    """Panels a period, such that half as many already resolve the wider distribution."""
    return 2.0 * np.ceil(interval / (FIRST_WIDTH * max(spread(unit.onset), spread(unit.delay))))


@helper
def _forgets(unit: Unit, interval: float) -> bool:
    if interval < 0.5 * MANY_LIVES * (unit.onset.scale + unit.delay.scale):
        return False
    life, cv2 = formulas.life_moments(unit.onset, unit.delay)
    lives = interval / life
    lasting = survival(unit.onset, interval / 4) + survival(unit.delay, interval / 4)
    many = lives > MANY_LIVES * max(cv2, 1.0)
    if not (is_regular(unit.onset) and is_regular(unit.delay)):  # narrow modes can keep in step
        cv2 = min(cv2, (max(spread(unit.onset), spread(unit.delay)) / life) ** 2)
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


@helper
def is_enough(
    need: Need,
    fine: Events,
    coarse: Events,
    tolerance: float,
    floor: float,
    blur: float,
    time: float,
) -> bool:
    """Whether two meshes' events agree; or at least show that with this length they miss the bar."""
    agree, cost, doubt = True, need.costs.block, blur * (need.costs.repair + need.costs.failure)
    for kind in range(KINDS):
        gap = abs(fine[kind] - coarse[kind])
        agree &= gap <= tolerance * fine[kind] + floor
        cost, doubt = cost + need.costs[kind] * fine[kind], doubt + need.costs[kind] * gap
    return agree or cost - UNLUCKY * doubt > need.bar * time


@inline
def _after(events: Events, N: int, factor: float) -> Events:
    return Events(factor * events[0][N], factor * events[1][N], factor * events[2][N])


@allocator
def block_events(
    unit: Unit, interval: float, counts: np.ndarray, need: Need
) -> tuple[np.ndarray, np.ndarray]:
    """[count, kind of event], and for each count whether accuracy fell short.

    Each count keeps the first mesh that is fine enough for it, whatever other counts need.
    """
    settled = _forgets(unit, interval)
    m = first_mesh(unit, interval) * (0.5 if need.sampling else 1.0)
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
        mesh, width = Mesh(int(m), counts[last], DEPTH), interval / m
        g, f = measures_of(unit, interval, mesh)
        if first and not need.sampling:
            coarse = _on_mesh(unit, merged(g), merged(f), Mesh(mesh.m // 2, mesh.periods, DEPTH))
        fine = _on_mesh(unit, g, f, mesh)
        tolerance = tolerance_at(unit, width)
        blur = blur_at(unit, width)
        factor = 1.0 + first_doubt(unit, width) if first and need.sampling else 1.0
        coarse = fine if first and need.sampling else coarse
        for column in range(last + 1):
            if unsure[column]:
                now = _after(fine, counts[column], 1.0)
                before = _after(coarse, counts[column], factor)
                unsure[column] = not is_enough(
                    need, now, before, tolerance, ABSOLUTE, blur, counts[column] * interval
                )
                for kind in range(KINDS):
                    events[column, kind] = 0.0 if now[kind] < 0.0 else now[kind]
        coarse, m, first = fine, 2.0 * m, False
