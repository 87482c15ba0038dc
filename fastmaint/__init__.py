"""Evaluate and optimise inspection and maintenance policies over large parameter grids."""

import importlib
from typing import TYPE_CHECKING, Any

from fastmaint._version import __version__

if TYPE_CHECKING:
    from fastmaint.engine.api import evaluate, optimize
    from fastmaint.engine.simulation import simulate
    from fastmaint.engine.transients import transient
    from fastmaint.models import example
    from fastmaint.models.errors import InputError, InvalidRowsWarning
    from fastmaint.study.running import run

__all__ = [
    "InputError",
    "InvalidRowsWarning",
    "__version__",
    "evaluate",
    "example",
    "optimize",
    "run",
    "simulate",
    "transient",
]

# Imported on first use, so that the command line starts without numba, xarray or dask.
_HOMES = {
    "evaluate": "engine.api",
    "optimize": "engine.api",
    "transient": "engine.transients",
    "simulate": "engine.simulation",
    "example": "models",
    "InputError": "models.errors",
    "InvalidRowsWarning": "models.errors",
    "run": "study.running",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastmaint' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"fastmaint.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
