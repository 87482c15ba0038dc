"""Starting a dask.distributed cluster, or joining one. Each function gives a client for a `with`."""

import contextlib
import logging
import os
import shutil
from collections.abc import Iterator, Mapping
from typing import Any

from fastmaint.errors import InputError
from fastmaint.extras import need

BATCH_SYSTEMS = {"slurm": ("SLURMCluster", "sbatch"), "pbs": ("PBSCluster", "qsub")}
# Dask serves status pages even with no dashboard, and by default on every interface.
_PRIVATE = "127.0.0.1:0"

log = logging.getLogger("fastmaint")


@contextlib.contextmanager
def local(workers: int) -> Iterator[Any]:
    import distributed

    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": _PRIVATE}
    options |= {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, processes=True, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextlib.contextmanager
def remote(scheduler: str) -> Iterator[Any]:
    import distributed

    is_file = os.path.isfile(scheduler)
    if not is_file and ":" not in scheduler:
        raise InputError(
            f"{scheduler} is neither a scheduler file nor an address like tcp://host:8786"
        )
    try:
        where = {"scheduler_file" if is_file else "address": scheduler}
        client = distributed.Client(**where, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"no dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client


def batch_cluster(kind: str, settings: Mapping[str, Any]) -> Any:
    """The settings describe one job, and nothing is submitted until the cluster is scaled."""
    maker = getattr(need("dask_jobqueue", "cluster"), BATCH_SYSTEMS[kind][0])
    scheduler = {"dashboard": False, "dashboard_address": _PRIVATE}
    try:
        return maker(**settings, processes=settings["cores"], scheduler_options=scheduler)
    except ValueError as error:
        raise InputError(f"the [cluster] cannot be set up: {error}") from None


@contextlib.contextmanager
def batch(kind: str, jobs: int, settings: Mapping[str, Any]) -> Iterator[Any]:
    import distributed

    if shutil.which(command := BATCH_SYSTEMS[kind][1]) is None:
        raise InputError(
            f"the study asks for a {kind} cluster, but this machine has no {command}; "
            "run it on a login node, or here with --workers N"
        )
    with (
        batch_cluster(kind, settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        # Unlike a fixed size, this replaces the jobs that reach their walltime.
        cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)
        log.info("fastmaint: asking %s for %d jobs", kind, jobs)
        try:
            client.sync(_submitted, cluster, jobs)
        except RuntimeError as error:
            raise InputError(f"{command} refused the job: {error}") from None
        yield client


async def _submitted(cluster: Any, jobs: int) -> None:
    cluster.scale(jobs=jobs)
    await cluster
