"""The transforms of equations 23, 27, 31 and 35, and the histories without a failure, which jump."""

import math

import numpy as np

from fastmaint.compiler.jit import allocator, entry, helper, inline
from fastmaint.kernels.interface import SOLVE, Job
from fastmaint.models.inspection_replacement import DYNAMICS, MODEL
from fastmaint.numerics.curves import DURATION_CV
from fastmaint.numerics.inversion import (
    TRANSFORM,
    Process,
    gamma_transform,
    invert,
    log1p,
    survival_gap,
)
from fastmaint.numerics.jumps import Graph, link, new_graph

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height
AMOUNTS, SHARES = len(DYNAMICS.amounts), len(DYNAMICS.shares)
# A row for each stage. STAYS and TURNS are the chances of being normal and abnormal after an interval,
# and STOP follows a finding. The last columns are the same in every row.
DEFECT, SHOCK, FAILURE, INTERVAL, STAYS, TURNS, STOP, LAST, REPLACEMENT, INTERVAL_CV, STOP_CV = (
    range(11)
)


@inline
def _in_stage(x: np.ndarray, point: int, job: Job, row: int, growth: int, stage: int) -> float:
    if job.sequences[row, 1]:
        return x[job.sequences[row, 0] + stage, point]
    return min(x[row, point] * x[growth, point] ** stage, 1e140) if x[row, point] > 0.0 else 0.0


@allocator
def _stages(x: np.ndarray, point: int, job: Job) -> np.ndarray:
    """The stages that can be reached in time."""
    stages = int(x[X.stages, point])
    table, reach = np.empty((stages, STOP_CV + 1)), 1.0
    for index in range(stages):
        row = table[index]
        row[DEFECT] = max(
            _in_stage(x, point, job, X.defect_rate, X.defect_rate_growth, index), 1e-140
        )
        row[SHOCK] = _in_stage(x, point, job, X.shock_rate, X.shock_rate_growth, index)
        row[FAILURE] = max(
            _in_stage(x, point, job, X.failure_rate, X.failure_rate_growth, index), 1e-140
        )
        row[INTERVAL] = u = min(
            _in_stage(x, point, job, X.interval, X.interval_growth, index), 1e140
        )
        a = row[DEFECT] + row[SHOCK]
        row[STAYS], row[TURNS] = math.exp(-a * u), row[DEFECT] * survival_gap(a, row[FAILURE], u)
        row[LAST], row[REPLACEMENT] = index + 1 == stages, x[X.replacement_time, point]
        row[INTERVAL_CV], row[STOP_CV] = x[X.interval_cv, point], x[SETTINGS + DURATION_CV, point]
        row[STOP] = (
            row[REPLACEMENT]
            if row[LAST]
            else _in_stage(x, point, job, X.repair_time, X.repair_time_growth, index)
        )
        # By Chernoff's bound, the next stage starts in time with at most e times this chance.
        reach *= row[DEFECT] / (a + 1.0 / job.times[-1])
        if reach < 1e-12:
            return table[: index + 1]
    return table


@inline
def _interval_transforms(row: np.ndarray, s: complex, shift: complex) -> tuple[complex, complex]:
    """Of an interval that starts normal: the transforms of its ending normal, and abnormal."""
    cv2 = row[INTERVAL_CV] ** 2
    if cv2 < 1e-14:
        return row[STAYS] * shift, row[TURNS] * shift
    a, u = row[DEFECT] + row[SHOCK], row[INTERVAL]
    gap = row[FAILURE] - a if row[FAILURE] != a else 1e-20 * a
    stays = gamma_transform(s + a, u, row[INTERVAL_CV])
    z = log1p(cv2 * u * gap / (1.0 + cv2 * u * (s + a))) / cv2
    if abs(z) < 1e-3:
        return stays, row[DEFECT] * stays * z * (1.0 - z * (0.5 - z * (1 / 6 - z / 24.0))) / gap
    return stays, row[DEFECT] * (
        stays - gamma_transform(s + row[FAILURE], u, row[INTERVAL_CV])
    ) / gap


@entry(TRANSFORM)
def probe(table: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(points)):
        s, reach, interval, shift = points[k], 1.0 + 0j, 0.0, 0j
        normal = abnormal = inspections = replacements = repairs = 0j
        for row in table:
            if row[INTERVAL] != interval:
                interval, shift = row[INTERVAL], gamma_transform(s, row[INTERVAL], 0.0)
            stays, turns = _interval_transforms(row, s, shift)
            intervals = reach / (1.0 - stays)
            finding, well = intervals * turns, reach / (s + row[DEFECT] + row[SHOCK])
            unwell = (row[DEFECT] * well - finding) / (s + row[FAILURE])
            normal, abnormal = normal + well, abnormal + unwell
            inspections += intervals * stays + finding
            replacements += row[SHOCK] * well + row[FAILURE] * unwell + row[LAST] * finding
            repairs += (1.0 - row[LAST]) * finding
            reach = finding * gamma_transform(s, row[STOP], row[STOP_CV])
            if abs(reach.real) + abs(reach.imag) < 1e-17:
                break
        cycles = 1.0 / (
            1.0 - replacements * gamma_transform(s, table[0, REPLACEMENT], table[0, STOP_CV])
        )
        out[A.normal_availability, k], out[A.abnormal_availability, k] = (
            normal * cycles,
            abnormal * cycles,
        )
        out[A.inspection_frequency, k], out[A.repair_frequency, k] = (
            inspections * cycles,
            repairs * cycles,
        )
        out[A.replacement_frequency, k] = replacements * cycles


@allocator
def _graph(table: np.ndarray) -> Graph:
    """Each stage has three nodes: its start, an inspection that is passed, and the finding."""
    graph = new_graph(3 * len(table), AMOUNTS)
    for index in range(len(table)):
        row, start, passed, found = table[index], 3 * index, 3 * index + 1, 3 * index + 2
        graph.marks[start, A.normal_availability], graph.marks[found, A.abnormal_availability] = (
            1.0,
            -1.0,
        )
        graph.marks[passed, A.inspection_frequency] = graph.marks[found, A.inspection_frequency] = (
            1.0
        )
        graph.marks[found, A.replacement_frequency if row[LAST] else A.repair_frequency] = 1.0
        for source in range(start, found if row[INTERVAL_CV] < 1e-7 else start):
            link(graph, source, passed, row[INTERVAL], row[STAYS], 0.0)
            link(graph, source, found, row[INTERVAL], row[TURNS], 0.0)
        if row[LAST] or index + 1 < len(table):
            link(graph, found, 0 if row[LAST] else found + 1, row[STOP], 1.0, row[STOP_CV])
    return graph


@helper
def _rhythm(table: np.ndarray) -> float:
    """The shortest interval of a stage that is likely enough to leave a ripple."""
    shortest, reach = math.inf, 1.0
    for row in table:
        if reach > 1e-6 and row[INTERVAL_CV] < 0.5:
            shortest = min(shortest, row[INTERVAL])
        reach *= min(row[DEFECT] * row[INTERVAL], 1.0)  # the chance of a finding at a given moment
    return shortest


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    for point in range(n):
        table = _stages(x, point, job)
        roughness = max(x[X.interval_cv, point], x[SETTINGS + DURATION_CV, point], 1.0)
        invert(
            job, Process(table, _graph(table), SHARES, _rhythm(table), roughness), point, out, flags
        )
