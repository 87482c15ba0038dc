"""What the analyses share: each is a job that answers something about every point of a problem."""

import dataclasses
import math
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from fastmaint import models
from fastmaint.domains import Options
from fastmaint.engine import cautions, dataset, threads
from fastmaint.engine.compute import compute
from fastmaint.engine.held_times import derives
from fastmaint.errors import AnalysisWarning, InputError, refusal
from fastmaint.inputs import lives, uncertain
from fastmaint.inputs.problem import Problem, part_of, prepare
from fastmaint.inputs.uncertain import SAMPLE, Uncertain
from fastmaint.models.contract import Model
from fastmaint.models.units import UNITS
from fastmaint.runs.chunks import cut
from fastmaint.runs.job import GridJob, digest
from fastmaint.runs.memory import in_memory
from fastmaint.runs.sweep import ProblemJob
from fastmaint.storage.chunk_grid import Arrays, Chunks, Region, Variable
from fastmaint.storage.store import SHAPES

TAILS = [0.001, 0.5, 0.999]  # the quantiles at which inputs are checked
MOST_OPTIONS = 12  # and as many of their options
POINT_BYTES = 1 << 14  # roughly, of the trial values that an analysis holds for one point
BY_OUTPUT, BY_INPUT = ("output",), ("output", "parameter")
Bounds = Mapping[str, tuple[float, float]]


class Request(NamedTuple):
    """The arguments that all analyses take, not yet checked. `params` holds the cases too."""

    model: str | Model
    params: Mapping[str, Any]
    bounds: Bounds | None = None
    objective: str | None = None
    outputs: Iterable[str] | None = None
    units: Mapping[str, str] = UNITS


class Answer(NamedTuple):
    """A variable of a result, beyond the problem's own dimensions."""

    dims: tuple[str, ...]
    meaning: str
    unit: str = "1"
    dtype: str = "float64"


