"""Handing chunks to dask, a bounded number at a time, so that no graph grows with the study."""

import collections
import contextlib
import importlib
import itertools
import logging
import operator
import pickle
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, NamedTuple

import cloudpickle
import dask.threaded
from dask.callbacks import Callback

from fastmaint.engine import threads

CHUNKS_A_THREAD = 64  # threads idle at the end of each graph, so it must not be small
AHEAD = 3  # chunks submitted for each thread of a cluster, so that none waits for the next
PAUSE, RECOUNT = 0.02, 0.5  # seconds between looks at the chunks under way, and at the workers
# Of a chunk that dask has given up on, as several workers died with it. Pre-emption can do that to any.
TRIES = 3

Work = Callable[[int], Any]  # does the chunk with this number


class Cluster(NamedTuple):
    client: Any
    # Is told how many chunks are done, and raises if no worker will come to do the rest.
    check: Callable[[int], None] | None = None


Connection = contextlib.AbstractContextManager[Cluster | None]  # None stands for local threads

log = logging.getLogger("fastmaint")


def on_threads(work: Work, indices: Sequence[int], advance: Callable[[], Any]) -> None:
    count = threads.available()
    step = CHUNKS_A_THREAD * count
    progress = Callback(posttask=lambda *_: advance())._callback
    # Leaving the pool waits for the chunks under way, so none is written after an error or Ctrl-C.
    with ThreadPoolExecutor(count, thread_name_prefix="fastmaint") as pool:
        for start in range(0, len(indices), step):
            graph = {("chunk", index): (work, index) for index in indices[start : start + step]}
            dask.threaded.get(graph, list(graph), pool=pool, callbacks=[progress])


def survey(cluster: Cluster, path: str) -> dict[str, tuple[str | None, bytes | None]]:
    """Each worker's version of fastmaint, and what it reads at a path. Waits for the first worker."""

    # Defined here so that it travels by value, to workers that may lack this very module.
    def look(path: str) -> tuple[Any, Any]:
        try:
            import fsspec

            version = importlib.import_module("fastmaint").__version__  # the worker's own
        except ImportError:
            return None, None
        try:
            if "://" not in path:
                return version, fsspec.filesystem("file").cat_file(path)
            files, name = fsspec.url_to_fs(path)
            return version, files.cat_file(name)
        except Exception:
            return version, None

    client, check = cluster
    if not check and not client.nthreads():
        log.warning("fastmaint: waiting for the first worker")
    while not client.nthreads():
        if check:
            check(0)
        time.sleep(RECOUNT)
    # A worker that dies just now is no reason to stop.
    return dict(client.run(look, path, on_error="ignore"))


def share_with(client: Any, work: Any) -> Any:
    """Send the inputs once, as a task, so that dask can remake them if the worker with them dies."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(pickle.loads, cloudpickle.dumps(work), pure=False)


def on_cluster(
    cluster: Cluster, work: Work, indices: Sequence[int], advance: Callable[[], Any]
) -> None:
    """The work returns nothing, so no result has to outlive its worker."""
    from distributed import KilledWorker, as_completed

    client, check = cluster
    shared, finished = share_with(client, work), as_completed(loop=client.loop)
    waiting, running, tries = iter(indices), dict[Any, int](), collections.Counter[int]()
    done, width, counted = 0, 0, -RECOUNT

    def submit(batch: list[int]) -> None:
        futures = (
            client.map(operator.call, [shared] * len(batch), batch, pure=False) if batch else []
        )
        running.update(zip(futures, batch, strict=True))
        finished.update(futures)

    try:
        while done < len(indices):
            if time.monotonic() > counted + RECOUNT:  # a batch system's workers come and go
                width, counted = max(sum(client.nthreads().values()), 1), time.monotonic()
                if check:
                    check(done)
            submit(list(itertools.islice(waiting, max(AHEAD * width - len(running), 0))))
            time.sleep(PAUSE)
            for future in finished.next_batch(block=False):
                index = running.pop(future)
                try:
                    if future.status in ("error", "cancelled"):
                        future.result()
                except KilledWorker:
                    tries[index] += 1
                    if tries[index] == TRIES:
                        raise OSError(
                            "many workers died on one chunk; they may need more memory"
                        ) from None
                    shared = share_with(client, work) if shared.status == "error" else shared
                    submit([index])
                else:
                    done += 1
                    advance()
    except CancelledError as error:
        raise OSError(f"the cluster dropped the work: {error}") from None
    finally:
        if client.status == "running":
            with contextlib.suppress(OSError):
                client.cancel([shared, *running])
