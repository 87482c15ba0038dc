"""Plots of policies: the objective over the decisions, and the best policy over the inputs."""

from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.engine.dataset import as_selected, model_of
from fastmaint.engine.recorded import requirements_of, without_action, yardstick_of
from fastmaint.errors import InputError
from fastmaint.extras import need
from fastmaint.models.policies import is_endless
from fastmaint.plot import canvas, words
from fastmaint.plot.assets import draw_assets
from fastmaint.plot.canvas import COLOURS, GREY, ORANGE, RED, Axes
from fastmaint.plot.words import CASE

MOST_CELLS = 2_000_000  # beyond which a grid is thinned out
STRETCH = 4.0  # times its own range
FEW_POINTS = 40  # on a line, which each get a marker
ENDLESS = -1  # among the statuses: `never` through the count alone, so with an interval to draw
# How the points that are no plain optimum are set apart: a name, a colour and a hatch.
MARKS = {
    status.AT_BOUND: ("at a limit of the search", ORANGE, "//"),
    status.NEVER: ("doing nothing is best", GREY, ""),
    status.INACCURATE: ("inaccurate", RED, "xx"),
    status.INVALID: ("invalid inputs", "black", ".."),
    status.PENDING: ("not computed yet", "lightgrey", ".."),
    status.INFEASIBLE: ("no policy meets the requirement", RED, "--"),
}
SYMBOLS = {status.AT_BOUND: "o", status.NEVER: "^", ENDLESS: "s"}  # of the same, on several lines
# Bright is good in every map of an objective. What is neither good nor bad has other colours.
SHADES = {"max": "viridis", "min": "viridis_r", None: "GnBu"}


def _one_or_two_axes(result: xr.Dataset, values: xr.DataArray) -> tuple[xr.Dataset, list[Any]]:
    compared = yardstick_of(result, str(values.name))
    names = [values.name, "status", *([compared[0].name] if compared else [])]
    result = words.with_asset_names(result[names]).squeeze()
    dims = sorted(result[values.name].dims, key=lambda dim: -result.sizes[dim])
    if CASE in dims and all(result.sizes[dim] <= len(COLOURS) for dim in dims if dim != CASE):
        dims.sort(key=lambda dim: dim != CASE)
    if not dims:
        raise InputError("this plot needs a result with an axis")
    canvas.need_dims(result, dims[:2], "a plot over two axes")
    return result, dims


def _as_lines(result: xr.Dataset, dims: list) -> bool:
    return len(dims) == 1 or result.sizes[dims[1]] <= len(COLOURS)


def _lines(ax: Axes, result: xr.Dataset, dims: list, values: np.ndarray) -> np.ndarray:
    """One for each value of a second dimension. Returns where their points lie."""
    x, apart = canvas.positions(result, dims[0], ax.xaxis), dims[0] in (CASE, "sample")
    apart |= words.is_text(result[dims[0]])
    style = {"marker": "o" if apart or len(x) < FEW_POINTS else "", "markersize": 4}
    columns = values.reshape(len(x), -1).T
    for line, colour, label in zip(
        columns, COLOURS, canvas.labels_along(result, dims[1:]), strict=False
    ):
        ax.plot(x, line, color=colour, linestyle="none" if apart else "-", label=label, **style)
    return x


def _comparison(ax: Axes, x: np.ndarray, other: xr.DataArray, told: str) -> None:
    """A dashed line, for which the scale stretches only so far."""
    lines, (low, high) = other.to_numpy().reshape(len(x), -1), ax.get_ylim()
    lines = lines[:, :1] if (lines == lines[:, :1]).all() else lines
    if not np.isfinite(lines).any():
        return
    near = lines[(lines > low - STRETCH * (high - low)) & (lines < high + STRETCH * (high - low))]
    label = f"{told}: {words.span(other)}" + ("" if near.size else ", off the scale")
    for k, line in enumerate(lines.T):
        colour = COLOURS[k] if lines.shape[1] > 1 else "black"
        ax.plot(x, line, "--", color=colour, linewidth=1, label=None if k else canvas.text(label))
    margin = 0.04 * (high - low)
    ax.set_ylim(
        min(low, near.min(initial=np.inf) - margin), max(high, near.max(initial=-np.inf) + margin)
    )


