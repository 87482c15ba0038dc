"""A sweep of which only statistics over some dimensions are kept."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.engine import dataset
from fastmaint.engine.compute import factored
from fastmaint.engine.passes import TooLarge
from fastmaint.engine.pricing import Product
from fastmaint.errors import InputError, Mistakes, unknown
from fastmaint.inputs.problem import part_of
from fastmaint.runs import chunks
from fastmaint.runs import streaming_statistics as streaming
from fastmaint.runs.job import ReduceJob
from fastmaint.runs.streaming_statistics import Bins
from fastmaint.runs.summary_labels import STATES, labelled
from fastmaint.runs.sweep import Sweep, SweepJob, shared_dims
from fastmaint.storage.chunk_grid import Arrays, Chunks, Region

LARGEST = 128 << 20  # bytes of a summary, which is put together in memory
# Prices are not multiplied out, so a chunk is as large again for each so many of them, up to a limit.
PRICES_A_SHARE, MOST_SHARES = 16, 8


def summary_of(
    sweep: Sweep, over: Sequence[str] | None, bins: int, ranges: Mapping[str, Sequence[float]]
) -> "Summary":
    problem, mistakes = sweep.problem, Mistakes()
    single = (name for name in problem.outputs if name not in problem.sequences)
    names = [name for name in single if not dataset.option_names(problem, name)]
    if not problem.sizes:
        raise InputError("a summary needs an axis to go over, but every input is fixed")
    for dim in set(over or ()) - set(problem.sizes):
        mistakes.add(unknown("axis in summary.over", dim, problem.sizes))
    for name, pair in ranges.items():
        if name not in names:
            mistakes.add(unknown("output in summary.range", name, names))
        elif len(pair) != 2 or not 1e-12 * abs(pair[0]) + 1e-200 < pair[1] - pair[0] < 1e200:
            mistakes.add(f"summary.range.{name} is {list(pair)}, but must be [low, high]")
    if not names:
        mistakes.add("a summary needs an output that is one number a point")
    mistakes.check()
    problem = dataclasses.replace(problem, outputs=tuple(names), length=0)
    dims = frozenset(problem.sizes if over is None else over)
    job = Summary(problem, sweep.units, dims, bins, ranges)
    cells = math.prod(problem.sizes[dim] for dim in job.kept)
    if 8 * cells * (len(names) * (bins + 8) + STATES) > LARGEST:
        raise InputError(
            f"the summary keeps {cells:,} points, which is more than fits in {LARGEST >> 20} MiB; "
            "put more axes in summary.over, or ask for fewer outputs or bins"
        )
    return job


def _within(outer: Region, inner: Region) -> Region:
    starts = {dim: outer[dim].start for dim in inner}
    return {dim: slice(starts[dim] + s.start, starts[dim] + s.stop) for dim, s in inner.items()}


def _points(
    places: np.ndarray, shape: tuple[int, ...], outer: list[int], inner: list[int]
) -> list[np.ndarray]:
    """From a place in each row to an array of places along each axis."""
    order = outer + inner + [axis for axis in range(len(shape)) if axis not in outer + inner]
    flat = np.arange(len(places)) * (math.prod(shape) // len(places)) + places
    found = np.unravel_index(flat, [shape[axis] for axis in order])
    return [found[order.index(axis)] for axis in range(len(shape))]


def _states(flags: np.ndarray | None, shape: tuple[int, ...], outer: list[int]) -> np.ndarray:
    """[kept point, status]: how many points have it. The flags may have size 1 along any axis."""
    flags = np.zeros((1,) * len(shape), np.int8) if flags is None else flags
    inner = tuple(axis for axis in range(len(shape)) if axis not in outer)
    repeats = math.prod(shape[axis] // flags.shape[axis] for axis in inner)
    counts = np.stack([np.count_nonzero(flags == k, axis=inner) for k in range(STATES)], axis=-1)
    kept = [shape[axis] for axis in outer]
    return np.broadcast_to(repeats * counts, (*kept, STATES)).reshape(-1, STATES)


@dataclasses.dataclass(frozen=True)
class Summary(SweepJob, ReduceJob):
    over: frozenset[str]
    bins: int
    ranges: Mapping[str, Sequence[float]]

    @property
    def kept(self) -> list[str]:
        return [dim for dim in self.problem.sizes if dim not in self.over]

    def identity(self) -> dict[str, Any]:
        own = {"summary.over": sorted(self.over), "summary.bins": self.bins}
        return super().identity() | own | {"summary.range": dict(self.ranges) or None}

    def frame(self) -> xr.Dataset:
        over = [dim for dim in self.problem.sizes if dim in self.over]
        return super().frame().assign_attrs(summary_over=over)

    def warm_up(self) -> None:
        self.compute({dim: slice(0, min(n, 2)) for dim, n in self.problem.sizes.items()})

    def chunks(self) -> Chunks:
        fields = self.problem.inputs.fields
        priced = {dim for item in fields if item.parameter.role == "price" for dim in item.dims}
        prices = math.prod(self.problem.sizes[d] for d in shared_dims(self.problem) if d in priced)
        return self.cut(self.problem.sizes, min(max(prices / PRICES_A_SHARE, 1), MOST_SHARES))

    def compute(self, region: Region) -> Arrays:
        try:
            part = self._of_block(region, chunks.BYTES / self.bytes_each())
        except TooLarge:  # each point must be priced by itself, as where a rate is infinite
            pieces = self.cut({dim: s.stop - s.start for dim, s in region.items()})
            regions = (pieces.region(index) for index in range(pieces.count))
            parts = ((r, self._of_block(_within(region, r), math.inf)) for r in regions)
            part = self._merged(parts, pieces.sizes)
        return part | {"statuses": part["states"].reshape(-1, STATES).sum(axis=0)}

    def _of_block(self, region: Region, room: float) -> Arrays:
        problem, goal = part_of(self.problem, region), self.goal()
        dims, shape = list(problem.sizes), tuple(problem.sizes.values())
        outer = [dims.index(dim) for dim in self.kept]
        outputs, flags = factored(problem, 1, room)
        products = {name: Product.of(found, shape) for name, found in outputs.items()}
        part = {"states": _states(flags, shape, outer)}
        for name, product in products.items():
            rows, inner = product.rows(outer)
            part[f"{name} moments"], extremes, spans = streaming.moments(rows)
            edges = self._edges(name, part[f"{name} moments"])
            part[f"{name} counts"] = streaming.histogram(rows, edges, spans)
            if goal and name == goal[0]:
                best = _points(extremes[:, int(goal[1] > 0)], shape, outer, inner)
        if goal:
            part |= {f"{name} best": p.at(best) for name, p in products.items()}
            part |= {f"{d} place": best[dims.index(d)] + region[d].start for d in sorted(self.over)}
        return part

    def _covering(self, moments: np.ndarray) -> Bins:
        lows, highs = moments[..., streaming.FINITE_MIN], moments[..., streaming.FINITE_MAX]
        return Bins.covering(lows.min(), highs.max(), self.bins)

    def _edges(self, name: str, moments: np.ndarray) -> np.ndarray:
        if name in self.ranges:
            return np.linspace(self.ranges[name][0], self.ranges[name][1], self.bins + 1)
        return self._covering(moments).edges(self.bins)

    def finish(self, parts: Iterable[tuple[Region, Arrays]]) -> xr.Dataset:
        total = self._merged(parts, self.problem.sizes)
        edges = {name: self._edges(name, total[f"{name} moments"]) for name in self.problem.outputs}
        return labelled(self, self.kept, total, edges)

    def _merged(self, parts: Iterable[tuple[Region, Arrays]], sizes: Mapping[str, int]) -> Arrays:
        problem, goal = self.problem, self.goal()
        shape = [sizes[dim] for dim in self.kept]
        total = {"states": np.zeros((*shape, STATES), np.int64)}
        for name in problem.outputs:
            total[f"{name} moments"] = np.tile(streaming.BLANK, (*shape, 1))
            total[f"{name} counts"] = np.zeros((*shape, self.bins), np.int64)
            total[f"{name} best"] = np.full(shape, np.nan)
        total |= {f"{dim} place": np.zeros(shape, np.int64) for dim in sorted(self.over)}
        for region, part in parts:
            where: Any = (*(region[dim] for dim in self.kept), ...)
            block = {key: array[where] for key, array in total.items()}
            part = {key: part[key].reshape(block[key].shape) for key in block if key in part}
            block["states"] += part["states"]
            for name in problem.outputs:
                self._merge(name, total, block, part)
            if goal:
                old, new = (goal[1] * each[f"{goal[0]} best"] for each in (block, part))
                better = (new > old) | np.isnan(old)
                for key in part:
                    if key.endswith((" best", " place")):
                        np.copyto(block[key], part[key], where=better)
        return total

    def _merge(self, name: str, total: Arrays, block: Arrays, part: Arrays) -> None:
        moments, counts = f"{name} moments", f"{name} counts"
        before, added = self._covering(total[moments]), part[counts]
        streaming.merge_moments(block[moments], part[moments])
        if name not in self.ranges:
            after = self._covering(total[moments])
            added = self._covering(part[moments]).regrouped(added, after)
            if after != before:
                total[counts][...] = before.regrouped(total[counts], after)
        block[counts] += added
