"""The values under [parameters], as the engine takes them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastmaint.distributions.objects import is_fit
from fastmaint.distributions.reading import DEEPEST
from fastmaint.domains import Range
from fastmaint.errors import InputError, Mistakes, shown
from fastmaint.models.contract import Model
from fastmaint.runs.chunks import MOST_POINTS
from fastmaint.study import schema
from fastmaint.study.schema import LONGEST_AXIS, Axis, validated

STEP_ROUNDING = 1e-7  # by which a count of steps may miss a whole number, as 0.1 is no exact float


def read_parameters(model: Model, table: Mapping[str, Any], mistakes: Mistakes) -> dict[str, Any]:
    """The parameters with their ranges written out. One that is faulty stands as None."""
    params: dict[str, Any] = {}
    if (points := _declared_points(table)) > MOST_POINTS:
        raise InputError(
            *mistakes.found,
            f"the axes cross to at least {points:,} points, but the limit is {MOST_POINTS:,}; shorten them",
        )
    for name, value in table.items():
        parameter, params[name] = model.parameter.get(name), None
        with mistakes:
            if parameter is None and name in schema.study_keys().model_fields:
                del params[name]
                raise InputError(f"{name} is under [parameters]; move it above the first table")
            varying = isinstance(value, Mapping) and "at" in value
            if varying or is_fit(value) or (parameter and parameter.by_element == "must"):
                params[name] = value
            elif isinstance(value, Mapping) and "family" in value:
                params[name] = _distribution(name, value)
            else:
                domain = parameter.domain if parameter else None
                params[name] = values_of(name, value, isinstance(domain, Range) and domain.whole)
    return params


def written_out(name: str, table: Any) -> Any:
    """[current] or [require], with each range as an axis."""
    if not isinstance(table, Mapping):
        return table
    if "from" in table:
        return values_of(name, table)
    return {key: written_out(f"{name}.{key}", value) for key, value in table.items()}


def _distribution(name: str, table: Any, depth: int = DEEPEST) -> Any:
    if not isinstance(table, Mapping):
        return table
    found = {
        key: v if key == "parts" else values_of(f"{name}.{key}", v) for key, v in table.items()
    }
    if isinstance(parts := table.get("parts"), list) and depth:
        found["parts"] = [
            _distribution(f"{name}_{k}", p, depth - 1) for k, p in enumerate(parts, 1)
        ]
    return found


def _declared_points(table: Mapping[str, Any], depth: int = 2 + DEEPEST) -> int:
    """The product of the axes' counts, known before any axis is made."""
    count = table.get("count")
    if isinstance(count, int) and 0 < count <= LONGEST_AXIS:
        return count
    parts = table["parts"] if isinstance(table.get("parts"), list) else []
    inner = [value for value in (*table.values(), *parts) if isinstance(value, Mapping) and depth]
    return math.prod(_declared_points(value, depth - 1) for value in inner[:200])


def values_of(name: str, value: Any, whole: bool = False) -> Any:
    if isinstance(value, Mapping) and not any(str(key).startswith("by_") for key in value):
        mistakes = Mistakes()
        axis = validated(Axis, value, name, mistakes)
        mistakes.check()
        assert axis is not None
        value = _spaced(name, axis, whole)
        repeated = value[1:][value[1:] == value[:-1]]
    elif isinstance(value, list):
        seen: set[Any] = set()
        plain = (item for item in value if isinstance(item, int | float | str))
        repeated = [item for item in plain if item in seen or seen.add(item)]  # type: ignore[func-returns-value]
    else:
        return value
    if len(repeated):
        raise InputError(
            f"{name} has the value {shown(repeated[0])} more than once; an axis needs each once"
        )
    return value


def _spaced(name: str, axis: Axis, whole: bool) -> np.ndarray:
    start, stop, count = axis.start, axis.to, axis.count
    span = f"from {shown(start)} to {shown(stop)}"
    if max(abs(start), abs(stop)) > 1e100:
        raise InputError(f"{name} runs {span}, but must stay within ±1e100")
    if axis.step and (count or axis.spacing == "log"):
        raise InputError(f"{name} has a step, so leave out count and spacing")
    if count is None:
        step = axis.step or (1 if whole and axis.spacing == "linear" else None)
        if step is None:
            raise InputError(
                f"{name} needs a count, such as {{ from = {start:g}, to = {stop:g}, count = 50 }}"
            )
        if stop < start:
            raise InputError(f"{name} runs {span}; put the low end first")
        steps = (stop - start) / step
        if steps >= LONGEST_AXIS:
            raise InputError(f"{name} has more than {LONGEST_AXIS:,} values, the most for one axis")
        if not math.isclose(steps, round(steps), abs_tol=STEP_ROUNDING):
            raise InputError(f"{name} cannot go {span} in steps of {shown(step)}")
        count = round(steps) + 1
    if count == 1 and start != stop:
        raise InputError(f"{name} has count = 1, but both its ends are included; raise the count")
    if axis.spacing == "linear":
        return np.linspace(start, stop, count)
    if min(start, stop) <= 0:
        raise InputError(f'{name} has spacing = "log", so from and to must be above 0')
    values = np.geomspace(start, stop, count)
    return np.unique(np.rint(values)) if whole else values
