"""Libraries that only some features need."""

import importlib
from typing import Any

from fastmaint.errors import InputError


def need(module: str, extra: str) -> Any:
    """Import a module, or say which extra of ours brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module.partition('.')[0]} ({error}); "
            f'in your clone of fastmaint, run: pip install ".[{extra}]"'
        ) from None
