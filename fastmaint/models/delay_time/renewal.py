"""The renewal equations of both clocks, on a mesh of m panels a period.

Both march forward through the block, so one solve gives every number of periods. They write the
expected `events[periods - 1] = inspections, findings, failures` of a block.

Renewals are of two kinds: atoms at multiples of T, from findings at inspections that lie on the
block's own grid, and a density, from failures and whatever follows them.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmaint.compiler.jit import allocator, any_int, helper, inline
from fastmaint.compiler.lanes import Vec, lane, store, total
from fastmaint.numerics.panels import (
    DEPTH,
    ORDER,
    apply,
    convolve,
    convolver,
    load_panel,
    nothing,
    resolvent,
    survivors,
)

INSPECTIONS, FINDINGS, FAILURES = range(3)


class Mesh(NamedTuple):
    """The moments of U and H, and the chance of each beyond its table."""

    m: int
    onset: np.ndarray
    onset_beyond: float
    delay: np.ndarray
    delay_beyond: float


class Renewals(NamedTuple):
    density: np.ndarray  # by panel
    atoms: np.ndarray  # by period; the first is the block's start
    found: np.ndarray  # Pm and Pn of the age clock, by inspection
    reached: np.ndarray


@inline
def _memory(detection: float, m: int, panels: int) -> int:
    """The panels after which a defect that inspections keep missing is too unlikely to matter."""
    periods = DEPTH / abs(math.log1p(-detection))
    return int(min(float(panels), (math.floor(min(periods, 1e9)) + 1.0) * m))


@helper
def _inspect(
    defects: np.ndarray, lasting: np.ndarray, first: int, stop: int, missed: float
) -> float:
    """The chance of a hidden defect at the end of panel `stop` - 1. Those found leave `defects`."""
    hidden = nothing()
    for panel in range(max(first, stop - len(lasting) - 1, 0), min(stop, len(defects))):
        onsets = load_panel(defects, panel, 0)
        if stop - 1 - panel < len(lasting):
            hidden += onsets * load_panel(lasting, stop - 1 - panel, 0)
        store(defects, panel, 0, missed * onsets)
    return total(hidden)


@inline
def _shifted(table: np.ndarray, atoms: np.ndarray, m: int, k: int) -> Vec:
    """Panel k of the table's measure convolved with atoms at multiples of T."""
    sums = nothing()
    for i in range(max(k - len(table) + m, 0) // m, min(k // m + 1, len(atoms))):
        sums += atoms[i] * load_panel(table, k - i * m, 0)
    return sums


@allocator
def first_renewal(
    mesh: Mesh, detection: float, periods: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """On the age clock: the failure density pb, and at each inspection i, Pm(i) and Pn(iT)."""
    m, panels = mesh.m, mesh.m * periods
    memory, lasting = _memory(detection, m, panels), survivors(mesh.delay, mesh.delay_beyond)
    size = min(panels, len(mesh.onset) + min(len(mesh.delay), memory))
    fail = convolver(mesh.delay, min(size, memory))
    defects, failures = mesh.onset.copy(), np.empty((size, ORDER))
    found, reached = np.zeros(min(size // m + 2, periods)), np.zeros(min(size // m + 2, periods))
    for k in range(size):
        first = max((k // m + 1) * m - memory, 0)
        store(failures, k, 0, convolve(fail, defects, first, min(k + 1, len(defects)), k))
        i = (k + 1) // m
        if (k + 1) % m == 0 and i < periods:
            reached[i] = _inspect(defects, lasting, first, k + 1, 1.0 - detection)
            found[i] = detection * reached[i]
    sound = mesh.onset_beyond
    for k in range(len(mesh.onset) - 1, m - 1, -1):
        sound += mesh.onset[k, 0]
        if k % m == 0:
            reached[k // m] += sound
    return failures, found, reached


@allocator
def age_clock(mesh: Mesh, detection: float, periods: int, events: np.ndarray) -> Renewals:
    m, panels = mesh.m, mesh.m * periods
    first_failures, found, reached = first_renewal(mesh, detection, periods)
    fail = convolver(first_failures, panels)
    returns = resolvent(fail)
    density, atoms, renewals = np.zeros((panels, ORDER)), np.zeros(periods), np.zeros(periods + 1)
    atoms[0] = 1.0
    findings = failures = 0.0
    for period in range(periods):
        for i in range(1, min(period + 1, len(found))):
            atoms[period] += found[i] * atoms[period - i]
        findings += atoms[period] if period else 0.0
        for k in range(period * m, (period + 1) * m):
            repairs = _shifted(density, found, m, k)
            known = _shifted(first_failures, atoms, m, k) + convolve(
                fail, density, any_int(0), k, k
            )
            store(density, k, 0, known + repairs)
            store(density, k, 0, apply(returns, 0, density, k))
            findings += lane(repairs, 0)
            failures += density[k, 0] - lane(repairs, 0)
        renewals[period + 1] = 1.0 + findings + failures
        inspections = 0.0
        for i in range(1, min(period + 1, len(reached))):
            inspections += reached[i] * renewals[period + 1 - i]
        _record(events, period, inspections, findings, failures)
    return Renewals(density, atoms, found, reached)


@allocator
def calendar_clock(mesh: Mesh, detection: float, periods: int, events: np.ndarray) -> Renewals:
    m, panels = mesh.m, mesh.m * periods
    memory, lasting = _memory(detection, m, panels), survivors(mesh.delay, mesh.delay_beyond)
    wear, fail = convolver(mesh.onset, panels), convolver(mesh.delay, memory)
    whole_life = np.empty((1, ORDER, ORDER))
    for b in range(ORDER):
        store(whole_life, 0, b, 0, apply(fail, 0, wear[0], b))
    returns = resolvent(whole_life)
    defects, density, atoms = (
        np.empty((panels, ORDER)),
        np.empty((panels, ORDER)),
        np.zeros(periods),
    )
    atoms[0] = 1.0
    findings = failures = 0.0
    for period in range(periods):
        first = max((period + 1) * m - memory, 0)
        for k in range(period * m, (period + 1) * m):
            known = _shifted(mesh.onset, atoms, m, k) + convolve(wear, density, any_int(0), k, k)
            store(defects, k, 0, known)
            store(density, k, 0, convolve(fail, defects, first, k + 1, k))
            store(density, k, 0, apply(returns, 0, density, k))
            store(defects, k, 0, known + apply(wear, 0, density, k))
            failures += density[k, 0]
        _record(events, period, float(period), findings, failures)
        if period + 1 < periods:
            hidden = _inspect(defects, lasting, first, (period + 1) * m, 1.0 - detection)
            atoms[period + 1] = detection * hidden
            findings += detection * hidden
    return Renewals(density, atoms, atoms[:0], atoms[:0])


@inline
def _record(
    events: np.ndarray, period: int, inspections: float, findings: float, failures: float
) -> None:
    events[period, INSPECTIONS], events[period, FINDINGS] = inspections, findings
    events[period, FAILURES] = failures
