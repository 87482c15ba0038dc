"""Plots of what uncertain inputs do: regrets, and the spread of an output."""

import numpy as np
import xarray as xr

from fastmaint.errors import InputError
from fastmaint.plot import canvas, words
from fastmaint.plot.canvas import BLUE, GREEN, ORANGE, RED, Axes


def regret(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The mean and the worst regret along a decision, with the policies marked.

    Parameters
    ----------
    result : xarray.Dataset
        From `robust`, at one point.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> params, uncertain = fm.example("age_replacement"), {"failure_cost": (3, 8)}
    >>> fm.plot.regret(fm.robust("age_replacement", params, uncertain, samples=32)).get_xlabel()
    'Age (time units)'
    """
    canvas.need_dims(canvas.variable(result, "worst_regret"), ["policy"], "this plot")
    result, ax = result.squeeze().load(), canvas.axes(ax)
    names = {"expected": "best on average", "minimax": "safest", "current": "current"}
    labels = [names[policy] for policy in result["policy"].to_numpy()]
    curves = (str(n).removeprefix("curve_") for n in result if str(n).startswith("curve_"))
    along = next((name for name in curves if "regret" not in name), None)
    side = words.axis_label(result["worst_regret"], "regret")
    kinds = ("expected", "mean", BLUE, -0.2), ("worst", "worst", ORANGE, 0.2)
    for kind, word, colour, shift in kinds:
        if along:
            curve = result[f"curve_{along}"], result[f"curve_{kind}_regret"]
            ax.plot(*curve, color=colour, label=f"{word} over the samples")
        else:
            places = np.arange(len(labels)) + shift
            ax.bar(places, result[f"{kind}_regret"], 0.4, color=colour, label=word)
    title = "What is lost against the best policy for the true inputs"
    if not along:
        ax.set_xticks(range(len(labels)), labels)
        return canvas.finish(ax, title, "", side)
    if (result[f"curve_{along}"] > 0).all():
        canvas.log_scale(ax.xaxis)
    for index, label in enumerate(labels):
        point, colour = result.isel(policy=index), (GREEN, "black", RED)[index]
        if np.isfinite(point[along]):
            regrets = [point["expected_regret"], point["worst_regret"]]
            ax.plot([point[along]] * 2, regrets, "o^s"[index], color=colour, label=label)
    lowest, highest = float(result["expected_regret"].min()), float(result["worst_regret"].max())
    ax.set_ylim(min(lowest * 1.2, 0), 2 * highest if 0 < highest < np.inf else None)
    return canvas.finish(ax, title, words.axis_label(result[along]), side)


def histogram(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The spread of an output over a summary's points, or over samples.

    Parameters
    ----------
    result : xarray.Dataset
        A study's [summary], or any result with many points.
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
    >>> params = fm.example("age_replacement") | {"failure_cost": range(4, 40)}
    >>> fm.plot.histogram(fm.optimize("age_replacement", params), "age").get_title("left")
    'Spread of the age'
    """
    if counted := canvas.histogram_outputs(result):
        name = output or counted[0]
        lower = canvas.variable(result, f"{name}_histogram")[f"{name}_bin"]
        counts = result[f"{name}_histogram"].sum(list(result["status"].dims)).to_numpy()
        edges, described = np.append(lower, lower[-1] + lower.attrs["bin_width"]), lower
    else:
        described = canvas.variable(result, output)
        name, values = str(described.name), described.to_numpy()
        if not np.isfinite(values).any():
            raise InputError(f"{name} has no finite value to draw")
        counts, edges = np.histogram(values[np.isfinite(values)], 40)
    ax, last = canvas.axes(ax), max(len(np.trim_zeros(counts, "b")), 1)
    ax.stairs(counts[:last], edges[: last + 1], fill=True, color=BLUE)
    title = f"Spread of the {words.plain(name)}"
    return canvas.finish(ax, title, words.axis_label(described, name), "Points")
