"""Names, figures and units as a reader wants them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr


def plain(name: object) -> str:
    return str(name).replace("_", " ")


def is_text(values: Any) -> bool:
    return values.dtype.kind in "OUT"


def figure(value: Any, digits: int = 4) -> str:
    value = np.asarray(value).item()
    if not isinstance(value, float | int) or isinstance(value, bool):
        return str(value)
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def unit_of(variable: xr.DataArray) -> str:
    """Empty for a pure number. Units that the study did not name are described."""
    unit = str(variable.attrs.get("units", "1"))
    if unit == "output_unit":
        unit = str(variable["output_unit"].item())
    unit = re.sub(r"^(1|currency)/", "per ", unit.replace("/time", "/time unit"))
    return {"1": "", "time": "time units", "currency": ""}.get(unit, unit)


def amount(variable: xr.DataArray, digits: int = 4) -> str:
    return f"{figure(variable, digits)} {unit_of(variable)}".strip()


def axis_label(variable: xr.DataArray, name: object = None) -> str:
    text, unit = plain(name or variable.name), unit_of(variable)
    return text[0].upper() + text[1:] + (f" ({unit})" if unit else "")


def listed(names: Iterable[str]) -> str:
    items = list(names)
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def place(point: xr.Dataset | xr.DataArray, dims: Iterable[Any]) -> str:
    """Where a point lies along some dimensions. A case goes by its first label in words."""
    single = (c for c in point.coords.values() if not c.ndim and "units" not in c.attrs)
    words, parts = [label for label in single if is_text(label)], []
    for dim in dims:
        if dim in point.coords or (dim == "case" and words):
            label = words[0] if dim == "case" and words else point[dim]
            parts.append(f"{plain(label.name)} {amount(label)}")
    return listed(parts)
