"""Where the value of an endless schedule is true but misleading."""

import math
from collections.abc import Iterator

from fastmaint.models.shared.cautions import Points

TASKS, ONLY_ENDLESS = ("evaluate",), True


def cautions(points: Points) -> Iterator[str]:
    endless = points.value("inspections") == math.inf
    if (endless & (points.given("preventive_age") < math.inf)).any():
        yield (
            "An endless recursive schedule collapses here: its intervals shrink to 0, and the unit stands "
            "in inspection for ever. Only one first_interval avoids that, so pass the one from optimize "
            "with all its digits, or its schedule."
        )
