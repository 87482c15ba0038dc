"""What the analyses share: each asks something about every point of a problem, as a job."""

import dataclasses
import math
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr

from fastmaint import models
from fastmaint.engine import dataset, threads
from fastmaint.engine.compute import aligned, compute
from fastmaint.errors import AnalysisWarning, InputError
from fastmaint.inputs import uncertain, values
from fastmaint.inputs.problem import Problem, part_of, prepare
from fastmaint.inputs.uncertain import SAMPLE, Spread
from fastmaint.models.contract import Model
from fastmaint.runs.chunks import Chunks, Region, cut
from fastmaint.runs.job import Arrays, GridJob, Job, Variable
from fastmaint.runs.memory import in_memory
from fastmaint.runs.sweep import in_order, problem_identity


class Answer(NamedTuple):
    """A variable of a result, beyond the problem's own dimensions."""

    dims: tuple[str, ...]
    meaning: str
    unit: str = "1"
    dtype: str = "float64"


@dataclasses.dataclass(frozen=True)
class Question(Job):
    task: ClassVar[str]
    problem: Problem
    units: Mapping[str, str]

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What else decides the result. It goes into the attributes too."""

    @abstractmethod
    def answers(self) -> dict[str, Answer]: ...

    def labels(self) -> dict[str, Any]:
        """Coordinates of the answers' dimensions."""
        return {}

    def identity(self) -> dict[str, Any]:
        units = {f"units.{key}": name for key, name in self.units.items()}
        return problem_identity(self.problem) | units | self._own()

    def _own(self) -> dict[str, Any]:
        return {"task": self.task, "of": self.problem.task} | self.settings()

    def frame(self) -> xr.Dataset:
        attrs = dataset.dataset_attrs(self.problem, self.units) | self._own()
        frame = xr.Dataset(coords=dataset.coordinates(self.problem, self.units), attrs=attrs)
        return frame.assign_coords(self.labels())

    def variables(self) -> dict[str, Variable]:
        variables = {}
        for name, answer in self.answers().items():
            attrs = {"long_name": answer.meaning, "units": answer.unit.format_map(self.units)}
            attrs = dataset.status_attrs() if name == "status" else attrs
            variables[name] = Variable((*self.problem.sizes, *answer.dims), answer.dtype, attrs)
        return variables

    def in_order(self, dims: Sequence[str]) -> Self:
        own = [dim for dim in dims if dim in self.problem.sizes]
        return dataclasses.replace(self, problem=in_order(self.problem, own))

    def warm_up(self) -> None:
        """A question's least chunk is slow, so only the plain problem is solved."""
        compute(part_of(self.problem, dict.fromkeys(self.problem.sizes, slice(0, 1))), 1)

    def ask(self, client: Any = None) -> xr.Dataset:
        result = in_memory(self, client)
        self.warn(0)
        warn_of_notes(result)
        return result

    def warn(self, invalid: int) -> None:
        """Name the rows whose inputs are at fault. The notes tell of samples that are."""
        bad = np.zeros((), bool)
        for item in (
            item for item in self.problem.inputs.fields if item.rows and not item.sequence
        ):
            bad = bad | ~values.holds(item.domain, aligned(item, list(self.problem.sizes)))
        if bad.any():
            points = math.prod(self.problem.sizes.values())
            dataset.warn_of_invalid(self.problem, int(bad.sum()) * points // bad.size, points, 4)

    def declared(self, name: str, dims: tuple[str, ...] = (), more: str = "") -> Answer:
        """An output or a decision of the model, as an answer."""
        item = self.problem.model.output.get(name) or self.problem.model.parameter[name]
        named = dataset.option_names(self.problem, name)
        return Answer(dims, item.meaning + more, item.unit, "str" if named else "float64")


class BlockQuestion(Question, GridJob):
    """A question that is answered for a block of points at once."""

    @abstractmethod
    def seconds(self) -> float:
        """Roughly, of one core for one point."""

    @abstractmethod
    def answer(self, problem: Problem, workers: int) -> Arrays: ...

    def chunks(self) -> Chunks:
        return cut(self.problem.sizes, self.seconds(), 1 << 14)

    def compute(self, region: Region) -> Arrays:
        workers = threads.available() if self.chunks().count == 1 else 1
        return dataset.with_names(self.problem, self.answer(part_of(self.problem, region), workers))


def status_answer(*dims: str) -> Answer:
    return Answer(dims, "", dtype="int8")


def sign_of(problem: Problem) -> int:
    return 1 if problem.model.output[str(problem.objective)].goal == "max" else -1


def notes_of(result: xr.Dataset, most: int = 12) -> list[str]:
    if "note" not in result:
        return []
    first = result["note"].isel({dim: slice(1000) for dim in result["note"].dims})
    return [str(note) for note in dict.fromkeys(first.to_numpy().ravel().tolist()) if note][:most]


def warn_of_notes(result: xr.Dataset) -> None:
    if notes := notes_of(result):
        warnings.warn("; ".join(notes), AnalysisWarning, stacklevel=4)


def problem_for(
    model: str | Model,
    params: Mapping[str, Any],
    task: str,
    outputs: Iterable[str] | None = None,
    bounds: Mapping[str, Any] | None = None,
    objective: str | None = None,
    spreads: Mapping[str, Spread] | None = None,
) -> Problem:
    """A problem whose outputs are single numbers: by default, the objective and what is chosen.

    Uncertain inputs are checked at their tails, and then stand at their medians.
    """
    model, spreads = models.find(model), spreads or {}
    if task not in ("evaluate", "optimize"):
        raise values.refusal("task", task, '"evaluate" or "optimize"')
    if task == "evaluate" and (bounds or objective):
        raise InputError('bounds and objective go with task = "optimize"')
    for chances in ([0.001, 0.5, 0.999], 0.5) if spreads else (0.5,):
        drawn = {name: spread.quantile(np.array(chances)) for name, spread in spreads.items()}
        arrays = {name: xr.DataArray(v, dims=[SAMPLE] * v.ndim) for name, v in drawn.items()}
        problem = prepare(
            model, uncertain.in_place_of(params, arrays), task, outputs, bounds, objective
        )
    if any(not isinstance(item.data, np.ndarray) for item in problem.inputs.fields):
        raise InputError(
            "an analysis needs inputs in memory; call .compute() on those backed by dask"
        )
    if clash := {SAMPLE, "output", "parameter", "policy"} & problem.sizes.keys():
        raise InputError(f"a dimension is named {clash.pop()!r}, which the result needs; rename it")
    for name in spreads:
        del problem.inputs.fixed[name]
    names = problem.outputs
    if outputs is None:
        goals = (
            [problem.objective]
            if problem.objective
            else [n for n in model.objectives if n in names]
        )
        names = (*(goals[:1] or names[:1]), *problem.bounds)
    elif problem.sequences or not names:
        raise InputError("an analysis needs outputs that are one number each, and are not inputs")
    return dataclasses.replace(problem, outputs=names, length=0)


def numbers_only(problem: Problem) -> Problem:
    """Without the outputs that are names, such as a strategy, which have no variance or slope."""
    names = tuple(name for name in problem.outputs if not dataset.option_names(problem, name))
    if not names:
        raise InputError(f"{problem.outputs[0]} is a name; choose an output that is a number")
    return dataclasses.replace(problem, outputs=names)


def output_labels(problem: Problem, units: Mapping[str, str]) -> dict[str, Any]:
    unit = [dataset.variable_attrs(problem, name, units)["units"] for name in problem.outputs]
    return {
        "output": np.array(problem.outputs, object),
        "output_unit": ("output", np.array(unit, object)),
    }


def spread_settings(spreads: Mapping[str, Spread]) -> dict[str, str]:
    return {f"uncertain_{name}": str(spread) for name, spread in spreads.items()}
