"""Where a best age is true but misleading."""

from collections.abc import Iterator

from fastmaint.models.shared.cautions import Points, to_searches, worst

applies = to_searches
IDLE = 0.5  # an availability


def cautions(points: Points) -> Iterator[str]:
    """Replacing at once costs cₚ / tₚ, which can only be least if failures cost more than that."""
    if (
        points.objective != "cost_rate"
        or "age" not in points.bounds
        or not points.value("preventive_time").any()
    ):
        return
    standing = points.value("preventive_cost") / points.value("preventive_time")
    suspects = worst(points, points.given("cost_rate", age=float("inf")) / standing - 1)
    if suspects and (suspects.best("availability")["availability"] < IDLE).any():
        yield (
            "Stops are free in this model, so it is cheapest here to stand in preventive stops for most "
            "of the time. Add the cost of the lost time to preventive_cost and failure_cost."
        )
