"""What a sweep's result says."""

import collections
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis.near_optimal import near_optimal
from fastmaint.engine.api import evaluate
from fastmaint.models.contract import UNITS
from fastmaint.report import analyses, canvas, policies, words
from fastmaint.report.excerpts import (
    FEW,
    Findings,
    axes_of,
    captioned,
    caveat_of,
    chosen_in,
    names_on,
    plot_of,
    policy_in_words,
    slice_through,
    table_of,
    values_of,
)
from fastmaint.report.words import amount, figure, listed, plain
from fastmaint.runs.progress import Progress

MOST_MEANS = 10_000_000


def about_evaluate(result: xr.Dataset, progress: Progress) -> Findings:
    dims, model = axes_of(result, progress), canvas.model_of(result)
    at = progress.best["at"] if progress.best else dict.fromkeys(dims, 0)
    if "sample" in dims and progress.best:
        return _about_samples(result, progress, dims)
    point, name = result.isel(at), progress.best["output"] if progress.best else None
    if name is None:
        return Findings(
            "The result holds no objective to rank by; these are its first values.",
            table_of(result, dims, names_on(result, dims)),
        )
    value, where = f"{plain(name)} is {amount(point[name], 6)}", words.place(point, dims)
    error = f"{name}_stderr"
    value += f", with a standard error of {figure(point[error], 2)}" if error in point else ""
    sentence = f"The best {value}, at {where}." if where else f"The {value}."
    inputs = [dim for dim in dims if model and dim not in model.decisions and result.sizes[dim] > 1]
    if inputs and where:
        sentence += f" That is for the most favourable {listed([plain(dim) for dim in inputs])}."
    ranked = sorted(
        (d for d in dims if result.sizes[d] > 1),
        key=lambda d: (d in inputs, -result.sizes[d]),
    )

    decided = [dim for dim in ranked if dim not in inputs] or ranked

    def plots() -> Iterable[Callable[..., Any]]:
        for keep in (
            dict.fromkeys([tuple(ranked[:2]), *((dim,) for dim in decided[:4])]) if ranked else ()
        ):
            part, caption = slice_through(result, list(keep), at)
            yield captioned(policies.objective, caption, part, name)

    return Findings(sentence, values_of(point), plots)


def _about_samples(result: xr.Dataset, progress: Progress, dims: list[str]) -> Findings:
    """What counts is the mean over the samples, not the luckiest one."""
    assert progress.best is not None
    name, others, count = (
        progress.best["output"],
        [d for d in dims if d != "sample"],
        result.sizes["sample"],
    )
    if progress.plan.chunks.points > MOST_MEANS * count:
        return Findings(
            'There are too many points to average here; use [summary] with over = ["sample"].'
        )
    means = result[[name, "status"]].chunk(dict(progress.plan.chunks.shape))
    means = means.assign({name: means[name].mean("sample", keep_attrs=True)}).drop_dims("sample")
    means = means.assign(status=xr.zeros_like(means[name], np.int8)).load()
    scores = means[name].to_numpy() * (1 if result[name].attrs["goal"] == "max" else -1)
    at = dict(
        zip(others, map(int, np.unravel_index(np.nanargmax(scores), scores.shape)), strict=True)
    )
    point, model = means.isel(at), canvas.model_of(result)
    where = words.place(point, others)
    sentence = (
        f"Over {count:,} samples, the {'best ' * bool(where)}mean "
        f"{plain(name)} is {amount(point[name], 6)}"
    )
    sentence += f", at {where}." if where else "."
    if inputs := [
        plain(d) for d in others if model and d not in model.decisions and result.sizes[d] > 1
    ]:
        sentence += f" That is for the most favourable {listed(inputs)}."

    def plots() -> Iterable[Callable[..., Any]]:
        for dim in [dim for dim in others if result.sizes[dim] > 1][:4]:
            part, caption = slice_through(means, [dim], at)
            yield captioned(
                policies.objective, f"the mean of the samples, {caption}".rstrip(", "), part, name
            )
        yield captioned(analyses.histogram, where, result.isel(at), name)

    return Findings(sentence, [], plots)


