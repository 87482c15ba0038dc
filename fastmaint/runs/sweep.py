"""A problem over a grid, as a job."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.engine import dataset
from fastmaint.engine.compute import compute, seconds_each
from fastmaint.inputs.problem import Problem, part_of
from fastmaint.runs.chunks import Chunks, Region, cut
from fastmaint.runs.job import Arrays, GridJob, Variable, digest


@dataclasses.dataclass(frozen=True)
class Sweep(GridJob):
    problem: Problem
    units: Mapping[str, str]

    def identity(self) -> dict[str, Any]:
        return problem_identity(self.problem) | {f"units.{k}": v for k, v in self.units.items()}

    def chunks(self) -> Chunks:
        problem, lengths = self.problem, dataset.inner_sizes(self.problem)
        inner = [v.dims[len(problem.sizes) :] for v in self.variables().values()]
        size = 8 * sum(math.prod(lengths[dim] for dim in dims) for dims in inner)
        return cut(problem.sizes, seconds_each(problem), size, shared_dims(problem))

    def frame(self) -> xr.Dataset:
        coords = dataset.coordinates(self.problem, self.units)
        return xr.Dataset(coords=coords, attrs=dataset.dataset_attrs(self.problem, self.units))

    def variables(self) -> dict[str, Variable]:
        problem = self.problem
        return {
            name: Variable(
                dataset.variable_dims(problem, name),
                "int8"
                if name == "status"
                else "str"
                if dataset.option_names(problem, name)
                else "float64",
                dataset.variable_attrs(problem, name, self.units),
            )
            for name in (*problem.outputs, "status")
        }

    def compute(self, region: Region) -> Arrays:
        return dataset.with_names(
            self.problem, compute(part_of(self.problem, region), workers=1)[0]
        )

    def warm_up(self) -> None:
        self.compute(dict.fromkeys(self.problem.sizes, slice(0, 2)))  # two, to share a solve

    def in_order(self, dims: Sequence[str]) -> Self:
        return dataclasses.replace(self, problem=in_order(self.problem, dims))

    def warn(self, invalid: int) -> None:
        dataset.warn_of_invalid(self.problem, invalid, self.chunks().points, stacklevel=4)

    def goal(self) -> tuple[str, int] | None:
        """The output by which points are ranked, and 1 if more of it is better or else -1."""
        problem = self.problem
        for name in (problem.objective, *problem.model.objectives):
            if name in problem.outputs:
                return name, 1 if problem.model.output[name].goal == "max" else -1
        return None

    def remarks(self, region: Region, arrays: Arrays) -> dict[str, Any]:
        """The best point, and the range of each decision that was chosen."""
        problem, flags = self.problem, arrays["status"]
        remarks: dict[str, Any] = {}
        if goal := self.goal():
            name, sign = goal
            values = arrays[name]
            if flags.max() > status.NEVER:
                values = np.where(flags > status.NEVER, -sign * np.inf, values)
            flat = values.argmax() if sign > 0 else values.argmin()
            place = np.unravel_index(flat, values.shape)
            if np.isfinite(values[place]):
                at = {dim: region[dim].start + int(i) for dim, i in zip(region, place, strict=True)}
                remarks["best"] = {"output": name, "score": sign * float(values[place]), "at": at}
        return remarks | decision_ranges(problem, arrays)


def decision_ranges(problem: Problem, arrays: Arrays) -> dict[str, Any]:
    ranges = {}
    for name in (name for name in problem.bounds if name in arrays):
        chosen = arrays[name][arrays["status"] < status.NEVER]
        if chosen.size and chosen.dtype != object:
            ranges[f"range of {name}"] = [float(chosen.min()), float(chosen.max())]
    return ranges


def shared_dims(problem: Problem) -> list[str]:
    """The dimensions along which only the count or prices vary, the count's first."""
    if problem.task not in ("evaluate", "transient"):
        return []
    count = problem.model.count if problem.task == "evaluate" else "time"
    fields = sorted(problem.inputs.fields, key=lambda item: item.name != count)
    free = [item.name == count or item.parameter.role == "price" for item in fields]
    solved = {dim for item, ok in zip(fields, free, strict=True) if not ok for dim in item.dims}
    return list(dict.fromkeys(dim for item in fields for dim in item.dims if dim not in solved))


def in_order(problem: Problem, dims: Sequence[str]) -> Problem:
    if set(dims) != set(problem.sizes):
        return problem
    inputs = dataclasses.replace(problem.inputs, sizes={dim: problem.sizes[dim] for dim in dims})
    return dataclasses.replace(problem, inputs=inputs)


def problem_identity(problem: Problem) -> dict[str, Any]:
    identity: dict[str, Any] = {
        "model": problem.model.name,
        "task": problem.task,
        "outputs": sorted(problem.outputs),
    }
    if problem.model.revision:
        identity["the model's code"] = problem.model.revision
    if problem.extra.size:
        identity["further inputs"] = digest(problem.extra)
    if problem.labels is not None:
        identity[problem.along] = problem.labels.values.tolist()
    identity |= {"objective": problem.objective} | problem.inputs.fixed
    identity |= {f"bounds of {name}": list(pair) for name, pair in problem.bounds.items()}
    for item in problem.inputs.fields:
        if item.dims:
            identity[item.name] = f"{digest(item.data)} along {', '.join(item.dims)}"
    for name, labels in problem.coords.items():
        identity.setdefault(str(name), digest(labels.values))
    return identity
