"""`run`: a study, into a store, on the cores that the caller or the study names."""

import contextlib
import os
from contextlib import AbstractContextManager
from typing import Any

import xarray as xr

from fastmaint.analysis.questions import Question, warn_of_notes
from fastmaint.engine import threads
from fastmaint.runs import clusters, runner
from fastmaint.runs.progress import read_progress
from fastmaint.runs.store import Store
from fastmaint.study.loading import Source
from fastmaint.study.tasks import plan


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
    chunks run on the study's [cluster], or else on this machine's cores.
    """
    connection = None if client is None else contextlib.nullcontext(client)
    return into_store(study, out, connection, overwrite=overwrite, progress=progress).open()


def into_store(
    study: Source,
    out: str | os.PathLike[str],
    connection: AbstractContextManager[Any] | None,
    *,
    overwrite: bool,
    progress: bool,
) -> Store:
    (loaded, job), store = plan(study), Store(out)
    if connection is None and (cluster := loaded.cluster):
        settings = cluster.model_dump(exclude={"kind", "jobs"}, exclude_none=True)
        connection = clusters.batch(cluster.kind, cluster.jobs, settings)
    connection = connection or contextlib.nullcontext()
    runner.run(job, store, loaded.files, connection, overwrite=overwrite, progress=progress)
    if isinstance(job, Question):
        warn_of_notes(store.open(lazy=False))
    if invalid := read_progress(store).counts.get("invalid"):
        job.warn(invalid)
    return store


def dry_run(study: Source, out: str | None, workers: int | None) -> tuple[runner.Estimate, int]:
    """What a run would take, and on how many cores."""
    loaded, job = plan(study)
    estimate = runner.estimate(job)
    if out is not None and (store := Store(out)).plan() is None:
        runner.check_room(job, store, job.chunks())
    asked = loaded.cluster.jobs * loaded.cluster.cores if loaded.cluster else None
    return estimate, workers or asked or threads.available()
