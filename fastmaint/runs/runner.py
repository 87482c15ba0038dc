"""Running a job into a store: only the chunks that are missing, each with one writer and a commit."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from tqdm import tqdm

from fastmaint._version import __version__
from fastmaint.engine.dataset import status_attrs
from fastmaint.errors import InputError
from fastmaint.runs import schedulers
from fastmaint.runs.chunks import MOST_CHUNKS, MOST_POINTS
from fastmaint.runs.job import GridJob, Job, ReduceJob, status_counts
from fastmaint.storage import encoding
from fastmaint.storage.chunk_grid import Arrays, Chunks, Region, Variable
from fastmaint.storage.folder import Files
from fastmaint.storage.store import FINAL, FORMAT, FRAME, INPUTS, PARTS, PLAN, Plan, Store

BEST_COMPRESSION = 200  # a result that would not fit even so is refused without a trial
# Where in the grid an estimate tries chunks, in steps of the golden section, and for how long.
TRIAL_PLACES, TRIAL_SECONDS = (0.382, 0.764, 0.146, 0.528, 0.91), 3

Connection = AbstractContextManager[Any]  # gives a dask client, or None for local threads

log = logging.getLogger("fastmaint")


@dataclass(frozen=True)
class Writer:
    """What a worker needs, to turn a chunk's number into its files and its commit."""

    job: Job
    store: Store
    plan: Plan

    def check(self) -> None:
        self.judge("a worker", __version__, self.store.folder.read(PLAN))

    def judge(self, worker: str, version: str | None, seen: bytes | None) -> None:
        """Refuse a worker by its version of fastmaint, and by what it finds as the store's plan."""
        if version != self.plan.version:
            has = f"fastmaint {version}" if version else "no fastmaint"
            raise InputError(f"{worker} has {has}, but this run has {self.plan.version}")
        if seen is None or self.plan.token.encode() not in seen:
            raise InputError(
                f"{worker} cannot see {self.store.folder.url}; "
                "put the result on a file system that all workers share, or at a URL"
            )

    def files(self, index: int) -> tuple[dict[str, bytes], dict[str, Any]]:
        region = self.plan.chunks.region(index)
        arrays = self.job.compute(region)
        if isinstance(self.job, GridJob):
            arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
            files = encoding.chunk_files(self.job.variables(), self.plan.chunks, region, arrays)
            counts = status_counts(arrays["status"])
        else:
            files = {f"{PARTS}/{index}.npz": encoding.pack(arrays)}
            counts = arrays["statuses"].tolist()
        return files, {"status": counts} | self.job.remarks(region, arrays)

    def __call__(self, index: int) -> int:
        self.check()  # a worker may have joined since the start
        files, remarks = self.files(index)
        self.check()  # and the store may have been replaced since
        self.store.commit(index, files, remarks)
        return index


class Estimate(NamedTuple):
    points: int
    chunks: int
    bytes: float
    core_seconds: float


def new_plan(job: Job) -> Plan:
    chunks = job.chunks()
    if chunks.points > MOST_POINTS or chunks.count > MOST_CHUNKS:
        raise InputError(
            f"the study has {chunks.points:,} points in {chunks.count:,} chunks, but the limits are "
            f"{MOST_POINTS:,} and {MOST_CHUNKS:,}; shorten its axes, or split it"
        )
    return Plan.new(job.identity(), chunks, isinstance(job, ReduceJob))


def estimate(job: Job) -> Estimate:
    """Time and size, from computing and encoding a few chunks spread over the grid. Writes nothing."""
    plan = new_plan(job)
    job.warm_up()
    writer, points, size, start = Writer(job, Store("."), plan), 0, 0, time.perf_counter()
    for index in dict.fromkeys(int(part * plan.chunks.count) for part in TRIAL_PLACES):
        size += sum(map(len, writer.files(index)[0].values()))
        points += math.prod(s.stop - s.start for s in plan.chunks.region(index).values())
        if time.perf_counter() - start > TRIAL_SECONDS:
            break
    scale = plan.chunks.points / points
    seconds = time.perf_counter() - start
    return Estimate(plan.chunks.points, plan.chunks.count, size * scale, seconds * scale)


def check_room(job: Job, store: Store, chunks: Chunks, share: float = 1.0) -> None:
    """Refuse a job of which this share will not fit on the disk."""
    if not isinstance(job, GridJob):
        return
    sizes = {str(d): n for d, n in job.frame().sizes.items()} | dict(chunks.sizes)
    free = store.folder.free_bytes()
    widths = ((1 if v.dtype == "int8" else 8, v.dims) for v in job.variables().values())
    size = share * sum(width * math.prod(sizes[dim] for dim in dims) for width, dims in widths)
    if free < size < BEST_COMPRESSION * free:
        size = share * estimate(job).bytes
    if size > free:
        raise InputError(
            f"the result needs about {in_bytes(size)}, but the disk of {store.name} has {in_bytes(free)} "
            "free; ask for fewer outputs, or keep only a [summary]"
        )


