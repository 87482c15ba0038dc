"""What it takes to write a model of your own: see docs/own_models.md."""

from fastmaint.models.custom import Decision, Distribution, Number, Result, model
from fastmaint.models.custom.lives import (
    cdf,
    cumulative_hazard,
    hazard,
    mean,
    pdf,
    survival,
    uptime,
)

__all__ = [
    "Decision",
    "Distribution",
    "Number",
    "Result",
    "cdf",
    "cumulative_hazard",
    "hazard",
    "mean",
    "model",
    "pdf",
    "survival",
    "uptime",
]
