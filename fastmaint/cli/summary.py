"""The few lines that `run` and `status` print about a result."""

import textwrap

from fastmaint.cli.catalogue import columns
from fastmaint.report.findings import FEW, VALUES_HEADER, status_in_words
from fastmaint.runs.estimates import Estimate, in_bytes
from fastmaint.storage.progress import read_progress
from fastmaint.storage.store import Store, chunks_among
from fastmaint.storage.verification import explaining_damage
from fastmaint.study.tasks import findings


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


def describe_result(store: Store) -> str:
    progress = read_progress(store)
    study, chunks = progress.plan.identity, progress.plan.chunks
    shape = " x ".join(f"{size:,} {dim}" for dim, size in chunks.sizes.items())
    points = f"{chunks.points:,} {'points' if chunks.points > 1 else 'point'}"
    lines = [f"{study['model']}, {study['task']}: {points}" + (f" ({shape})" if shape else "")]
    if progress.finished:
        with explaining_damage(store):
            found = findings(result := store.open(lazy=False), progress)
        if "table_columns" in result.attrs:
            lines.append(
                textwrap.fill(f"The table's columns. {result.attrs['table_columns']}", 100)
            )
        rows = found.table
        if rows[:1] == [VALUES_HEADER]:
            rows = [row[:2] for row in rows[1:]]
        lines.append(textwrap.fill(found.sentence, 100))
        if rows:
            lines.append(columns(rows[: 2 * FEW]))
    else:
        lines.append(f"UNFINISHED: {progress.chunks_done:,} of {chunks.count:,} chunks are done")
    return "\n".join([*lines, f"Status: {status_in_words(progress)}", f"Result: {store.name}"])
