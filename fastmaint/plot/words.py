"""Names, figures and units as a reader wants them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.inputs.cases import CASE

NAMING = {
    "asset",
    "id",
    "tag",
    "name",
    "unit",
    "serial",
    "equipment",
    "machine",
    "item",
    "no",
    CASE,
}
# Units that take a plural.
COUNTED = ("second", "minute", "hour", "day", "week", "month", "year", "cycle", "mile")
BY_NAME = 0.5  # what such a word is worth, against the share of the cases that a label tells apart
FIRST_TAG = 1000  # an index of whole numbers from here on names its rows
SAMPLED_LABELS = 20_000  # that tell whether a label names each case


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


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}{'s' * (unit in COUNTED and number != '1')}".strip()


def amount(variable: xr.DataArray, digits: int = 4) -> str:
    return with_unit(figure(variable, digits), unit_of(variable))


def span(values: Any, digits: int = 4) -> str:
    """The range of some values, with their unit if they have one."""
    data = np.ravel(values)
    ends = sorted(set(data)) if is_text(data) else [np.fmin.reduce(data), np.fmax.reduce(data)]
    told = (" or " if is_text(data) else " to ").join(
        dict.fromkeys(figure(v, digits) for v in ends)
    )
    return with_unit(told, unit_of(values) if hasattr(values, "attrs") else "")


def axis_label(variable: xr.DataArray, name: object = None) -> str:
    text, unit = plain(name or variable.attrs.get("label", variable.name)), unit_of(variable)
    return text[0].upper() + text[1:] + (f" ({unit})" if unit else "")


def listed(names: Iterable[str]) -> str:
    items = list(names)
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def labels_of(result: xr.Dataset) -> list[str]:
    """Those of the cases that are no inputs, as they stand in their table."""
    own = [c for c in result.coords.values() if c.dims == (CASE,) and "units" not in c.attrs]
    return [str(c.name) for c in sorted(own, key=lambda label: label.attrs.get("column", math.inf))]


def with_asset_names(result: xr.Dataset) -> xr.Dataset:
    """With the label that best tells the cases apart as their own: the asset, and not its site."""
    if CASE not in result.dims or "label" in result[CASE].attrs:
        return result

    def merit(name: str) -> float:
        some, words = result[name][:SAMPLED_LABELS].to_numpy(), NAMING & {*name.split("_")}
        is_count = name == CASE and "column" not in result[name].attrs and _only_counts(some)
        if is_count or not (is_text(some) or (words and some.dtype.kind in "iuf")):
            return 0.0
        return len(set(_as_text(some)) - {""}) / len(some) + BY_NAME * bool(words)

    name = max(labels_of(result), key=merit, default=None)
    if name is None or not merit(name):
        return result
    names, cases = np.array(_as_text(result[name].to_numpy()), object), result[CASE].to_numpy()
    _, kind, counts = np.unique(names, return_inverse=True, return_counts=True)
    for k in np.flatnonzero((counts[kind] > 1) | (names == "")):
        names[k] = f"{names[k]} (case {cases[k] if _only_counts(cases[:2]) else k})".strip()
    return result.assign_coords({CASE: (CASE, names, {"label": name})})


def _only_counts(cases: np.ndarray) -> bool:
    """As the rows' own numbers do, though they may be sorted or thinned."""
    return cases.dtype.kind in "iu" and bool(cases.min() < FIRST_TAG)


def _as_text(labels: np.ndarray) -> list[str]:
    if labels.dtype.kind != "f":
        return list(map(str, labels.tolist()))
    return ["" if math.isnan(tag) else f"{tag:.15g}" for tag in labels.tolist()]


def by_urgency(result: xr.Dataset) -> np.ndarray:
    """The order in which the cases are due, at the first value of any other axis."""
    first = result.isel({dim: 0 for dim in result["due_in"].dims if dim != CASE})
    planned = next((first[n] for n in ("age", "interval") if n in first.variables), 1.0)
    used = first.get("unit_age", 0) / planned + xr.zeros_like(first["status"])
    return np.lexsort([-used.to_numpy(), first["due_in"].to_numpy()])


def place(point: xr.Dataset | xr.DataArray, dims: Iterable[Any]) -> str:
    """Where a point lies along some dimensions."""
    labels = (point[dim] for dim in dims if dim in point.coords)
    return listed(f"{plain(c.attrs.get('label', c.name))} {amount(c)}" for c in labels)
