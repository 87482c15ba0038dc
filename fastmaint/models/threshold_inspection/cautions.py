"""Where a result is true but misleading."""

from collections.abc import Iterator

from fastmaint.models.shared.cautions import Points, free_stops, median
from .declaration import EVENTS

TASKS = ("evaluate", "optimize", "transient", "simulate")


def cautions(points: Points) -> Iterator[str]:
    if (median(points, "abnormal_reading") < median(points, "normal_reading")).any():
        yield (
            "The abnormal_reading is the lower one, but a repair starts at a reading above the threshold, "
            "so inspections point the wrong way. For a signal that falls with wear, give its negative."
        )
    if points.objective:
        yield from free_stops(points, [f"{event}_time" for event in EVENTS])
