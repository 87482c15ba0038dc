"""The model contract, and the models: every folder here that has a `declaration`."""

import copy
import importlib
from pathlib import Path
from typing import Any

from fastmaint.errors import InputError, unknown
from fastmaint.models.contract import Model

MODELS: dict[str, Model] = {
    path.parent.name: importlib.import_module(f"{__name__}.{path.parent.name}.declaration").MODEL
    for path in sorted(Path(__file__).parent.glob("*/declaration.py"))
}
FROM_FILES: dict[str, Model] = {}  # that the command line was told to load


def find(model: str | Model) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, str) and (known := MODELS.get(model) or FROM_FILES.get(model)):
        return known
    others = installed()
    if not isinstance(model, str) or model not in others:
        raise InputError(unknown("model", model, [*MODELS, *FROM_FILES, *others]))
    source = f"the installed model {model} ({others[model].value})"
    try:
        found = others[model].load()
    except Exception as error:
        raise InputError(f"{source} cannot be loaded: {type(error).__name__}: {error}") from None
    if not isinstance(found, Model):
        raise InputError(f"{source} is not a model; make it with fastmaint.custom.model")
    return found


def installed() -> dict[str, Any]:
    """Other packages' models by name, not yet imported."""
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group="fastmaint.models")}


def example(model: str | Model) -> dict[str, Any]:
    """The inputs of a model's published example, without the decisions.

    Parameters
    ----------
    model : str or model
        A model's name, or what `custom.model` made.

    Returns
    -------
    dict
        A fresh copy, to change at will.

    Examples
    --------
    >>> import fastmaint as fm
    >>> fm.example("minimal_repair")["lifetime"]
    {'family': 'weibull', 'shape': 1.5, 'scale': 1500}
    """
    return copy.deepcopy(dict(find(model).example))
