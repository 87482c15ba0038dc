"""Where a best age is true but misleading."""

from collections.abc import Iterator

import numpy as np

from fastmaint.models.shared.cautions import Call, Points, to_searches, worst

IDLE = 0.5  # an availability
UNREAL = 50.0  # the discount rate times a life; 10% a year for a century makes 10


def applies(call: Call) -> bool:
    return to_searches(call) or "discount_rate" in call.given


def cautions(points: Points) -> Iterator[str]:
    stops = points.value("preventive_time") + points.value("repair_time")
    if points.objective == "availability" and not stops.any():
        yield (
            "With no preventive_time and no repair_time the availability is 1 at every age, so there is "
            "nothing to optimise. Give the time that each kind of stop takes."
        )
    if (rate := points.value("discount_rate")).any():
        yield from _wrong_unit(np.fmax.reduce(rate * points.median("lifetime"), initial=0))
    yield from _free_stops(points)


def _wrong_unit(discount: float) -> Iterator[str]:
    if discount > UNREAL:
        yield (
            f"discount_rate times the median life is {discount:,.0f}, so a failure at a usual age is "
            "discounted to nothing. The rate is per unit of time: with a life in hours, 5% a year is "
            "log(1.05) / 8760."
        )


def _free_stops(points: Points) -> Iterator[str]:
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