class Analysis(ProblemJob):
    task: ClassVar[str]

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What else decides the result. It goes into the attributes too."""

    @abstractmethod
    def answers(self) -> dict[str, Answer]: ...

    def labels(self) -> dict[str, Any]:
        """Coordinates of the answers' dimensions."""
        return {}

    def identity(self) -> dict[str, Any]:
        spreads = self.uncertain.spreads.values() if hasattr(self, "uncertain") else ()
        shapes = [spread.shape() for spread in spreads if spread.family == "frozen"]
        return super().identity() | self._own() | ({SHAPES: digest(shapes)} if shapes else {})

    def _own(self) -> dict[str, Any]:
        return {"task": self.task, "of": self.problem.task} | self.settings()

    def frame(self) -> xr.Dataset:
        return super().frame().assign_attrs(self._own()).assign_coords(self.labels())

    def variables(self) -> dict[str, Variable]:
        variables = {}
        for name, answer in self.answers().items():
            attrs = {"long_name": answer.meaning, "units": answer.unit.format_map(self.units)}
            if name == self.problem.objective:
                attrs["goal"] = str(self.problem.model.output[name].goal)
            attrs = dataset.status_attrs() if name == "status" else attrs
            variables[name] = Variable((*self.problem.sizes, *answer.dims), answer.dtype, attrs)
        return variables

    def warm_up(self) -> None:
        """An analysis's least chunk is slow, so only the plain problem is solved."""
        compute(part_of(self.problem, dict.fromkeys(self.problem.sizes, slice(0, 1))), 1)

    def result(self, client: Any = None) -> xr.Dataset:
        cautions.warn(self.problem, stacklevel=3)
        result = in_memory(self, client)
        self.warn(0)
        warn_of_notes(result)
        return result

    def warn(self, invalid: int) -> None:
        """Name the rows whose inputs are at fault. The notes tell of samples that are."""
        bad = xr.Variable((), False)
        for _, faulty in lives.faults(self.problem.inputs):
            bad = bad | faulty
        if bad.any():
            points = math.prod(self.problem.sizes.values())
            dataset.warn_of_invalid(self.problem, int(bad.sum()) * points // bad.size, points, 4)

    def declared(self, name: str, dims: tuple[str, ...] = (), more: str = "") -> Answer:
        """An output or a decision of the model, as an answer."""
        item = self.problem.model.output.get(name) or self.problem.model.parameter[name]
        named = dataset.option_names(self.problem, name)
        return Answer(dims, item.meaning + more, item.unit, "str" if named else "float64")


class BlockAnalysis(Analysis, GridJob):
    """An analysis that is answered for a block of points at once."""

    @abstractmethod
    def seconds(self) -> float:
        """Roughly, of one core for one point."""

    @abstractmethod
    def answer(self, problem: Problem, workers: int) -> Arrays: ...

    def chunks(self) -> Chunks:
        return cut(self.problem.sizes, self.seconds(), POINT_BYTES)

    def compute(self, region: Region) -> Arrays:
        workers = threads.available() if self.chunks().count == 1 else 1
        return dataset.with_names(self.problem, self.answer(part_of(self.problem, region), workers))


def note_answer(*dims: str) -> Answer:
    return Answer(dims, "what to know before using the figures", dtype="str")


def status_answer(*dims: str) -> Answer:
    return Answer(dims, "", dtype="int8")


def warn_of_notes(result: xr.Dataset) -> None:
    if notes := dataset.notes_of(result):
        warnings.warn("; ".join(notes), AnalysisWarning, stacklevel=4)


def problem_for(request: Request, task: str, known: Uncertain | None = None) -> Problem:
    """A problem whose outputs are single numbers: by default, the objective and what is chosen.

    Uncertain inputs are checked with all their options, and then stand at their medians.
    """
    bounds, objective, outputs = request.bounds, request.objective, request.outputs
    model, spreads = models.find(request.model), known.spreads if known else {}
    if task not in ("evaluate", "optimize"):
        raise refusal("task", task, '"evaluate" or "optimize"')
    if task == "evaluate" and (bounds or objective):
        raise InputError('bounds and objective go with task = "optimize"')

    def at(drawn: Mapping[str, np.ndarray]) -> Problem:
        arrays = {
            n: xr.DataArray(spreads[n].as_written(v), dims=[SAMPLE] * v.ndim)
            for n, v in drawn.items()
        }
        inputs = (
            uncertain.in_place_of(model, request.params, known, arrays) if known else request.params
        )
        return prepare(model, inputs, task, outputs, bounds, objective)

    medians = (
        {n: np.asarray(v) for n, v in known.at(np.full(len(spreads), 0.5)).items()} if known else {}
    )
    if known:
        at(_to_check(known))
    problem = at(medians)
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
        goals = [name for name in model.objectives if name in names]
        first = [problem.objective] if problem.objective else (goals or names)[:1]
        names = (*first, *problem.bounds)
    elif problem.sequences or not names:
        raise InputError("an analysis needs outputs that are one number each, and are not inputs")
    return cautions.added(dataclasses.replace(problem, outputs=names, length=0))


def _to_check(known: Uncertain) -> dict[str, np.ndarray]:
    """The tails of each input, and every one of its options."""
    drawn = known.at(np.tile(np.resize(TAILS, MOST_OPTIONS), (len(known.spreads), 1)))
    for name, spread in known.spreads.items():
        if isinstance(spread.slot.parameter.domain, Options):
            if name == "spacing":
                raise InputError(
                    "spacing is part of the policy, so it cannot be uncertain; make it an axis"
                )
            drawn[name] = np.resize(spread.numbers["choices"], MOST_OPTIONS)
    return drawn


def numbers_only(problem: Problem) -> Problem:
    """Without the outputs that are names, such as a strategy, which have no variance or slope."""
    names = tuple(name for name in problem.outputs if not dataset.option_names(problem, name))
    if not names:
        raise InputError(f"{problem.outputs[0]} is a name; choose an output that is a number")
    return dataclasses.replace(problem, outputs=names)


def sensitivity_labels(problem: Problem, units: Mapping[str, str], inputs: Iterable[str]) -> dict:
    unit = [dataset.variable_attrs(problem, name, units)["units"] for name in problem.outputs]
    labels: dict[str, Any] = {"output": np.array(problem.outputs, object)}
    labels |= {"output_unit": ("output", np.array(unit, object))}
    return labels | {"parameter": np.array(list(inputs), object)}


def listed_names(names: Iterable[str] | None, default: list[str]) -> list[str]:
    """An argument that is several names, one name, or None."""
    return default if names is None else [names] if isinstance(names, str) else list(names)


def held_settings(problem: Problem, planned: Mapping[str, float]) -> dict[str, Any]:
    """Which inputs a policy's times are planned for, where they are held."""
    if problem.task != "evaluate" or not derives(problem).any():
        return {}
    return {"held": "times"} | {f"planned_{name}": value for name, value in planned.items()}
