"""Policies that mean the same in every model: doing nothing, and working on with an endless count."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastmaint.models.contract import Model
from fastmaint.models.units import TIME


def time_decision(model: Model) -> str | None:
    return next((name for name in model.decisions if model.parameter[name].unit == TIME), None)


def doing_nothing(model: Model) -> dict[str, Any]:
    """The decisions that mean running to failure, if any do."""
    name = time_decision(model)
    if name and getattr(model.parameter[name].domain, "endless", False):
        return {name: math.inf} | ({model.count: 1} if model.endless and model.count else {})
    if model.idle is None:
        return {}
    name, value = model.idle
    options = getattr(model.parameter[name].domain, "names", None)
    return {name: options[int(value) - 1] if options else value}


def is_endless(model: Model | None, chosen: Iterable[str], values: Any) -> np.ndarray:
    """Where a policy that is `never` still inspects, as far as the decisions among `values` tell."""
    if model is None or model.endless is None or str(model.count) not in chosen:
        return np.zeros((), bool)
    if (interval := time_decision(model)) in values:
        return np.isfinite(np.asarray(values[interval]))
    return (
        np.isinf(np.asarray(values[model.count])) if model.count in values else np.zeros((), bool)
    )
