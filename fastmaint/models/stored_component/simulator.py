"""The component's moves, as a race between exponential clocks, until it is back where it started."""

import math

import numpy as np

from fastmaint.compiler.jit import allocator, entry, helper
from fastmaint.kernels.interface import Job
from fastmaint.models.stored_component import DYNAMICS, MODEL, STRATEGY
from fastmaint.numerics.simulation import (
    PLAY,
    START,
    count,
    credit,
    goes_on,
    rule_out,
    running,
    solve,
    spend,
    waiting_time,
)

__all__ = ["probe", "solve"]

X, A, SETTINGS = MODEL.layout()[0], DYNAMICS.layout(), MODEL.height
PASSIVE, PREVENTIVE, REDUNDANT = map(STRATEGY.code, STRATEGY.names)
# In the order of their shares, and of `start`.
STORAGE, WORKING, MAINTENANCE, SPARE = 0.0, 1.0, 2.0, 3.0


@allocator
def _table(x: np.ndarray, point: int) -> np.ndarray:
    """What can happen, a row each: the state, the rate, the next state, and 1 if it is a failure."""
    strategy = x[X.strategy, point]
    paired, failure = strategy == REDUNDANT, x[X.working_failure_rate, point]
    rows = (
        (STORAGE, x[X.deploy_rate, point], WORKING, 0.0),
        (STORAGE, x[X.storage_failure_rate, point], MAINTENANCE, 1.0),
        (STORAGE, x[X.storage_check_rate, point] if strategy != PASSIVE else 0.0, MAINTENANCE, 0.0),
        (WORKING, x[X.pair_store_rate if paired else X.store_rate, point], STORAGE, 0.0),
        (WORKING, 0.0 if paired else failure, MAINTENANCE, 1.0),
        (
            WORKING,
            failure if paired else 0.0,
            WORKING,
            1.0,
        ),  # the paper counts it, but it moves nothing
        (
            WORKING,
            x[X.working_check_rate, point] if strategy == PREVENTIVE else 0.0,
            MAINTENANCE,
            0.0,
        ),
        (WORKING, x[X.pair_maintenance_rate, point] if paired else 0.0, MAINTENANCE, 0.0),
        (WORKING, x[X.switchover_rate, point] if paired else 0.0, SPARE, 0.0),
        (MAINTENANCE, x[X.return_to_storage_rate, point], STORAGE, 0.0),
        (MAINTENANCE, x[X.return_to_work_rate, point], WORKING, 0.0),
        (SPARE, x[X.spare_store_rate, point], STORAGE, 0.0),
        (SPARE, x[X.spare_failure_rate, point], MAINTENANCE, 1.0),
    )
    return np.array(rows)


@helper
def _move(table: np.ndarray, strategy: float, state: int, tally: np.ndarray) -> int:
    soonest, winner = math.inf, 0
    for row in range(len(table)):
        if table[row, 0] == state and table[row, 1] > 0.0:
            time = waiting_time(table[row, 1])
            soonest, winner = min(time, soonest), row if time < soonest else winner
    if state == MAINTENANCE and strategy != PASSIVE:
        credit(tally, A.paid_maintenance, soonest)
    spend(tally, A.storage_share + state, soonest)
    if table[winner, 3]:
        count(tally, A.failure_frequency)
        count(tally, A.repaired_failures if strategy == PREVENTIVE else A.replaced_failures)
    return int(table[winner, 2])


@entry(PLAY)
def probe(x: np.ndarray, point: int, job: Job, tallies: np.ndarray) -> None:
    table = _table(x, point)
    repairs = x[X.strategy, point] == PREVENTIVE
    for tally in tallies:
        rule_out(tally, A.replaced_failures if repairs else A.repaired_failures)
        start = int(x[SETTINGS + START, point]) - 1
        state = _move(table, x[X.strategy, point], start, tally)
        while running(tally) and (state != start or goes_on(tally)):
            state = _move(table, x[X.strategy, point], state, tally)
