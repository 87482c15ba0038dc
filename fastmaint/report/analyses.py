"""Plots of what the analyses return."""

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis.scores import score_optimizers
from fastmaint.errors import InputError, unknown
from fastmaint.report import canvas, words
from fastmaint.report.canvas import BLUE, GREEN, MOST_BARS, ORANGE, RED, Axes


def _of_output(result: xr.Dataset, needed: str, output: str | None) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or needed not in result:
        raise InputError(f"this plot needs a result with {needed}")
    if "output" in result.dims:
        names = result["output"].to_numpy().tolist()
        if output is not None and output not in names:
            raise InputError(unknown("output", output, names))
        result = result.isel(output=names.index(output or names[0]))
    canvas.need_dims(result[needed], ["parameter"], "this plot")
    return result.squeeze(
        [dim for dim, size in result.sizes.items() if size == 1 and dim != "parameter"]
    ).load()


def _ranked(ax: Axes, result: xr.Dataset, size: xr.DataArray) -> tuple[xr.Dataset, np.ndarray]:
    """The inputs that matter most, with the first on top."""
    result = result.isel(
        parameter=np.argsort(size.fillna(0).to_numpy(), kind="stable")[-MOST_BARS:]
    )
    rows = np.arange(result.sizes["parameter"])
    ax.set_yticks(rows, [canvas.text(words.plain(name)) for name in result["parameter"].to_numpy()])
    return result, rows


def _bars(
    ax: Axes, rows: np.ndarray, result: xr.Dataset, name: str, height: float, **style: object
) -> None:
    half = result[f"{name}_high"] - result[name] if f"{name}_high" in result else None
    ax.barh(
        rows, result[name], height, xerr=half, error_kw={"elinewidth": 1, "capsize": 2}, **style
    )


