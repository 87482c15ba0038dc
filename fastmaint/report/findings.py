"""What a result says, and the tables, words and slices that it is said with. It is never read whole."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import plot, status
from fastmaint.models.policies import is_endless, time_decision
from fastmaint.models.units import UNITS
from fastmaint.plot import canvas, words
from fastmaint.plot.words import amount, figure, listed, plain
from fastmaint.storage.progress import Progress

FEW = 12  # points, which are listed one by one
MOST_ROWS = 50  # of a table of cases
MOST_READ = 10_000_000  # points that are held at once, to count or to average them
VALUES_HEADER = ["Name", "Value", "Meaning"]
WARNINGS = {
    "at_bound": "the best policy lies on a limit of the search, so a better one may lie beyond",
    "inaccurate": "the stated accuracy was not reached",
    "invalid": "the inputs lie outside the model's domain, so there is no value",
}

Rows = list[list[str]]
Plots = Iterable[Callable[..., Any]]  # each draws on `ax=`


@dataclasses.dataclass
class Findings:
    sentence: str
    table: Rows = dataclasses.field(default_factory=list)  # its first row is the header
    plots: Callable[[], Plots] = tuple  # made on demand, as some take further solves
    # The statuses to warn of. By default all, unless the result has notes that tell of them.
    flags: list[str] | None = None


def about_anything(result: xr.Dataset, progress: Progress) -> Findings:
    """For a task with no words of its own: what it holds, and its first values."""
    dims = axes_of(result, progress)
    names = [plain(name) for name in names_on(result, result.dims)]
    table = table_of(result, dims, names_on(result, dims)) if dims else values_of(result)
    return Findings(f"The result of {plain(result.attrs['task'])} holds {listed(names)}.", table)


def status_in_words(progress: Progress) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in progress.counts.items())


def units_of(result: xr.Dataset) -> dict[str, str]:
    """The names that the study gave to its units."""
    keys = {"time": "time_unit", "money": "currency"}
    return {unit: result.attrs.get(key, UNITS[unit]) for unit, key in keys.items()}


def axes_of(result: xr.Dataset, progress: Progress) -> list[str]:
    return [dim for dim in progress.plan.chunks.sizes if dim in result["status"].dims]


def names_on(result: xr.Dataset, dims: Iterable[Any]) -> list[str]:
    """The variables on just these dimensions, as the model declares them: a store lists them by name."""
    model = canvas.model_of(result)
    declared = [*model.decisions, *model.output] if model else []
    names = [str(n) for n, v in result.data_vars.items() if set(v.dims) <= set(dims)]

    def rank(name: str) -> int:
        return next((i for i, d in enumerate(declared) if name.startswith(d)), len(declared))

    return sorted((name for name in names if name not in ("status", "note")), key=rank)


def table_of(result: xr.Dataset, dims: list[str], names: list[str], most: int = FEW) -> Rows:
    """A row for each of the first points."""
    of_cases = (n for n, v in result.coords.items() if v.dims == ("case",) and "case" in dims)
    texts = [str(name) for name in of_cases if words.is_text(result[name])][:2]
    names = list(dict.fromkeys([*(d for d in dims if d != "case" or not texts), *texts, *names]))
    rows = [[words.axis_label(result[name]) for name in names] + ["Status"]]
    result = result.assign_coords({dim: result[dim] for dim in dims})[[*names, "status"]]
    result = result.isel(dict.fromkeys(dims, slice(most))).load()
    for place in itertools.islice(np.ndindex(*(result.sizes[dim] for dim in dims)), most):
        point = result.isel(dict(zip(dims, place, strict=True)))
        flag = status.NAMES[int(point["status"].max())]
        rows.append([*(figure(point[name], 6) for name in names), flag])
    return rows


def values_of(point: xr.Dataset) -> Rows:
    values = {name: point[name] for name in names_on(point, [])}
    rows = [[name, amount(v, 6), str(v.attrs.get("long_name", ""))] for name, v in values.items()]
    return [VALUES_HEADER, *rows]


def slice_through(
    result: xr.Dataset, keep: list[str], at: dict[str, int]
) -> tuple[xr.Dataset, str]:
    """The result along some axes, through a point; and that point in words."""
    fixed = {dim: place for dim, place in at.items() if dim not in keep}
    part = result.isel(fixed)
    return part, words.place(part, [dim for dim in fixed if result.sizes[dim] > 1])


def first_point(result: xr.Dataset, progress: Progress) -> tuple[xr.Dataset, str]:
    """The first that is valid, among the first few; and a sentence that says which it is."""
    dims = axes_of(result, progress)
    flags = result["status"].isel(dict.fromkeys(dims, slice(FEW))).to_numpy()
    invalid = (flags == status.INVALID).reshape(*flags.shape[: len(dims)], -1).all(axis=-1)
    place = map(int, np.unravel_index(invalid.argmin(), invalid.shape))
    point, where = slice_through(result, [], dict(zip(dims, place, strict=True)))
    return point.load(), f" This is for {where}; the result holds the others." if where else ""


def picture(kind: str, *args: Any, at: str = "") -> Callable[..., Any]:
    """The function of `fastmaint.plot` with this name, to be drawn later, with where it lies."""

    def draw(ax: Any) -> None:
        getattr(plot, kind)(*args, ax=ax)
        if at:
            ax.set_title(f"{ax.get_title('left')}\n{canvas.text('at ' + at)}", **canvas.TITLE)

    return draw


def searched(progress: Progress) -> dict[str, Any]:
    """The bounds of each decision that was chosen."""
    study, prefix = progress.plan.identity, "bounds of "
    return {key.removeprefix(prefix): study[key] for key in study if key.startswith(prefix)}


def chosen_in(result: xr.Dataset, progress: Progress) -> list[str]:
    return [name for name in searched(progress) if name in result]


def tells_policy(result: xr.Dataset, decisions: list[str]) -> bool:
    """Whether its variables show which action it is that never pays."""
    model = canvas.model_of(result)
    return not (model and model.endless) or bool({model.count, time_decision(model)} & {*decisions})


def policy_in_words(point: xr.Dataset, decisions: list[str]) -> str:
    model, never = canvas.model_of(point), int(point["status"]) == status.NEVER
    if model and model.endless and is_endless(model, [str(model.count)], point):
        interval, count = time_decision(model), point.get(model.count, np.inf if never else 1)
        rhythm = "every" if model.endless.is_even(point.attrs) else "at intervals that start from"
        when = f" {rhythm} {amount(point[interval])}" if interval in point else ""
        if count == np.inf:
            return f"to inspect{when}; {model.endless.never}"
    if never and tells_policy(point, decisions):
        return "to run to failure, with no inspection or planned replacement"
    parts = [f"{plain(name)} {amount(point[name])}" for name in decisions if point[name].notnull()]
    return listed(parts) or "not among the outputs"


def meaning_of_count(result: xr.Dataset, point: xr.Dataset, suffix: str = "") -> str:
    """A sentence for a point whose count is endless."""
    model = canvas.model_of(result)
    if not (model and model.endless):
        return ""
    count = point.get(f"{model.count}{suffix}", result.attrs.get(model.count))
    return f" That means: {model.endless.never}." if np.all(count == np.inf) else ""


def caveat_of(point: xr.Dataset) -> str:
    return {
        status.AT_BOUND: " It lies on a limit of the search, so a better one may lie beyond.",
        status.INACCURATE: " The stated accuracy was not reached, so check it before you act.",
    }.get(int(point["status"].max()), "")


def only_if_inaccurate(progress: Progress) -> list[str]:
    """The flags of a task for which the other statuses are findings, and no faults."""
    return list(WARNINGS) if "inaccurate" in progress.counts else []
