"""What dask's scheduler costs a chunk, and so how many cores one run can keep busy.

python benchmarks/scheduler.py [--shrink N]

The workers have one thread each, and only sleep. They live in one other process, so that the run and its
scheduler, which share this one as on a login node, are timed alone. All talk over TLS, on loopback.
"""

import argparse
import asyncio
import contextlib
import functools
import logging
import multiprocessing
import time
from collections.abc import Iterator

import dask
import distributed

from fastmaint.runs import chunks
from fastmaint.runs.clusters import PRIVATE
from fastmaint.runs.schedulers import Cluster, on_cluster

QUICK = 0.03  # seconds, as for a chunk of a grid of prices


def sleep(seconds: float, index: int) -> None:
    time.sleep(seconds)


def serve(address: str, security: distributed.Security, count: int) -> None:
    async def work() -> None:
        options = {"host": "127.0.0.1", "protocol": "tls", "dashboard_address": PRIVATE}
        options |= {"nthreads": 1, "memory_limit": 0, "dashboard": False, "security": security}
        workers = [await distributed.Worker(address, **options) for _ in range(count)]
        await asyncio.gather(*(worker.finished() for worker in workers))

    logging.disable(logging.CRITICAL)
    # So many in one process cannot each watch it many times a second.
    calm = {"worker.profile.enabled": False, "admin.tick.interval": "2s", "admin.tick.limit": "1h"}
    calm |= {"admin.system-monitor.interval": "1h"}
    with dask.config.set({f"distributed.{key}": value for key, value in calm.items()}):
        asyncio.run(work())


@contextlib.contextmanager
def sleepers(count: int) -> Iterator[Cluster]:
    security = distributed.Security.temporary()
    options = {"host": "127.0.0.1", "dashboard_address": PRIVATE, "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(
            0, security=security, scheduler_kwargs={"dashboard": False}, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        arguments = cluster.scheduler_address, security, count
        process = multiprocessing.get_context("spawn").Process(target=serve, args=arguments)
        process.start()
        try:
            client.wait_for_workers(count, timeout=120)
            yield Cluster(client)
        finally:
            process.kill()


def measure(cluster: Cluster, workers: int, count: int, seconds: float) -> str:
    start, used = time.perf_counter(), time.process_time()
    on_cluster(cluster, functools.partial(sleep, seconds), range(count), lambda _: None)
    took, used = time.perf_counter() - start, time.process_time() - used
    busy = f"{count * seconds / (workers * took):.0%}"
    cells = [
        workers,
        f"{count:,}",
        seconds,
        f"{1e3 * used / count:.2f}",
        f"{count / took:.0f}",
        busy,
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, help="divide every size by this")
    shrink = parser.parse_args().shrink
    runs = {
        64: [
            (500, QUICK),
            (5000, QUICK),
            (50_000, QUICK),
            (6400, chunks.SECONDS),
            (1280, chunks.LONGEST),
        ],
        256: [(25_600, chunks.SECONDS)],
    }
    print(
        "| workers | chunks | seconds a chunk | scheduler's ms a chunk | chunks a second | workers busy |"
    )
    print("| --- " * 6 + "|")
    for workers, sizes in runs.items():
        with sleepers(workers := max(workers // shrink, 1)) as cluster:
            for count, seconds in sizes:
                print(
                    measure(cluster, workers, max(count // shrink, 1), seconds / shrink), flush=True
                )


if __name__ == "__main__":
    main()
