"""One point's expected events to the stated accuracy: halve the panels until two meshes agree."""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler.jit import allocator, helper, inline
from fastmaint.compiler.lanes import lane, splat
from fastmaint.models.delay_time.renewal import (
    FAILURES,
    FINDINGS,
    INSPECTIONS,
    Mesh,
    age_clock,
    calendar_clock,
)
from fastmaint.numerics.distributions import Life, log_support, log_width, mean, moment, tails
from fastmaint.numerics.families import LOGNORMAL
from fastmaint.numerics.panels import DEPTH, merged, moments

# The gap between two meshes is the coarser one's error; the finer one's is some hundred times less.
# While a density is steep at 0 or narrower than the panels, errors fall erratically and two meshes
# can agree by chance, so then they must agree more closely.
RELATIVE, ERRATIC, ABSOLUTE = 5e-7, 1e-8, 1e-11
MOST_PANELS, MOST_PAIRS = 2.0**19, 4e8  # a second or two, and some tens of megabytes


class Unit(NamedTuple):
    onset: Life
    delay: Life
    detection: float
    on_age_clock: bool


@inline
def spread(life: Life) -> float:
    """Roughly the time over which the density changes, away from 0."""
    return lane(life.scale, 0) * min(lane(log_width(life), 0), 1.0)


@inline
def _is_resolved(life: Life, width: float) -> bool:
    shape = lane(life.shape, 0)
    exponential = shape == 1.0 and life.family != LOGNORMAL
    return (exponential or shape >= 1.5) and 2.5 * spread(life) >= width


@inline
def mean_life(unit: Unit) -> float:
    return lane(mean(unit.onset) + mean(unit.delay), 0)


@inline
def first_mesh(unit: Unit, interval: float) -> float:
    """Panels a period, such that half as many already resolve the wider distribution."""
    return 2.0 * np.ceil(interval / (3.0 * max(spread(unit.onset), spread(unit.delay))))


@helper
def _long_periods(unit: Unit, interval: float, counts: np.ndarray, events: np.ndarray) -> bool:
    """The events if the unit's state forgets its start within a period, and whether it does."""
    onset, delay, life = unit.onset, unit.delay, mean_life(unit)
    delay_square = lane(delay.scale * delay.scale * moment(delay, 2.0), 0)
    square = lane(
        onset.scale * onset.scale * moment(onset, 2.0) + 2.0 * mean(onset) * mean(delay), 0
    )
    cv2, lives = (square + delay_square) / life**2 - 1.0, interval / life
    hidden = lane(mean(delay), 0) / life if lives > 0.0 else 0.0
    # A finding swaps what is left of a delay for a whole new life.
    saved = 1.0 - 0.5 * delay_square / (hidden * life * life)
    for column in range(len(counts)):
        inspections = 0.0 if unit.on_age_clock else counts[column] - 1.0
        findings = inspections * unit.detection * hidden
        offset = 0.5 * (cv2 - 1.0) - findings * saved if cv2 < lives else 0.0
        events[column, INSPECTIONS], events[column, FINDINGS] = inspections, findings
        events[column, FAILURES] = counts[column] * lives + offset
    quarter = splat(0.25 * interval)
    lasting = lane(tails(onset, quarter)[1] + tails(delay, quarter)[1], 0)
    return lives > 50.0 * max(cv2, 1.0) and lives * cv2 > 3.0 and lives * lasting < 1e-14


@helper
def affordable(unit: Unit, interval: float, m: float, periods: int) -> bool:
    panels = m * periods
    if panels < 1e4:
        return True
    reach = 0.0
    for life in (unit.onset, unit.delay):
        reach += lane(life.scale, 0) * math.exp(lane(log_support(life, DEPTH)[1], 0))
    return panels <= MOST_PANELS and panels * min(0.5 * panels, reach * m / interval) <= MOST_PAIRS


@allocator
def _solve(unit: Unit, mesh: Mesh, periods: int) -> np.ndarray:
    events = np.empty((periods, 3))
    if unit.on_age_clock:
        age_clock(mesh, unit.detection, periods, events)
    else:
        calendar_clock(mesh, unit.detection, periods, events)
    return events


@allocator
def block_events(
    unit: Unit, interval: float, counts: np.ndarray, events: np.ndarray, unsure: np.ndarray
) -> None:
    """Fill `events[column]` for each count, and set `unsure[column]` where accuracy fell short.

    Each count keeps the first mesh that is fine enough for it, whatever other counts need.
    """
    lives = interval / lane(unit.onset.scale + unit.delay.scale, 0)
    settled = lives > 25.0 and _long_periods(unit, interval, counts, events)
    for column in range(len(counts)):
        unsure[column] = not settled
    m = first_mesh(unit, interval)
    last, coarse = len(counts) - 1, np.empty((0, 3))
    if not settled and not affordable(unit, interval, m, counts[last]):
        _long_periods(unit, interval, counts, events)
    while True:
        while last >= 0 and not (unsure[last] and affordable(unit, interval, m, counts[last])):
            last -= 1
        if last < 0:
            return
        periods = counts[last]
        onset, onset_beyond = moments(unit.onset, interval / m, int(m) * periods)
        delay, delay_beyond = moments(unit.delay, interval / m, int(m) * periods)
        if len(coarse) == 0:
            mesh = Mesh(int(m) // 2, merged(onset), onset_beyond, merged(delay), delay_beyond)
            coarse = _solve(unit, mesh, periods)
        fine = _solve(unit, Mesh(int(m), onset, onset_beyond, delay, delay_beyond), periods)
        smooth = _is_resolved(unit.onset, interval / m) and _is_resolved(unit.delay, interval / m)
        tolerance = RELATIVE if smooth else ERRATIC
        for column in range(last + 1):
            if unsure[column]:
                row, agree = counts[column] - 1, True
                for kind in range(3):
                    value = fine[row, kind]
                    agree &= abs(value - coarse[row, kind]) <= tolerance * value + ABSOLUTE
                    events[column, kind] = 0.0 if value < 0.0 else value
                unsure[column] = not agree
        coarse, m = fine, 2.0 * m
