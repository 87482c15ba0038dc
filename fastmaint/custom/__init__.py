"""What it takes to write a model of your own: see docs/own_models.md."""

from .declaration import model
from .distributions import cdf, cumulative_hazard, hazard, mean, pdf, survival, uptime
from .parts import Decision, Distribution, Number, Result

__all__ = [
    "Decision", "Distribution", "Number", "Result",
    "cdf", "cumulative_hazard", "hazard", "mean", "model", "pdf", "survival", "uptime",
]  # fmt: skip
