"""A unit's life, event by event, from new to its replacement."""

from fastmaint.compiler import Cursor, helper
from fastmaint.kernels import events
from fastmaint.kernels.events import Tally, about, count, running, spend, wait
from fastmaint.kernels.interface import Context
from fastmaint.models.shared.wear import Wear
from .declaration import DYNAMICS, MODEL
from .stages import pause_after, wear_in_stage

A = DYNAMICS.positions()


@helper
def _works_until_finding(wear: Wear, interval_cv: float, tally: Tally) -> bool:
    """Run the unit until an inspection finds it abnormal, or else until it fails."""
    defect, shock = events.waiting_time(wear.defect_rate), events.waiting_time(wear.shock_rate)
    delay = events.waiting_time(wear.failure_rate)
    age, due = 0.0, about(wear.interval, interval_cv)
    while due < min(defect, shock) and running(tally):
        spend(tally, A.normal_availability, due - age)
        count(tally, A.inspection_frequency)
        age, due = due, due + about(wear.interval, interval_cv)
    spend(tally, A.normal_availability, min(defect, shock) - age)
    if shock < defect or not running(tally):
        return False
    spend(tally, A.abnormal_availability, min(due - defect, delay))
    if due - defect < delay:
        count(tally, A.inspection_frequency)
    return due - defect < delay


@helper
def _cycle(unit: Cursor, context: Context, tally: Tally) -> None:
    for stage in range(int(unit.stages)):
        found = _works_until_finding(wear_in_stage(unit, context, stage), unit.interval_cv, tally)
        if not found or stage + 1 == unit.stages:
            break
        count(tally, A.repair_frequency)
        wait(tally, about(pause_after(unit, context, stage), unit.duration_cv))
    count(tally, A.replacement_frequency)
    wait(tally, about(unit.replacement_time, unit.duration_cv))


play = events.simulator(MODEL, _cycle)
