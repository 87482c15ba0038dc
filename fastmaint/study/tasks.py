"""The one table from a study's task to the job that does it, and `run`."""

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from fastmaint.models.errors import InputError, unknown
from fastmaint.runs import runner
from fastmaint.runs.job import Job
from fastmaint.runs.store import Store
from fastmaint.runs.sweep import Sweep
from fastmaint.study.loading import Loaded, Source, load


def _sweep(study: Loaded) -> Job:
    return Sweep(study.problem(study.keys.task), study.units)


TASKS: dict[str, Callable[[Loaded], Job]] = {"evaluate": _sweep, "optimize": _sweep}


def plan(source: Source) -> tuple[Loaded, Job]:
    """Read and check a study. Each mistake names the file."""
    try:
        study = load(source)
        if study.keys.task not in TASKS:
            raise InputError(*study.mistakes.found, unknown("task", study.keys.task, TASKS))
        job = TASKS[study.keys.task](study)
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