def in_bytes(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, 5)
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def run(
    job: Job, store: Store, inputs: Files, connection: Connection, overwrite: bool, progress: bool
) -> None:
    """Finish the job in the store."""
    fresh = new_plan(job)
    stored = _usable_plan(job, store, fresh, overwrite)
    if stored and store.is_finished(stored):
        log.info("fastmaint: %s is complete already; --overwrite computes it anew", store.name)
        return
    done = len(store.committed()) if stored else 0
    check_room(job, store, fresh.chunks, max(1 - done / fresh.chunks.count, 0))
    with connection as client, store.folder.locked():
        # Another run may have come and gone since the first look.
        stored = _usable_plan(job, store, fresh, overwrite)
        plan = stored or fresh
        job = job.in_order(list(plan.chunks.sizes))
        if stored is None:
            store.clear()
            store.folder.write({PLAN: plan.to_bytes()})
        if not store.is_finished(plan):
            _fill(Writer(job, store, plan), inputs, client, progress)


def _usable_plan(job: Job, store: Store, fresh: Plan, overwrite: bool) -> Plan | None:
    stored = store.plan()
    if stored is None or overwrite:
        return None
    mend = "choose another path, or replace it with --overwrite (overwrite=True in Python)"
    differences = stored.differences(fresh)
    if differences and not (
        FRAME in store.committed() and job.is_rounded_from(stored.identity, store.open)
    ):
        raise InputError(
            f"{store.name} holds a different study; {mend}:\n  " + "\n  ".join(differences)
        )
    if stored.version != __version__ and not store.is_finished(stored):
        raise InputError(
            f"{store.name} was begun by fastmaint {stored.version}; finish it with that, {mend}"
        )
    return stored


def _fill(writer: Writer, inputs: Files, client: Any, progress: bool) -> None:
    job, store, chunks = writer.job, writer.store, writer.plan.chunks
    done = store.committed()
    if FRAME not in done:
        if isinstance(job, GridJob):
            frame, variables = job.frame(), job.variables()
        else:
            frame = xr.Dataset(attrs=job.frame().attrs)
            variables = {"status": Variable((), "int8", status_attrs())}
        files = {f"{INPUTS}/{name}": data for name, data in inputs.items()}
        frame = frame.assign_attrs(fastmaint_format=FORMAT)
        files |= encoding.dataset_files(frame, variables, chunks)
        inner = {name: len(v.dims) - len(chunks.sizes) for name, v in variables.items()}
        store.commit(FRAME, files, {"variables": inner} if isinstance(job, GridJob) else {})
    missing = [index for index in range(chunks.count) if str(index) not in done]
    if len(missing) < chunks.count:
        log.info("fastmaint: resuming, with %d of %d chunks to do", len(missing), chunks.count)
    if missing:
        job.warm_up()
    if missing and client is not None:
        for worker, found in schedulers.survey(client, f"{store.folder.url}/{PLAN}").items():
            writer.judge(f"the worker at {worker}", *found)
    initial = chunks.count - len(missing)
    with tqdm(total=chunks.count, initial=initial, unit="chunk", disable=not progress) as bar:
        if client is None:
            schedulers.on_threads(writer, missing, bar.update)
        else:
            schedulers.on_cluster(client, writer, missing, bar.update)
    if isinstance(job, ReduceJob):
        _finish(job, store, writer.plan)


def _parts(store: Store, plan: Plan) -> Iterator[tuple[Region, Arrays]]:
    indices = range(plan.chunks.count)
    if damaged := [index for index in indices if not store.is_intact(str(index))]:
        for index in damaged:
            store.withdraw(str(index), plan)
        raise OSError(
            f"{len(damaged):,} chunks of {store.name} were damaged, and are pending again"
        )
    for index in indices:
        data = store.folder.read(f"{PARTS}/{index}.npz") or b""
        yield plan.chunks.region(index), encoding.unpack(data)


def _finish(job: ReduceJob, store: Store, plan: Plan) -> None:
    """The parts stay until the result is committed, so this step can be killed and repeated too."""
    result = job.finish(_parts(store, plan))
    files = encoding.dataset_files(result.assign_attrs(fastmaint_format=FORMAT), {}, plan.chunks)
    # Until the root names the variables, a reader finds only the status, which must stay pending.
    ordered = sorted(files, key=lambda key: (key.startswith("status/"), key == encoding.ROOT))
    counts = np.sum([record["status"] for record in store.records()], axis=0).tolist()
    store.commit(FINAL, {key: files[key] for key in ordered}, {"status": counts})
    store.folder.remove(PARTS)
