"""The few lines that `run` and `status` print about a result."""

import textwrap

from fastmaint.cli.catalogue import columns
from fastmaint.report.doubts import status_doubts
from fastmaint.report.findings import status_in_words
from fastmaint.report.tables import VALUES_HEADER, Table, cut_in_words
from fastmaint.runs.estimates import Estimate, in_bytes
from fastmaint.storage.progress import read_progress
from fastmaint.storage.store import Store, chunks_among
from fastmaint.storage.verification import explaining_damage
from fastmaint.study.reporting import read

MOST_ROWS, WIDTH = 40, 100


def describe_estimate(estimate: Estimate, cores: int) -> str:
    seconds = estimate.core_seconds / max(min(cores, estimate.chunks), 1)
    size, unit = (3600, "h") if seconds > 7200 else (60, "min") if seconds > 120 else (1, "s")
    rounded = float(f"{seconds / size:.2g}")
    rows = [
        ("points", f"{estimate.points:,}"),
        ("chunks", f"{estimate.chunks:,}"),
        ("disk", f"about {in_bytes(estimate.bytes)}"),
        ("time", f"about {rounded:g} {unit} on {cores} {'cores' if cores > 1 else 'core'}"),
    ]
    return columns(rows, indent="")


def describe_share(store: Store, k: int, n: int) -> str:
    """From the names of the commits alone: a thousand parts should not each read them all."""
    done, count = chunks_among(store.committed()), store.existing_plan().chunks.count
    return (
        f"Part {k}/{n} is done. The result is UNFINISHED: {done:,} of {count:,} chunks are done, and "
        f"the last part to end completes it.\nResult: {store.name}"
    )


def _listing(table: Table) -> list[str]:
    rows, whole = table.rows[: MOST_ROWS + 1], max(table.whole, len(table.rows) - 1)
    if rows[:1] == [VALUES_HEADER]:
        return [columns([row[:2] for row in table.rows[1:]])]
    cut = (
        [textwrap.fill(cut_in_words(len(rows) - 1, whole), WIDTH)] if 0 < len(rows) <= whole else []
    )
    return [columns(rows), *cut] if rows else []


def describe_result(store: Store, solve: bool = False) -> str:
    """With `solve`, it also says what the policy saves."""
    progress = read_progress(store)
    study, chunks = progress.plan.identity, progress.plan.chunks
    shape = " x ".join(f"{size:,} {dim}" for dim, size in chunks.sizes.items())
    points = f"{chunks.points:,} {'points' if chunks.points > 1 else 'point'}"
    lines = [f"{study['model']}, {study['task']}: {points}" + (f" ({shape})" if shape else "")]
    if progress.finished:
        with explaining_damage(store):
            result, progress, found = read(store.open(lazy=False), progress, solve)
            told = [
                found.sentence,
                found.saving() if solve else "",
                *status_doubts(result, progress, found),
            ]
        if "table_columns" in result.attrs:
            told.insert(0, f"The table's columns. {result.attrs['table_columns']}")
        lines += [textwrap.fill(text, WIDTH) for text in told if text]
        lines += [line for table in found.tables[:1] for line in _listing(table)]
    else:
        lines.append(f"UNFINISHED: {progress.chunks_done:,} of {chunks.count:,} chunks are done")
    return "\n".join([*lines, f"Status: {status_in_words(progress)}"])
