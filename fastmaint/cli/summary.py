"""The few lines that `run` and `status` print about a result."""

from typing import Any

import numpy as np
import xarray as xr

from fastmaint.cli.catalogue import columns
from fastmaint.models import MODELS
from fastmaint.numerics.status import NAMES
from fastmaint.runs.progress import Progress, read_progress
from fastmaint.runs.runner import Estimate, in_bytes
from fastmaint.runs.store import Store

FEW = 12  # points, which are listed one by one


def figure(value: Any) -> str:
    value = value.item() if hasattr(value, "item") else value
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _with_unit(variable: xr.DataArray) -> str:
    unit = variable.attrs.get("units", "1")
    plain = unit == "1" or "time" in unit or "currency" in unit
    return figure(variable.to_numpy()) + ("" if plain else f" {unit}")


def describe_estimate(estimate: Estimate, cores: int) -> str:
    seconds = estimate.core_seconds / min(cores, estimate.chunks)
    size, unit = next(
        (n, u) for n, u in ((3600, "h"), (60, "min"), (1, "s")) if seconds > 2 * n or n == 1
    )
    rows = [
        ("points", f"{estimate.points:,}"),
        ("chunks", f"{estimate.chunks:,}"),
        ("disk", f"about {in_bytes(estimate.bytes)}"),
        (
            "time",
            f"about {float(f'{seconds / size:.2g}'):g} {unit} on {cores} core{'s' * (cores > 1)}",
        ),
    ]
    return columns(rows, indent="")


def describe_result(store: Store) -> str:
    progress = read_progress(store)
    study, chunks = progress.plan.identity, progress.plan.chunks
    shape = " x ".join(f"{size:,} {dim}" for dim, size in chunks.sizes.items())
    lines = [
        f"{study['model']}, {study['task']}: {chunks.points:,} point{'s' * (chunks.points > 1)}"
        + f" ({shape})" * bool(shape)
    ]
    if progress.finished:
        lines += _findings(store.open(lazy=False), progress)
    else:
        lines.append(f"UNFINISHED: {progress.chunks_done:,} of {chunks.count:,} chunks are done")
    lines.append(
        "Status: " + ", ".join(f"{count:,} {name}" for name, count in progress.counts.items())
    )
    return "\n".join([*lines, f"Result: {store.name}"])


def _findings(result: xr.Dataset, progress: Progress) -> list[str]:
    points, chosen = progress.plan.chunks.points, result.attrs["task"] == "optimize"
    if "summary_over" in result.attrs:
        heading = f"Summary over {', '.join(result.attrs['summary_over'])}"
        figures = result.drop_vars([n for n in result.data_vars if str(n).startswith("points_")])
        return _point(heading, figures) or [
            f"{heading}, for each {', '.join(map(str, result.status.dims))}"
        ]
    if result.attrs["task"] == "transient" and points == result.sizes["time"]:
        return _point("At the last time", result.isel(time=-1).squeeze())
    if points == 1:
        return _point(
            "Best policy" if chosen else "Values",
            result.isel(dict.fromkeys(progress.plan.chunks.sizes, 0)),
        )
    if not chosen:
        return _point("Best point", result.isel(progress.best["at"])) if progress.best else []
    if points <= FEW:
        return ["Best policies:", _table(result, progress)]
    rows = [
        (name, f"{figure(low)} to {figure(high)}")
        for name, (low, high) in sorted(progress.ranges.items())
    ]
    return ["Best policies range over:", columns(rows)] if rows else []


def _in_order(result: xr.Dataset) -> list[str]:
    """The variables as the model declares them, decisions first; a store lists them by name."""
    model = MODELS.get(result.attrs["model"])
    declared = [*model.decisions, *model.output] if model else []
    names = [str(name) for name in result.data_vars if name != "status"]
    return [name for name in declared if name in names] + [
        name for name in names if name not in declared
    ]


def _point(heading: str, point: xr.Dataset) -> list[str]:
    names = [name for name in (*map(str, point.coords), *_in_order(point)) if point[name].ndim == 0]
    return (
        [f"{heading}:", columns([(name, _with_unit(point[name])) for name in names])]
        if names
        else []
    )


def _table(result: xr.Dataset, progress: Progress) -> str:
    dims = list(progress.plan.chunks.sizes)
    shown = {*progress.ranges, result.attrs["objective"]}
    names = [n for n in _in_order(result) if n in shown or result[n].dtype.kind in "OT"]
    table = result[[*names, "status"]].load()
    # A case is best known by its first label in words.
    words = [
        str(n) for n, v in result.coords.items() if v.dims == ("case",) and v.dtype.kind in "OUT"
    ]
    names = words[:2] + names
    rows = [[*dims, *names, "status"]]
    for place in np.ndindex(*progress.plan.chunks.sizes.values()):
        point = table.isel(dict(zip(dims, place, strict=True)))
        labels = [
            point[dim].to_numpy() if dim in point.coords else i
            for dim, i in zip(dims, place, strict=True)
        ]
        rows.append(
            [
                *map(figure, labels),
                *(figure(point[n].to_numpy()) for n in names),
                NAMES[int(point.status)],
            ]
        )
    return columns(rows)
