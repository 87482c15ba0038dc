"""Small parts of a result as tables, words and slices. It is never read whole."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.report import canvas, words
from fastmaint.report.words import amount, figure, listed, plain
from fastmaint.runs.progress import Progress

FEW = 12  # points, which are listed one by one
Rows = list[list[str]]


@dataclasses.dataclass
class Findings:
    sentence: str
    table: Rows = dataclasses.field(default_factory=list)  # its first row is the header
    # Each draws on `ax=`. They are made on demand, as some take further solves.
    plots: Callable[[], Iterable[Callable[..., Any]]] = tuple


def plot_of(function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
    return functools.partial(function, *args)


def axes_of(result: xr.Dataset, progress: Progress) -> list[str]:
    return [dim for dim in progress.plan.chunks.sizes if dim in result["status"].dims]


def names_on(result: xr.Dataset, dims: Iterable[Any]) -> list[str]:
    """The variables on just these dimensions, as the model declares them: a store lists them by name."""
    model = canvas.model_of(result)
    declared = [*model.decisions, *model.output] if model else []
    names = [
        str(n)
        for n, v in result.data_vars.items()
        if set(v.dims) <= set(dims) and n not in ("status", "note")
    ]
    return sorted(
        names,
        key=lambda n: next((i for i, d in enumerate(declared) if n.startswith(d)), len(declared)),
    )


def table_of(result: xr.Dataset, dims: list[str], names: list[str], most: int = FEW) -> Rows:
    """A row for each of the first points."""
    texts = [
        str(n) for n, v in result.coords.items() if v.dims == ("case",) and v.dtype.kind in "OUT"
    ][:2]
    names = list(
        dict.fromkeys(
            [*(d for d in dims if d != "case" or not texts), *texts * ("case" in dims), *names]
        )
    )
    rows = [[words.axis_label(result[name]) for name in names] + ["Status"]]
    result = result.assign_coords({dim: result[dim] for dim in dims})[[*names, "status"]]
    result = result.isel(dict.fromkeys(dims, slice(most))).load()
    for place in itertools.islice(np.ndindex(*(result.sizes[dim] for dim in dims)), most):
        point = result.isel(dict(zip(dims, place, strict=True)))
        rows.append(
            [*(figure(point[name], 6) for name in names), status.NAMES[int(point["status"].max())]]
        )
    return rows


def values_of(point: xr.Dataset) -> Rows:
    rows = [
        [name, amount(point[name], 6), str(point[name].attrs.get("long_name", ""))]
        for name in names_on(point, [])
    ]
    return [["Name", "Value", "Meaning"], *rows]


def slice_through(
    result: xr.Dataset, keep: list[str], at: dict[str, int]
) -> tuple[xr.Dataset, str]:
    """The result along some axes, through a point; and that point in words."""
    fixed = {dim: place for dim, place in at.items() if dim not in keep}
    return result.isel(fixed), words.place(
        result.isel(fixed), [d for d in fixed if result.sizes[d] > 1]
    )


def captioned(function: Callable[..., Any], caption: str, *args: Any) -> Callable[..., Any]:
    def draw(ax: Any) -> None:
        function(*args, ax=ax)
        if caption:
            ax.set_title(
                f"{ax.get_title('left')}\n{canvas.text('at ' + caption)}",
                loc="left",
                wrap=True,
                fontsize=11,
            )

    return draw


def chosen_in(result: xr.Dataset, progress: Progress) -> list[str]:
    chosen = [
        key.removeprefix("bounds of ")
        for key in progress.plan.identity
        if key.startswith("bounds of ")
    ]
    return [name for name in chosen if name in result]


def policy_in_words(point: xr.Dataset, decisions: list[str]) -> str:
    if int(point["status"]) == status.NEVER:
        return "to run to failure, with no inspection or planned replacement"
    return listed(
        [f"{plain(name)} {amount(point[name])}" for name in decisions] or ["not among the outputs"]
    )


def caveat_of(point: xr.Dataset) -> str:
    return {
        status.AT_BOUND: " It lies on a limit of the search, so a better one may lie beyond.",
        status.INACCURATE: " The stated accuracy was not reached, so check it before you act.",
    }.get(int(point["status"].max()), "")
