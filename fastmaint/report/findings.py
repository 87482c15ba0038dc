"""What a finished result says: a sentence, tables, and the plots that fit it.

Only slices of a result are read, so that it may be larger than memory.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from fastmaint.analysis.margins import near_optimal
from fastmaint.analysis.scores import score_optimizers
from fastmaint.engine.api import evaluate
from fastmaint.engine.dataset import UNITS
from fastmaint.numerics import status
from fastmaint.report import analyses, canvas, policies, words
from fastmaint.report.words import amount, figure, listed, plain
from fastmaint.runs.progress import Progress

FEW = 12  # points, which are listed one by one
Rows = list[list[str]]


@dataclasses.dataclass
class Findings:
    sentence: str
    table: Rows = dataclasses.field(default_factory=list)  # its first row is the header
    # Each draws on `ax=`. They are made on demand, as some take further solves.
    plots: Callable[[], Iterable[Callable[..., Any]]] = tuple


def findings(result: xr.Dataset, progress: Progress) -> Findings:
    task = "summary" if "summary_over" in result.attrs else result.attrs["task"]
    return _BY_TASK[task](result, progress)


def _plot(function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
    return functools.partial(function, *args)


def _axes(result: xr.Dataset, progress: Progress) -> list[str]:
    return [dim for dim in progress.plan.chunks.sizes if dim in result["status"].dims]


def _names(result: xr.Dataset, dims: Iterable[Any]) -> list[str]:
    """The variables on just these dimensions, as the model declares them: a store lists them by name."""
    model = canvas.model_of(result)
    declared = [*model.decisions, *model.output] if model else []
    names = [
        str(n)
        for n, v in result.data_vars.items()
        if set(v.dims) <= set(dims) and n not in ("status", "note")
    ]
    return sorted(
        names,
        key=lambda n: next((i for i, d in enumerate(declared) if n.startswith(d)), len(declared)),
    )


def _table(result: xr.Dataset, dims: list[str], names: list[str], most: int = FEW) -> Rows:
    """A row for each of the first points."""
    texts = [
        str(n) for n, v in result.coords.items() if v.dims == ("case",) and v.dtype.kind in "OUT"
    ][:2]
    names = list(
        dict.fromkeys(
            [*(d for d in dims if d != "case" or not texts), *texts * ("case" in dims), *names]
        )
    )
    rows = [[words.axis_label(result[name]) for name in names] + ["Status"]]
    result = result.assign_coords({dim: result[dim] for dim in dims})[[*names, "status"]]
    result = result.isel(dict.fromkeys(dims, slice(most))).load()
    for place in itertools.islice(np.ndindex(*(result.sizes[dim] for dim in dims)), most):
        point = result.isel(dict(zip(dims, place, strict=True)))
        rows.append(
            [*(figure(point[name], 6) for name in names), status.NAMES[int(point["status"].max())]]
        )
    return rows


def _values(point: xr.Dataset) -> Rows:
    rows = [
        [name, amount(point[name], 6), str(point[name].attrs.get("long_name", ""))]
        for name in _names(point, [])
    ]
    return [["Name", "Value", "Meaning"], *rows]


def _slice(result: xr.Dataset, keep: list[str], at: dict[str, int]) -> tuple[xr.Dataset, str]:
    """The result along some axes, through a point; and that point in words."""
    fixed = {dim: place for dim, place in at.items() if dim not in keep}
    return result.isel(fixed), words.place(
        result.isel(fixed), [d for d in fixed if result.sizes[d] > 1]
    )


def _captioned(function: Callable[..., Any], caption: str, *args: Any) -> Callable[..., Any]:
    def draw(ax: Any) -> None:
        function(*args, ax=ax)
        if caption:
            ax.set_title(
                f"{ax.get_title('left')}\n{canvas.text('at ' + caption)}",
                loc="left",
                wrap=True,
                fontsize=11,
            )

    return draw


def _decisions(result: xr.Dataset, progress: Progress) -> list[str]:
    chosen = [
        key.removeprefix("bounds of ")
        for key in progress.plan.identity
        if key.startswith("bounds of ")
    ]
    return [name for name in chosen if name in result]


def _policy(point: xr.Dataset, decisions: list[str]) -> str:
    if int(point["status"]) == status.NEVER:
        return "to run to failure, with no inspection or planned replacement"
    return listed(
        [f"{plain(name)} {amount(point[name])}" for name in decisions] or ["not among the outputs"]
    )


def _caveat(point: xr.Dataset) -> str:
    return {
        status.AT_BOUND: " It lies on a limit of the search, so a better one may lie beyond.",
        status.INACCURATE: " The stated accuracy was not reached, so check it before you act.",
    }.get(int(point["status"].max()), "")


def _evaluate(result: xr.Dataset, progress: Progress) -> Findings:
    dims, model = _axes(result, progress), canvas.model_of(result)
    at = progress.best["at"] if progress.best else dict.fromkeys(dims, 0)
    point, name = result.isel(at), progress.best["output"] if progress.best else None
    if name is None:
        return Findings(
            "The result holds no objective to rank by; these are its first values.",
            _table(result, dims, _names(result, dims)),
        )
    value, where = f"{plain(name)} is {amount(point[name], 6)}", words.place(point, dims)
    error = f"{name}_stderr"
    value += f", with a standard error of {figure(point[error], 2)}" if error in point else ""
    sentence = f"The best {value}, at {where}." if where else f"The {value}."
    inputs = [dim for dim in dims if model and dim not in model.decisions and result.sizes[dim] > 1]
    if inputs and where:
        sentence += f" That is for the most favourable {listed([plain(dim) for dim in inputs])}."
    ranked = sorted(
        (d for d in dims if result.sizes[d] > 1 and d != "sample"),
        key=lambda d: (d in inputs, -result.sizes[d]),
    )

    decided = [dim for dim in ranked if dim not in inputs] or ranked

    def plots() -> Iterable[Callable[..., Any]]:
        for keep in (
            dict.fromkeys([tuple(ranked[:2]), *((dim,) for dim in decided[:4])]) if ranked else ()
        ):
            part, caption = _slice(result, list(keep), at)
            yield _captioned(policies.objective, caption, part, name)
        if "sample" in dims:
            part, caption = _slice(result, ["sample"], at)
            yield _captioned(analyses.histogram, caption, part, name)

    return Findings(sentence, _values(point), plots)


def _optimize(result: xr.Dataset, progress: Progress) -> Findings:
    dims, decisions, objective = (
        _axes(result, progress),
        _decisions(result, progress),
        result.attrs["objective"],
    )
    if progress.plan.chunks.points == 1:
        point = result.isel(dict.fromkeys(dims, 0)).load()
        if int(point["status"]) == status.INVALID:
            return Findings(
                "The inputs lie outside the model's domain, so there is no best policy."
            )
        sentence = f"The best policy is {_policy(point, decisions)}"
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
            sentence + _caveat(point), _values(point), lambda: _around(point, decisions)
        )
    spans = [
        f"{plain(n)} from {figure(low)} to {figure(high)} {words.unit_of(result[n])}".strip()
        for n, (low, high) in progress.ranges.items()
    ]
    sentence = f"The best policy for each of the {progress.plan.chunks.points:,} points"
    sentence += f" has {listed(spans)}." if spans else " follows."
    if never := progress.counts.get("never"):
        sentence += f" At {never:,} of them, doing nothing is best."
    shown = [
        n
        for n in _names(result, dims)
        if n == objective or n.removesuffix("_low").removesuffix("_high") in decisions
    ]
    ranked = sorted(
        (dim for dim in dims if result.sizes[dim] > 1),
        key=lambda dim: (dim == "sample", -result.sizes[dim]),
    )
    keep = ranked[:1] if ranked[0] == "sample" else [dim for dim in ranked if dim != "sample"][:2]

    def plots() -> Iterable[Callable[..., Any]]:
        part, caption = _slice(result, keep, {dim: result.sizes[dim] // 2 for dim in dims})
        for name in (name for name in (*decisions, objective) if name in part):
            sampled = keep == ["sample"] and part[name].dtype.kind == "f"
            yield _captioned(
                analyses.histogram if sampled else policies.policy, caption, part, name
            )

    few = progress.plan.chunks.points <= FEW or "case" in dims
    return Findings(sentence, _table(result, dims, shown, 50) if few else [], plots)


def _around(point: xr.Dataset, decisions: list[str]) -> Iterable[Callable[..., Any]]:
    """The objective near one optimum, computed afresh from the inputs that the result records."""
    if "schedule" in point:
        yield _plot(policies.schedule, point)
    model = canvas.model_of(point)
    if model is None or "schedule" in point or int(point["status"]) > status.AT_BOUND:
        return
    recorded = point.attrs | {
        name: label.item() for name, label in point.coords.items() if not label.ndim
    }
    params = {
        n: v
        for n, v in recorded.items()
        if n in model.parameter or str(n).rpartition("_")[0] in model.parameter
    }
    params = {
        n: {f"by_{model.sequence}": v} if isinstance(v, list) else v
        for n, v in params.items()
        if n != "input"
    }
    objective, best = point.attrs["objective"], {name: point[name].item() for name in decisions}
    movable = [
        name
        for name, value in best.items()
        if isinstance(value, float) and model.parameter[name].bounded
    ]
    if not movable:
        return
    wide = near_optimal(model, params, 2, objective=objective)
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
        curve = evaluate(model, params | best | {name: axis}, outputs=[objective])
        for key, declared in ((name, model.parameter[name]), (objective, model.output[objective])):
            curve[key].attrs["units"] = declared.unit.format_map(units)
        others = listed([f"{plain(n)} {amount(point[n])}" for n in best if n != name] or [""])
        yield _captioned(policies.objective, others, curve)


def _transient(result: xr.Dataset, progress: Progress) -> Findings:
    dims = _axes(result, progress)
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
    names = [name for name in wanted if name in result] or _names(result, dims)[:3]
    where = f", for {words.place(end, others)}" if others else ""
    sentence = (
        f"After {amount(end['time'])}{where}: "
        f"{listed([f'{plain(n)} {amount(end[n])}' for n in names])}."
    )
    part, caption = _slice(result, ["time", *others[:1]], dict.fromkeys(dims, 0))
    return Findings(
        sentence,
        _values(end),
        lambda: [
            _captioned(policies.transient, caption, part, n)
            for n in names
            if result[n].dtype.kind == "f"
        ],
    )


def _summary(result: xr.Dataset, progress: Progress) -> Findings:
    dims, over = [str(dim) for dim in result["status"].dims], result.attrs["summary_over"]
    outputs = [str(n).removesuffix("_histogram") for n in result if str(n).endswith("_histogram")]
    name = next((n for n in outputs if f"{n}_best" in result), outputs[0])
    sentence = f"Over {listed([plain(dim) for dim in over])}, the {plain(name)} runs from "
    sentence += (
        f"{figure(result[f'{name}_min'].min(), 6)} to {figure(result[f'{name}_max'].max(), 6)} "
        f"{words.unit_of(result[f'{name}_max'])}"
    ).strip() + "."
    if not dims and f"{name}_best" in result:
        sentence += (
            " It is best at "
            + listed([f"{plain(dim)} {amount(result[f'{dim}_at_best'])}" for dim in over])
            + "."
        )
    names = [n for n in _names(result, dims) if not n.startswith("points_")]
    table = (
        _table(result, dims, [n for n in names if n.startswith(name) or n.endswith("_at_best")])
        if dims
        else _values(result[names])
    )
    return Findings(
        sentence, table, lambda: [_plot(analyses.histogram, result, n) for n in outputs[:4]]
    )


def _first_point(result: xr.Dataset, progress: Progress) -> tuple[xr.Dataset, str]:
    point, where = _slice(result, [], dict.fromkeys(_axes(result, progress), 0))
    return point.load(), f" This is for {where}; the result holds the others." * bool(where)


def _sensitivity(result: xr.Dataset, progress: Progress) -> Findings:
    point, where = _first_point(result, progress)
    size = next(name for name in ("total_order", "mu_star", "elasticity") if name in point)
    outputs, sentences = point["output"].to_numpy().tolist(), []
    order = np.argsort(-abs(point[size].isel(output=0).fillna(0)).to_numpy(), kind="stable")
    for index, name in enumerate(outputs):
        sizes = point[size].isel(output=index)
        ranked = [
            sizes[i]
            for i in np.argsort(-abs(sizes.fillna(0)).to_numpy(), kind="stable")[:3]
            if abs(sizes[i]) > 0.1 * abs(sizes).max()
        ]
        told = {
            "total_order": "{:.0%} of its variance",
            "mu_star": "{:.3g}",
            "elasticity": "{:+.2g}% for 1%",
        }[size]
        parts = [
            f"{plain(item['parameter'].item())} ({told.format(float(item))})" for item in ranked
        ]
        best = "best " * (result.attrs["of"] == "optimize")
        sentences += (
            [f"For the {best}{plain(name)}, what matters most is {listed(parts)}."] if parts else []
        )
    rows = [["Input", *(f"{plain(size).capitalize()}: {plain(name)}" for name in outputs)]]
    for i in order:
        cells = point.isel(parameter=i)
        halves = (
            [f" ± {figure(h, 1)}" for h in (cells[f"{size}_high"] - cells[size]).to_numpy()]
            if f"{size}_high" in cells
            else [""] * len(outputs)
        )
        rows.append(
            [
                cells["parameter"].item(),
                *(figure(v, 3) + h for v, h in zip(cells[size].to_numpy(), halves, strict=True)),
            ]
        )
    kinds = {"total_order": [analyses.sobol], "mu_star": [analyses.morris]}.get(size, [])
    drawable = [name for name in outputs[:4] if point[size].sel(output=name).notnull().any()]
    plots = [_plot(kind, point, name) for name in drawable for kind in (*kinds, analyses.tornado)]
    return Findings(
        (" ".join(sentences) or "No input can be ranked; see the warnings.") + where,
        rows,
        lambda: plots,
    )


def _robust(result: xr.Dataset, progress: Progress) -> Findings:
    (point, where), decisions = _first_point(result, progress), _decisions(result, progress)
    best, objective = point.isel(policy=0), result.attrs["objective"]
    if int(best["status"]) == status.INVALID:
        return Findings("No sample is valid, so there is no policy to recommend." + where)
    sentence = (
        f"The best policy on average is {_policy(best, decisions)}, "
        f"with an expected {plain(objective)} of {amount(best[objective], 6)}."
    )
    if point.sizes["policy"] > 2:
        gain = (point["expected_regret"][2] - best["expected_regret"]).assign_attrs(
            best["expected_regret"].attrs
        )
        sentence += f" It beats the current policy by {amount(gain, 3)}."
    sentence += f" Knowing the inputs exactly would be worth {amount(point['value_of_information'], 3)} more."
    table = _table(point, ["policy"], [*decisions, objective, "expected_regret", "worst_regret"])
    return Findings(
        sentence + _caveat(best) + where, table, lambda: [_plot(analyses.regret, point)]
    )


def _break_even(result: xr.Dataset, progress: Progress) -> Findings:
    (point, where), dims, name = (
        _first_point(result, progress),
        _axes(result, progress),
        plain(result.attrs["input"]),
    )
    sentence = {
        "always": f"Planned work pays at every {name} that was tried.",
        "nowhere": f"Planned work pays at no {name} that was tried.",
        "": "The inputs lie outside the model's domain.",
    }.get(
        point["pays"].item(),
        f"Planned work pays while {name} is {point['pays'].item()} {amount(point['break_even'])}.",
    )
    return Findings(sentence + where, _table(result, dims, ["break_even", "pays"], 50))


def _benchmark(result: xr.Dataset, progress: Progress) -> Findings:
    scores = score_optimizers(result).sortby("success_rate", ascending=False)
    rows = [["Optimiser", "Solved", "95% interval", "Expected evaluations"]]
    for index in range(scores.sizes["optimizer"]):
        row = scores.isel(optimizer=index)
        interval = f"{float(row['success_rate_low']):.1%} to {float(row['success_rate_high']):.1%}"
        calls = figure(row["expected_evaluations"], 3) if row["counted"] else "not counted"
        rows.append([row["optimizer"].item(), f"{float(row['success_rate']):.1%}", interval, calls])
    sentence = (
        f"{rows[1][0]} finds the optimum most often: in {rows[1][1]} of "
        f"its runs on {result.sizes['problem']:,} problems."
    )
    plots = [
        (analyses.profile, "data"),
        (analyses.profile, "performance"),
        (analyses.failures, "kind"),
    ]
    return Findings(sentence, rows, lambda: [_plot(kind, result, option) for kind, option in plots])


_BY_TASK: dict[str, Callable[[xr.Dataset, Progress], Findings]] = {
    "evaluate": _evaluate,
    "simulate": _evaluate,
    "optimize": _optimize,
    "near_optimal": _optimize,
    "transient": _transient,
    "summary": _summary,
    "sobol": _sensitivity,
    "morris": _sensitivity,
    "elasticities": _sensitivity,
    "robust": _robust,
    "break_even": _break_even,
    "benchmark": _benchmark,
}
