"""The component's moves, as a race between exponential clocks, until it is back where it started."""

import math

from fastmaint.compiler import Cursor, helper, inline
from fastmaint.kernels import events
from fastmaint.kernels.events import Tally, count, credit, rule_out, running, spend
from fastmaint.kernels.interface import Context
from .declaration import DYNAMICS, MODEL
from .formulas import PASSIVE, PREVENTIVE, REDUNDANT

A = DYNAMICS.positions()
STORAGE, WORKING, MAINTENANCE, SPARE = range(4)  # in the order of their shares, and of `start`


@helper
def _clocks(c: Cursor, context: Context) -> tuple:
    """What can happen: the state, the rate, the next state, and whether it is a failure."""
    paired, failure = c.strategy == REDUNDANT, c.working_failure_rate
    return (
        (STORAGE, c.deploy_rate, WORKING, False),
        (STORAGE, c.storage_failure_rate, MAINTENANCE, True),
        (STORAGE, c.storage_check_rate if c.strategy != PASSIVE else 0.0, MAINTENANCE, False),
        (WORKING, c.pair_store_rate if paired else c.store_rate, STORAGE, False),
        (WORKING, 0.0 if paired else failure, MAINTENANCE, True),
        # The paper counts this failure, but it moves nothing.
        (WORKING, failure if paired else 0.0, WORKING, True),
        (WORKING, c.working_check_rate if c.strategy == PREVENTIVE else 0.0, MAINTENANCE, False),
        (WORKING, c.pair_maintenance_rate if paired else 0.0, MAINTENANCE, False),
        (WORKING, c.switchover_rate if paired else 0.0, SPARE, False),
        (MAINTENANCE, c.return_to_storage_rate, STORAGE, False),
        (MAINTENANCE, c.return_to_work_rate, WORKING, False),
        (SPARE, c.spare_store_rate, STORAGE, False),
        (SPARE, c.spare_failure_rate, MAINTENANCE, True),
    )


@inline
def _move(clocks: tuple, strategy: float, state: int, tally: Tally) -> int:
    soonest, (_, _, after, fails) = math.inf, clocks[0]
    for source, rate, target, failure in clocks:
        time = events.waiting_time(rate) if source == state and rate > 0.0 else math.inf
        if time < soonest:
            soonest, after, fails = time, target, failure
    if state == MAINTENANCE and strategy != PASSIVE:
        credit(tally, A.paid_maintenance, soonest)
    spend(tally, A.storage_share + state, soonest)
    if fails:
        count(tally, A.failure_frequency)
        count(tally, A.repaired_failures if strategy == PREVENTIVE else A.replaced_failures)
    return after


@inline
def _cycle(component: Cursor, clocks: tuple, tally: Tally) -> None:
    repairs = component.strategy == PREVENTIVE
    rule_out(tally, A.replaced_failures if repairs else A.repaired_failures)
    state = start = int(component.start) - 1
    while True:
        state = _move(clocks, component.strategy, state, tally)
        if state == start or not running(tally):
            return


play = events.simulator(MODEL, _cycle, _clocks)
