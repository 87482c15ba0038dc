"""Handing chunks to dask, a bounded number at a time, so that no graph grows with the study."""

import itertools
import pickle
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import cloudpickle
import dask.threaded
from dask.callbacks import Callback

from fastmaint.engine import threads

CHUNKS_A_THREAD = 64  # threads idle at the end of each graph, so it must not be small


class Work(Protocol):
    def __call__(self, index: int) -> Any: ...

    def check(self) -> None:
        """Raise if this process must not do the work."""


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


def _check(work: Work) -> None:
    work.check()


def on_cluster(client: Any, work: Work, indices: Sequence[int], advance: Callable[[], Any]) -> None:
    from distributed import as_completed

    with warnings.catch_warnings():
        # The inputs go once, as a task, so that dask can remake them if the worker with them dies.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, cloudpickle.dumps(work), pure=False)
    running = as_completed(loop=client.loop)
    try:
        checks = [
            client.submit(_check, shared, workers=[worker], allow_other_workers=False, pure=False)
            for worker in client.nthreads()
        ]
        client.gather(checks)
        waiting = iter(indices)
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
    finally:
        client.cancel([shared, *running.futures])
