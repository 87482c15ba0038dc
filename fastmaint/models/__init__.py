"""The model contract, and the models: a folder each, whose `__init__` holds the declaration."""

import copy
from typing import Any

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
from fastmaint.models.errors import InputError, unknown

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
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(unknown("model", model, MODELS))
    return MODELS[model]


def example(model: str | Model) -> dict[str, Any]:
    """The inputs of the model's published example, without the decisions, as a fresh dict."""
    return copy.deepcopy(dict(find(model).example))
