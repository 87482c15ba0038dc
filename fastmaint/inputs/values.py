"""Reading the arrays and lists that a user gave."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmaint.domains import Options, Range, is_number, number
from fastmaint.errors import InputError, refusal

LONGEST_AXIS = 100_000_000


def holds(domain: Range, data: Any) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.asarray(domain.holds(data))


def floats(name: str, data: Any, domain: Range | Options) -> Any:
    """An array as kernels see it, unchecked. A name that is no option becomes NaN."""
    if isinstance(domain, Options):
        names = np.asarray(data, object).astype(str)  # a store's strings cannot be cast at once
        codes = np.full(names.shape, np.nan)
        for option in domain.names:
            codes[names == option] = domain.code(option)
        return codes
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "iuf":
        return np.ma.filled(data.astype(np.float64), np.nan)
    if not isinstance(data.dtype, np.dtype) or data.dtype.kind == "O":
        items = np.asarray(data, dtype=object)
        if all(is_number(item) or item is None for item in items.flat):
            return items.astype(np.float64)
    elif data.dtype.kind in "iuf":
        return data if data.dtype == np.float64 else data.astype(np.float64)
    raise InputError(f"{name} holds {data.dtype} values, but each must be {domain.text}")


def checked_list(name: str, values: Any, domain: Range | Options) -> np.ndarray:
    """A list, range or 1-D array in which every value is allowed."""
    shape = getattr(values, "shape", None)
    if shape is not None and len(shape) != 1:
        raise InputError(
            f"{name} has {len(shape)} dimensions, but an axis has one; "
            "pass an xarray.DataArray to name more"
        )
    if (isinstance(values, range) and values[LONGEST_AXIS:]) or len(values) > LONGEST_AXIS:
        raise InputError(f"{name} has more than {LONGEST_AXIS:,} values, the most for one axis")
    if len(values) == 0:
        raise InputError(f"{name} is empty, but needs at least one value")
    if isinstance(values, range) and max(abs(values.start), abs(values.stop)) < 2**53:
        values = np.arange(values.start, values.stop, values.step)
    elif shape is not None and not isinstance(values, np.ndarray):
        values = np.asarray(values)
    if isinstance(domain, Options) or getattr(values, "dtype", np.dtype("O")).kind not in "iuf":
        return np.array([number(name, value, domain) for value in values])
    data = np.array(floats(name, values, domain))
    allowed = holds(domain, data)
    if not allowed.all():
        raise refusal(name, data[np.argmin(allowed)], domain.text)
    return data


def checked_sequence(name: str, values: Any, domain: Range, element: str) -> np.ndarray:
    """The same for an input that is given element by element."""
    if isinstance(values, str) or not (isinstance(values, Sequence) or np.ndim(values)):
        raise refusal(name, values, f"a list with a value for each {element}")
    if getattr(values, "ndim", 0) == 1 and (array := np.asarray(values)).dtype.kind == "f":
        padding = np.argmax(~np.isnan(array[::-1])) if len(array) else 0
        values = array[: len(array) - padding]  # as one case cut from a result has
    return checked_list(name, values, domain)
