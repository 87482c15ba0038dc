"""Reading one value that a user gave: a number, a list of them, a name or a distribution."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastmaint.domains import FAMILIES, Distributions, Family, Options, Range
from fastmaint.errors import InputError, Mistakes, shown, unknown

LONGEST_AXIS = 100_000_000


def refusal(name: str, value: object, allowed: str) -> InputError:
    return InputError(f"{name} is {shown(value)}, but must be {allowed}")


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(name: str, value: Any, domain: Range | Options) -> float:
    """A single value, as kernels see it."""
    if isinstance(domain, Range) and type(value) in (int, float) and domain.holds(value):
        return float(value)  # the usual case, without NumPy's cost
    if isinstance(domain, Options):
        if not isinstance(value, str):
            raise refusal(name, value, domain.text)
        if value not in domain.names:
            raise InputError(unknown(name, str(value), domain.names))
        return float(domain.code(value))
    if not is_number(value):
        raise refusal(name, value, domain.text)
    too_large = isinstance(value, int) and value.bit_length() > 1000
    if too_large or not holds(domain, np.float64(value)):
        raise refusal(name, value, domain.text)
    return float(value)


def holds(domain: Range, data: Any) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.asarray(domain.holds(data))


def floats(name: str, data: Any, domain: Range | Options) -> Any:
    """An array as kernels see it, unchecked. A name that is no option becomes NaN."""
    if isinstance(domain, Options):
        names = np.asarray(data).astype(str)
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


def distribution(
    name: str, value: Any, domain: Distributions
) -> tuple[str, Family, dict[str, Any]]:
    """A distribution's family, and its numbers still unchecked."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        value = _from_scipy(name, value)
    if not isinstance(value, Mapping) or "family" not in value:
        form = 'a distribution such as { family = "weibull", shape = 2, scale = 100 }'
        raise refusal(name, value, form)
    family = value["family"]
    if not isinstance(family, str):
        raise refusal(f"{name} family", family, "one name; only its numbers can be swept")
    if family in FAMILIES and family not in domain.names:
        raise refusal(f"{name} family", family, f"one of {', '.join(domain.names)}")
    if family not in FAMILIES:
        raise InputError(unknown(f"{name} family", family, domain.names))
    expected, mistakes = FAMILIES[family].numbers, Mistakes()
    for key in value.keys() - expected.keys() - {"family"}:
        mistakes.add(f"{name} has {shown(key)}, but a {family} takes {' and '.join(expected)}")
    for key in expected.keys() - value.keys():
        mistakes.add(f"{name} lacks its {key}, which must be {expected[key].text}")
    mistakes.check()
    return family, FAMILIES[family], {key: value[key] for key in value if key != "family"}


# SciPy's name: ours, and what we call its shape and its scale.
_SCIPY = {
    "expon": ("exponential", None, "mean"),
    "weibull_min": ("weibull", "shape", "scale"),
    "gamma": ("gamma", "shape", "scale"),
    "erlang": ("gamma", "shape", "scale"),
    "fisk": ("loglogistic", "shape", "scale"),
    "lognorm": ("lognormal", "sigma", "median"),
    "norm": ("normal", None, "sd"),
}


def _from_scipy(name: str, frozen: Any) -> dict[str, Any]:
    kind = frozen.dist.name
    if kind not in _SCIPY:
        raise InputError(f"{name} is SciPy's {kind}, but must be one of its {', '.join(_SCIPY)}")
    family, shape, scale = _SCIPY[kind]
    order = [frozen.dist.shapes] * bool(shape) + ["loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(order, frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(item) for item in given.values()):
        raise InputError(
            f"{name} is a SciPy distribution with arrays in it; to sweep its numbers, "
            f'write it as {{"family": "{family}", ...}}'
        )
    result = (
        {"family": family} | ({shape: given[order[0]]} if shape else {}) | {scale: given["scale"]}
    )
    if family == "normal":
        return result | {"mean": given["loc"]}
    if given["loc"] != 0:
        raise InputError(
            f"{name} is shifted by loc = {shown(given['loc'])}, but must start at 0; fit it with floc=0"
        )
    return result
