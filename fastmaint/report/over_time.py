"""What a transient or a simulated history says: for a fleet, the spares and the budget of each period."""

import functools

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.engine.dataset import model_of
from fastmaint.engine.recorded import recorded
from fastmaint.plot import words
from fastmaint.plot.over_time import draw_periods
from fastmaint.plot.uncertainty import draw_quantiles
from fastmaint.plot.words import CASE, amount, figure, listed, plain
from fastmaint.report import findings, fleet, sweeps, tables
from fastmaint.report.findings import Findings, Plots, picture
from fastmaint.storage.progress import Progress

MONEY, SPARES = ("total_income", "total_cost"), "spares"
HEADLINES = ["availability", "normal_availability", "working_share", *MONEY, "total_uptime"]
DISCOUNTED = (
    "With a discount_rate the costs are present values. For the cash to budget, leave it out."
)
EXPECTED = "These are expected values: a real period can need more. simulate shows by how much."
FEW_TIMES = 40  # that are listed as periods for a single unit too


def about_transient(result: xr.Dataset, progress: Progress) -> Findings:
    can_add = progress.plan.chunks.points <= fleet.MOST_POINTS
    result, means = findings.over_samples(result) if can_add else (result, "")
    dims = findings.axes_of(result, progress)
    others = [dim for dim in dims if dim != "time"]
    if can_add and (result["status"] == status.INVALID).all():
        return Findings("No point has inputs within the model's domain.")
    if fleet.is_fleet(result, progress) and _totals(result) and result["time"].max() > 0:
        found = _about_fleet(result.load().sortby("time"), [dim for dim in others if dim != CASE])
    else:
        found = _about_one(result, dims, others)
    found.sentence += means
    found.doubts += [DISCOUNTED] * _is_discounted(result)
    return found


def _is_discounted(result: xr.Dataset) -> bool:
    rate = recorded(result, "discount_rate")
    return "total_cost" in result and rate is not None and bool(np.any(np.asarray(rate) > 0))


def _about_one(result: xr.Dataset, dims: list[str], others: list[str]) -> Findings:
    first = dict.fromkeys(others, 0)
    end, where = findings.slice_through(result, [], first)
    end, where = end.isel(time=int(result["time"].to_numpy().argmax())), where and f", for {where}"
    names = [name for name in HEADLINES if name in result] or tables.names_on(result, dims)[:3]
    values = listed(f"{plain(name)} {amount(end[name])}" for name in names)
    numbers = [name for name in names if result[name].dtype.kind == "f"]
    views = list(findings.views(result, ["time", *others[:1]], first))
    plots = [
        picture("transient", part, name, at=caption) for part, caption in views for name in numbers
    ]
    listing = [tables.values_of(end)]
    if 1 < result.sizes["time"] <= FEW_TIMES and _totals(result):
        periods = _periods(result.isel(first).sortby("time"))
        listing.append(tables.table_of(periods, ["time"], _shown(periods), f"Each period{where}"))
    return Findings(f"After {amount(end['time'])}{where}: {values}.", listing, lambda: plots)


def _totals(result: xr.Dataset) -> list[str]:
    names = tables.names_on(result, result.dims)
    return [n for n in names if n.endswith("_count")] + [name for name in MONEY if name in result]


def _spare_counts(result: xr.Dataset) -> list[str]:
    model = model_of(result)
    counts = model.dynamics.spares if model and model.dynamics else ()
    return list(counts) if all(name in result for name in counts) else []


def _with_spares(result: xr.Dataset) -> xr.Dataset:
    counts = _spare_counts(result)
    return result.assign({SPARES: sum(result[name] for name in counts)}) if counts else result


def _periods(totals: xr.Dataset) -> xr.Dataset:
    """What falls between each time and the one before. The first period has what is due at once."""
    totals = totals.isel(time=np.flatnonzero(totals["time"] > 0))
    periods = totals[["status"]].assign_coords(
        time=totals["time"].assign_attrs(label="period up to")
    )
    for name in _totals(totals):
        values = totals[name] - totals[name].shift(time=1, fill_value=0)
        periods[name.removeprefix("total_")] = values.variable.copy()
        periods[name.removeprefix("total_")].attrs = totals[name].attrs
    return _with_spares(periods.assign_attrs(totals.attrs))


def _shown(periods: xr.Dataset) -> list[str]:
    return sorted(
        (str(n) for n in periods if n not in ("status", fleet.ASSETS)),
        key=lambda name: name != SPARES,
    )


def _needs(point: xr.Dataset, kind: str) -> str:
    counts = [SPARES] if SPARES in point else [n for n in _shown(point) if n.endswith("_count")]
    told = [f"{figure(point[n], 3)} {plain(n.replace('_count', 's'))}" for n in counts]
    sums = [n for n in _shown(point) if n.removeprefix("total_") in ("cost", "income")]
    return listed(told + [f"{kind} {n.removeprefix('total_')} of {amount(point[n])}" for n in sums])


