"""A result's figures as rows of text."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import xarray as xr

from fastmaint import status
from fastmaint.engine.dataset import in_declared_order
from fastmaint.plot import words
from fastmaint.plot.words import CASE, amount, figure

MOST_ROWS = 10_000  # on a page
MORE_LABELS = 2  # of a case, beside its name
VALUES_HEADER = ["Name", "Value", "Meaning"]

Rows = list[list[str]]


class Table(NamedTuple):
    rows: Rows  # the first is the header
    whole: int = 0  # how many there would be below it, if none were left out
    title: str = "Figures"


def cut_in_words(shown: int, whole: int) -> str:
    if not shown:
        return f"The {whole:,} points are too many to list here; fastmaint export gives them all."
    return (
        f"These are the first {shown:,} of {whole:,} rows. A report lists up to {MOST_ROWS:,}, and "
        "fastmaint export gives them all."
    )


def names_on(result: xr.Dataset, dims: Iterable[Any]) -> list[str]:
    """The variables on just these dimensions."""
    names = (name for name in in_declared_order(result) if name not in ("status", "note"))
    return [name for name in names if set(result[name].dims) <= set(dims)]


def table_of(
    result: xr.Dataset, dims: list[str], names: list[str], title: str = "Figures"
) -> Table:
    """A row for each of the first points. A variable along the quantiles has a column for each."""
    whole, part, room = math.prod(result.sizes[dim] for dim in dims), {}, MOST_ROWS
    for dim in reversed(dims):
        part[dim], room = slice(room), -(-room // result.sizes[dim])
    own = result[CASE].attrs.get("label") if CASE in dims else None
    labels = [
        n for n in words.labels_of(result) if n not in (own, CASE) and words.is_text(result[n])
    ]
    names = list(
        dict.fromkeys([*dims[:1], *labels[: MORE_LABELS * (CASE in dims)], *dims[1:], *names])
    )
    result = result.assign_coords({dim: result[dim] for dim in dims})[[*names, "status"]].isel(part)
    sizes, columns = {dim: result.sizes[dim] for dim in dims}, []

    def cells(values: xr.DataArray) -> list[Any]:
        return (
            values.variable.to_base_variable()
            .set_dims(sizes)
            .to_numpy()
            .ravel()[:MOST_ROWS]
            .tolist()
        )

    for values in (result[name] for name in names):
        for one in values.transpose("quantile", ...) if "quantile" in values.dims else [values]:
            name = (
                f"{100 * float(one['quantile']):g}% {values.name}"[:-1]
                if one is not values
                else None
            )
            columns.append([words.axis_label(one, name), *(figure(cell, 5) for cell in cells(one))])
    flags = result["status"].max([dim for dim in result["status"].dims if dim not in dims])
    columns.append(["Status", *(status.NAMES[flag] for flag in cells(flags))])
    return Table([list(row) for row in zip(*columns, strict=True)], whole, title)


def values_of(point: xr.Dataset) -> Table:
    rows = [VALUES_HEADER]
    for name in names_on(point, ["quantile"]):
        values, meaning = point[name], str(point[name].attrs.get("long_name", ""))
        for one in values if values.ndim else [values]:
            level = f" at {100 * float(one['quantile']):g}%" if values.ndim else ""
            rows.append([name + level, amount(one, 6), meaning])
    return Table(rows)