def _colour_bar(ax: Axes, mesh: Any, values: xr.DataArray, **style: Any) -> Any:
    told = words.axis_label(values) + ("; brighter is better" if "goal" in values.attrs else "")
    return ax.figure.colorbar(mesh, ax=ax, label=canvas.text(told), **style).ax.yaxis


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
    """An evaluated objective over one or two axes, with its best point and running to failure marked.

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
    whole, result = canvas.variable(result, output, *goals), as_selected(result)
    name, goal = str(whole.name), whole.attrs.get("goal")
    result, dims = _one_or_two_axes(result, whole)
    model = model_of(result)
    if dims[0] == CASE and _as_lines(result, dims):
        return draw_assets(result, name, ax)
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
    compared = yardstick_of(result, name)
    if (
        not compared
        and model
        and result.attrs.get("task") == "evaluate"
        and _as_lines(result, dims)
    ):
        idle = without_action(result, name)
        compared = None if idle is None else (idle, "running to failure")
    if _as_lines(result, dims):
        x = _lines(ax, result, dims, values)
        star, side = (x[best[0]], values[best]), words.axis_label(result[name])
        if high > low and np.nanmax(values) - np.nanmin(values) > 8 * (high - low):
            ax.set_ylim(*sorted([1.1 * values[best] - 0.1 * poor, 2.5 * poor - 1.5 * values[best]]))
        if compared:
            _comparison(ax, x, compared[0].broadcast_like(result[name]), compared[1])
    else:
        x, y, _, mesh = _map(ax, result, dims, values, cmap=SHADES[goal], vmin=low, vmax=high)
        _colour_bar(ax, mesh, result[name], extend="max" if goal == "min" else "min")
        star, side = (x[best[0]], y[best[1]]), words.axis_label(result[dims[1]])
    style = {"color": RED, "markersize": 15, "markeredgecolor": "white", "clip_on": False}
    if CASE not in dims:  # nobody chooses the asset
        ax.plot(*star, "*", label=canvas.text(label), **style)
    along = (words.plain(result[dim].attrs.get("label", dim)) for dim in dims)
    title = f"{words.plain(name).capitalize()} by {words.listed(along)}"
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
    model = model_of(result)
    decisions = sorted(model.decisions, key=lambda name: name == model.count) if model else []
    whole, result = canvas.variable(result, decision, *decisions), as_selected(result)
    name, marks = str(whole.name), dict(MARKS)
    if requirements_of(result):
        marks[status.AT_BOUND] = ("held back by the requirement", *MARKS[status.AT_BOUND][1:])
    part, dims = _one_or_two_axes(result, whole)
    if dims[0] == CASE and _as_lines(part, dims) and not words.is_text(whole):
        return draw_assets(result.squeeze(), name, ax, name in decisions)
    endless = (result["status"] == status.NEVER) & is_endless(model, decisions, result)
    part["status"] = part["status"].where(~endless.variable.squeeze(), ENDLESS)
    result, ax = canvas.thinned(part, dims).transpose(*dims), canvas.axes(ax)
    values, flags, names = result[name].to_numpy(), result["status"].to_numpy(), np.empty(0)
    if words.is_text(values):
        names, values = np.unique(values.astype(object), return_inverse=True)
    values = np.where(
        np.isfinite(values) & ((flags != status.NEVER) | (name not in decisions)), values, np.nan
    )
    if name not in decisions:  # it has a value there, which must show through
        marks[status.NEVER] = (*MARKS[status.NEVER][:2], "\\\\")
    marks |= {ENDLESS: (model.endless.never, "dimgrey", "..")} if model and model.endless else {}
    if len(dims) == 1 or (_as_lines(result, dims) and not len(names)):
        x, scale, side = _lines(ax, result, dims, values), ax.yaxis, words.axis_label(whole)
        if compared := yardstick_of(result, name):
            _comparison(ax, x, compared[0].broadcast_like(result[name]), compared[1])
        if len(dims) == 1:
            _set_apart(ax, (_edges(x, ax.get_xscale()),), flags, marks)
        else:
            _mark_points(ax, x, values, flags, marks)
    else:
        edges, scale = _policy_map(ax, result[name], dims, values, len(names))
        side = words.axis_label(result[dims[1]])
        _set_apart(ax, edges, flags, marks)
    if len(names):
        scale.set_ticks(range(len(names)), list(names))
    elif (
        np.isfinite(values).any()
        and (np.nan_to_num(values) % 1 == 0).all()
        and scale.get_scale() == "linear"
    ):
        ticker = need("matplotlib.ticker", "plot")
        scale.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    title = f"{words.plain(name).capitalize()} of the best policy"
    return canvas.finish(ax, title, words.axis_label(result[dims[0]]), side)


def _policy_map(
    ax: Axes, variable: xr.DataArray, dims: list, values: np.ndarray, names: int
) -> tuple[Any, Any]:
    finite = values[np.isfinite(values)]
    wide = bool(finite.size and finite.min() > 0 and finite.max() > 20 * finite.min())
    style: dict[str, Any] = {"cmap": SHADES[variable.attrs.get("goal")]} | (
        {"norm": "log"} if wide else {}
    )
    if names:
        colours = need("matplotlib.colors", "plot").ListedColormap(COLOURS[:names])
        style = {"cmap": colours, "vmin": -0.5, "vmax": names - 0.5}
    _, _, edges, mesh = _map(ax, variable.to_dataset(), dims, values, **style)
    scale = _colour_bar(ax, mesh, variable)
    if wide:
        canvas.log_scale(scale)
    return edges, scale


def _mark_points(
    ax: Axes, x: np.ndarray, values: np.ndarray, flags: np.ndarray, marks: dict
) -> None:
    """A point with no finite value is marked above the others, at a height for each line."""
    low, high = ax.get_ylim()
    heights = np.where(
        np.isfinite(values), values, high + 0.04 * (high - low) * np.arange(values.shape[1])
    )
    for flag, (name, _, _) in marks.items():
        rows, lines = np.nonzero(flags == flag)
        if len(rows):
            style = {"facecolors": "none", "edgecolors": np.array(COLOURS)[lines], "label": name}
            ax.scatter(x[rows], heights[rows, lines], 45, marker=SYMBOLS.get(flag, "X"), **style)
    ax.set_ylim(low, max(high, heights.max() + 0.04 * (high - low)))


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
