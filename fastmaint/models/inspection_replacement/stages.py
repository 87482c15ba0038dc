"""The inputs of any one stage, for the kernels that do not go through the stages in turn."""

from fastmaint.compiler import Cursor, Real, at_least, at_most, formula, helper, inline, where
from fastmaint.kernels.binding import element
from fastmaint.kernels.interface import Context, elements
from fastmaint.models.shared.wear import Wear
from fastmaint.numerics.elementary import whole_power
from .declaration import GROWING, MODEL

X, BY_STAGE = MODEL.rows()[0], tuple(MODEL.row[name] for name in GROWING)
LOW, HIGH = 1e-140, 1e140  # where growth stops, so that a product of two rates still fits


@formula
def held_in_range(wear: Wear) -> Wear:
    defect, failure = at_most(wear.defect_rate, HIGH), at_most(wear.failure_rate, HIGH)
    shock, interval = at_most(wear.shock_rate, HIGH), at_least(wear.interval, LOW)
    return Wear(at_least(defect, LOW), shock, at_least(failure, LOW), interval)


@helper
def is_staged(context: Context) -> bool:
    """Whether any input is given stage by stage."""
    staged = False
    for row in BY_STAGE:
        staged |= elements(context, row) > 0
    return staged


@inline
def _in_stage(inputs: Cursor, context: Context, row: int, growth: Real, index: int) -> Real:
    """An input that is given stage by stage has a growth of 1."""
    first = element(inputs, context, row, index)
    return where(first > 0.0, first * whole_power(growth, index), 0.0)


@inline
def wear_in_stage(inputs: Cursor, context: Context, index: int) -> Wear:
    """Stages count from 0."""
    return Wear(
        _in_stage(inputs, context, X.defect_rate, inputs.defect_rate_growth, index),
        _in_stage(inputs, context, X.shock_rate, inputs.shock_rate_growth, index),
        _in_stage(inputs, context, X.failure_rate, inputs.failure_rate_growth, index),
        _in_stage(inputs, context, X.interval, inputs.interval_growth, index),
    )


@inline
def pause_after(inputs: Cursor, context: Context, index: int) -> Real:
    return _in_stage(inputs, context, X.repair_time, inputs.repair_time_growth, index)


@inline
def held_stage(inputs: Cursor, context: Context, index: int) -> tuple[Wear, Real]:
    """Both, with their growth stopped."""
    wear, pause = wear_in_stage(inputs, context, index), pause_after(inputs, context, index)
    return held_in_range(wear), at_most(pause, HIGH)
