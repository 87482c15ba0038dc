"""Plots of policies: the objective over the decisions, the best policy, a schedule and transients."""

from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.errors import InputError
from fastmaint.extras import need
from fastmaint.models.policies import is_endless
from fastmaint.plot import canvas, words
from fastmaint.plot.canvas import BLUE, GREY, ORANGE, RED, Axes

MOST_CELLS = 2_000_000  # beyond which a grid is thinned out
FEW_POINTS = 40  # on a line, which each get a marker
ENDLESS = -1  # among the statuses: `never` through the count alone, so with an interval to draw
# How the points that are no plain optimum are set apart: a name, a colour and a hatch.
MARKS = {
    status.AT_BOUND: ("at a limit of the search", ORANGE, "//"),
    status.NEVER: ("doing nothing is best", GREY, ""),
    status.INACCURATE: ("inaccurate", RED, "xx"),
    status.INVALID: ("invalid inputs", "black", ".."),
    status.PENDING: ("not computed yet", "lightgrey", ".."),
}


def _one_or_two_axes(result: xr.Dataset, values: xr.DataArray) -> tuple[xr.Dataset, list[Any]]:
    result = result[[values.name, "status"]].squeeze()
    dims = sorted(result[values.name].dims, key=lambda dim: -result.sizes[dim])
    if not dims:
        raise InputError("this plot needs a result with an axis")
    canvas.need_dims(result, dims[:2], "a plot over two axes")
    return result, dims


