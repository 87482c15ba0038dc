"""Policies that stay as they are while other inputs vary.

Where a model derives its schedule from the decisions and the other inputs, holding the decisions would
let each scenario plan for its own true inputs. So the times are worked out once, and held.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastmaint.distributions.reading import flattened
from fastmaint.domains import HUGE, Distributions, Options, is_number
from fastmaint.engine.compute import aligned
from fastmaint.engine.passes import Arrays
from fastmaint.engine.what_if import compute_with
from fastmaint.inputs.parameters import Field
from fastmaint.inputs.problem import LONGEST_SEQUENCE, Problem
from fastmaint.inputs.slots import slots_of

SCHEDULE = "schedule"


def _as_given(problem: Problem, name: str) -> np.ndarray:
    item = problem.inputs.field_of(name)
    number = problem.inputs.numbers.get(problem.model.row[name], np.nan)
    return (
        aligned(item, list(problem.sizes)) if item else np.full((1,) * len(problem.sizes), number)
    )


def derives(problem: Problem) -> np.ndarray:
    """At which points the schedule is derived."""
    if problem.model.derived is None or SCHEDULE in problem.inputs.given:
        return np.zeros((), bool)
    name, option = problem.model.derived
    domain = problem.model.parameter[name].domain
    assert isinstance(domain, Options)
    return np.asarray(_as_given(problem, name) == domain.code(option))


def planned_for(problem: Problem, params: Mapping[str, Any], names: Any) -> dict[str, float]:
    """The values that `params` has for those of these inputs that a schedule may be derived from."""
    values = {}
    for name in names if derives(problem).any() else ():
        slot, value = slots_of(problem)[name], params.get(name)
        owner, domain = slot.parameter.name, slot.parameter.domain
        if value is None and isinstance(domain, Distributions) and owner in params:
            value = flattened(owner, params[owner], domain).get(name.removeprefix(f"{owner}_"))
        if slot.parameter.role == "physics" and is_number(value) and slot.domain.holds(value):
            values[name] = float(value)  # type: ignore[arg-type]
    return values


def intervals_of(problem: Problem, values: Mapping[str, Any], workers: int) -> np.ndarray:
    """The derived schedules with these values, along a last axis that NaN pads."""
    name, ndim = str(problem.model.count), max([len(problem.sizes), *map(np.ndim, values.values())])
    counts = np.asarray(values[name] if name in values else _as_given(problem, name))
    varied = any(np.size(value) > 1 for value in values.values())
    longest = problem.model.count_limit if varied else LONGEST_SEQUENCE
    length = np.fmax.reduce(np.where(counts == np.inf, longest, counts), None, initial=1)
    values = {name: counts.reshape(counts.shape + (1,) * (ndim - counts.ndim))} | {
        key: np.array(value, float, ndmin=ndim) for key, value in values.items()
    }
    listing = replace(problem, outputs=(SCHEDULE,), length=int(min(length, LONGEST_SEQUENCE)))
    gaps = compute_with(listing, values, workers)[SCHEDULE]
    return gaps[..., : max(np.isfinite(np.minimum(gaps, HUGE)).sum(axis=-1).max(), 1)]


def compute_on(
    problem: Problem, gaps: np.ndarray, values: Mapping[str, np.ndarray], workers: int
) -> Arrays:
    """`compute_with`, on schedules that have the problem's axes, any that `values` add, and their own."""
    ndim = max([gaps.ndim - 1, *(value.ndim for value in values.values())])
    gaps = gaps.reshape(gaps.shape[:-1] + (1,) * (ndim + 1 - gaps.ndim) + gaps.shape[-1:])
    names = [*problem.sizes, *(f"trial {k}" for k in range(ndim - len(problem.sizes)))]
    sizes = {dim: int(gaps.shape[k]) for k, dim in enumerate(names) if gaps.shape[k] > 1}
    dims, data = tuple(sizes), np.minimum(gaps, HUGE).reshape(*sizes.values(), -1)
    parameter = problem.model.parameter[SCHEDULE]
    domain: Any = parameter.domain
    field = Field(SCHEDULE, parameter, problem.model.row[SCHEDULE], domain, dims, data, True, True)
    held = problem.with_inputs(fields=[*problem.inputs.fields, field], sizes=problem.sizes)
    counts = (~np.isnan(gaps)).sum(axis=-1).astype(float)
    return compute_with(held, {**values, str(problem.model.count): counts}, workers)


def compute_holding(
    problem: Problem, values: Mapping[str, np.ndarray], planned: Mapping[str, float], workers: int
) -> Arrays:
    """`compute_with`, where a given policy keeps the times that it has at the `planned` inputs."""
    derived = derives(problem)
    if problem.task != "evaluate" or not derived.any():
        return compute_with(problem, values, workers)
    decided = {name: value for name, value in values.items() if name in problem.model.decisions}
    held = compute_on(
        problem, intervals_of(problem, {**planned, **decided}, workers), values, workers
    )
    if derived.all():
        return held
    derived = derived.reshape(derived.shape + (1,) * (held["status"].ndim - derived.ndim))
    return {
        n: np.where(derived, held[n], v) for n, v in compute_with(problem, values, workers).items()
    }
