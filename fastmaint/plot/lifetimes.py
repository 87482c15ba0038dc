"""A fitted lifetime against its records."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastmaint.errors import refusal
from fastmaint.plot import canvas
from fastmaint.plot.canvas import COLOURS, Axes


def _one(ax: Axes, curves: Mapping[str, Any], colour: str, label: str | None) -> None:
    """Between two inspections the estimate does not say when the failures came, so it slopes there."""
    first, last = curves["seen"]
    ages = np.concatenate(
        [[first], np.column_stack([curves["starts"], curves["ends"]]).ravel(), [last]]
    )
    ax.plot(
        curves["ages"], curves["fitted"], color=colour, label=label or f"fitted {curves['family']}"
    )
    band = None if label else "its 95% band"
    ax.fill_between(
        curves["ages"], curves["low"], curves["high"], color=colour, alpha=0.15, lw=0, label=band
    )
    records = None if label else f"the records ({curves['method']})"
    ax.plot(
        ages,
        np.repeat(curves["observed"], 2),
        color=colour if label else "black",
        lw=1,
        label=records,
    )


def draw_curves(
    groups: Mapping[str, Any], ax: Axes | None, what: str = "lifetime", unit: str = ""
) -> Axes:
    """From each group's label, which is empty if there are none, to its `Fit.curves()`, or to None."""
    ax, shown = canvas.axes(ax), {label: curves for label, curves in groups.items() if curves}
    for (label, curves), colour in zip(shown.items(), COLOURS, strict=False):
        _one(ax, curves, colour, canvas.text(f" {label} ({curves['family']})") if label else None)
    title = f"The {what}, fitted to {curves['failures']:,} failures among {curves['units']:,} units"
    if label:
        some = f" (the first {len(shown)} of {len(groups):,})" if len(shown) < len(groups) else ""
        title = f"The {what} of each group{some}: its fit with a 95% band; its records, thinner"
    ax.set(
        xlim=(0, None), ylim=(max(ax.get_ylim()[0], 0), 1 + 0.02 * (1 - max(ax.get_ylim()[0], 0)))
    )
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
    return canvas.finish(ax, title, f"Age ({unit})" if unit else "Age", "Still working")


def curves_of(fit: Any) -> dict[str, Any]:
    groups = fit if isinstance(fit, Mapping) else {"": fit}
    return {
        label: groups[label].curves() if k < len(COLOURS) else None
        for k, label in enumerate(groups)
    }


def fit(fit: Any, *, ax: Axes | None = None) -> Axes:
    """The fitted survival with its 95% band, against the Kaplan-Meier or Turnbull estimate.

    Parameters
    ----------
    fit : Fit
        From `fastmaint.fit`. Of one with groups, the first six are drawn.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastmaint as fm
    >>> fm.plot.fit(fm.fit(range(1, 41), "weibull")).get_title("left")
    'The lifetime, fitted to 40 failures among 40 units'
    """
    if not hasattr(fit, "oldest"):
        raise refusal("fit", fit, "what fastmaint.fit returns")
    return draw_curves(curves_of(fit), ax)
