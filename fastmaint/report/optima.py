"""What the best policies say: one in a sentence, or many by their ranges."""

import collections
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.inputs.slots import owner_of
from fastmaint.models.contract import Model
from fastmaint.models.policies import is_endless
from fastmaint.plot import canvas, words
from fastmaint.plot.words import amount, figure, listed, plain
from fastmaint.report import findings
from fastmaint.report.findings import Findings, Plots, picture
from fastmaint.storage.progress import Progress

NEAR = 2  # per cent of the objective, within which it is drawn around an optimum


def about_optimize(result: xr.Dataset, progress: Progress) -> Findings:
    dims, total = findings.axes_of(result, progress), progress.plan.chunks.points
    if total == 1:
        return _about_one(result.isel(dict.fromkeys(dims, 0)).load(), progress)
    decisions, objective = findings.chosen_in(result, progress), result.attrs["objective"]
    spans = [
        f"{plain(n)} from {figure(low)} to {figure(high)} {words.unit_of(result[n])}".strip()
        for n, (low, high) in progress.ranges.items()
    ]
    for name in (n for n in decisions if words.is_text(result[n]) and total <= findings.MOST_READ):
        tally = collections.Counter(result[name].to_numpy().ravel().tolist()).most_common()
        options = listed(f"{key} at {size:,}" for key, size in tally if key)
        spans.append(f"{plain(name)} {options or 'none'}")
    sentence = f"There are {total:,} points."
    if spans:
        sentence = f"Over the {total:,} points, the best policy has {listed(spans)}."
    model = canvas.model_of(result)
    if model and model.endless and progress.endless:
        sentence += f" At {progress.endless:,} of them, {model.endless.never}."
    if never := progress.counts.get("never", 0) - progress.endless:
        idle = (
            "doing nothing is best"
            if findings.tells_policy(result, decisions)
            else "an action never pays"
        )
        sentence += f" At {never:,} of them, {idle}."
    ranked = [dim for dim in dims if result.sizes[dim] > 1]
    ranked.sort(key=lambda dim: -result.sizes[dim])
    keep = [dim for dim in ranked if dim != "sample"][:2] or ranked

    def plots() -> Plots:
        middle = {dim: result.sizes[dim] // 2 for dim in dims}
        part, caption = findings.slice_through(result, keep, middle)
        for name in (name for name in (*decisions, objective) if name in part):
            sampled = keep == ["sample"] and part[name].dtype.kind == "f"
            yield picture("histogram" if sampled else "policy", part, name, at=caption)

    if total > findings.FEW and "case" not in dims:
        return Findings(sentence, [], plots)
    names = findings.names_on(result, dims)
    stems = {name: name.removesuffix("_low").removesuffix("_high") for name in names}
    shown = [name for name, stem in stems.items() if name == objective or stem in decisions]
    return Findings(sentence, findings.table_of(result, dims, shown, findings.MOST_ROWS), plots)


def _about_one(point: xr.Dataset, progress: Progress) -> Findings:
    if int(point["status"]) == status.INVALID:
        return Findings("The inputs lie outside the model's domain, so there is no best policy.")
    decisions, objective = findings.chosen_in(point, progress), point.attrs["objective"]
    sentence = f"The best policy is {findings.policy_in_words(point, decisions)}"
    if objective in point:
        link = ". That gives" if ";" in sentence else ", which gives"
        sentence += f"{link} {plain(objective)} {amount(point[objective], 6)}"
    sentence += "."
    for name in (name for name in decisions if f"{name}_low" in point):
        ends = f"{figure(point[f'{name}_low'])} to {amount(point[f'{name}_high'])}"
        percent = point.attrs["percent"]
        if point[f"{name}_low"] == np.inf:
            ends = "no finite value that can be chosen"
        sentence += f" Changing only {plain(name)}, {ends} stays within {percent:g}%."
    model = canvas.model_of(point)
    derived = model and model.derived and point.attrs.get(model.derived[0]) == model.derived[1]
    if model and derived and point.get(model.count, 1) > 1:
        sentence += " Adopt the output schedule, as a rounded first interval does not reproduce it."
    sentence += findings.caveat_of(point)
    return Findings(sentence, findings.values_of(point), lambda: _around(point, progress))


def _recorded_params(point: xr.Dataset, model: Model) -> dict[str, Any]:
    labels = {name: label.item() for name, label in point.coords.items() if not label.ndim}
    return {
        str(name): {f"by_{model.sequence}": value} if isinstance(value, list) else value
        for name, value in (point.attrs | labels).items()
        if name != "input" and (name in model.parameter or owner_of(model, name))
    }


def _around(point: xr.Dataset, progress: Progress) -> Plots:
    """The objective near one optimum, computed afresh from the inputs that the result records."""
    from fastmaint.analysis.decisions.near_optimal import near_optimal
    from fastmaint.engine.api import evaluate

    if "schedule" in point:
        yield picture("schedule", point)
    model = canvas.model_of(point)
    acts = int(point["status"]) == status.NEVER and is_endless(
        model, findings.searched(progress), point
    )
    if (
        model is None
        or "schedule" in point
        or (int(point["status"]) > status.AT_BOUND and not acts)
    ):
        return
    params, chosen = _recorded_params(point, model), findings.searched(progress)
    bounds = {
        name: (float(low), float(high))
        for name, (low, high) in chosen.items()
        if model.parameter[name].bounded and not hasattr(model.parameter[name].domain, "names")
    }
    # A result has only the digest of a tabulated distribution.
    if not bounds or params.get("spacing") == "free" or "tabulated" in map(str, params.values()):
        return
    objective, units = point.attrs["objective"], findings.units_of(point)
    wide = near_optimal(model, params, NEAR, bounds=bounds, objective=objective)
    best = {name: wide[name].item() for name in chosen}
    told = {n: f"{plain(n)} {amount(point[n]) if n in point else figure(best[n])}" for n in best}
    for name in (name for name in bounds if np.isfinite(best[name])):
        value, low, high = best[name], float(wide[f"{name}_low"]), float(wide[f"{name}_high"])
        low = min(max(low, value - 0.9 * abs(value)), value)
        high = max(min(high, 6 * abs(value)), value)
        if name == model.count:
            axis = np.arange(max(int(low) - 2, 1), int(high) + 3)
        else:
            axis = np.union1d(np.linspace(low, high, 200), [value])
        axis = axis[(axis >= bounds[name][0]) & (axis <= bounds[name][1])]
        curve = evaluate(model, params | best | {name: axis}, outputs=[objective])
        for key, declared in ((name, model.parameter[name]), (objective, model.output[objective])):
            curve[key].attrs["units"] = declared.unit.format_map(units)
        yield picture("objective", curve, at=listed(told[n] for n in best if n != name))
