"""The one table from a study's task to the job that does it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from fastmaint.engine import simulation, transients
from fastmaint.engine.problem import Problem
from fastmaint.models.errors import InputError, unknown
from fastmaint.runs.job import Job
from fastmaint.runs.summary import summary_of
from fastmaint.runs.sweep import Sweep
from fastmaint.study import schema
from fastmaint.study.axes import values_of
from fastmaint.study.loading import Loaded, Source, load


def _stored(study: Loaded, problem: Problem) -> Job:
    sweep = Sweep(problem, study.units)
    if study.keys.summary is None:
        return sweep
    keys = study.table(schema.Summary, "summary")
    return summary_of(sweep, keys.over, keys.bins, keys.range)


def _sweep(study: Loaded) -> Job:
    return _stored(study, study.problem(study.keys.task))


def _transient(study: Loaded) -> Job:
    keys = study.table(schema.Transient, "transient")
    times, cv = values_of("times", keys.times), values_of("duration_cv", keys.duration_cv)
    problem = study.checked(transients.prepare_transient, times, keys.start, cv, study.keys.outputs)
    return _stored(study, problem)


def _simulate(study: Loaded) -> Job:
    options = study.table(schema.Simulate, "simulate").model_dump()
    options = {
        name: value if name == "quantiles" else values_of(name, value, name != "horizon")
        for name, value in options.items()
    }
    problem = study.checked(simulation.prepare_simulation, **options, outputs=study.keys.outputs)
    return _stored(study, problem)


class Task(NamedTuple):
    job: Callable[[Loaded], Job]
    keys: tuple[str, ...] = ()  # those that only some tasks take


TASKS = {
    "evaluate": Task(_sweep, ("summary",)),
    "optimize": Task(_sweep, ("bounds", "objective", "summary")),
    "transient": Task(_transient, ("transient", "summary")),
    "simulate": Task(_simulate, ("simulate", "summary")),
}


def _check_keys(study: Loaded) -> None:
    """A key that the task would ignore is a mistake."""
    for key in dict.fromkeys(key for task in TASKS.values() for key in task.keys):
        if key in study.keys.model_fields_set and key not in TASKS[study.keys.task].keys:
            takers = " or ".join(f'"{name}"' for name, task in TASKS.items() if key in task.keys)
            study.mistakes.add(
                f'{key} goes with task = {takers}, but the task is "{study.keys.task}"'
            )


def plan(source: Source) -> tuple[Loaded, Job]:
    """Read and check a study. Each mistake names the file."""
    try:
        study = load(source)
        if study.keys.task not in TASKS:
            raise InputError(*study.mistakes.found, unknown("task", study.keys.task, TASKS))
        _check_keys(study)
        if study.keys.cluster is not None:
            study.cluster = schema.validated(
                schema.Cluster, study.keys.cluster, "cluster", study.mistakes
            )
        job = TASKS[study.keys.task].job(study)
        study.mistakes.check()
    except InputError as error:
        if isinstance(source, Mapping):
            raise
        name = str(source)
        raise InputError(
            *(m if m.startswith(name) else f"{name}: {m}" for m in error.mistakes)
        ) from None
    return study, job
