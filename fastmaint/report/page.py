"""One self-contained HTML page about a stored result."""

import base64
import contextlib
import io
import json
import tomllib
from collections.abc import Callable, Iterable, Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import xarray as xr

from fastmaint.analysis.questions import notes_of
from fastmaint.errors import InputError
from fastmaint.extras import need
from fastmaint.inputs.slots import slots
from fastmaint.models.contract import UNITS
from fastmaint.report import canvas, words
from fastmaint.report.excerpts import Rows
from fastmaint.report.findings import findings
from fastmaint.runs.export import check_targets
from fastmaint.runs.progress import Progress, read_progress
from fastmaint.runs.store import Store

MARK = b'<meta name="generator" content="fastmaint">'
WARNINGS = {
    "at_bound": "the best policy lies on a limit of the search, so a better one may lie beyond",
    "inaccurate": "the stated accuracy was not reached",
    "invalid": "the inputs lie outside the model's domain, so there is no value",
}


def write_report(store: Store, path: Path, overwrite: bool = False) -> None:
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
    page = (
        need("jinja2", "plot")
        .Template(template, autoescape=True)
        .render(
            title=_title(study) or words.plain(result.attrs["model"]).capitalize(),
            subtitle=f"{model.title}." if model else "",
            sentence=found.sentence,
            warnings=_warnings(result, progress),
            pictures=list(_pictures(found.plots())),
            table=found.table,
            inputs=_inputs(result, progress),
            provenance=_provenance(store, result, progress),
            study=study[:100_000],
        )
    )
    path.write_text(page, encoding="utf-8")


def _title(study: str) -> str | None:
    for read in (tomllib.loads, json.loads):
        with contextlib.suppress(ValueError):
            return read(study).get("title")
    return None


def _warnings(result: xr.Dataset, progress: Progress) -> list[str]:
    if "note" in result and result.attrs["task"] != "robust":
        return notes_of(result)
    total, counts = sum(progress.counts.values()), progress.counts
    flagged = [
        f"In {counts[name]:,} of {total:,} values, {text}."
        for name, text in WARNINGS.items()
        if name in counts
    ]
    return flagged * (
        result.attrs["task"] not in ("benchmark", "break_even") or "inaccurate" in counts
    ) + notes_of(result)


def _pictures(plots: Iterable[Callable[..., Any]]) -> Iterator[tuple[str, str]]:
    for draw in plots:
        figure = need("matplotlib.figure", "plot").Figure(figsize=(8, 4.2), layout="constrained")
        ax, buffer = figure.subplots(), io.BytesIO()
        with contextlib.suppress(InputError):  # a slice may hold nothing to draw
            draw(ax=ax)
            figure.savefig(buffer, format="png", dpi=140)
            yield ax.get_title("left"), base64.b64encode(buffer.getvalue()).decode()


def _inputs(result: xr.Dataset, progress: Progress) -> Rows:
    model, rows = canvas.model_of(result), [["Input", "Value", "Meaning"]]
    units = {
        "time": result.attrs.get("time_unit", UNITS["time"]),
        "money": result.attrs.get("currency", UNITS["money"]),
    }
    known = slots(model, result.attrs) if model else {}
    for key, value in progress.plan.identity.items():
        name = key.removeprefix("uncertain_")
        if (
            value is None
            or key in ("model", "task", "outputs", "further inputs", "of")
            or key.startswith("units.")
        ):
            continue
        if key in result.coords and result[key].dtype.kind in "iuf" and result[key].ndim:
            value = (
                f"{result[key].size:,} values from {words.figure(result[key].min())} "
                f"to {words.figure(result[key].max())}"
            )
        elif isinstance(value, list):
            value = (" to " if key.startswith("bounds") else ", ").join(
                map(words.figure, value[:30])
            )
        text = (
            words.figure(value, 6).rsplit(" (", 1)[0] if not isinstance(value, dict) else str(value)
        )
        if slot := known.get(name):
            attrs = {"units": slot.parameter.unit.format_map(units)}
            if unit := words.unit_of(xr.DataArray(attrs=attrs)):
                text += f" {unit}" if key == name else f" ({unit})"
        rows.append([name, text, slot.parameter.meaning if slot else ""])
    return rows


def _provenance(store: Store, result: xr.Dataset, progress: Progress) -> Rows:
    model = canvas.model_of(result)
    return [
        ["Item", "Value"],
        [
            "Model",
            str(result.attrs["model"])
            + (f", after {model.source}" if model and model.source else ""),
        ],
        ["Task", str(result.attrs["task"])],
        ["Computed by", f"fastmaint {progress.plan.version}"],
        ["Result", store.name.rstrip("/").rpartition("/")[2]],
        ["Status", ", ".join(f"{count:,} {name}" for name, count in progress.counts.items())],
    ]
