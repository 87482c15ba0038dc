"""`variance_shares`: the exact Sobol indices of a full grid, with every point weighted alike."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis.base import BY_INPUT, listed_names, warn_of_notes
from fastmaint.analysis.sensitivity.pick_freeze import ROUNDING
from fastmaint.engine.dataset import status_attrs
from fastmaint.errors import InputError, unknown
from fastmaint.storage.folder import Place
from fastmaint.storage.store import Store


def variance_shares(result: xr.Dataset | Place, outputs: Iterable[str] | None = None) -> xr.Dataset:
    """The share of each output's variance over a finished grid that each of its axes causes.

    Parameters
    ----------
    result : xarray.Dataset or path
        A sweep's result. A stored one is read chunk by chunk, a few times over.
    outputs : list of str, optional
        By default, each that is one number a point.

    Returns
    -------
    xarray.Dataset
        `first_order` and `total_order`, by `output` and by the axes as `parameter`.

    Examples
    --------
    >>> import fastmaint as fm
    >>> axes = {"age": [0.3, 0.6, 1.2], "failure_cost": [4, 5, 6]}
    >>> grid = fm.evaluate("age_replacement", fm.example("age_replacement") | axes)
    >>> fm.variance_shares(grid, "cost_rate").first_order.sel(parameter="age").values.round(2)
    array([0.23])
    """
    result = result if isinstance(result, xr.Dataset) else Store(result).open()
    if "status" not in result or not result["status"].ndim:
        raise InputError("variance shares need a result with at least one axis")
    dims = result["status"].dims
    known = [str(n) for n, v in result.data_vars.items() if v.dims == dims and v.dtype.kind == "f"]
    names = listed_names(outputs, known)
    if wrong := [name for name in names or [""] if name not in known]:
        raise InputError(unknown("output", wrong[0], known))
    worst = int(result["status"].max())
    if worst >= status.PENDING and (result["status"] == status.PENDING).any():
        raise InputError("the result is unfinished; run its study again first")
    first, total, flags, notes = zip(*(_shares(result[name], worst) for name in names), strict=True)
    alone = {"long_name": "share of the variance from this axis alone", "units": "1"}
    joint = {"long_name": "the same with its interactions", "units": "1"}
    variables = {
        "first_order": (BY_INPUT, np.array(first), alone),
        "total_order": (BY_INPUT, np.array(total), joint),
        "note": ("output", np.array(notes, object)),
        "status": ("output", np.array(flags, np.int8), status_attrs()),
    }
    coords = {"output": names, "parameter": list(dims)}
    shares = xr.Dataset(variables, coords, result.attrs | {"task": "variance_shares"})
    warn_of_notes(shares)
    return shares


def _shares(values: xr.DataArray, worst: int) -> tuple[list[float], list[float], int, str]:
    grid, dims = values.variable, values.dims
    origin = float(grid[(0,) * grid.ndim])
    with np.errstate(invalid="ignore"):
        grid = grid - origin  # so that a large mean costs no digits
        variance = float(grid.var(skipna=False))
    if not np.isfinite(variance):
        note = "is not finite everywhere (invalid, infeasible or never), so it has no variance; select a part"
        blank = [np.nan] * len(dims)
        return blank, blank, max(worst, status.INACCURATE), f"{values.name} {note}"
    if variance <= (ROUNDING * origin) ** 2:
        zeros = [0.0] * len(dims)
        return zeros, zeros, status.OK, f"{values.name} does not vary beyond rounding"
    # One figure at a time, or dask would hold the chunks that they share.
    means = (grid.mean([d for d in dims if d != dim], skipna=False) for dim in dims)
    first = [float(mean.var()) / variance for mean in means]
    total = [float(grid.var([dim], skipna=False).mean()) / variance for dim in dims]
    return first, total, status.OK if worst == status.NEVER else worst, ""
