"""The one table from a study's task to the job that does it, and `run`."""

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from fastmaint.engine import simulation, transients
from fastmaint.models.errors import InputError, unknown
from fastmaint.runs import runner
from fastmaint.runs.job import Job
from fastmaint.runs.store import Store
from fastmaint.runs.sweep import Sweep
from fastmaint.study import schema
from fastmaint.study.axes import values_of
from fastmaint.study.loading import Loaded, Source, load


def _sweep(study: Loaded) -> Job:
    return Sweep(study.problem(study.keys.task), study.units)


def _transient(study: Loaded) -> Job:
    keys = study.table(schema.Transient, "transient")
    times, cv = values_of("times", keys.times), values_of("duration_cv", keys.duration_cv)
    problem = study.checked(transients.prepare_transient, times, keys.start, cv, study.keys.outputs)
    return Sweep(problem, study.units)


def _simulate(study: Loaded) -> Job:
    options = study.table(schema.Simulate, "simulate").model_dump()
    options = {
        name: value if name == "quantiles" else values_of(name, value, name != "horizon")
        for name, value in options.items()
    }
    problem = study.checked(simulation.prepare_simulation, **options, outputs=study.keys.outputs)
    return Sweep(problem, study.units)


class Task(NamedTuple):
    job: Callable[[Loaded], Job]
    keys: tuple[str, ...] = ()  # those that only some tasks take


TASKS = {
    "evaluate": Task(_sweep),
    "optimize": Task(_sweep, ("bounds", "objective")),
    "transient": Task(_transient, ("transient",)),
    "simulate": Task(_simulate, ("simulate",)),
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


def run(
    study: Source,
    out: str | os.PathLike[str],
    *,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Run a study into a Zarr store, and return the stored Dataset, lazily.

    `study` is a study file's path, or a mapping with the same keys. `out` is a path or an fsspec URL.
    If it holds part of this study's result, only the rest is computed; if it holds another study's,
    it is refused unless `overwrite` is set. `client` is a dask.distributed client; without one, the
    chunks run on this machine's cores.
    """
    loaded, job = plan(study)
    store = Store(out)
    runner.run(
        job,
        store,
        loaded.files,
        lambda: contextlib.nullcontext(client),
        overwrite=overwrite,
        progress=progress,
    )
    return store.open()
