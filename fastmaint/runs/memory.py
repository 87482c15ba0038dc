"""Running a job with no store, for a result that is small."""

import collections
import contextlib
import operator
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.engine import threads
from fastmaint.runs.job import GridJob, Job, ReduceJob
from fastmaint.runs.schedulers import AHEAD, share_with
from fastmaint.storage.chunk_grid import Arrays, Region


def in_memory(job: Job, client: Any = None) -> xr.Dataset:
    """The result, from this machine's threads or from a dask client's workers."""
    with contextlib.closing(_parts(job, client)) as parts:  # type: ignore[type-var]
        if isinstance(job, ReduceJob):
            return job.finish(parts)
        assert isinstance(job, GridJob)
        result, declared = job.frame(), job.variables()
        sizes = dict(result.sizes) | dict(job.chunks().sizes)
        arrays = {}
        for name, v in declared.items():
            arrays[name] = np.empty([sizes[dim] for dim in v.dims], v.numpy_dtype)
        for region, part in parts:
            for name, array in arrays.items():
                array[(*region.values(), ...)] = part[name]  # type: ignore[index]
    return result.assign({n: (v.dims, arrays[n], dict(v.attrs)) for n, v in declared.items()})


def _parts(job: Job, client: Any) -> Iterator[tuple[Region, Arrays]]:
    """The chunks in order, with only a few under way."""
    chunks = job.chunks()
    if client is None and chunks.count == 1:
        yield chunks.region(0), job.compute(chunks.region(0))
        return
    width = threads.available() if client is None else max(sum(client.nthreads().values()), 1)
    waiting: collections.deque[tuple[Region, Future]] = collections.deque()
    with ThreadPoolExecutor(width, thread_name_prefix="fastmaint") as pool:
        options = {} if client is None else {"pure": False}
        submit: Any = (client or pool).submit
        shared = job.compute if client is None else share_with(client, job.compute)
        try:
            for index in range(chunks.count):
                region = chunks.region(index)
                waiting.append((region, submit(operator.call, shared, region, **options)))
                while len(waiting) > (AHEAD * width if index + 1 < chunks.count else 0):
                    region, future = waiting.popleft()
                    yield region, future.result()
        finally:
            for _, future in waiting:
                future.cancel()