def about_optimize(result: xr.Dataset, progress: Progress) -> Findings:
    dims, decisions, objective = (
        axes_of(result, progress),
        chosen_in(result, progress),
        result.attrs["objective"],
    )
    if progress.plan.chunks.points == 1:
        point = result.isel(dict.fromkeys(dims, 0)).load()
        if int(point["status"]) == status.INVALID:
            return Findings(
                "The inputs lie outside the model's domain, so there is no best policy."
            )
        sentence = f"The best policy is {policy_in_words(point, decisions)}"
        sentence += (
            f", which gives {plain(objective)} {amount(point[objective], 6)}."
            if objective in point
            else "."
        )
        for name in (name for name in decisions if f"{name}_low" in point):
            ends = f"{figure(point[f'{name}_low'])} to {amount(point[f'{name}_high'])}"
            sentence += (
                f" Changing only {plain(name)}, {ends} stays within {result.attrs['percent']:g}%."
            )
        return Findings(
            sentence + caveat_of(point), values_of(point), lambda: _around(point, progress)
        )
    spans = [
        f"{plain(n)} from {figure(low)} to {figure(high)} {words.unit_of(result[n])}".strip()
        for n, (low, high) in progress.ranges.items()
    ]
    total = progress.plan.chunks.points
    for name in (n for n in decisions if result[n].dtype.kind in "OUT" and total <= MOST_MEANS):
        tally = collections.Counter(result[name].to_numpy().ravel().tolist()).most_common()
        spans.append(
            f"{plain(name)} "
            + listed([f"{key} at {size:,}" for key, size in tally if key] or ["none"])
        )
    sentence = (
        f"Over the {total:,} points, the best policy has {listed(spans)}."
        if spans
        else f"There are {total:,} points."
    )
    if never := progress.counts.get("never"):
        sentence += f" At {never:,} of them, doing nothing is best."
    shown = [
        n
        for n in names_on(result, dims)
        if n == objective or n.removesuffix("_low").removesuffix("_high") in decisions
    ]
    ranked = sorted(
        (dim for dim in dims if result.sizes[dim] > 1),
        key=lambda dim: (dim == "sample", -result.sizes[dim]),
    )
    keep = ranked[:1] if ranked[0] == "sample" else [dim for dim in ranked if dim != "sample"][:2]

    def plots() -> Iterable[Callable[..., Any]]:
        part, caption = slice_through(result, keep, {dim: result.sizes[dim] // 2 for dim in dims})
        for name in (name for name in (*decisions, objective) if name in part):
            sampled = keep == ["sample"] and part[name].dtype.kind == "f"
            yield captioned(analyses.histogram if sampled else policies.policy, caption, part, name)

    few = progress.plan.chunks.points <= FEW or "case" in dims
    return Findings(sentence, table_of(result, dims, shown, 50) if few else [], plots)


def _around(point: xr.Dataset, progress: Progress) -> Iterable[Callable[..., Any]]:
    """The objective near one optimum, computed afresh from the inputs that the result records."""
    if "schedule" in point:
        yield plot_of(policies.schedule, point)
    model = canvas.model_of(point)
    if model is None or "schedule" in point or int(point["status"]) > status.AT_BOUND:
        return
    recorded = point.attrs | {
        name: label.item() for name, label in point.coords.items() if not label.ndim
    }
    params = {
        str(n): v
        for n, v in recorded.items()
        if n in model.parameter or str(n).rpartition("_")[0] in model.parameter
    }
    params = {
        n: {f"by_{model.sequence}": v} if isinstance(v, list) else v
        for n, v in params.items()
        if n != "input"
    }
    searched = {k[10:]: v for k, v in progress.plan.identity.items() if k.startswith("bounds of ")}
    numbers = [
        n
        for n in searched
        if model.parameter[n].bounded and not hasattr(model.parameter[n].domain, "names")
    ]
    bounds = {name: (float(searched[name][0]), float(searched[name][1])) for name in numbers}
    if not bounds or params.get("spacing") == "free":
        return
    objective = point.attrs["objective"]
    wide = near_optimal(model, params, 2, bounds=bounds, objective=objective)
    best = {name: wide[name].item() for name in searched}
    movable = [name for name in numbers if np.isfinite(best[name])]
    units = {
        "time": point.attrs.get("time_unit", UNITS["time"]),
        "money": point.attrs.get("currency", UNITS["money"]),
    }
    for name in movable:
        low, high = (
            float(wide[f"{name}_low"]),
            min(float(wide[f"{name}_high"]), 6 * abs(best[name])),
        )
        low, high = (
            min(max(low, best[name] - 0.9 * abs(best[name])), best[name]),
            max(high, best[name]),
        )
        axis = (
            np.arange(max(int(low) - 2, 1), int(high) + 3)
            if name == model.count
            else np.union1d(np.linspace(low, high, 200), [best[name]])
        )
        axis = axis[(axis >= bounds[name][0]) & (axis <= bounds[name][1])]
        curve = evaluate(model, params | best | {name: axis}, outputs=[objective])
        for key, declared in ((name, model.parameter[name]), (objective, model.output[objective])):
            curve[key].attrs["units"] = declared.unit.format_map(units)
        others = listed(
            [
                f"{plain(n)} {amount(point[n]) if n in point else figure(best[n])}"
                for n in best
                if n != name
            ]
            or [""]
        )
        yield captioned(policies.objective, others, curve)


def about_transient(result: xr.Dataset, progress: Progress) -> Findings:
    dims = axes_of(result, progress)
    others = [dim for dim in dims if dim != "time"]
    end = result.isel(dict.fromkeys(others, 0) | {"time": int(result["time"].to_numpy().argmax())})
    wanted = (
        "availability",
        "normal_availability",
        "working_share",
        "total_income",
        "total_cost",
        "total_uptime",
    )
    names = [name for name in wanted if name in result] or names_on(result, dims)[:3]
    where = f", for {words.place(end, others)}" if others else ""
    sentence = (
        f"After {amount(end['time'])}{where}: "
        f"{listed([f'{plain(n)} {amount(end[n])}' for n in names])}."
    )
    part, caption = slice_through(result, ["time", *others[:1]], dict.fromkeys(dims, 0))
    return Findings(
        sentence,
        values_of(end),
        lambda: [
            captioned(policies.transient, caption, part, n)
            for n in names
            if result[n].dtype.kind == "f"
        ],
    )


def about_summary(result: xr.Dataset, progress: Progress) -> Findings:
    dims, over = [str(dim) for dim in result["status"].dims], result.attrs["summary_over"]
    outputs = [str(n).removesuffix("_histogram") for n in result if str(n).endswith("_histogram")]
    name = next((n for n in outputs if f"{n}_best" in result), outputs[0])
    sentence = f"Over {listed([plain(dim) for dim in over])}, the {plain(name)} runs from "
    sentence += (
        f"{figure(result[f'{name}_min'].min(), 6)} to {figure(result[f'{name}_max'].max(), 6)} "
        f"{words.unit_of(result[f'{name}_max'])}"
    ).strip() + "."
    if not dims and f"{name}_best" in result:
        texts = [
            n
            for n, v in result.data_vars.items()
            if str(n).endswith("_at_best") and v.dtype.kind in "OUT"
        ]
        labels = [str(n).removesuffix("_at_best") for n in texts]
        places = dict.fromkeys([*labels[:2], *(dim for dim in over if dim != "case" or not labels)])
        sentence += (
            " It is best at "
            f"{listed([f'{plain(n)} ' + amount(result[f'{n}_at_best']) for n in places])}."
        )
    names = [n for n in names_on(result, dims) if not n.startswith("points_")]
    table = (
        table_of(result, dims, [n for n in names if n.startswith(name) or n.endswith("_at_best")])
        if dims
        else values_of(result[names])
    )
    return Findings(
        sentence, table, lambda: [plot_of(analyses.histogram, result, n) for n in outputs[:4]]
    )
