"""Where a best policy is true but misleading."""

from collections.abc import Iterator

from fastmaint.models.shared.cautions import Points, free_stops, to_searches

applies = to_searches


def cautions(points: Points) -> Iterator[str]:
    return free_stops(points, ["repair_time", "replacement_time"])
