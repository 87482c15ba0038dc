"""The model contract, and the models: a folder each, whose `__init__` holds the declaration."""

import copy
from typing import Any

from fastmaint.errors import InputError, unknown
from fastmaint.models import (
    age_replacement,
    delay_time,
    inspection_replacement,
    minimal_repair,
    sequential_inspection,
    stored_component,
    threshold_inspection,
)
from fastmaint.models.contract import Model

MODELS: dict[str, Model] = {
    module.MODEL.name: module.MODEL
    for module in (
        inspection_replacement,
        delay_time,
        sequential_inspection,
        threshold_inspection,
        stored_component,
        age_replacement,
        minimal_repair,
    )
}


def find(model: str | Model) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]
    others = installed()
    if not isinstance(model, str) or model not in others:
        raise InputError(unknown("model", model, [*MODELS, *others]))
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
    """The inputs of the model's published example, without the decisions, as a fresh dict."""
    return copy.deepcopy(dict(find(model).example))
