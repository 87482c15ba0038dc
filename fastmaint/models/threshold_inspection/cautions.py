"""Where a result is true but misleading."""

from collections.abc import Iterator

from fastmaint.models.shared.cautions import Call, Points, free_stops
from .declaration import EVENTS


def applies(call: Call) -> bool:
    return True


def cautions(points: Points) -> Iterator[str]:
    if (points.median("abnormal_reading") < points.median("normal_reading")).any():
        yield (
            "The abnormal_reading is the lower one, but a repair starts at a reading above the threshold, "
            "so inspections point the wrong way. For a signal that falls with wear, give its negative."
        )
    if points.objective:
        yield from free_stops(points, [f"{event}_time" for event in EVENTS])
