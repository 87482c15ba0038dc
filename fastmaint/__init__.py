"""Evaluate and optimise inspection and maintenance policies over large parameter grids."""

import importlib
from typing import TYPE_CHECKING, Any

from fastmaint._version import __version__

if TYPE_CHECKING:
    from fastmaint import custom, plot, solvers
    from fastmaint.analysis.break_even import break_even
    from fastmaint.analysis.comparison import compare_optimizers
    from fastmaint.analysis.elasticity import elasticities
    from fastmaint.analysis.families import problems
    from fastmaint.analysis.near_optimal import near_optimal
    from fastmaint.analysis.robust import robust
    from fastmaint.analysis.scores import score_optimizers
    from fastmaint.analysis.sensitivity import morris, sobol
    from fastmaint.analysis.shares import variance_shares
    from fastmaint.engine.api import evaluate, optimize
    from fastmaint.engine.over_time.simulate import simulate
    from fastmaint.engine.over_time.transient import transient
    from fastmaint.errors import AnalysisWarning, InputError, InvalidRowsWarning
    from fastmaint.inputs.uncertain import sample
    from fastmaint.models import example
    from fastmaint.study.running import run

__all__ = [
    "AnalysisWarning",
    "InputError",
    "InvalidRowsWarning",
    "__version__",
    "break_even",
    "compare_optimizers",
    "custom",
    "elasticities",
    "evaluate",
    "example",
    "morris",
    "near_optimal",
    "optimize",
    "plot",
    "problems",
    "robust",
    "run",
    "sample",
    "score_optimizers",
    "simulate",
    "sobol",
    "solvers",
    "transient",
    "variance_shares",
]

# Imported on first use, so that the command line starts without numba, xarray or dask.
_HOMES = {
    "evaluate": "engine.api",
    "optimize": "engine.api",
    "transient": "engine.over_time.transient",
    "simulate": "engine.over_time.simulate",
    "sample": "inputs.uncertain",
    "example": "models",
    "AnalysisWarning": "errors",
    "InputError": "errors",
    "InvalidRowsWarning": "errors",
    "run": "study.running",
    "sobol": "analysis.sensitivity",
    "morris": "analysis.sensitivity",
    "elasticities": "analysis.elasticity",
    "variance_shares": "analysis.shares",
    "robust": "analysis.robust",
    "near_optimal": "analysis.near_optimal",
    "break_even": "analysis.break_even",
    "problems": "analysis.families",
    "compare_optimizers": "analysis.comparison",
    "score_optimizers": "analysis.scores",
}


def __getattr__(name: str) -> Any:
    if name in ("custom", "plot", "solvers"):
        return importlib.import_module(f"fastmaint.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'fastmaint' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"fastmaint.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
