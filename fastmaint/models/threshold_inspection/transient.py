"""The transforms of equations 11 to 25, and the histories without a failure, which jump."""

import math

import numpy as np

from fastmaint.compiler.jit import allocator, entry
from fastmaint.compiler.lanes import lane, splat
from fastmaint.kernels.interface import SOLVE, Job
from fastmaint.models.threshold_inspection import DYNAMICS, MODEL
from fastmaint.numerics.curves import DURATION_CV
from fastmaint.numerics.distributions import one_life, tails
from fastmaint.numerics.inversion import TRANSFORM, Process, gamma_transform, invert, survival_gap
from fastmaint.numerics.jumps import Graph, link, new_graph

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height
AMOUNTS, SHARES = len(DYNAMICS.amounts), len(DYNAMICS.shares)
# One row. STAYS, TURNS and LASTS are the chances, over an interval, of normal to normal, normal to
# abnormal and abnormal to abnormal. The mean stop of each event follows, from STOPS on.
SHOCK, DEFECT, FAILURE, INTERVAL, STAYS, TURNS, LASTS, FALSE_ALARM, MISS, CV, STOPS = range(11)
INSPECTION, REPAIR, ALARM = (
    STOPS + e - SHARES
    for e in (A.inspection_frequency, A.repair_frequency, A.false_alarm_frequency)
)


@allocator
def _table(x: np.ndarray, point: int) -> np.ndarray:
    table = np.empty((1, STOPS + AMOUNTS - SHARES))
    p, threshold = table[0], splat(x[X.threshold, point])
    p[SHOCK], p[DEFECT], p[FAILURE] = (
        x[X.shock_rate, point],
        x[X.defect_rate, point],
        x[X.failure_rate, point],
    )
    p[INTERVAL], p[CV] = min(x[X.interval, point], 1e140), x[SETTINGS + DURATION_CV, point]
    a, b = p[SHOCK] + p[DEFECT], p[SHOCK] + p[FAILURE]
    p[STAYS], p[LASTS] = math.exp(-a * p[INTERVAL]), math.exp(-b * p[INTERVAL])
    p[TURNS] = p[DEFECT] * survival_gap(a, b, p[INTERVAL])
    p[FALSE_ALARM] = lane(tails(one_life(x, X.normal_reading, point), threshold)[1], 0)
    p[MISS] = lane(tails(one_life(x, X.abnormal_reading, point), threshold)[0], 0)
    for event in range(AMOUNTS - SHARES):
        p[STOPS + event] = x[X.normal_shock_time + event, point]
    return table


@entry(TRANSFORM)
def probe(table: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    p = table[0]
    for k in range(len(points)):
        s = points[k]
        shift, look = gamma_transform(s, p[INTERVAL], 0.0), gamma_transform(s, p[INSPECTION], p[CV])
        intervals = 1.0 / (1.0 - (1.0 - p[FALSE_ALARM]) * p[STAYS] * shift * look)  # begun normal
        normal_looks = intervals * p[STAYS] * shift
        abnormal_looks = intervals * p[TURNS] * shift / (1.0 - p[MISS] * p[LASTS] * shift * look)
        normal = (intervals - normal_looks) / (s + p[SHOCK] + p[DEFECT])
        abnormal = (p[DEFECT] * normal - abnormal_looks * (1.0 - p[MISS] * look)) / (
            s + p[SHOCK] + p[FAILURE]
        )
        out[A.normal_availability, k], out[A.abnormal_availability, k] = normal, abnormal
        out[A.normal_shock_frequency, k] = p[SHOCK] * normal
        out[A.abnormal_shock_frequency, k] = p[SHOCK] * abnormal
        out[A.failure_frequency, k] = p[FAILURE] * abnormal
        out[A.repair_frequency, k] = (1.0 - p[MISS]) * look * abnormal_looks
        out[A.false_alarm_frequency, k] = p[FALSE_ALARM] * look * normal_looks
        out[A.inspection_frequency, k] = normal_looks + abnormal_looks
        renewal = 0j
        for event in range(SHARES, A.inspection_frequency):
            renewal += out[event, k] * gamma_transform(s, p[STOPS + event - SHARES], p[CV])
        cycles = 1.0 / (1.0 - renewal)
        for amount in range(AMOUNTS):
            out[amount, k] *= cycles


@allocator
def _graph(p: np.ndarray) -> Graph:
    normal, abnormal, normal_look, abnormal_look, alarm, repair = range(6)
    graph = new_graph(6, AMOUNTS)
    marks = graph.marks
    marks[normal, A.normal_availability], marks[normal_look, A.normal_availability] = 1.0, -1.0
    marks[abnormal, A.abnormal_availability], marks[abnormal_look, A.abnormal_availability] = (
        1.0,
        -1.0,
    )
    marks[normal_look, A.inspection_frequency] = marks[abnormal_look, A.inspection_frequency] = 1.0
    marks[alarm, A.false_alarm_frequency] = marks[repair, A.repair_frequency] = 1.0
    for source, target, delay, chance, cv in (
        (normal, normal_look, p[INTERVAL], p[STAYS], 0.0),
        (normal, abnormal_look, p[INTERVAL], p[TURNS], 0.0),
        (abnormal, abnormal_look, p[INTERVAL], p[LASTS], 0.0),
        (normal_look, normal, p[INSPECTION], 1.0 - p[FALSE_ALARM], p[CV]),
        (normal_look, alarm, p[INSPECTION], p[FALSE_ALARM], p[CV]),
        (abnormal_look, abnormal, p[INSPECTION], p[MISS], p[CV]),
        (abnormal_look, repair, p[INSPECTION], 1.0 - p[MISS], p[CV]),
        (alarm, normal, p[ALARM], 1.0, p[CV]),
        (repair, normal, p[REPAIR], 1.0, p[CV]),
    ):
        link(graph, source, target, delay, chance, cv)
    return graph


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    for point in range(n):
        table = _table(x, point)
        process = Process(
            table, _graph(table[0]), SHARES, table[0, INTERVAL], max(table[0, CV], 1.0)
        )
        invert(job, process, point, out, flags)
