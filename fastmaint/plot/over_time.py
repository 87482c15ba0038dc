"""Plots over time: a schedule, a transient, and a fleet's totals in each period."""

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.errors import InputError
from fastmaint.plot import canvas, words
from fastmaint.plot.canvas import BLUE, COLOURS, RED, Axes

MOST_LINES = 8


def schedule(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The intervals of one policy, as bars.

    Parameters
    ----------
    result : xarray.Dataset
        Of one point, with the output `schedule`.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> model = "inspection_replacement"
    >>> len(fm.plot.schedule(fm.optimize(model, fm.example(model), outputs=["schedule"])).patches)
    12
    """
    intervals = canvas.variable(result, "schedule")
    along = intervals.dims[-1]
    canvas.need_dims(intervals, [along], "a schedule")
    values, ax = intervals.to_numpy().ravel(), canvas.axes(ax)
    values = values[np.isfinite(values)]
    bars = ax.bar(np.arange(1, len(values) + 1), values, color=BLUE)
    ax.xaxis.get_major_locator().set_params(integer=True)
    if len(values) <= 16:
        ax.bar_label(bars, [words.figure(value, 3) for value in values], fontsize=9)
        ax.set_xticks(range(1, len(values) + 1))
    title = str(intervals.attrs.get("long_name", "schedule")).capitalize()
    side = words.axis_label(intervals, "interval")
    return canvas.finish(ax, title, str(along).capitalize(), side)


def transient(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An output over time, with a line for each value of one more axis.

    Parameters
    ----------
    result : xarray.Dataset
        From `fastmaint.transient`.
    output : str, optional
        By default the availability, or the nearest that the result has.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("inspection_replacement") | {"stages": [3, 9], "interval": 20}
    >>> len(fm.plot.transient(fm.transient("inspection_replacement", params, [0, 5, 9])).lines)
    2
    """
    usual = "availability", "normal_availability", "working_share", "total_cost"
    whole = canvas.variable(result, output, *usual)
    if "time" not in whole.dims:
        raise InputError("this plot needs a result along time, from transient")
    single = [dim for dim, size in whole.sizes.items() if size == 1 and dim != "time"]
    result = words.with_asset_names(result[[whole.name, "status"]]).squeeze(single)
    others = [dim for dim in result["status"].dims if dim != "time"][:1]
    canvas.need_dims(result, ["time", *others], "a transient")
    title = str(whole.attrs.get("long_name", whole.name)).capitalize()
    if others and (size := result.sizes[others[0]]) > MOST_LINES:
        result = canvas.thinned(result, others, MOST_LINES)
        title += f" ({result.sizes[others[0]]} of {size:,} curves)"
    result, ax = canvas.thinned(result, ["time"], 5000).sortby("time"), canvas.axes(ax)
    lines = [result.isel({dim: k}) for dim in others for k in range(result.sizes[dim])]
    for line in lines or [result]:
        label = canvas.text(words.place(line, others)) or None
        ax.plot(line["time"], line[whole.name], linewidth=1.2, label=label)
    unsure = result[whole.name].where(result["status"] == status.INACCURATE).transpose(..., "time")
    if unsure.notnull().any():
        times = np.broadcast_to(result["time"], unsure.shape).ravel()
        ax.plot(times, unsure.values.ravel(), "x", color=RED, label="inaccurate")
    return canvas.finish(ax, title, words.axis_label(result["time"]), words.axis_label(whole))


def draw_periods(
    periods: xr.Dataset, names: list[str], title: str, side: str, ax: Axes | None
) -> Axes:
    """Stacked bars, each of what falls in the period that ends at its time."""
    ax, ends = canvas.axes(ax), periods["time"].to_numpy()
    widths, base = np.diff(ends, prepend=0), np.zeros(len(ends))
    for name, colour in zip(names, COLOURS, strict=False):
        values = np.nan_to_num(periods[name].to_numpy(), posinf=0, neginf=0)
        label = words.plain(name) if len(names) > 1 else None
        ax.bar(ends - widths / 2, values, 0.9 * widths, base, color=colour, label=label)
        base = base + values
    ax.yaxis.set_major_formatter(lambda value, _: words.figure(value))
    if len(ends) <= 12:
        ax.set_xticks([0, *ends], [words.figure(end) for end in (0, *ends)])
    return canvas.finish(ax, title, words.axis_label(periods["time"], "time"), side)
