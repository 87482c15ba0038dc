"""What a worker does: turn a chunk's number into its files and its commit."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmaint._version import __version__
from fastmaint.errors import InputError
from fastmaint.runs.job import GridJob, Job, status_counts
from fastmaint.storage import encoding
from fastmaint.storage.chunk_grid import Chunks
from fastmaint.storage.folder import PLAN, Files
from fastmaint.storage.store import HEAD, Plan, Store, part_key


@functools.cache
def _keep_freed_memory() -> None:
    """glibc gives freed memory back beyond twice the largest block yet freed, up to this one. Each chunk's
    buffers would then be faulted in anew, which takes a seventh of a large run."""
    np.empty((32 << 20) - 8192, np.uint8)


def warm_up(job: Job, chunks: Chunks) -> None:
    """Compile, before a timing or a progress bar begins."""
    job.warm_up()
    if isinstance(job, GridJob):
        encoding.warm_up(chunks)


def chunk_files(job: Job, chunks: Chunks, index: int) -> tuple[Files, dict[str, Any]]:
    """With the remarks for their commit."""
    _keep_freed_memory()
    region = chunks.region(index)
    arrays = job.compute(region)
    if isinstance(job, GridJob):
        arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
        files = encoding.chunk_files(job.variables(), chunks, index, arrays)
        counts = status_counts(arrays["status"])
    else:
        files, counts = {part_key(index): encoding.pack(arrays)}, arrays["statuses"].tolist()
    return files, {"status": counts} | job.remarks(region, arrays)


@dataclass(frozen=True)
class Writer:
    job: Job
    store: Store
    plan: Plan

    def __call__(self, index: int) -> None:
        self.store.commit(self.plan, index, *chunk_files(self.job, self.plan.chunks, index))

    def on_worker(self, index: int) -> None:
        """The worker may have joined late, and the chunk may be one that a lost worker still finished."""
        self.judge("a worker", __version__, self.store.folder.read(PLAN, HEAD))
        if not self.store.has(index):
            self(index)

    def judge(self, worker: str, version: str | None, seen: bytes | None) -> None:
        """Refuse a worker by its version of fastmaint, and by what it finds as the store's plan."""
        if version != self.plan.version:
            has = f"fastmaint {version}" if version else "no fastmaint"
            raise InputError(f"{worker} has {has}, but this run has {self.plan.version}")
        if not self.plan.is_in(seen):
            raise InputError(
                f"{worker} cannot see {self.store.folder.url} as this run began it; "
                "put the result on a file system that all workers share, or at a URL"
            )
