"""One self-contained HTML page about a stored result."""

import base64
import contextlib
import functools
import io
import json
import tomllib
from collections.abc import Callable, Iterator
from importlib import resources
from pathlib import Path

import xarray as xr

from fastmaint.analysis.base import notes_of
from fastmaint.errors import InputError
from fastmaint.extras import need
from fastmaint.inputs.parameters import OLDEST
from fastmaint.inputs.slots import slot_named
from fastmaint.plot import canvas, words
from fastmaint.plot.lifetimes import draw_curves
from fastmaint.report.findings import WARNINGS, Findings, Plots, Rows, status_in_words, units_of
from fastmaint.storage.export import check_targets
from fastmaint.storage.progress import Progress, read_progress
from fastmaint.storage.store import Store

MARK = b'<meta name="generator" content="fastmaint">'
NOT_INPUTS = ("model", "task", "outputs", "further inputs", "of")  # among a study's identity


def write_report(
    store: Store, findings: Callable[[xr.Dataset, Progress], Findings], path: Path, overwrite: bool
) -> None:
    """A page that we wrote earlier is replaced unasked, as it can be made again."""
    with contextlib.suppress(OSError), path.open("rb") as old:
        overwrite |= MARK in old.read(400)
    check_targets([path], overwrite)
    progress = read_progress(store)
    if not progress.finished:
        raise InputError(f"{store.name} is unfinished; run its study again first")
    result, study = store.open(lazy=False), store.study_text()
    found, model = findings(result, progress), canvas.model_of(result)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    render = need("jinja2", "plot").Template(template, autoescape=True).render
    page = render(
        title=_title(study) or words.plain(result.attrs["model"]).capitalize(),
        subtitle=f"{model.title}." if model else "",
        sentence=found.sentence,
        warnings=_warnings(result, progress.counts, found.flags),
        pictures=list(_pictures([*found.plots(), *_fit_plots(store, result)])),
        table=found.table,
        inputs=_inputs(result, progress),
        provenance=_provenance(store, result, progress),
        study=study[:100_000],
    )
    path.write_text(page, encoding="utf-8")


def _title(study: str) -> str | None:
    for read in (tomllib.loads, json.loads):
        with contextlib.suppress(ValueError):
            return read(study).get("title")
    return None


def _warnings(result: xr.Dataset, counts: dict[str, int], flags: list[str] | None) -> list[str]:
    if flags is None:
        flags = [] if "note" in result else list(WARNINGS)
    total, met = sum(counts.values()), [name for name in flags if name in counts]
    told = [f"In {counts[n]:,} of {total:,} values, {WARNINGS[n]}." for n in met] + notes_of(result)
    return [result.attrs["caution"], *told] if "caution" in result.attrs else told


def _fit_plots(store: Store, result: xr.Dataset) -> Plots:
    unit = result.attrs.get("time_unit", "time")
    return [
        functools.partial(
            draw_curves, groups, what=words.plain(name), unit=unit if unit != "time" else ""
        )
        for name, groups in store.fits().items()
    ]


def _pictures(plots: Plots) -> Iterator[tuple[str, str]]:
    for draw in plots:
        figure = need("matplotlib.figure", "plot").Figure(figsize=(8, 4.2), layout="constrained")
        ax, buffer = figure.subplots(), io.BytesIO()
        with contextlib.suppress(InputError):  # a slice may hold nothing to draw
            draw(ax=ax)
            figure.savefig(buffer, format="png", dpi=140)
            yield ax.get_title("left"), base64.b64encode(buffer.getvalue()).decode()


def _inputs(result: xr.Dataset, progress: Progress) -> Rows:
    model, rows = canvas.model_of(result), [["Input", "Value", "Meaning"]]
    for key, value in progress.plan.identity.items():
        name = key.removeprefix("uncertain_")
        if value is None or key in NOT_INPUTS or key.startswith("units.") or key.endswith(OLDEST):
            continue
        if key in result.coords and result[key].dtype.kind in "iuf" and result[key].ndim:
            ends = words.figure(result[key].min()), words.figure(result[key].max())
            value = f"{result[key].size:,} values from {ends[0]} to {ends[1]}"
        elif key in result.coords and key.endswith("_family"):
            value = words.listed(dict.fromkeys(result[key].to_numpy().ravel().tolist()))
        elif isinstance(value, list):
            between = " to " if key.startswith("bounds") else ", "
            value = between.join(map(words.figure, value[:30]))
        text = str(value) if isinstance(value, dict) else words.figure(value, 6).rsplit(" (", 1)[0]
        if slot := model and slot_named(model, name, result.attrs):
            attrs = {"units": slot.parameter.unit.format_map(units_of(result))}
            if unit := words.unit_of(xr.DataArray(attrs=attrs)):
                text += f" {unit}" if key == name else f" ({unit})"
        rows.append([name, text, slot.parameter.meaning if slot else ""])
    return rows


def _provenance(store: Store, result: xr.Dataset, progress: Progress) -> Rows:
    model = canvas.model_of(result)
    source = f", after {model.source}" if model and model.source else ""
    return [
        ["Item", "Value"],
        ["Model", f"{result.attrs['model']}{source}"],
        ["Task", str(result.attrs["task"])],
        ["Computed by", f"fastmaint {progress.plan.version}"],
        ["Result", store.name.rstrip("/").rpartition("/")[2]],
        ["Status", status_in_words(progress)],
    ]
