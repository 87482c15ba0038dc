"""Plots of which inputs matter."""

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.errors import InputError, unknown
from fastmaint.plot import canvas, words
from fastmaint.plot.canvas import BLUE, MOST_BARS, ORANGE, RED, Axes


def _of_output(result: xr.Dataset, needed: str, output: str | None) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or needed not in result:
        raise InputError(f"this plot needs a result with {needed}")
    if "output" in result.dims:
        names = result["output"].to_numpy().tolist()
        if output is not None and output not in names:
            raise InputError(unknown("output", output, names))
        result = result.isel(output=names.index(output or names[0]))
    canvas.need_dims(result[needed], ["parameter"], "this plot")
    single = [dim for dim, size in result.sizes.items() if size == 1 and dim != "parameter"]
    return result.squeeze(single).load()


def _ranked(ax: Axes, result: xr.Dataset, size: xr.DataArray) -> tuple[xr.Dataset, np.ndarray]:
    """The inputs that matter most, with the first on top."""
    order = np.argsort(size.fillna(0).to_numpy(), kind="stable")
    result = result.isel(parameter=order[-MOST_BARS:])
    rows = np.arange(result.sizes["parameter"])
    ax.set_yticks(rows, [canvas.text(words.plain(name)) for name in result["parameter"].to_numpy()])
    return result, rows


def _bars(
    ax: Axes, rows: np.ndarray, result: xr.Dataset, name: str, height: float, **style: object
) -> None:
    half = result[f"{name}_high"] - result[name] if f"{name}_high" in result else None
    whiskers = {"elinewidth": 1, "capsize": 2}
    ax.barh(rows, result[name], height, xerr=half, error_kw=whiskers, **style)


def sobol(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The first-order and the total-order indices, with their 95% intervals.

    Parameters
    ----------
    result : xarray.Dataset
        From `fastmaint.sobol` at one point, or from `variance_shares`.
    output : str, optional
        By default, the first.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": 0.6}
    >>> fm.plot.sobol(fm.sobol("age_replacement", params, {"failure_cost": (3, 8)})).get_title("left")
    'What makes the cost rate uncertain'
    """
    result, ax = _of_output(result, "total_order", output), canvas.axes(ax)
    result, rows = _ranked(ax, result, result["total_order"])
    _bars(
        ax,
        rows + 0.2,
        result,
        "first_order",
        0.4,
        color=BLUE,
        label="first order: its own share of the variance",
    )
    _bars(
        ax,
        rows - 0.2,
        result,
        "total_order",
        0.4,
        color=ORANGE,
        label="total order: with its interactions, so these can add to over 1",
    )
    title = f"What makes the {words.plain(result['output'].item())} uncertain"
    return canvas.finish(ax, title, "Sobol index")


def morris(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The mean size of each input's effect, with its 95% interval.

    Parameters
    ----------
    result : xarray.Dataset
        From `fastmaint.morris`, at one point.
    output : str, optional
        By default, the first.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": 0.6}
    >>> result = fm.morris("age_replacement", params, {"failure_cost": (3, 8)})
    >>> fm.plot.morris(result).get_title("left")
    'What moves the cost rate'
    """
    result, ax = _of_output(result, "mu_star", output), canvas.axes(ax)
    result, rows = _ranked(ax, result, result["mu_star"])
    _bars(ax, rows, result, "mu_star", 0.7, color=BLUE)
    title = f"What moves the {words.plain(result['output'].item())}"
    across = words.axis_label(result["mu_star"], "mean effect over the input's range")
    return canvas.finish(ax, title, across)


def tornado(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The output with one input at a time low and high, or its elasticities, the largest on top.

    Parameters
    ----------
    result : xarray.Dataset
        From `sobol`, `morris` or `elasticities`, at one point.
    output : str, optional
        By default, the first.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": 0.6}
    >>> fm.plot.tornado(fm.elasticities("age_replacement", params)).get_title("left")
    'What 1% more of an input does to the cost rate'
    """
    if "elasticity" in result:
        result, ax = _of_output(result, "elasticity", output), canvas.axes(ax)
        result, rows = _ranked(ax, result, abs(result["elasticity"]))
        colours = np.where(result["status"] > status.NEVER, RED, BLUE)
        ax.barh(rows, result["elasticity"], 0.7, color=colours)
        ax.axvline(0, color="black", linewidth=0.8)
        title = f"What 1% more of an input does to the {words.plain(result['output'].item())}"
        return canvas.finish(ax, title, "Change (%)")
    result, ax = _of_output(result, "at_low", output), canvas.axes(ax)
    swings = {end: (result[f"at_{end}"] - result["base"]) for end in ("low", "high")}
    result, rows = _ranked(ax, result, abs(swings["high"] - swings["low"]))
    base = float(result["base"])
    for end, colour in (("low", BLUE), ("high", ORANGE)):
        swing = result[f"at_{end}"].to_numpy() - base
        widths = np.where(np.isfinite(swing), swing, 0)
        ax.barh(rows, widths, 0.7, base, color=colour, label=f"input {end}", alpha=0.9)
        for row in rows[~np.isfinite(swing)]:
            ax.annotate(f" no finite value when {end}", (base, row), va="center", fontsize=8)
    ax.axvline(base, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    name = result["output"].item()
    title = f"The {words.plain(name)}, one input at a time"
    return canvas.finish(ax, title, words.axis_label(result["base"], name))
