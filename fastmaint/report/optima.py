"""What the best policies say: one in a sentence, or many by their ranges."""

import collections

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.engine import recorded
from fastmaint.engine.dataset import model_of
from fastmaint.engine.recorded import SCHEDULE
from fastmaint.errors import InputError
from fastmaint.inputs.planning import SAVING
from fastmaint.models.policies import is_endless, time_decision
from fastmaint.plot import canvas, words
from fastmaint.plot.words import amount, figure, listed, plain
from fastmaint.report import advice, findings, fleet, tables
from fastmaint.report.findings import Findings, Plots, picture
from fastmaint.report.tables import Table
from fastmaint.storage.progress import Progress

NEAR = 2  # per cent of the objective, within which it is drawn around an optimum
# Points of a grid: that a table lists, and that are read whole for a sentence.
MOST_LISTED, MOST_WORDED = 200, 100_000


def about_optimize(result: xr.Dataset, progress: Progress) -> Findings:
    dims, total = findings.axes_of(result, progress), progress.plan.chunks.points
    if total == 1:
        return _about_one(result.isel(dict.fromkeys(dims, 0)).load(), progress)
    if fleet.is_fleet(result, progress) and "sample" not in dims:
        return fleet.about_optimize(result, progress)
    decisions, objective = findings.chosen_in(result, progress), result.attrs["objective"]
    ranked = sorted((d for d in dims if result.sizes[d] > 1), key=lambda dim: -result.sizes[dim])
    keep = [dim for dim in ranked if dim != "sample"][:2] or ranked
    middle = {dim: result.sizes[dim] // 2 for dim in dims}

    def plots() -> Plots:
        for name in (name for name in (*decisions, objective) if name in result):
            sampled = keep == ["sample"] and result[name].dtype.kind == "f"
            for part, caption in findings.views(result, keep, middle):
                yield picture("histogram" if sampled else "policy", part, name, at=caption)
        if SCHEDULE in result:
            for part, caption in findings.views(result, [], middle):
                if advice.schedule_in_words(part):
                    yield picture("schedule", part, at=caption)

    def saving() -> str:
        if total <= MOST_WORDED:
            return advice.saving_in_words(result)
        part = canvas.thinned(findings.slice_through(result, keep, middle)[0], keep, 100)
        told = advice.saving_in_words(recorded.with_saving(part))
        return told.replace("Against", "In the middle of the other axes, against")

    table = Table([], total)
    if total <= MOST_LISTED or words.CASE in dims:
        shown = (*decisions, *recorded.requirements_of(result), objective, SAVING)
        names = [
            n
            for n in tables.names_on(result, dims)
            if n.removesuffix("_low").removesuffix("_high") in shown
        ]
        listing, names = (
            advice.with_times(result, names) if total <= MOST_LISTED else (result, names)
        )
        table = tables.table_of(listing, dims, names)
    return Findings(_ranges(result, progress, decisions), [table], plots, saving)


def _ranges(result: xr.Dataset, progress: Progress, decisions: list[str]) -> str:
    """From the counts and ranges that each chunk left, so that a large grid is not read."""
    model, total = model_of(result), progress.plan.chunks.points
    spans = [
        words.with_unit(
            f"{plain(n)} {'from ' * (figure(low) != figure(high))}{words.span([low, high])}",
            words.unit_of(result[n]),
        )
        for n, (low, high) in progress.ranges.items()
    ]
    for name in (n for n in decisions if words.is_text(result[n]) and total <= findings.MOST_READ):
        tally = collections.Counter(result[name].to_numpy().ravel().tolist()).most_common()
        options = listed(f"{key} at {size:,}" for key, size in tally if key)
        spans.append(f"{plain(name)} {options} of them" if options else f"no {plain(name)}")
    sentence = f"There are {total:,} points."
    if spans:
        required = advice.requirements_in_words(result)
        sentence = f"Over the {total:,} points, the best policy{required} has {listed(spans)}."
    if (
        model
        and model.count in decisions
        and total <= MOST_WORDED
        and not words.is_text(result[model.count])
    ):
        single = result["status"].where(result[model.count] == 1, status.INVALID)
        single = single.where(single != status.NEVER, status.INVALID)
        for where, told in advice.policies_in_words(result.assign(status=single), decisions):
            sentence += f" At {int(where.sum()):,} of them: {told}."
    if model and model.endless and progress.endless:
        sentence += f" At {progress.endless:,} of them, {model.endless.never}."
    if never := progress.counts.get("never", 0) - progress.endless:
        tells = not (model and model.endless) or {model.count, time_decision(model)} & {*decisions}
        sentence += f" At {never:,} of them, {'doing nothing is best' if tells else 'an action never pays'}."
    return sentence


def _about_one(point: xr.Dataset, progress: Progress) -> Findings:
    required = advice.requirements_in_words(point)
    if int(point["status"]) == status.INVALID:
        return Findings("The inputs lie outside the model's domain, so there is no best policy.")
    if int(point["status"]) == status.INFEASIBLE:
        return Findings(f"There is no policy{required}.", flags=[])
    decisions, objective = findings.chosen_in(point, progress), point.attrs["objective"]
    sentence = f"The best policy{required} is this: {advice.policy_in_words(point, decisions)}."
    if not findings.searched(progress):
        sentence = f"Every decision is given: {advice.policy_in_words(point, decisions)}."
    sentence += advice.schedule_in_words(point)
    if objective in point:
        sentence += f" Its {plain(objective)} is {amount(point[objective], 6)}."
    if "due_in" in point and point["due_in"] < np.inf:
        sentence += (
            f" The unit is due {'in ' + amount(point['due_in']) if point['due_in'] else 'now'}."
        )
    for name in (name for name in decisions if f"{name}_low" in point):
        ends = f"{figure(point[f'{name}_low'])} to {amount(point[f'{name}_high'])}"
        percent = point.attrs["percent"]
        if point[f"{name}_low"] == np.inf:
            ends = "no finite value that can be chosen"
        sentence += f" Changing only {plain(name)}, {ends} stays within {percent:g}%."
    model, doubts = model_of(point), []
    derived = model and model.derived and point.attrs.get(model.derived[0]) == model.derived[1]
    if model and derived and point.get(model.count, 1) > 1:
        doubts = ["Adopt the output schedule, as a rounded first interval does not reproduce it."]
    listing = [tables.values_of(point), *_schedule(point)]
    return Findings(
        sentence,
        listing,
        lambda: _around(point, progress),
        lambda: advice.saving_in_words(point),
        doubts,
    )


def _schedule(point: xr.Dataset) -> list[Table]:
    if SCHEDULE not in point or not advice.schedule_in_words(point):
        return []
    gaps = point[SCHEDULE].dropna(point[SCHEDULE].dims[0])
    columns = {"interval": gaps} | ({"age": gaps.cumsum()} if advice.counts_ages(point) else {})
    header = [str(gaps.dims[0]).capitalize(), *(words.axis_label(gaps, name) for name in columns)]
    times = zip(*(values.to_numpy() for values in columns.values()), strict=True)
    rows = [[str(k), *(figure(time, 6) for time in row)] for k, row in enumerate(times, 1)]
    return [Table([header, *rows], title="The schedule")]


def _around(point: xr.Dataset, progress: Progress) -> Plots:
    """The objective near one optimum, computed afresh from the inputs that the result records."""
    from fastmaint.analysis.decisions.near_optimal import near_optimal
    from fastmaint.engine.api import evaluate

    if SCHEDULE in point and advice.schedule_in_words(point):
        yield picture("schedule", point)
        return
    model, chosen = model_of(point), findings.searched(progress)
    acts = int(point["status"]) == status.NEVER and is_endless(model, chosen, point)
    if model is None or (int(point["status"]) > status.AT_BOUND and not acts):
        return
    objective, units = point.attrs["objective"], findings.units_of(point)
    try:
        params, bounds = recorded.params_of(point, model), recorded.limits_of(model, chosen)
        wide = near_optimal(model, params, NEAR, bounds=bounds, objective=objective)
    except InputError:  # the result does not record all its inputs, or has no number to vary
        return
    same = (n for n in (objective, *bounds) if n in point)
    if not all(np.isclose(wide[n], point[n], rtol=1e-6, atol=0) for n in same):
        return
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
        if compared := recorded.yardstick_of(point, objective):
            curve[compared[0].name] = compared[0].variable.set_dims(curve.sizes)
        for key, declared in ((name, model.parameter[name]), (objective, model.output[objective])):
            curve[key].attrs["units"] = declared.unit.format_map(units)
        yield picture("objective", curve, at=listed(told[n] for n in best if n != name))
