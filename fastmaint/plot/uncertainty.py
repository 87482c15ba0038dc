"""Plots of what uncertain inputs do: regrets, and the spread of an output."""

import numpy as np
import xarray as xr

from fastmaint.errors import InputError
from fastmaint.plot import canvas, words
from fastmaint.plot.canvas import BLUE, GREEN, ORANGE, RED, Axes

POLICIES = {
    "expected": ("best on average", GREEN, "o"),
    "minimax": ("safest", "black", "^"),
    "current": ("current", RED, "s"),
}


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
    policies = [result.isel(policy=k) for k in range(result.sizes["policy"])]
    curves = (str(n).removeprefix("curve_") for n in result if str(n).startswith("curve_"))
    along = next((name for name in curves if "regret" not in name), None)
    side = words.axis_label(result["worst_regret"], "loss") + "; lower is better"
    samples = f"the {result.attrs['samples']:,} samples of the inputs"
    kinds = (
        ("expected", f"on average over {samples}", BLUE),
        ("worst", "for the worst of them", ORANGE),
    )
    for shift, (kind, told, colour) in zip((-0.2, 0.2), kinds, strict=True):
        if along:
            curve = result[f"curve_{along}"], result[f"curve_{kind}_regret"]
            ax.plot(*curve, color=colour, label=f"loss {told}")
        else:
            places = np.arange(len(policies)) + shift
            ax.bar(places, result[f"{kind}_regret"], 0.4, color=colour, label=f"loss {told}")
    title = f"What each {words.plain(along or 'policy')} loses, against a choice that knew the true inputs"
    if not along:
        ax.set_xticks(range(len(policies)), [POLICIES[p["policy"].item()][0] for p in policies])
        return canvas.finish(ax, title, "", side)
    if (result[f"curve_{along}"] > 0).all():
        canvas.log_scale(ax.xaxis)
    for point in policies:
        name, colour, symbol = POLICIES[point["policy"].item()]
        losses = point["expected_regret"], point["worst_regret"]
        told = f"{words.figure(losses[0], 2)} on average, {words.figure(losses[1], 2)} at worst"
        value = words.amount(point[along]) if np.isfinite(point[along]) else "never"
        label = canvas.text(f"{name}: {value}, which loses {told}")
        ax.plot([point[along]] * 2, losses, f"{symbol}:", color=colour, label=label)
    drawn = result["worst_regret"].where(np.isfinite(result[along]))
    lowest, highest = float(result["expected_regret"].min()), float(drawn.max())
    ax.set_ylim(min(lowest * 1.2, 0), 2.5 * highest if 0 < highest < np.inf else None)
    return canvas.finish(ax, title, words.axis_label(result[along]), side)


def draw_quantiles(result: xr.Dataset, total: str, dim: str | None, ax: Axes | None) -> Axes:
    """A simulated total's mean and quantiles, along one axis or at one point."""
    result = canvas.thinned(result, [dim] if dim else [])
    ax, quantiles = canvas.axes(ax), result[f"{total}_quantiles"]
    x = canvas.positions(result, dim, ax.xaxis, fewest=7) if dim else np.zeros(1)
    if not dim:
        ax.set_xticks([])
    if total in result:
        ax.plot(x, np.ravel(result[total]), "kD-", linewidth=1, label="mean")
    for level in quantiles.sortby("quantile", ascending=False).transpose("quantile", ...):
        label = f"{100 * float(level['quantile']):g}% of the histories are at most this"
        ax.plot(x, np.ravel(level), "o--", linewidth=1, label=label)
    ax.yaxis.set_major_formatter(lambda value, _: words.figure(value))
    across = words.axis_label(result[dim]) if dim else ""
    title = f"How the {words.plain(total)} varies from one history to the next"
    return canvas.finish(ax, title, across, words.axis_label(quantiles, total))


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
