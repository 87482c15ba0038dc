"""Handing chunks to dask, a bounded number at a time, so that no graph grows with the study."""

import contextlib
import importlib
import itertools
import logging
import operator
import pickle
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

import cloudpickle
import dask.threaded
from dask.callbacks import Callback

from fastmaint.engine import threads

CHUNKS_A_THREAD = 64  # threads idle at the end of each graph, so it must not be small
AHEAD = 3  # chunks submitted for each thread of a cluster, so that none waits for the next


Work = Callable[[int], Any]  # does the chunk with this number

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


def survey(client: Any, path: str) -> dict[str, tuple[str | None, bytes | None]]:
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

    if not client.nthreads():
        log.warning("fastmaint: waiting for the first worker")
    client.wait_for_workers(1)
    # A worker that dies just now is no reason to stop.
    return dict(client.run(look, path, on_error="ignore"))


def share_with(client: Any, work: Any) -> Any:
    """Send the inputs once, as a task, so that dask can remake them if the worker with them dies."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(pickle.loads, cloudpickle.dumps(work), pure=False)


def on_cluster(client: Any, work: Work, indices: Sequence[int], advance: Callable[[], Any]) -> None:
    from distributed import KilledWorker, as_completed

    shared = share_with(client, work)
    running, waiting = as_completed(loop=client.loop), iter(indices)
    try:
        while True:
            # Asked anew each time, as a batch system's workers come and go.
            room = AHEAD * max(sum(client.nthreads().values()), 1) - running.count()
            for index in itertools.islice(waiting, max(room, 0)):
                running.add(client.submit(operator.call, shared, index, pure=False))
            if running.is_empty():
                return
            for future in running.next_batch():
                future.result()
                advance()
    except KilledWorker:
        raise OSError("several workers died on one chunk; they may need more memory") from None
    except CancelledError as error:
        raise OSError(f"the cluster dropped the work: {error}") from None
    finally:
        if client.status == "running":
            with contextlib.suppress(OSError):
                client.cancel([shared, *running.futures])
