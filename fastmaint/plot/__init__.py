"""Plots of results. Each takes `ax=`, or makes a figure, and returns the matplotlib Axes."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastmaint.plot.lifetimes import fit
    from fastmaint.plot.optimizers import failures, profile
    from fastmaint.plot.over_time import schedule, transient
    from fastmaint.plot.policies import objective, policy
    from fastmaint.plot.sensitivity import morris, sobol, tornado
    from fastmaint.plot.uncertainty import histogram, regret

__all__ = ["failures", "fit", "histogram", "morris", "objective", "policy", "profile"]
__all__ += ["regret", "schedule", "sobol", "tornado", "transient"]


def __getattr__(name: str) -> Any:
    """Imported on first use, as a report's sentences need this folder's words but no plot."""
    if name in __all__:
        for home in (
            "policies",
            "over_time",
            "sensitivity",
            "uncertainty",
            "optimizers",
            "lifetimes",
        ):
            if found := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
