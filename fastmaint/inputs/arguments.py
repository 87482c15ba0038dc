"""A call's `bounds`, `outputs` and `objective`."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fastmaint.domains import Options, Range, is_number, number
from fastmaint.errors import InputError, Mistakes, refusal, shown, unknown
from fastmaint.inputs import planning
from fastmaint.models.contract import Model, Parameter

Bounds = dict[str, tuple[float, float]]


def read_bounds(model: Model, params: Mapping[str, Any], bounds: Any) -> Bounds:
    if bounds is not None and not isinstance(bounds, Mapping):
        raise refusal("bounds", bounds, "a mapping from decisions to (low, high)")
    limits, mistakes = {}, Mistakes()
    for name, pair in (bounds or {}).items():
        with mistakes:
            if name not in model.decisions:
                raise InputError(unknown("decision in bounds", name, model.decisions))
            if name in params:
                mend = "drop one of the two"
                raise InputError(f"{name} is given as a parameter and has bounds; {mend}")
            limits[name] = _read_pair(model.parameter[name], pair)
    mistakes.check()
    return limits


def _read_pair(decision: Parameter, pair: Any) -> tuple[float, float]:
    name, domain = f"a bound of {decision.name}", decision.domain
    if not isinstance(domain, Range) or not decision.bounded:
        raise InputError(f"{decision.name} takes no bounds; give it as a parameter to fix it")
    flat = isinstance(pair, list | tuple | np.ndarray) and getattr(pair, "ndim", 1) == 1
    if not flat or len(pair) != 2:
        raise refusal(f"bounds of {decision.name}", pair, "a pair: low, high")
    low, high = (
        end if is_number(given) and given == end else number(name, given, domain)
        for given, end in zip(pair, widest(decision), strict=True)
    )
    if low > high:
        ends = f"{shown(low)} and {shown(high)}"
        raise InputError(f"bounds of {decision.name} are {ends}, but the low one comes first")
    return low, high


def widest(decision: Parameter) -> tuple[float, float]:
    domain = decision.domain
    if decision.limits:
        low, high = decision.limits
        return low, math.inf if getattr(domain, "endless", False) else high
    if isinstance(domain, Options):
        return 1.0, float(len(domain.names))
    assert isinstance(domain, Range)
    if domain.whole:
        return 1.0, math.inf
    return 0.0 if domain.low >= 0 else -math.inf, math.inf


def read_outputs(
    model: Model, outputs: Iterable[str] | None, compares: bool
) -> tuple[str, ...] | None:
    if outputs is None:
        return None
    if not isinstance(outputs, Iterable):
        raise refusal("outputs", outputs, "a list of names")
    names = [outputs] if isinstance(outputs, str) else list(outputs)
    always = [
        "status",
        *(n for o in model.objectives for n in planning.comparisons(model, o) if compares),
    ]
    known = list(dict.fromkeys([*model.output, *model.decisions, *always]))
    if not names:
        raise InputError(f"outputs is empty; choose from: {', '.join(known)}")
    if wrong := [name for name in names if not isinstance(name, str) or name not in known]:
        raise InputError(*(unknown("output", name, known) for name in wrong))
    return tuple(name for name in dict.fromkeys(names) if name not in always)


def read_objective(model: Model, objective: str | None) -> str:
    if objective is None:
        return model.objectives[0]
    if not isinstance(objective, str) or objective not in model.objectives:
        raise refusal("objective", objective, " or ".join(map(repr, model.objectives)))
    return objective
