"""What a grid of values or a summary says."""

import numpy as np
import xarray as xr

from fastmaint.engine import recorded
from fastmaint.engine.dataset import model_of
from fastmaint.plot import canvas, words
from fastmaint.plot.words import amount, figure, listed, plain
from fastmaint.report import advice, findings, fleet, tables
from fastmaint.report.findings import Findings, Plots, picture
from fastmaint.storage.progress import Progress

MOST_PLOTS = 4  # of one kind


def _swept_inputs(result: xr.Dataset, dims: list[str]) -> list[str]:
    """The axes that are no decisions, so that nobody can choose their best value."""
    model = model_of(result)
    return [dim for dim in dims if model and dim not in model.decisions and result.sizes[dim] > 1]


def _favourable(inputs: list[str]) -> str:
    return f" That is for the most favourable {listed(map(plain, inputs))}." if inputs else ""


def _meaning_of_count(result: xr.Dataset, point: xr.Dataset, suffix: str = "") -> str:
    """A sentence for a point whose count is endless."""
    model = model_of(result)
    if not (model and model.endless):
        return ""
    count = point.get(f"{model.count}{suffix}", result.attrs.get(model.count))
    return f" That means: {model.endless.never}." if np.all(count == np.inf) else ""


def about_evaluate(result: xr.Dataset, progress: Progress) -> Findings:
    dims = findings.axes_of(result, progress)
    if fleet.is_fleet(result, progress):
        return fleet.about_evaluate(result, progress)
    if not progress.best or (words.CASE in dims and result.sizes[words.CASE] > 1):
        sentence = "The result holds no objective to rank by; these are its first values."
        sentence = (
            "The fleet is too large to add up here; use [summary]." if progress.best else sentence
        )
        return Findings(sentence, [tables.table_of(result, dims, tables.names_on(result, dims))])
    name, at = progress.best["output"], progress.best["at"]
    if "sample" in dims:
        return _about_samples(result, progress, name, [dim for dim in dims if dim != "sample"])
    point, inputs = result.isel(at).load(), _swept_inputs(result, dims)
    ranked = [dim for dim in dims if result.sizes[dim] > 1]
    ranked.sort(key=lambda dim: (dim in inputs, -result.sizes[dim]))
    decided = [dim for dim in ranked if dim not in inputs]
    value = f"{plain(name)} is {amount(point[name], 6)}"
    if f"{name}_stderr" in point:
        value += f", with a standard error of {figure(point[f'{name}_stderr'], 2)}"
    opening = "The best of the policies that were tried" if decided else "The policy that was given"
    sentence = f"{opening}: {advice.policy_in_words(point, decided)}."
    sentence += f"{advice.schedule_in_words(point)} Its {value}"
    sentence += (
        f", where the inputs favour it most: {words.place(point, inputs)}." if inputs else "."
    )

    def plots() -> Plots:
        options = [dim for dim in ranked if words.is_text(result[dim])][:1]
        lines = [(dim, *options) for dim in (decided or ranked)[:MOST_PLOTS] if dim not in options]
        for keep in dict.fromkeys([tuple(ranked[:2]), *lines] if ranked else []):
            each = {dim: at[dim] for dim in at if words.is_text(result[dim])}
            part, caption = findings.slice_through(result, [*keep, *each], at)
            for view, option in findings.views(part, list(keep), each):
                yield picture("objective", view, name, at=listed(filter(None, (option, caption))))

    def saving() -> str:
        exact = result.attrs["task"] == "evaluate"
        return advice.saving_in_words(recorded.with_saving(point)) if exact else ""

    return Findings(sentence, [tables.values_of(point)], plots, saving)


def _about_samples(result: xr.Dataset, progress: Progress, name: str, dims: list[str]) -> Findings:
    """What counts is the mean over the samples, not the luckiest one."""
    count = result.sizes["sample"]
    if progress.plan.chunks.points > findings.MOST_READ * count:
        mend = 'use [summary] with over = ["sample"]'
        return Findings(f"There are too many points to average here; {mend}.")
    means = result[[name, "status"]].chunk(dict(progress.plan.chunks.shape))
    means = means.assign({name: means[name].mean("sample", keep_attrs=True)}).drop_dims("sample")
    means = means.assign(status=xr.zeros_like(means[name], np.int8)).load()
    scores = means[name].to_numpy() * (1 if result[name].attrs["goal"] == "max" else -1)
    place = np.unravel_index(np.nanargmax(scores), scores.shape)
    at = dict(zip(dims, map(int, place), strict=True))
    point = means.isel(at)
    value, where = f"mean {plain(name)} is {amount(point[name], 6)}", words.place(point, dims)
    told = f"best {value}, at {where}" if where else value
    sentence = f"Over {count:,} samples, the {told}.{_favourable(_swept_inputs(result, dims))}"
    sentence += _meaning_of_count(result, point)

    def plots() -> Plots:
        for dim in [dim for dim in dims if result.sizes[dim] > 1][:MOST_PLOTS]:
            part, caption = findings.slice_through(means, [dim], at)
            caption = f"the mean of the samples, {caption}".rstrip(", ")
            yield picture("objective", part, name, at=caption)
        yield picture("histogram", result.isel(at), name, at=where)

    return Findings(sentence, [], plots)


def about_summary(result: xr.Dataset, progress: Progress) -> Findings:
    dims, over = [str(dim) for dim in result["status"].dims], result.attrs["summary_over"]
    outputs = canvas.histogram_outputs(result)
    name = next((n for n in outputs if f"{n}_best" in result), outputs[0])
    low, high = result[f"{name}_min"], result[f"{name}_max"]
    span = f"{figure(low.min(), 6)} to {figure(high.max(), 6)} {words.unit_of(high)}".strip()
    sentence = f"Over {listed(map(plain, over))}, the {plain(name)} runs from {span}."
    if not dims and f"{name}_best" in result:
        texts = [str(n) for n, v in result.data_vars.items() if words.is_text(v)]
        labels = [n.removesuffix("_at_best") for n in texts if n.endswith("_at_best")]
        places = dict.fromkeys([*labels[:2], *(dim for dim in over if dim != "case" or not labels)])
        best = listed(f"{plain(n)} {amount(result[f'{n}_at_best'])}" for n in places)
        sentence += f" It is best at {best}." + _meaning_of_count(result, result, "_at_best")
    model = model_of(result)
    if model and model.endless and np.isinf(result.get(f"{model.count}_max", 0)).any():
        sentence += f" At some points, {model.endless.never}; the mean of the {model.count} leaves those out."
    names = [n for n in tables.names_on(result, dims) if not n.startswith("points_")]
    shown = [n for n in names if n.startswith(name) or n.endswith("_at_best")]
    table = tables.table_of(result, dims, shown) if dims else tables.values_of(result[names])
    plots = [picture("histogram", result, output) for output in outputs[:MOST_PLOTS]]
    return Findings(sentence, [table], lambda: plots)
