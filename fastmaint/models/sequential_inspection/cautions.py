"""Where the value of a recursive schedule is true but misleading."""

import math
from collections.abc import Iterator

import numpy as np

from fastmaint.models.shared.cautions import SUSPECTS, Call, Points
from .declaration import PERIODIC

BESIDE = 1 + np.array([-1e-9, 1e-9])  # the ages around a kink, over its own
JUMP = 1e-3  # a relative change of an age


def applies(call: Call) -> bool:
    return (call.task == "evaluate" and call.is_endless) or (
        call.task == "optimize" and call.is_irregular
    )


def _jumps(points: Points) -> bool:
    """Whether the density jumps after some units have failed. Then so does the recursion's next age."""
    recursive = np.flatnonzero(points.value("spacing") != PERIODIC)[:SUSPECTS]
    if "first_interval" not in points.bounds or not recursive.size:
        return False
    some = points.at(recursive)
    kinks = np.nan_to_num(some.kinks("lifetime"), posinf=0)[..., None] * BESIDE
    ages = some.given(
        "preventive_age",
        inspections=2,
        recursion_offset=0,
        first_interval=np.where(kinks > 0, kinks, 1),
    )
    return bool(
        (
            (kinks[..., 0] > 0)
            & np.isfinite(ages).all(axis=-1)
            & (np.ptp(ages, axis=-1) > JUMP * ages[..., 0])
        ).any()
    )


def cautions(points: Points) -> Iterator[str]:
    if points.objective:
        if _jumps(points):
            yield (
                "The lifetime's density jumps, and the recursion does not hold at a jump. So this is the "
                "best recursive schedule, but a list that puts an inspection just there can be better. Try "
                "one as schedule, or let robust choose it."
            )
        return
    endless = points.value("inspections") == math.inf
    if (endless & (points.given("preventive_age") < math.inf)).any():
        yield (
            "An endless recursive schedule collapses here: its intervals shrink to 0, and the unit stands "
            "in inspection for ever. Only one first_interval avoids that, so pass the one from optimize "
            "with all its digits, or its schedule."
        )