def _map(
    ax: Axes, result: xr.Dataset, dims: list, values: np.ndarray, **style: Any
) -> tuple[Any, ...]:
    x = canvas.positions(result, dims[0], ax.xaxis, fewest=7)
    y = canvas.positions(result, dims[1], ax.yaxis, fewest=7)
    edges = _edges(x, ax.get_xscale()), _edges(y, ax.get_yscale())
    return x, y, edges, ax.pcolormesh(*edges, values.T, rasterized=True, **style)


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    inner = np.log(centres) if scale == "log" else centres.astype(float)
    padded = np.pad(inner, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if scale == "log" else edges


def objective(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An evaluated objective over one or two axes, with its best point marked.

    Parameters
    ----------
    result : xarray.Dataset
        From `evaluate`.
    output : str, optional
        By default, the first objective.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": [0.3, 0.6, 1.2]}
    >>> fm.plot.objective(fm.evaluate("age_replacement", params)).get_title("left")
    'Cost rate by age'
    """
    goals = (str(n) for n, v in getattr(result, "data_vars", {}).items() if "goal" in v.attrs)
    whole = canvas.variable(result, output, *goals)
    name, goal = str(whole.name), whole.attrs.get("goal")
    result, dims = _one_or_two_axes(result, whole)
    most = max(MOST_CELLS // min(result[name].size // result.sizes[dims[0]], 2000), 2000)
    result = canvas.thinned(result, dims, most).transpose(*dims)
    sound = (result.status <= status.NEVER) & np.isfinite(result[name])
    values, ax = result[name].where(sound).to_numpy(), canvas.axes(ax)
    if np.isnan(values).all():
        raise InputError(f"{name} has no finite value to draw")
    flat = np.nanargmin(values) if goal == "min" else np.nanargmax(values)
    best = np.unravel_index(flat, values.shape)
    point = result.isel(dict(zip(dims, best, strict=True)))
    label = f"{'Best' if goal else 'Largest'}: {words.amount(point[name], 5)}, at {words.place(point, dims)}"
    # Far from the optimum the objective can be so bad that all else would look level.
    poor = np.nanquantile(values, 0.75 if goal == "min" else 0.25)
    low, high = sorted([poor, values[best]])
    if len(dims) == 1:
        x = canvas.positions(result, dims[0], ax.xaxis)
        ax.plot(x, values, color=BLUE, marker="." if len(x) < FEW_POINTS else "")
        star, side = (x[best], values[best]), words.axis_label(result[name])
        if high > low and np.nanmax(values) - np.nanmin(values) > 8 * (high - low):
            ax.set_ylim(*sorted([1.1 * values[best] - 0.1 * poor, 2.5 * poor - 1.5 * values[best]]))
    else:
        colours = {"cmap": "viridis_r" if goal == "min" else "viridis", "vmin": low, "vmax": high}
        x, y, _, mesh = _map(ax, result, dims, values, **colours)
        told = canvas.text(words.axis_label(result[name]))
        ax.figure.colorbar(mesh, ax=ax, label=told, extend="max" if goal == "min" else "min")
        star, side = (x[best[0]], y[best[1]]), words.axis_label(result[dims[1]])
    style = {"color": RED, "markersize": 15, "markeredgecolor": "white", "clip_on": False}
    ax.plot(*star, "*", label=canvas.text(label), **style)
    title = f"{words.plain(name).capitalize()} by {words.listed(map(words.plain, dims))}"
    return canvas.finish(ax, title, words.axis_label(result[dims[0]]), side)


def policy(result: xr.Dataset, decision: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A variable of the best policy over one or two inputs, with `never` and `at_bound` set apart.

    Parameters
    ----------
    result : xarray.Dataset
        From `optimize`.
    decision : str, optional
        By default the first decision, with the count last.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"failure_cost": [4, 8, 16]}
    >>> fm.plot.policy(fm.optimize("age_replacement", params)).get_title("left")
    'Age of the best policy'
    """
    model = canvas.model_of(result)
    decisions = sorted(model.decisions, key=lambda name: name == model.count) if model else []
    whole = canvas.variable(result, decision, *decisions)
    endless = (result["status"] == status.NEVER) & is_endless(model, decisions, result)
    result = result.assign(status=result["status"].where(~endless, ENDLESS))
    result, dims = _one_or_two_axes(result, whole)
    result, ax = canvas.thinned(result, dims).transpose(*dims), canvas.axes(ax)
    values, flags, names = result[whole.name].to_numpy(), result["status"].to_numpy(), np.empty(0)
    if words.is_text(values):
        names, values = np.unique(values.astype(object), return_inverse=True)
    values = np.where(np.isfinite(values) & (flags != status.NEVER), values, np.nan)
    label = words.axis_label(whole)
    if len(dims) == 1:
        x, apart = canvas.positions(result, dims[0], ax.xaxis), dims[0] in ("case", "sample")
        marker, line = "o" if apart or len(x) < FEW_POINTS else "", "none" if apart else "-"
        ax.plot(x, values, color=BLUE, marker=marker, linestyle=line, markersize=4)
        edges, scale = (_edges(x, ax.get_xscale()),), ax.yaxis
    else:
        edges, scale = _policy_map(ax, result, dims, values, label, len(names))
    if len(names):
        scale.set_ticks(range(len(names)), list(names))
    elif np.isfinite(values).any() and (np.nan_to_num(values) % 1 == 0).all():
        ticker = need("matplotlib.ticker", "plot")
        scale.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    marks = MARKS | (
        {ENDLESS: (model.endless.never, "dimgrey", "..")} if model and model.endless else {}
    )
    _set_apart(ax, edges, flags, marks)
    title = f"{words.plain(whole.name).capitalize()} of the best policy"
    side = label if len(dims) == 1 else words.axis_label(result[dims[1]])
    return canvas.finish(ax, title, words.axis_label(result[dims[0]]), side)


def _policy_map(
    ax: Axes, result: xr.Dataset, dims: list, values: np.ndarray, label: str, names: int
) -> tuple[Any, Any]:
    finite = values[np.isfinite(values)]
    wide = bool(finite.size and finite.min() > 0 and finite.max() > 20 * finite.min())
    style: dict[str, Any] = {"norm": "log"} if wide else {}
    if names:
        colours = need("matplotlib", "plot").colormaps["viridis"].resampled(names)
        style = {"cmap": colours, "vmin": -0.5, "vmax": names - 0.5}
    _, _, edges, mesh = _map(ax, result, dims, values, **style)
    scale = ax.figure.colorbar(mesh, ax=ax, label=canvas.text(label)).ax.yaxis
    if wide:
        canvas.log_scale(scale)
    return edges, scale


def _set_apart(ax: Axes, edges: tuple[np.ndarray, ...], flags: np.ndarray, marks: dict) -> None:
    """Each status is one patch of many rectangles, so that no seam shows between them."""
    path, patch = need("matplotlib.path", "plot").Path, need("matplotlib.patches", "plot").PathPatch
    ax.set(xlim=sorted(edges[0][[0, -1]]), ylim=ax.get_ylim())
    x, y = edges[0], edges[1] if len(edges) > 1 else ax.get_ylim()
    for flag, (name, colour, hatch) in marks.items():
        marked = np.pad((flags == flag).reshape(len(flags), -1).T, ((0, 0), (1, 1)))
        runs = np.argwhere(marked[:, 1:] != marked[:, :-1]).reshape(-1, 4)
        boxes = [
            [(x[a], y[r]), (x[b], y[r]), (x[b], y[r + 1]), (x[a], y[r + 1])] for r, a, _, b in runs
        ]
        if boxes:
            outline = path.make_compound_path_from_polys(np.array(boxes))
            style = {"edgecolor": colour, "facecolor": "none" if hatch else "#d9d9d9"}
            ax.add_patch(patch(outline, hatch=hatch, linewidth=0, label=name, zorder=1.5, **style))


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
    result = result[[whole.name, "status"]].squeeze(single)
    others = [dim for dim in result["status"].dims if dim != "time"][:1]
    canvas.need_dims(result, ["time", *others], "a transient")
    if others:
        result = canvas.thinned(result, others, 8)
    result, ax = canvas.thinned(result, ["time"], 5000).sortby("time"), canvas.axes(ax)
    lines = [result.isel({dim: k}) for dim in others for k in range(result.sizes[dim])]
    for line in lines or [result]:
        label = canvas.text(words.place(line, others)) or None
        ax.plot(line["time"], line[whole.name], linewidth=1.2, label=label)
    unsure = result[whole.name].where(result["status"] == status.INACCURATE).transpose(..., "time")
    if unsure.notnull().any():
        times = np.broadcast_to(result["time"], unsure.shape).ravel()
        ax.plot(times, unsure.values.ravel(), "x", color=RED, label="inaccurate")
    title = str(whole.attrs.get("long_name", whole.name)).capitalize()
    return canvas.finish(ax, title, words.axis_label(result["time"]), words.axis_label(whole))
