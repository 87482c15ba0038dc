"""A unit's run, event by event, from new to the end of its next repair."""

from fastmaint.compiler import Cursor, helper, inline
from fastmaint.distributions.life import draw, given_at
from fastmaint.kernels import events
from fastmaint.kernels.events import Tally, about, count, running, spend, wait
from fastmaint.kernels.interface import Context
from .declaration import DYNAMICS, MODEL

A = DYNAMICS.positions()


@inline
def _stop(unit: Cursor, event: int, mean: float, tally: Tally) -> None:
    count(tally, event)
    wait(tally, about(mean, unit.duration_cv))


@helper
def _cycle(unit: Cursor, context: Context, tally: Tally) -> None:
    # All of these are in working time, which stands still during an inspection.
    shock, defect = events.waiting_time(unit.shock_rate), events.waiting_time(unit.defect_rate)
    failure, age = defect + events.waiting_time(unit.failure_rate), 0.0
    while running(tally):
        until = min(age + unit.interval, shock, failure)
        spend(tally, A.normal_availability, max(min(until, defect) - age, 0.0))
        spend(tally, A.abnormal_availability, max(until - max(age, defect), 0.0))
        age, normal = until, until < defect
        if age == failure:
            return _stop(unit, A.failure_frequency, unit.failure_time, tally)
        if age == shock and normal:
            return _stop(unit, A.normal_shock_frequency, unit.normal_shock_time, tally)
        if age == shock:
            return _stop(unit, A.abnormal_shock_frequency, unit.abnormal_shock_time, tally)
        _stop(unit, A.inspection_frequency, unit.inspection_time, tally)
        reading = draw(given_at(unit.normal_reading if normal else unit.abnormal_reading))
        alarm = reading > unit.threshold
        if alarm and normal:
            return _stop(unit, A.false_alarm_frequency, unit.false_alarm_time, tally)
        if alarm:
            return _stop(unit, A.repair_frequency, unit.repair_time, tally)


play = events.simulator(MODEL, _cycle)
