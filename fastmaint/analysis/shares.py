"""`variance_shares`: the exact Sobol indices of a full grid, with every point weighted alike."""

import os
from collections.abc import Iterable

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis.questions import warn_of_notes
from fastmaint.analysis.swaps import ROUNDING
from fastmaint.engine.dataset import status_attrs
from fastmaint.errors import InputError, unknown
from fastmaint.runs.store import Store


def variance_shares(
    result: xr.Dataset | str | os.PathLike[str], outputs: Iterable[str] | None = None
) -> xr.Dataset:
    """The share of each output's variance over a finished grid that each of its axes causes.

    `result` is a Dataset or a store's path. A stored one is read chunk by chunk, a few times over.
    """
    result = result if isinstance(result, xr.Dataset) else Store(result).open()
    if "status" not in result or not result["status"].ndim:
        raise InputError("variance shares need a result with at least one axis")
    dims = result["status"].dims
    known = [str(n) for n, v in result.data_vars.items() if v.dims == dims and v.dtype.kind == "f"]
    names = known if outputs is None else [outputs] if isinstance(outputs, str) else list(outputs)
    if wrong := [name for name in names or [""] if name not in known]:
        raise InputError(unknown("output", wrong[0], known))
    worst = int(result["status"].max())
    if worst == status.PENDING:
        raise InputError("the result is unfinished; run its study again first")
    first, total, flags, notes = zip(*(_shares(result[name], worst) for name in names), strict=True)
    both = ("output", "parameter")
    shares = xr.Dataset(
        {
            "first_order": (
                both,
                np.array(first),
                {"long_name": "share of the variance from this axis alone", "units": "1"},
            ),
            "total_order": (
                both,
                np.array(total),
                {"long_name": "the same with its interactions", "units": "1"},
            ),
            "note": ("output", np.array(notes, object)),
            "status": ("output", np.array(flags, np.int8), status_attrs()),
        },
        {"output": names, "parameter": list(dims)},
        result.attrs | {"task": "variance_shares"},
    )
    warn_of_notes(shares)
    return shares


def _shares(values: xr.DataArray, worst: int) -> tuple[list[float], list[float], int, str]:
    grid, dims = values.variable, values.dims
    origin = float(grid[(0,) * grid.ndim])
    with np.errstate(invalid="ignore"):
        grid = grid - origin  # so that a large mean costs no digits
        variance = float(grid.var(skipna=False))
    if not np.isfinite(variance):
        note = (
            f"{values.name} is not finite everywhere (invalid or never), "
            "so it has no variance; select a part"
        )
        return [np.nan] * len(dims), [np.nan] * len(dims), max(worst, status.INACCURATE), note
    if variance <= (ROUNDING * origin) ** 2:
        return (
            [0.0] * len(dims),
            [0.0] * len(dims),
            status.OK,
            f"{values.name} does not vary beyond rounding",
        )
    # One figure at a time, or dask would hold the chunks that they share.
    first = [
        float(grid.mean([d for d in dims if d != dim], skipna=False).var()) / variance
        for dim in dims
    ]
    total = [float(grid.var([dim], skipna=False).mean()) / variance for dim in dims]
    return first, total, status.OK if worst == status.NEVER else worst, ""
