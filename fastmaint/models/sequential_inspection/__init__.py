"""A schedule of inspections for hidden failures, which ends in preventive maintenance."""
