"""Further figures about a result, from the inputs that it records.

It does not record them all: of a tabulated distribution it has only a digest, and of a DataArray only the
labels. So a figure is given only if the same inputs also give the result's own objective again.
"""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.engine import dataset, threads
from fastmaint.engine.compute import compute
from fastmaint.engine.dataset import model_of
from fastmaint.engine.held_times import SCHEDULE
from fastmaint.errors import InputError
from fastmaint.inputs.planning import CURRENT, SAVING, SIDES
from fastmaint.inputs.problem import Problem, prepare
from fastmaint.inputs.slots import owner_of
from fastmaint.models.contract import Model
from fastmaint.models.policies import doing_nothing

IDLE = "run_to_failure_"
AGREEMENT = 100  # times the model's accuracy


def objective_of(result: xr.Dataset) -> str | None:
    """That of the search, or else the model's first that the result holds."""
    model = model_of(result)
    goals = [str(name) for name, values in result.data_vars.items() if "goal" in values.attrs]
    names = list(model.objectives) if model else goals
    names = [result.attrs["objective"]] if "objective" in result.attrs else names
    return next((name for name in names if name in result.data_vars), None)


def recorded(result: xr.Dataset, name: str) -> Any:
    """An input as a call would take it, or None."""
    if name not in result.variables:
        return result.attrs.get(name)
    dims, values = result[name].dims, result[name].to_numpy()
    values = values.astype(object) if values.dtype.kind == "T" else values
    return xr.DataArray(values, dims=dims) if dims else values.item()


def params_of(result: xr.Dataset, model: Model) -> dict[str, Any]:
    if "unrecorded" in result.attrs:
        raise InputError(f"the result does not record {result.attrs['unrecorded']}")
    labels = [str(name) for name, label in result.coords.items() if "units" in label.attrs]
    names = (n for n in [*result.attrs, *labels] if n in model.parameter or owner_of(model, n))
    params = {name: recorded(result, name) for name in names if name != "input"}
    return {n: {f"by_{model.sequence}": v} if isinstance(v, list) else v for n, v in params.items()}


def requirements_of(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for name in map(str, [*result.attrs, *result.coords]):
        for side in SIDES:
            if name.endswith(f"_{side}") and (
                name in result.attrs or "units" in result[name].attrs
            ):
                found.setdefault(name.removesuffix(f"_{side}"), {})[side] = recorded(result, name)
    return found


def bounds_of(result: xr.Dataset) -> dict[str, Any]:
    """Of each decision that was chosen. They are None where a result does not say."""
    if "chosen" in result.attrs:
        return dict(json.loads(result.attrs["chosen"]))
    model = model_of(result)
    names = model.decisions if model and "objective" in result.attrs else ()
    return dict.fromkeys(name for name in names if name in result and name not in result.attrs)


def limits_of(model: Model, chosen: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Those bounds that a call can be given."""
    numbers = (n for n in chosen if chosen[n] and not hasattr(model.parameter[n].domain, "names"))
    return {
        n: (float(chosen[n][0]), float(chosen[n][1])) for n in numbers if model.parameter[n].bounded
    }


def _confirmed(
    result: xr.Dataset, problem: Problem, objective: str, wanted: str
) -> xr.Variable | None:
    arrays = compute(problem, threads.available())[0]
    again, found = (
        xr.Variable(dataset.variable_dims(problem, n), arrays[n]) for n in (objective, wanted)
    )
    own, sure = result[objective].variable, result["status"].variable <= status.NEVER
    close = (again == own) | (abs(again - own) <= AGREEMENT * problem.model.accuracy * abs(own))
    return found if bool(sure.any() & (close | ~sure).all()) else None


def without_action(result: xr.Dataset, objective: str) -> xr.DataArray | None:
    """The objective of running to failure, at each point."""
    if IDLE + objective in result:
        return result[IDLE + objective]
    model = model_of(result)
    if not (model and objective in model.objectives and doing_nothing(model)):
        return None
    policy = {name: recorded(result, name) for name in model.decisions if name in result.data_vars}
    with contextlib.suppress(InputError), np.errstate(invalid="ignore"):
        params = params_of(result, model) | policy
        problem = prepare(model, params, "evaluate", [objective], current=doing_nothing(model))
        if (found := _confirmed(result, problem, objective, CURRENT + objective)) is not None:
            own = result[objective]
            attrs = {
                "long_name": "the same when run to failure",
                "units": own.attrs.get("units", "1"),
            }
            return xr.DataArray(
                found.set_dims(own.sizes), own.coords, name=IDLE + objective, attrs=attrs
            )
    return None


def with_saving(result: xr.Dataset) -> xr.Dataset:
    """Against running to failure, unless it has a current policy."""
    objective = objective_of(result)
    if SAVING in result or not objective or (idle := without_action(result, objective)) is None:
        return result
    own = result[objective]
    gain = (own - idle) * (1 if goal_of(result, objective) == "max" else -1)
    attrs = {
        "long_name": "what the policy gains on running to failure",
        "units": idle.attrs["units"],
    }
    return result.assign(
        {IDLE + objective: idle, SAVING: gain.where(own != idle, 0).assign_attrs(attrs)}
    )


def goal_of(result: xr.Dataset, objective: str) -> str | None:
    model = model_of(result)
    return result[objective].attrs.get("goal") or (model.output[objective].goal if model else None)


def with_schedule(result: xr.Dataset, chosen: Mapping[str, Any]) -> xr.Dataset:
    """With the intervals of its best policies, if those follow from a recursion."""
    model, objective = model_of(result), objective_of(result)
    if SCHEDULE in result or not (model and model.derived and objective and chosen):
        return result
    if (
        model.derived[1] not in np.ravel(recorded(result, model.derived[0]))
        or SCHEDULE in result.attrs
    ):
        return result
    with contextlib.suppress(InputError), np.errstate(invalid="ignore"):
        search = limits_of(model, chosen), objective, None, requirements_of(result)
        problem = prepare(
            model, params_of(result, model), "optimize", [objective, SCHEDULE], *search
        )
        if (found := _confirmed(result, problem, objective, SCHEDULE)) is not None:
            found.attrs = {"long_name": model.output[SCHEDULE].meaning}
            found.attrs["units"] = result.attrs.get("time_unit", "time")
            return result.assign({SCHEDULE: found})
    return result


def yardstick_of(result: xr.Dataset, objective: str) -> tuple[xr.DataArray, str] | None:
    """What a result's objective is compared with, and that in words."""
    for prefix, told in ((CURRENT, "the current policy"), (IDLE, "running to failure")):
        if prefix + objective in result.data_vars:
            return result[prefix + objective], told
    return None