def sobol(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """First-order and total shares of the variance, with their 95% intervals."""
    result, ax = _of_output(result, "total_order", output), canvas.axes(ax)
    result, rows = _ranked(ax, result, result["total_order"])
    _bars(ax, rows + 0.2, result, "first_order", 0.4, color=BLUE, label="alone")
    _bars(ax, rows - 0.2, result, "total_order", 0.4, color=ORANGE, label="with its interactions")
    ax.xaxis.set_major_formatter("{x:.0%}")
    title = f"What makes the {words.plain(result['output'].item())} uncertain"
    return canvas.finish(ax, title, "Share of the variance", "")


def morris(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The mean size of each input's effect, with its 95% interval."""
    result, ax = _of_output(result, "mu_star", output), canvas.axes(ax)
    result, rows = _ranked(ax, result, result["mu_star"])
    _bars(ax, rows, result, "mu_star", 0.7, color=BLUE)
    title = f"What moves the {words.plain(result['output'].item())}"
    return canvas.finish(
        ax, title, words.axis_label(result["mu_star"], "mean effect over the input's range"), ""
    )


def tornado(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The output with one input at a time low and high, from `sobol` or `morris`; or `elasticities`."""
    if "elasticity" in result:
        result, ax = _of_output(result, "elasticity", output), canvas.axes(ax)
        result, rows = _ranked(ax, result, abs(result["elasticity"]))
        ax.barh(
            rows,
            result["elasticity"],
            0.7,
            color=np.where(result["status"] > status.NEVER, RED, BLUE),
        )
        ax.axvline(0, color="black", linewidth=0.8)
        title = f"What 1% more of an input does to the {words.plain(result['output'].item())}"
        return canvas.finish(ax, title, "Change (%)", "")
    result, ax = _of_output(result, "at_low", output), canvas.axes(ax)
    swings = {end: (result[f"at_{end}"] - result["base"]) for end in ("low", "high")}
    result, rows = _ranked(ax, result, abs(swings["high"] - swings["low"]))
    base = float(result["base"])
    for end, colour in (("low", BLUE), ("high", ORANGE)):
        swing = result[f"at_{end}"].to_numpy() - base
        ax.barh(
            rows,
            np.where(np.isfinite(swing), swing, 0),
            0.7,
            base,
            color=colour,
            label=f"input {end}",
            alpha=0.9,
        )
        for row in rows[~np.isfinite(swing)]:
            ax.annotate(f" no finite value when {end}", (base, row), va="center", fontsize=8)
    ax.axvline(base, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    name = result["output"].item()
    return canvas.finish(
        ax,
        f"The {words.plain(name)}, one input at a time",
        words.axis_label(result["base"], name),
        "",
    )


def regret(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """From `robust`: the mean and the worst regret along a decision, with the policies marked."""
    canvas.need_dims(canvas.variable(result, "worst_regret"), ["policy"], "this plot")
    result, ax = result.squeeze().load(), canvas.axes(ax)
    names = {"expected": "best on average", "minimax": "safest", "current": "current"}
    labels = [names[policy] for policy in result["policy"].to_numpy()]
    along = next(
        (str(n)[6:] for n in result if str(n).startswith("curve_") and "regret" not in str(n)), None
    )
    side, kinds = (
        words.axis_label(result["worst_regret"], "regret"),
        (("expected", "mean", BLUE), ("worst", "worst", ORANGE)),
    )
    for shift, (kind, word, colour) in zip((-0.2, 0.2), kinds, strict=True):
        if along:
            ax.plot(
                result[f"curve_{along}"],
                result[f"curve_{kind}_regret"],
                color=colour,
                label=f"{word} over the samples",
            )
        else:
            ax.bar(
                np.arange(len(labels)) + shift,
                result[f"{kind}_regret"],
                0.4,
                color=colour,
                label=word,
            )
    title = "What is lost against the best policy for the true inputs"
    if not along:
        ax.set_xticks(range(len(labels)), labels)
        return canvas.finish(ax, title, "", side)
    if (result[f"curve_{along}"] > 0).all():
        canvas.log_scale(ax.xaxis)
    for index, (label, marker, colour) in enumerate(
        zip(labels, "o^s", (GREEN, "black", RED), strict=False)
    ):
        point = result.isel(policy=index)
        if np.isfinite(point[along]):
            ax.plot(
                [point[along]] * 2,
                [point["expected_regret"], point["worst_regret"]],
                marker,
                color=colour,
                label=label,
            )
    highest = float(result["worst_regret"].max())
    ax.set_ylim(
        min(float(result["expected_regret"].min()) * 1.2, 0),
        2 * highest if 0 < highest < np.inf else None,
    )
    return canvas.finish(ax, title, words.axis_label(result[along]), side)


def histogram(result: xr.Dataset, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The spread of an output over a summary's points, or over samples."""
    if counted := [
        str(n).removesuffix("_histogram") for n in result if str(n).endswith("_histogram")
    ]:
        name = output or counted[0]
        lower = canvas.variable(result, f"{name}_histogram")[f"{name}_bin"]
        counts = result[f"{name}_histogram"].sum([d for d in result["status"].dims]).to_numpy()  # noqa: C416
        edges, described = np.append(lower, lower[-1] + lower.attrs["bin_width"]), lower
    else:
        described = canvas.variable(result, output)
        name, values = str(described.name), described.to_numpy()
        if not np.isfinite(values).any():
            raise InputError(f"{name} has no finite value to draw")
        counts, edges = np.histogram(values[np.isfinite(values)], 40)
    ax, last = canvas.axes(ax), max(len(np.trim_zeros(counts, "b")), 1)
    ax.stairs(counts[:last], edges[: last + 1], fill=True, color=BLUE)
    return canvas.finish(
        ax, f"Spread of the {words.plain(name)}", words.axis_label(described, name), "Points"
    )


def profile(result: xr.Dataset, kind: str = "data", *, ax: Axes | None = None) -> Axes:
    """From `compare_optimizers`: the "data" or the "performance" profile."""
    if kind not in ("data", "performance"):
        raise InputError(unknown("kind of profile", kind, ["data", "performance"]))
    scores, ax = score_optimizers(result), canvas.axes(ax)
    shares = scores[f"{kind}_profile"]
    for index, name in enumerate(shares["optimizer"].to_numpy()):
        if scores["counted"][index]:
            ax.step(shares[shares.dims[-1]], shares[index], where="post", label=canvas.text(name))
        else:
            share = float(scores["success_rate"][index])
            ax.axhline(
                share,
                color="black",
                linestyle=":",
                label=canvas.text(f"{name} (calls not counted)"),
            )
    canvas.log_scale(ax.xaxis)
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.set_ylim(0, 1.03)
    across = str(shares[shares.dims[-1]].attrs["long_name"]).capitalize()
    return canvas.finish(ax, f"{kind.capitalize()} profile", across, "Runs solved")


def failures(result: xr.Dataset, by: str = "kind", *, ax: Axes | None = None) -> Axes:
    """From `compare_optimizers`: the share of runs that each solver fails, by "kind" or by "model"."""
    if by not in ("kind", "model"):
        raise InputError(unknown("grouping", by, ["kind", "model"]))
    shares, ax = score_optimizers(result)[f"failure_rate_by_{by}"], canvas.axes(ax)
    ax.imshow(shares, cmap="Oranges", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares.to_numpy()):
        ax.text(
            column,
            row,
            f"{share:.0%}",
            ha="center",
            va="center",
            color="white" if share > 0.6 else "black",
        )
    ax.set_xticks(
        range(shares.shape[1]),
        [canvas.text(name).replace("_", "\n") for name in shares[by].to_numpy()],
    )
    ax.set_yticks(
        range(len(shares)), [canvas.text(name) for name in shares["optimizer"].to_numpy()]
    )
    return canvas.finish(ax, f"Runs that miss the optimum, by {by} of problem", "", "")
