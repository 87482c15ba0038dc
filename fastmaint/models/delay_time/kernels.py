"""The entry points of `delay_time`."""

from fastmaint.models.delay_time.events import solve
from fastmaint.models.delay_time.policy import optimize

__all__ = ["optimize", "solve"]
