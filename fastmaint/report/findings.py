"""What a result says, and the slices that it is said with. A large one is never read whole."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import plot, status
from fastmaint.models.units import UNITS
from fastmaint.plot import canvas, words
from fastmaint.plot.words import listed, plain
from fastmaint.report.tables import Table, names_on, table_of, values_of
from fastmaint.storage.progress import Progress

FEW = 12  # points
MOST_READ = 10_000_000  # points that are held at once, to count or to average them
# Of an axis that has a picture for each; and such pictures of one kind.
FEW_VALUES, MOST_VIEWS = 3, 6

Plots = Iterable[Callable[..., Any]]  # each draws on `ax=`


@dataclasses.dataclass
class Findings:
    sentence: str  # the decision
    tables: list[Table] = dataclasses.field(default_factory=list)
    # These two are made on demand, as they can take further solves.
    plots: Callable[[], Plots] = tuple
    saving: Callable[[], str] = str
    doubts: list[str] = dataclasses.field(default_factory=list)  # beyond what the statuses say
    # The statuses to warn of. By default all, unless the result has notes that tell of them.
    flags: list[str] | None = None


def about_anything(result: xr.Dataset, progress: Progress) -> Findings:
    """For a task with no words of its own: what it holds, and its first values."""
    dims = axes_of(result, progress)
    names = [plain(name) for name in names_on(result, result.dims)]
    table = table_of(result, dims, names_on(result, dims)) if dims else values_of(result)
    return Findings(f"The result of {plain(result.attrs['task'])} holds {listed(names)}.", [table])


def status_in_words(progress: Progress) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in progress.counts.items())


def units_of(result: xr.Dataset) -> dict[str, str]:
    """The names that the study gave to its units."""
    keys = {"time": "time_unit", "money": "currency"}
    return {unit: result.attrs.get(key, UNITS[unit]) for unit, key in keys.items()}


def axes_of(result: xr.Dataset, progress: Progress) -> list[str]:
    return [dim for dim in progress.plan.chunks.sizes if dim in result["status"].dims]


def slice_through(
    result: xr.Dataset, keep: list[str], at: dict[str, int]
) -> tuple[xr.Dataset, str]:
    """The result along some axes, through a point; and that point in words."""
    fixed = {dim: place for dim, place in at.items() if dim not in keep}
    part = result.assign_coords({dim: result[dim] for dim in fixed}).isel(fixed)
    return part, words.place(part, [dim for dim in fixed if result.sizes[dim] > 1])


def over_samples(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Means over the samples that are not all invalid, if it has any; and a sentence that says so."""
    if "sample" not in result.dims:
        return result, ""
    valid = (result["status"] != status.INVALID).any(
        [dim for dim in result["status"].dims if dim != "sample"]
    )
    result = result.isel(sample=valid.to_numpy()) if valid.any() else result
    numbers = result[
        [name for name, values in result.data_vars.items() if values.dtype.kind == "f"]
    ]
    means = numbers.mean("sample", skipna=False, keep_attrs=True)
    told = f" These are means over {result.sizes['sample']:,} samples of the inputs."
    return means.assign(status=result["status"].max("sample")), told


def views(
    result: xr.Dataset, keep: list[str], at: dict[str, int], most: int = 0
) -> Iterator[tuple[xr.Dataset, str]]:
    """`slice_through`, once for each option and each value of a short axis, as far as there is room.

    One axis of up to `most` values stays in the slices instead.
    """
    others = sorted(
        (dim for dim in at if dim not in keep), key=lambda dim: not words.is_text(result[dim])
    )
    keep = keep + [dim for dim in others if 1 < result.sizes[dim] <= most][:1]
    each: dict[str, range] = {}
    for dim in (dim for dim in others if dim not in keep):
        short = words.is_text(result[dim]) or result.sizes[dim] <= FEW_VALUES
        if short and result.sizes[dim] * math.prod(map(len, each.values())) <= MOST_VIEWS:
            each[dim] = range(result.sizes[dim])
    for place in itertools.product(*each.values()):
        yield slice_through(result, keep, at | dict(zip(each, place, strict=True)))


def first_point(result: xr.Dataset, progress: Progress) -> tuple[xr.Dataset, str]:
    """The first that is valid, among the first few; and a sentence that says which it is."""
    dims = axes_of(result, progress)
    flags = result["status"].isel(dict.fromkeys(dims, slice(FEW))).to_numpy()
    invalid = (flags == status.INVALID).reshape(*flags.shape[: len(dims)], -1).all(axis=-1)
    place = map(int, np.unravel_index(invalid.argmin(), invalid.shape))
    point, where = slice_through(result, [], dict(zip(dims, place, strict=True)))
    return point.load(), f" This is for {where}; the result holds the others." if where else ""


def picture(kind: str, *args: Any, at: str = "") -> Callable[..., Any]:
    """The function of `fastmaint.plot` with this name, to be drawn later, with where it lies."""

    def draw(ax: Any) -> None:
        getattr(plot, kind)(*args, ax=ax)
        if at:
            ax.set_title(f"{ax.get_title('left')}\n{canvas.text('at ' + at)}", **canvas.TITLE)

    return draw


def searched(progress: Progress) -> dict[str, Any]:
    """The bounds of each decision that was chosen."""
    study, prefix = progress.plan.identity, "bounds of "
    return {key.removeprefix(prefix): study[key] for key in study if key.startswith(prefix)}


def chosen_in(result: xr.Dataset, progress: Progress) -> list[str]:
    return [name for name in searched(progress) if name in result]


def only_if_inaccurate(progress: Progress) -> list[str]:
    """The flags of a task for which the other statuses are findings, and no faults."""
    return ["inaccurate", "invalid"] if "inaccurate" in progress.counts else []
