"""Plots of results. Each takes `ax=`, or makes a figure, and returns the matplotlib Axes."""

from fastmaint.report.analyses import failures, histogram, morris, profile, regret, sobol, tornado
from fastmaint.report.policies import objective, policy, schedule, transient

__all__ = [
    "failures",
    "histogram",
    "morris",
    "objective",
    "policy",
    "profile",
    "regret",
    "schedule",
    "sobol",
    "tornado",
    "transient",
]
