"""`run`: a study, into a store, on the cores that the caller or the study names."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any

import xarray as xr

from fastmaint.analysis.base import Analysis, warn_of_notes
from fastmaint.engine import cautions, threads
from fastmaint.runs import estimates, runner
from fastmaint.runs.job import Job
from fastmaint.runs.runner import Options, Share
from fastmaint.runs.schedulers import Cluster, Connection
from fastmaint.runs.sweep import ProblemJob
from fastmaint.storage.folder import Place
from fastmaint.storage.progress import read_progress
from fastmaint.storage.store import Store
from fastmaint.study.jobs import read_study
from fastmaint.study.loading import Loaded, Source

# Endings that mislead in a store's name.
MISLEADING = (".xlsx", ".xlsm", ".xls", ".csv", ".parquet", ".nc", ".html", ".htm")

log = logging.getLogger("fastmaint")
Joining = contextlib.AbstractContextManager[Any]  # gives a dask client


def run(
    study: Source,
    out: Place,
    *,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Run a study into a Zarr store. If part of its result is there, only the rest is computed.

    Parameters
    ----------
    study : path or mapping
        A study file, or a mapping with the same keys.
    out : path or str
        The store: a path or an fsspec URL.
    client : distributed.Client, optional
        By default the chunks run on the study's [cluster], or else on this machine's cores.
    overwrite, progress : bool
        Whether to replace a result that is there, and whether to show a progress bar. By default
        another study's result is refused, and there is no bar.

    Returns
    -------
    xarray.Dataset
        The stored result, read lazily.

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": [0.3, 0.6]}
    >>> result = fm.run({"model": "age_replacement", "parameters": params}, "result.zarr")
    >>> result.cost_rate.values.round(3)
    array([4.837, 4.207])
    """
    joining = None if client is None else contextlib.nullcontext(client)
    into_store(study, store := Store(out), joining, Options(overwrite, progress))
    return store.open()


def into_store(
    study: Source,
    store: Store,
    joining: Joining | None,
    options: Options,
    check: Callable[[Loaded, Job], None] = lambda loaded, job: None,
) -> bool:
    """Returns whether the result is complete, which a share may leave to the others."""
    loaded, job = read_study(study)
    check(loaded, job)
    if (suffix := PurePath(store.name).suffix.lower()) in MISLEADING:
        told = "fastmaint: warning: %s will be a Zarr folder, not a %s file; for that use %s"
        log.warning(told, store.name, suffix, "--report" if ".htm" in suffix else "--export")
    connection: Connection = _joined(joining) if joining else contextlib.nullcontext()
    if joining is None and options.share is None and (cluster := loaded.cluster):
        from fastmaint.runs.batch.supervisor import batch

        settings = cluster.model_dump(exclude={"kind", "jobs"}, exclude_none=True)
        connection = batch(cluster.kind, cluster.jobs, settings, store.folder)
    if isinstance(job, ProblemJob):
        cautions.warn(job.problem, stacklevel=3)
    if not runner.run(job, store, loaded.files, connection, options):
        if options.share is None:
            raise OSError(f"some chunks that were written are missing from {store.name}")
        return False
    if isinstance(job, Analysis):
        warn_of_notes(store.open(lazy=False))
    if invalid := read_progress(store).counts.get("invalid"):
        job.warn(invalid)
    return True


@contextlib.contextmanager
def _joined(joining: Joining) -> Iterator[Cluster]:
    with joining as client:
        yield Cluster(client)


def dry_run(
    study: Source, out: str | None, workers: int | None, share: Share | None
) -> tuple[estimates.Estimate, int]:
    """What a run would take, and on how many cores."""
    loaded, job = read_study(study)
    estimate = estimates.estimate(job)
    if out is not None and (store := Store(out)).plan() is None:
        estimates.check_room(job, store, job.chunks())
    if share is not None:
        return estimate.of(len(share.of(estimate.chunks))), workers or threads.available()
    asked = loaded.cluster.jobs * loaded.cluster.cores if loaded.cluster else None
    return estimate, workers or asked or threads.available()
