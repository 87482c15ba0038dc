"""What the plots share: colours, a new Axes, and cutting a result down to what can be drawn."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.errors import InputError, unknown
from fastmaint.extras import need
from fastmaint.plot import words

Axes = Any
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#8a8a8a"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", GREY)
MOST_POINTS, MOST_BARS = 400, 20
TITLE = {"loc": "left", "wrap": True, "fontsize": 11}
LEGEND_WIDTH = 105  # letters
UNEVEN = 1.4  # the logarithm of an axis's last step over its first, beyond which its scale is log


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        ax = need("matplotlib.pyplot", "plot").subplots(figsize=(7.5, 4.2), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def text(content: object) -> str:
    """Users' text stays text: between dollar signs, matplotlib would read it as a formula."""
    return str(content).replace("$", r"\$")


def finish(ax: Axes, title: str, x: str = "", y: str = "") -> Axes:
    ax.set_title(text(title), **TITLE)
    ax.set(xlabel=text(x), ylabel=text(y))
    _legend(ax)
    return ax


def _legend(ax: Axes) -> None:
    """Below the axis's labels, however tall they are, so that it covers nothing."""
    labels = ax.get_legend_handles_labels()[1]
    if not labels:
        return
    inches = max(ax.bbox.y0 - (ax.xaxis.get_tightbbox() or ax.bbox).y0, 0) / ax.figure.dpi
    shift = need("matplotlib.transforms", "plot").ScaledTranslation(
        0, -inches, ax.figure.dpi_scale_trans
    )
    columns = max(min(LEGEND_WIDTH // (max(map(len, labels)) + 8), 4), 1)
    place = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": ax.transAxes + shift,
    }
    ax.legend(**place, ncols=columns, frameon=False, fontsize=9)


def labels_along(result: xr.Dataset, dims: list) -> list[str | None]:
    """For a legend: each value of one dimension, or nothing if there is none."""
    each = [result.isel({dim: k}) for dim in dims for k in range(result.sizes[dim])]
    return [text(words.place(one, dims)) for one in each] or [None]


def variable(result: xr.Dataset, name: str | None, *defaults: str) -> xr.DataArray:
    if not isinstance(result, xr.Dataset):
        raise InputError("a plot takes the whole result, and the variable's name after it")
    known = [str(key) for key in result.data_vars if key != "status"]
    name = name or next((key for key in defaults if key in known), known[0] if known else "")
    if name not in known:
        raise InputError(unknown("variable", name, known))
    return result[name]


def histogram_outputs(result: xr.Dataset) -> list[str]:
    """The outputs of which a summary has histograms."""
    return [str(n).removesuffix("_histogram") for n in result if str(n).endswith("_histogram")]


def need_dims(result: xr.Dataset | xr.DataArray, allowed: Collection[Any], what: str) -> None:
    if extra := [str(d) for d, size in result.sizes.items() if d not in allowed and size > 1]:
        raise InputError(
            f"{what} cannot show {words.listed(extra)}; choose one value with .sel or .isel"
        )


def thinned(result: xr.Dataset, dims: Collection[Any], most: int = MOST_POINTS) -> xr.Dataset:
    steps = {dim: slice(None, None, -(-result.sizes[dim] // most)) for dim in dims}
    return result.isel(steps).load()


def positions(result: xr.Dataset, dim: Any, axis: Any, fewest: int = 2) -> np.ndarray:
    """Where a dimension's values lie on a matplotlib axis, whose scale and ticks this sets.

    Fewer than `fewest` values are evenly spaced, as names are.
    """
    values = result[dim].to_numpy()
    names = [c for c in result.coords.values() if c.dims == (dim,) and words.is_text(c)]
    names = [result[dim]] if words.is_text(values) or not names else names
    steps = np.diff(values) if values.dtype.kind in "iuf" else np.zeros(1)
    ordered = np.isfinite(steps).all() and ((steps > 0).all() or (steps < 0).all())
    if dim == "case" or len(values) < fewest or not ordered:
        labels, step = names[0].to_numpy(), -(-len(values) // MOST_BARS)
        ticks = [text(words.figure(label)[:24]) for label in labels[::step]]
        slant = {"rotation": 45, "ha": "right"} if len(ticks) > 8 and axis.axis_name == "x" else {}
        axis.set_ticks(range(0, len(values), step), ticks, **slant)
        return np.arange(len(values))
    if values.min() > 0 and abs(np.log(steps[-1] / steps[0])) > UNEVEN:
        log_scale(axis)
    elif values.dtype.kind in "iu":
        axis.get_major_locator().set_params(integer=True)
    return values


def log_scale(axis: Any) -> None:
    """With ticks such as 20 and 50, not powers of ten."""
    ticker = need("matplotlib.ticker", "plot")
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})

    def tick(value: float, _: object) -> str:
        low, high = sorted(axis.get_view_interval())
        shown = "123456789" if high < 8 * low else "125" if high < 1500 * low else "1"
        return words.figure(value) if f"{value:e}"[0] in shown else ""

    axis.set_major_formatter(ticker.FuncFormatter(tick))
    axis.set_minor_formatter(ticker.FuncFormatter(tick))
