"""A sweep of which only statistics over some dimensions are kept."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.engine import dataset
from fastmaint.engine.compute import compute
from fastmaint.errors import InputError, Mistakes, unknown
from fastmaint.inputs.problem import part_of
from fastmaint.runs import streaming_statistics as streaming
from fastmaint.runs.job import ReduceJob, status_counts
from fastmaint.runs.streaming_statistics import Bins
from fastmaint.runs.sweep import Sweep, SweepJob
from fastmaint.storage.chunk_grid import Arrays, Region

LARGEST = 128 << 20  # bytes of a summary, which is put together in memory
STATES = status.INVALID + 1  # how many statuses a computed point can have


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

    def compute(self, region: Region) -> Arrays:
        problem, goal = self.problem, self.goal()
        arrays = compute(part_of(problem, region), workers=1)[0]
        dims, flags = list(problem.sizes), arrays.pop("status")
        # Kept dimensions first, and the rest as they lie in memory, which often spares a copy.
        strides = arrays[goal[0] if goal else problem.outputs[0]].strides
        inner = [axis for axis, dim in enumerate(dims) if dim in self.over]
        inner.sort(key=lambda axis: -strides[axis])
        outer = [dims.index(dim) for dim in self.kept]
        cells = math.prod(flags.shape[axis] for axis in outer)

        def as_rows(array: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(array.transpose(outer + inner)).reshape(cells, -1)

        part = {"statuses": np.array(status_counts(flags))}
        part["states"] = np.zeros((cells, STATES), np.int64)
        part["states"][:, 0] = flags.size // cells
        if part["statuses"][0] < flags.size:
            codes = as_rows(flags)
            part["states"] = np.stack([(codes == k).sum(axis=1) for k in range(STATES)], axis=1)
        rows = {name: as_rows(array) for name, array in arrays.items()}
        for name, values in rows.items():
            part[f"{name} moments"] = found = streaming.moments(values)
            part[f"{name} counts"] = streaming.histogram(values, self._edges(name, found))
        if goal:
            column = streaming.MAX if goal[1] > 0 else streaming.MIN
            extreme = part[f"{goal[0]} moments"][:, [column]]
            best = (rows[goal[0]] == extreme).argmax(axis=1)
            for name, values in rows.items():
                part[f"{name} best"] = values[np.arange(cells), best]
            places = np.unravel_index(best, [flags.shape[axis] for axis in inner] or [1])
            for axis, place in zip(inner, places, strict=False):
                part[f"{dims[axis]} place"] = place + region[dims[axis]].start
        return part

    def _covering(self, moments: np.ndarray) -> Bins:
        lows, highs = moments[..., streaming.FINITE_MIN], moments[..., streaming.FINITE_MAX]
        return Bins.covering(lows.min(), highs.max(), self.bins)

    def _edges(self, name: str, moments: np.ndarray) -> np.ndarray:
        if name in self.ranges:
            return np.linspace(self.ranges[name][0], self.ranges[name][1], self.bins + 1)
        return self._covering(moments).edges(self.bins)

    def finish(self, parts: Iterable[tuple[Region, Arrays]]) -> xr.Dataset:
        problem, goal = self.problem, self.goal()
        shape = [problem.sizes[dim] for dim in self.kept]
        total = {"states": np.zeros((*shape, STATES), np.int64)}
        for name in problem.outputs:
            total[f"{name} moments"] = np.tile(streaming.BLANK, (*shape, 1))
            total[f"{name} counts"] = np.zeros((*shape, self.bins), np.int64)
            total[f"{name} best"] = np.full(shape, np.nan)
        total |= {f"{dim} place": np.zeros(shape, np.int64) for dim in self.over}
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
        return self._labelled(total)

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

    def _labelled(self, total: Arrays) -> xr.Dataset:
        problem, units, goal = self.problem, self.units, self.goal()
        frame, kept = self.frame(), self.kept
        result = frame.drop_dims([dim for dim in self.over if dim in frame.dims])
        ours = ("points_", *(f"{name}_" for name in problem.outputs))
        alike = [str(n) for n in result.coords if n not in {*problem.inputs.axes, *result.dims}]
        result = result.rename({name: f"{name}_label" for name in alike if name.startswith(ours)})
        present = total["states"][..., : status.INVALID] > 0
        empty = np.asarray(~present.any(axis=-1))
        for name in problem.outputs:
            attrs = dataset.variable_attrs(problem, name, units)
            result = self._with_statistics(result, name, attrs, total, empty)
            if goal:
                told = attrs | {"long_name": f"{attrs['long_name']}, at the best point"}
                suffix = "best" if name == goal[0] else "at_best"
                result[f"{name}_{suffix}"] = kept, total[f"{name} best"], told
        if goal:
            for dim in sorted(self.over):
                result = result.assign(self._best_along(frame, dim, total[f"{dim} place"], empty))
        worst = np.where(empty, status.INVALID, (present * np.arange(status.INVALID)).max(axis=-1))
        result["status"] = kept, worst.astype(np.int8), dataset.status_attrs()
        for code in range(STATES):
            attrs = {"long_name": f"points that are {status.NAMES[code]}", "units": "1"}
            result[f"points_{status.NAMES[code]}"] = kept, total["states"][..., code], attrs
        return result

    def _best_along(
        self, frame: xr.Dataset, dim: str, place: np.ndarray, empty: np.ndarray
    ) -> dict:
        """Where the best point lies along a dimension: its coordinate, and its labels in words."""
        labels = frame[dim].to_numpy()[place] if dim in frame.coords else place
        dtype = np.asarray(labels).dtype
        blank = (
            "" if dtype.kind in "OUT" else np.array("NaT", dtype) if dtype.kind in "Mm" else np.nan
        )
        attrs = {} if dtype.kind in "Mm" else {"units": "1"}
        attrs |= frame[dim].attrs if dim in frame.coords else {}
        attrs["long_name"] = f"{dim} at the best point"
        found = {f"{dim}_at_best": (self.kept, np.where(empty, blank, labels), attrs)}
        for name, label in frame.coords.items():
            if name != dim and label.dims == (dim,) and label.dtype.kind in "OUT":
                texts = np.where(empty, "", label.to_numpy().astype(object)[place])
                attrs = {"long_name": f"{name} at the best point"}
                found[f"{name}_at_best"] = self.kept, texts, attrs
        return found

    def _with_statistics(
        self, result: xr.Dataset, name: str, attrs: dict[str, Any], total: Arrays, empty: np.ndarray
    ) -> xr.Dataset:
        found, what = total[f"{name} moments"], attrs["long_name"]
        count = found[..., streaming.COUNT]
        statistics = {
            "mean": np.where(count > 0, found[..., streaming.MEAN], found[..., streaming.MAX]),
            "std": np.sqrt(found[..., streaming.SQUARES] / np.maximum(count, 1)),
            "min": found[..., streaming.MIN],
            "max": found[..., streaming.MAX],
        }
        for key, values in statistics.items():
            told = attrs | {"long_name": f"{key} of {what}"}
            result[f"{name}_{key}"] = self.kept, np.where(empty, np.nan, values), told
        edges, along = self._edges(name, found), f"{name}_bin"
        lower = attrs | {"long_name": f"{what}, from", "bin_width": float(edges[1] - edges[0])}
        told = {"long_name": "points in each bin", "units": "1"}
        result[f"{name}_histogram"] = (*self.kept, along), total[f"{name} counts"], told
        return result.assign_coords({along: (along, edges[:-1], lower)})
