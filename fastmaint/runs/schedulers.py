"""Handing chunks to dask, a bounded number at a time, so that no graph grows with the study."""

import contextlib
import itertools
import logging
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


log = logging.getLogger("fastmaint")


def on_threads(
    work: Callable[[int], Any], indices: Sequence[int], advance: Callable[[], Any]
) -> None:
    count = threads.available()
    progress = Callback(posttask=lambda *_: advance())._callback
    # Leaving the pool waits for the chunks under way, so none is written after an error or Ctrl-C.
    with ThreadPoolExecutor(count, thread_name_prefix="fastmaint") as pool:
        for start in range(0, len(indices), CHUNKS_A_THREAD * count):
            graph = {
                ("chunk", i): (work, i) for i in indices[start : start + CHUNKS_A_THREAD * count]
            }
            dask.threaded.get(graph, list(graph), pool=pool, callbacks=[progress])


def _do(work: Callable[[int], Any], index: int) -> Any:
    return work(index)


def survey(client: Any, path: str) -> dict[str, tuple[str | None, bytes | None]]:
    """Each worker's version of fastmaint, and what it reads at a path. Waits for the first worker."""

    # Defined here so that it travels by value, to workers that may lack this very module.
    def look(path: str) -> tuple[Any, Any]:
        try:
            import fsspec

            import fastmaint
        except ImportError:
            return None, None
        try:
            files, name = (
                fsspec.url_to_fs(path) if "://" in path else (fsspec.filesystem("file"), path)
            )
            return fastmaint.__version__, files.cat_file(name)
        except Exception:
            return fastmaint.__version__, None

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


def on_cluster(
    client: Any, work: Callable[[int], Any], indices: Sequence[int], advance: Callable[[], Any]
) -> None:
    from distributed import KilledWorker, as_completed

    shared = share_with(client, work)
    running, waiting = as_completed(loop=client.loop), iter(indices)
    try:
        while True:
            # Asked anew each time, as a batch system's workers come and go.
            room = 3 * max(sum(client.nthreads().values()), 1) - running.count()
            for index in itertools.islice(waiting, max(room, 0)):
                running.add(client.submit(_do, shared, index, pure=False))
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
