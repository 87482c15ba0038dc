"""The entry points of `sequential_inspection`."""

from fastmaint.models.sequential_inspection.policy import optimize
from fastmaint.models.sequential_inspection.prefixes import solve

__all__ = ["optimize", "solve"]
