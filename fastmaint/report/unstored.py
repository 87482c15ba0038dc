"""What a store keeps about its result, worked out for a Dataset that has none."""

import math
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.engine import recorded
from fastmaint.engine.dataset import model_of
from fastmaint.errors import InputError
from fastmaint.models.policies import is_endless
from fastmaint.storage.chunk_grid import Chunks
from fastmaint.storage.progress import Progress
from fastmaint.storage.store import Plan

# Dimensions that an analysis adds to those of its inputs.
ANSWERS = ("policy", "output", "parameter")
OWN = {
    "fastmaint_version",
    "fastmaint_format",
    "caution",
    "chosen",
    "unrecorded",
    "table_columns",
    "time_unit",
    "currency",
}
# The dimensions that a result needs to be told, where it has their labels.
NEEDED = ("policy", "output", "parameter", "quantile", "optimizer", "problem", "start", "time")


def counts_of(result: xr.Dataset) -> dict[str, int]:
    counts = {name: int((result["status"] == code).sum()) for code, name in enumerate(status.NAMES)}
    return {name: count for name, count in counts.items() if count}


def _best(result: xr.Dataset) -> dict[str, Any] | None:
    if not (name := recorded.objective_of(result)) or result[name].dims != result["status"].dims:
        return None
    sign = 1 if recorded.goal_of(result, name) == "max" else -1
    scores = (sign * result[name]).where(result["status"] <= status.NEVER).fillna(-np.inf)
    place = np.unravel_index(int(scores.data.argmax()), scores.shape)
    at = dict(zip(scores.dims, map(int, place), strict=True))
    return {"output": name, "at": at} if np.isfinite(scores[at]) else None


def progress_of(result: xr.Dataset) -> Progress:
    if "status" not in result or not {"model", "task"} <= set(result.attrs):
        raise InputError(
            "a report needs a whole result of fastmaint, with its status and attributes"
        )
    for dim in (dim for dim in NEEDED if dim in result.coords and dim not in result.dims):
        raise InputError(
            f"a report of this result needs its dimension {dim}; select from it with a list"
        )
    if (
        "table_columns" in result.attrs
        and "case" not in result.coords
        and "summary_over" not in result.attrs
    ):
        raise InputError("a report needs the cases themselves, and adds them up by itself")
    flags, counts, bounds = result["status"], counts_of(result), recorded.bounds_of(result)
    if "pending" in counts:
        raise InputError("the result is unfinished; run its study again first")
    sizes = {str(dim): size for dim, size in flags.sizes.items() if dim not in ANSWERS}
    inputs = {name: value for name, value in result.attrs.items() if name not in OWN}
    inputs |= {
        str(n): c.item() if not c.ndim else ""
        for n, c in result.coords.items()
        if "units" in c.attrs
    }
    inputs |= {f"bounds of {name}": ends for name, ends in bounds.items()}
    plan = Plan("", result.attrs.get("fastmaint_version", ""), inputs, Chunks(sizes, sizes), False)
    endless = (flags == status.NEVER) & is_endless(model_of(result), bounds, result)
    ranges = {}
    for name in (name for name in bounds if name in result and result[name].dtype.kind == "f"):
        chosen = result[name].where(((flags < status.NEVER) | endless) & np.isfinite(result[name]))
        if not math.isnan(low := float(chosen.min())):
            ranges[name] = low, float(chosen.max())
    return Progress(plan, True, 1, counts, _best(result), ranges, int(endless.sum()))
