"""Expected events up to any time: whole blocks, and then part of one, from the same renewal density."""

import numpy as np

from fastmaint.compiler.jit import allocator, entry, helper
from fastmaint.kernels.interface import SOLVE, Job
from fastmaint.models.delay_time import DYNAMICS
from fastmaint.models.delay_time.accuracy import Unit, affordable, block_events, first_mesh
from fastmaint.models.delay_time.events import X, unit_at
from fastmaint.models.delay_time.renewal import (
    FAILURES,
    FINDINGS,
    INSPECTIONS,
    Mesh,
    Renewals,
    age_clock,
    calendar_clock,
)
from fastmaint.numerics.curves import KINDS, MEAN, TOTAL
from fastmaint.numerics.panels import mass_before, moments
from fastmaint.status import INACCURATE

A = DYNAMICS.layout()  # the first three are in the order of a block's events
AGREEMENT = 2e-7


@helper
def _events_at(
    unit: Unit, renewals: Renewals, before: np.ndarray, m: int, periods: float, events: np.ndarray
) -> None:
    """A block's events up to a time, in periods. `before[k]` is the density's mass before panel k."""
    whole = min(int(periods), len(renewals.atoms) - 1)
    place = max(periods - whole, 0.0) * m
    panel = min(int(place), m - 1)
    atoms = repairs = inspections = failures = 0.0
    for period in range(whole + 1):  # counted back from the time, with the same phase
        k, back = period * m + panel, whole - period
        mass = before[k] + mass_before(renewals.density, k, place - panel)
        atoms += renewals.atoms[period]
        if 0 < back < len(renewals.found):
            repairs += renewals.found[back] * mass
            inspections += renewals.reached[back] * (atoms + mass)
        failures = mass - repairs
    events[INSPECTIONS] = inspections if unit.on_age_clock else whole
    events[FINDINGS], events[FAILURES] = repairs + atoms - 1.0, failures


@allocator
def _within_block(
    unit: Unit, interval: float, periods: np.ndarray, events: np.ndarray, unsure: np.ndarray
) -> None:
    """Refine the mesh until each time's events agree. `unsure` says on entry which times to do."""
    m, now, first = first_mesh(unit, interval), np.empty(3), True
    while True:
        longest = 0
        for column in range(len(periods)):
            longest = max(longest, int(periods[column]) + 1 if unsure[column] else 0)
        if longest == 0 or not affordable(unit, interval, m, longest):
            return
        onset, onset_beyond = moments(unit.onset, interval / m, int(m) * longest)
        delay, delay_beyond = moments(unit.delay, interval / m, int(m) * longest)
        mesh, ends = Mesh(int(m), onset, onset_beyond, delay, delay_beyond), np.empty((longest, 3))
        if unit.on_age_clock:
            renewals = age_clock(mesh, unit.detection, longest, ends)
        else:
            renewals = calendar_clock(mesh, unit.detection, longest, ends)
        before = np.zeros(len(renewals.density) + 1)
        for k in range(len(renewals.density)):
            before[k + 1] = before[k] + renewals.density[k, 0]
        for column in range(len(periods)):
            if unsure[column]:
                _events_at(unit, renewals, before, int(m), periods[column], now)
                unsure[column] = first
                for kind in range(3):
                    unsure[column] |= not abs(now[kind] - events[column, kind]) <= AGREEMENT * max(
                        now[kind], 1.0
                    )
                    events[column, kind] = max(now[kind], 0.0)
        m, first = 2.0 * m, False


@allocator
def _solve_point(
    x: np.ndarray, point: int, times: np.ndarray, out: np.ndarray, flags: np.ndarray
) -> None:
    unit, interval, count = unit_at(x, point), x[X.interval, point], x[X.periods, point]
    interval = min(interval, 1.01 * times[-1] + 1e-100)  # no later inspection matters
    periods, blocks, unsure = (
        np.empty(len(times)),
        np.empty(len(times)),
        np.empty(len(times), np.bool_),
    )
    for column in range(len(times)):
        passed = times[column] / interval
        passed = np.rint(passed) if abs(passed - np.rint(passed)) <= 1e-12 * passed else passed
        blocks[column], periods[column] = divmod(passed, count)
        unsure[column] = periods[column] > 0.0
    events, block, doubt = np.zeros((len(times), 3)), np.zeros((1, 3)), np.zeros(1, np.bool_)
    _within_block(unit, interval, periods, events, unsure)
    if blocks[-1] > 0.0:
        block_events(unit, interval, np.full(1, int(count)), block, doubt)
    for column in range(len(times)):
        for amount in range(A.replacement_frequency + 1):
            total = (
                blocks[column] * block[0, amount] + events[column, amount]
                if amount < 3
                else blocks[column]
            )
            out[column, KINDS * amount + TOTAL, point] = total
            out[column, KINDS * amount + MEAN, point] = (
                total / times[column] if times[column] else 0.0
            )
        if unsure[column] or (doubt[0] and blocks[column] > 0.0):
            flags[column, point] = INACCURATE


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    for point in range(n):
        _solve_point(x, point, job.times, out, flags)
