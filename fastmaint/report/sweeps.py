"""What a grid of values, a transient or a summary says."""

import numpy as np
import xarray as xr

from fastmaint.plot import canvas, words
from fastmaint.plot.words import amount, figure, listed, plain
from fastmaint.report import findings
from fastmaint.report.findings import Findings, Plots, picture
from fastmaint.storage.progress import Progress

MOST_PLOTS = 4  # of one kind
HEADLINES = ["availability", "normal_availability", "working_share"]  # of a transient
HEADLINES += ["total_income", "total_cost", "total_uptime"]


def _swept_inputs(result: xr.Dataset, dims: list[str]) -> list[str]:
    """The axes that are no decisions, so that nobody can choose their best value."""
    model = canvas.model_of(result)
    return [dim for dim in dims if model and dim not in model.decisions and result.sizes[dim] > 1]


def _favourable(inputs: list[str]) -> str:
    return f" That is for the most favourable {listed(map(plain, inputs))}." if inputs else ""


def about_evaluate(result: xr.Dataset, progress: Progress) -> Findings:
    dims = findings.axes_of(result, progress)
    if not progress.best:
        sentence = "The result holds no objective to rank by; these are its first values."
        return Findings(sentence, findings.table_of(result, dims, findings.names_on(result, dims)))
    name, at = progress.best["output"], progress.best["at"]
    if "sample" in dims:
        return _about_samples(result, progress, name, [dim for dim in dims if dim != "sample"])
    point, inputs = result.isel(at), _swept_inputs(result, dims)
    value, where = f"{plain(name)} is {amount(point[name], 6)}", words.place(point, dims)
    if f"{name}_stderr" in point:
        value += f", with a standard error of {figure(point[f'{name}_stderr'], 2)}"
    sentence = f"The best {value}, at {where}.{_favourable(inputs)}" if where else f"The {value}."
    sentence += findings.meaning_of_count(result, point)
    ranked = [dim for dim in dims if result.sizes[dim] > 1]
    ranked.sort(key=lambda dim: (dim in inputs, -result.sizes[dim]))
    decided = [dim for dim in ranked if dim not in inputs] or ranked

    def plots() -> Plots:
        for keep in dict.fromkeys([tuple(ranked[:2]), *((dim,) for dim in decided[:MOST_PLOTS])]):
            if keep:
                part, caption = findings.slice_through(result, list(keep), at)
                yield picture("objective", part, name, at=caption)

    return Findings(sentence, findings.values_of(point), plots)


def _about_samples(result: xr.Dataset, progress: Progress, name: str, dims: list[str]) -> Findings:
    """What counts is the mean over the samples, not the luckiest one."""
    count = result.sizes["sample"]
    if progress.plan.chunks.points > findings.MOST_READ * count:
        advice = 'use [summary] with over = ["sample"]'
        return Findings(f"There are too many points to average here; {advice}.")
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
    sentence += findings.meaning_of_count(result, point)

    def plots() -> Plots:
        for dim in [dim for dim in dims if result.sizes[dim] > 1][:MOST_PLOTS]:
            part, caption = findings.slice_through(means, [dim], at)
            caption = f"the mean of the samples, {caption}".rstrip(", ")
            yield picture("objective", part, name, at=caption)
        yield picture("histogram", result.isel(at), name, at=where)

    return Findings(sentence, [], plots)


def about_transient(result: xr.Dataset, progress: Progress) -> Findings:
    dims = findings.axes_of(result, progress)
    others = [dim for dim in dims if dim != "time"]
    end = result.isel(dict.fromkeys(others, 0) | {"time": int(result["time"].to_numpy().argmax())})
    names = [name for name in HEADLINES if name in result] or findings.names_on(result, dims)[:3]
    where = f", for {words.place(end, others)}" if others else ""
    values = listed(f"{plain(name)} {amount(end[name])}" for name in names)
    part, caption = findings.slice_through(result, ["time", *others[:1]], dict.fromkeys(dims, 0))
    numbers = [name for name in names if result[name].dtype.kind == "f"]
    plots = [picture("transient", part, name, at=caption) for name in numbers]
    sentence = f"After {amount(end['time'])}{where}: {values}."
    return Findings(sentence, findings.values_of(end), lambda: plots)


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
        sentence += f" It is best at {best}." + findings.meaning_of_count(
            result, result, "_at_best"
        )
    model = canvas.model_of(result)
    if model and model.endless and np.isinf(result.get(f"{model.count}_max", 0)).any():
        sentence += f" At some points, {model.endless.never}; the mean of the {model.count} leaves those out."
    names = [n for n in findings.names_on(result, dims) if not n.startswith("points_")]
    shown = [n for n in names if n.startswith(name) or n.endswith("_at_best")]
    table = findings.table_of(result, dims, shown) if dims else findings.values_of(result[names])
    plots = [picture("histogram", result, output) for output in outputs[:MOST_PLOTS]]
    return Findings(sentence, table, lambda: plots)
