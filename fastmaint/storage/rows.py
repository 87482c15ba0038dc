"""A result as a table: a row for each point, and a column for each element of what has more."""

import collections
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.errors import InputError

MOST_COLUMNS = 16_384  # a spreadsheet's width
CURVE = "step"  # the dimension of a robust result's curves, which belong to no policy


def without_padding(result: xr.Dataset) -> xr.Dataset:
    """A stored schedule is as long as it might have been."""
    if "schedule" not in result.data_vars:
        return result
    along = str(result["schedule"].dims[-1])
    return result.isel({along: slice(max(int(result["schedule"].count(along).max()), 1))})


def tabular(result: xr.Dataset) -> tuple[xr.Dataset, tuple[Any, ...]]:
    """What goes into the table, and the dimensions of its rows."""
    if result.attrs.get("task") == "robust":
        result = without_padding(result.drop_dims(CURVE, errors="ignore"))
    names = ["status", *(name for name in result.data_vars if name != "status")]
    dims = collections.Counter(result[name].dims for name in names).most_common(1)[0][0]
    dims = result["status"].dims if result.attrs.get("task") == "robust" else dims
    further_sizes = ([n for d, n in result[name].sizes.items() if d not in dims] for name in names)
    if (width := sum(map(math.prod, further_sizes))) > MOST_COLUMNS:
        raise InputError(f"a table of this result would have {width:,} columns; export it to .nc")
    numbered = {dim: np.arange(result.sizes[dim]) for dim in dims if dim not in result.coords}
    return result.assign_coords(numbered), dims


def columns_of(block: xr.Dataset, dims: tuple[Any, ...]) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each column's name, its variable's, and its values on the dimensions. The status is the last."""
    labels = [n for n in block.coords if n not in dims and set(block[n].dims) <= set(dims)]
    sizes = {dim: block.sizes[dim] for dim in dims}
    for name in (*dims, *labels, *(n for n in block.data_vars if n != "status"), "status"):
        variable = block[name].variable
        if variable.dtype.kind in "UT":  # NumPy's own strings fail in a flat view
            variable = variable.to_base_variable().astype(object)
        further = {dim: block[dim].to_numpy() for dim in variable.dims if dim not in dims}
        values = variable.set_dims({d: len(v) for d, v in further.items()} | sizes).to_numpy()
        for place in np.ndindex(values.shape[: len(further)]):
            ends = (str(along[i]) for along, i in zip(further.values(), place, strict=True))
            yield "_".join([str(name), *ends]), str(name), values[(*place, ...)]
