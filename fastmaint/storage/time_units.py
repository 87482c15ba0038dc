"""Keeping numbers from being read as dates and durations.

xarray takes a variable whose `units` hold "since" for dates, and its older versions take one in
"hours" or "days" for durations. Ours are plain numbers, whatever the unit. Only a label can be a real date.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

TYPED = "units_as_typed"


def _is_time(attrs: Mapping[Any, Any]) -> bool:
    """By the marks that xarray leaves when it writes one."""
    return "calendar" in attrs or str(attrs.get("dtype")).startswith("timedelta")


def guarded(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """A variable's attributes as a file holds them, so that any xarray opens it."""
    units = attrs.get("units")
    if not isinstance(units, str) or "since" not in units or _is_time(attrs):
        return dict(attrs)
    return {**attrs, "units": units.replace("since", "Since"), TYPED: units}


def encoded(variable: xr.Variable) -> xr.Variable:
    """Real dates and durations as the numbers of the CF conventions."""
    return xr.coders.CFTimedeltaCoder().encode(xr.coders.CFDatetimeCoder().encode(variable))


def restored(result: xr.Dataset) -> xr.Dataset:
    """Of a result that was opened with no decoding of times."""
    for variable in result.variables.values():
        if TYPED in variable.attrs:
            variable.attrs["units"] = variable.attrs.pop(TYPED)
    times = {name: v for name, v in result.variables.items() if _is_time(v.attrs)}
    if not times:
        return result
    return result.assign(xr.decode_cf(xr.Dataset(times), decode_timedelta=True).variables)
