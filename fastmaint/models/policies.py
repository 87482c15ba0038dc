"""Telling apart the two meanings of `never`: doing nothing, and working on with an endless count."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastmaint.models.contract import Model
from fastmaint.models.units import TIME


def time_decision(model: Model) -> str | None:
    return next((name for name in model.decisions if model.parameter[name].unit == TIME), None)


def is_endless(model: Model | None, chosen: Iterable[str], values: Any) -> np.ndarray:
    """Where a policy that is `never` still inspects, as far as the decisions among `values` tell."""
    if model is None or model.endless is None or str(model.count) not in chosen:
        return np.zeros((), bool)
    if (interval := time_decision(model)) in values:
        return np.isfinite(np.asarray(values[interval]))
    return (
        np.isinf(np.asarray(values[model.count])) if model.count in values else np.zeros((), bool)
    )
