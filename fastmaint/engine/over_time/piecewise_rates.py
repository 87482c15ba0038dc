"""Rates that vary with time, as polynomials on pieces of the time axis.

The table has a row a piece: its start, its end, and for each rate `TERMS` coefficients in the share of
the piece that has passed. They are NaN for a rate that does not vary.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial, chebyshev, polynomial

from fastmaint.domains import NON_NEGATIVE, number
from fastmaint.errors import InputError, refusal
from fastmaint.inputs import values
from fastmaint.kernels.transient import TERMS

FIRST_PIECES, MOST_PIECES = 128, 20_000
# A piece is done when its error is a tenth of the 1e-10 that chances hold to, relative to the rate; or
# its integral is so small that thousands add up to that; or it is only a few roundings wide.
CLOSE, NEGLIGIBLE, NARROWEST = 1e-11, 1e-14, 1e-15
JUMP = 1e-3  # a relative error above this is a jump, around which a polynomial would swing below 0
NODES = (chebyshev.chebpts1(TERMS) + 1) / 2
CHECKS = np.linspace(0, 1, 2 * TERMS + 1)
FIT = np.linalg.inv(polynomial.polyvander(NODES, TERMS - 1))
CONSTANT = np.eye(TERMS)[0]

Pieces = tuple[np.ndarray, np.ndarray]  # the edges, and the coefficients between them


def split(
    params: Mapping[str, Any], names: Sequence[str], end: float
) -> tuple[dict[str, Any], np.ndarray]:
    """The parameters with 0 in place of each rate that varies, and the table for those."""
    end = end or 1.0
    found = {name: _read(name, params[name], end) for name in names if name in params}
    curves = {name: pieces for name, pieces in found.items() if pieces}
    if not curves:
        return dict(params), np.zeros((0, 0))
    edges = np.unique(np.concatenate([own for own, _ in curves.values()]))
    table = np.full((len(edges) - 1, 2 + TERMS * len(names)), np.nan)
    table[:, 0], table[:, 1] = edges[:-1], edges[1:]
    for name, (own, coefficients) in curves.items():
        column = 2 + TERMS * names.index(name)
        for row, piece in zip(table, np.searchsorted(own, edges[:-1], "right") - 1, strict=True):
            start, stop = (row[:2] - own[piece]) / (own[piece + 1] - own[piece])
            terms = coefficients[piece]
            if (start, stop) != (0, 1):
                terms = Polynomial(terms)(Polynomial([start, stop - start])).coef
            row[column : column + TERMS] = np.pad(terms, (0, TERMS - len(terms)))
    return {**params, **dict.fromkeys(curves, 0)}, table


def has_pieces(table: np.ndarray, index: int) -> bool:
    return bool(table.size) and not np.isnan(table[0, 2 + TERMS * index])


def _read(name: str, value: Any, end: float) -> Pieces | None:
    if isinstance(value, xr.DataArray):
        if value.dims != ("time",) or "time" not in value.coords:
            return None
        value = {"at": value["time"].to_numpy(), "rate": value.to_numpy()}
    if isinstance(value, Mapping):
        return _from_points(name, value, end)
    return _from_function(name, value, end) if callable(value) else None


def _from_points(name: str, table: Mapping[str, Any], end: float) -> Pieces:
    between = table.get("between", "linear")
    lists = all(hasattr(table.get(key), "__len__") for key in ("at", "rate"))
    if not lists or set(table) - {"at", "rate", "between"} or between not in ("linear", "steps"):
        form = 'a number, or { at = [...], rate = [...], between = "linear" or "steps" }'
        raise refusal(name, table, form)
    at = values.checked_list(f"{name}.at", table["at"], NON_NEGATIVE)
    rate = values.checked_list(f"{name}.rate", table["rate"], NON_NEGATIVE)
    if len(at) != len(rate) or (np.diff(at) <= 0).any():
        raise InputError(f"{name} needs a rate for each time in `at`, and those times must rise")
    edges = np.unique([0, *at[at < end], end])
    coefficients = np.zeros((len(edges) - 1, TERMS))
    if between == "steps":
        coefficients[:, 0] = rate[np.maximum(np.searchsorted(at, edges[:-1], "right") - 1, 0)]
    else:
        levels = np.interp(edges, at, rate)
        coefficients[:, 0], coefficients[:, 1] = levels[:-1], np.diff(levels)
    return edges, coefficients


def _from_function(name: str, function: Callable[[float], Any], end: float) -> Pieces:
    """Halve each piece until a polynomial fits it. That closes in on any jump."""

    def sample(times: np.ndarray) -> np.ndarray:
        found = [(f"{name}({t:g})", np.asarray(function(t))[()]) for t in times.tolist()]
        return np.array([number(call, rate, NON_NEGATIVE) for call, rate in found])

    first = np.linspace(0, end, FIRST_PIECES + 1)
    waiting, edges, coefficients = list(zip(first[-2::-1], first[:0:-1], strict=True)), [0.0], []
    while waiting:
        start, stop = waiting.pop()
        width = stop - start
        levels = sample(start + width * NODES)
        terms = FIT @ (levels - levels[0]) + CONSTANT * levels[0]
        error = np.abs(polynomial.polyval(CHECKS, terms) - sample(start + width * CHECKS)).max()
        if error > CLOSE * levels.max() and error * width > NEGLIGIBLE and width > NARROWEST * stop:
            waiting += [((start + stop) / 2, stop), (start, (start + stop) / 2)]
        else:
            edges.append(stop)
            coefficients.append(terms if error <= JUMP * levels.max() else CONSTANT * levels.mean())
        if len(edges) > MOST_PIECES:
            form = "{ at = [...], rate = [...] }"
            raise InputError(f"{name} is too rough to follow; give it as {form}")
    return np.array(edges), np.array(coefficients)