def _about_fleet(result: xr.Dataset, others: list[str]) -> Findings:
    names, first = _totals(result), dict.fromkeys(others, 0)
    whole = fleet.in_all(result, names, summed=True).assign_attrs(result.attrs)
    periods = _periods(whole)
    periods[fleet.ASSETS] = whole[fleet.ASSETS].isel(time=-1, drop=True)
    own, where = findings.slice_through(periods, [], first)
    valid = (result["status"].isel(first) < status.INVALID).all("time").to_numpy()
    end = _with_spares(whole.isel(first | {"time": -1}))
    kind = "a discounted" if _is_discounted(result) else "a total"
    sentence = f"In the first {amount(own['time'][0])}, expect {_needs(own.isel(time=0), kind)}"
    sentence += f" for {fleet.assets_in_words(result, valid)}."
    if own.sizes["time"] > 1:
        sentence += f" Up to {amount(end['time'])}, expect {_needs(end, kind)}."
    sentence += f" That is for {where}; the table has the others." if where else ""
    last = _with_spares(result.isel(time=-1, drop=True))
    has_ages = "unit_age" in last.coords and "units" in last["unit_age"].attrs
    each = ["unit_age"] * has_ages + [SPARES] * (SPARES in last) + names
    in_all = [*_shown(periods), fleet.ASSETS]
    listing = [
        tables.table_of(periods, [*others, "time"], in_all, "The fleet in each period"),
        tables.table_of(last, [CASE, *others], each, f"The assets, up to {amount(end['time'])}"),
    ]

    def plots() -> Plots:
        for part, caption in findings.views(periods, ["time"], first):
            yield from _bars_of(part, caption and f", for {caption}")
        yield picture("policy", last.isel(first), names[-1], at=where)

    return Findings(sentence, listing, plots, doubts=[EXPECTED])


def _bars_of(periods: xr.Dataset, where: str) -> Plots:
    """The events that take a spare are stacked in one picture."""
    spares = _spare_counts(periods)
    groups = {SPARES: spares} if spares else {}
    groups |= {name: [name] for name in _shown(periods) if name not in (SPARES, *spares)}
    for what, names in groups.items():
        title = f"Expected {plain(what)} of the fleet in each period{where}"
        side = words.axis_label(periods[names[0]], what)
        yield functools.partial(draw_periods, periods, names, title, side)


def about_simulation(result: xr.Dataset, progress: Progress) -> Findings:
    found, dims = sweeps.about_evaluate(result, progress), findings.axes_of(result, progress)
    totals = [str(n).removesuffix("_quantiles") for n in result if str(n).endswith("_quantiles")]
    if not totals:
        return found
    total = next((name for name in MONEY if name in totals), totals[0])
    at = progress.best["at"] if progress.best and CASE not in dims else dict.fromkeys(dims, 0)
    if fleet.is_fleet(result, progress):
        found.sentence += _spread_of_fleet(result, total, {dim: 0 for dim in dims if dim != CASE})
    else:
        point, where = findings.slice_through(result, [], at)
        levels = point[f"{total}_quantiles"].sortby("quantile").dropna("quantile")
        if told := [f"at most {amount(v)} in {100 * float(v['quantile']):g}%" for v in levels]:
            found.sentence += f" The {plain(total)}{where and f' for {where}'} is {listed(told)}"
            found.sentence += f" of the histories{_horizon(point)}."
    found.doubts += [DISCOUNTED] * _is_discounted(result)
    shown = [name for name in (total, f"{total}_quantiles") if name in result]
    longest = sorted(dims, key=lambda dim: -result.sizes[dim])
    along = next((dim for dim in longest if result.sizes[dim] > 1), None)
    if along:
        found.tables.insert(0, tables.table_of(result, dims, shown, "The totals of a history"))
    part, own = findings.slice_through(result, [along] if along else [], at)[0], found.plots
    found.plots = lambda: [functools.partial(draw_quantiles, part, total, along), *own()]
    return found


def _spread_of_fleet(result: xr.Dataset, total: str, at: dict[str, int]) -> str:
    """Quantiles do not add up, but the variances of independent assets do."""
    part, where = findings.slice_through(result, [], at)
    if f"{total}_stderr" not in part or part[total].isnull().all():
        return ""
    mean = part[total].sum(keep_attrs=True)
    spread = float(np.sqrt((part[f"{total}_stderr"] ** 2 * recorded(part, "paths")).sum()))
    what = plain(total) + (where and f" for {where}")
    return (
        f" In histories{_horizon(part.isel({CASE: 0}))}, the fleet's {what} is {amount(mean)} on average, "
        f"with a standard deviation of {figure(spread, 3)} if the assets are independent."
    )


def _horizon(point: xr.Dataset) -> str:
    unit = {"units": findings.units_of(point)["time"]}
    return f" of {amount(xr.DataArray(recorded(point, 'horizon'), attrs=unit))}"
