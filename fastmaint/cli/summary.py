"""The few lines that `run` and `status` print about a result."""

import textwrap

from fastmaint.cli.catalogue import columns
from fastmaint.report.excerpts import FEW
from fastmaint.report.findings import findings
from fastmaint.runs.progress import explaining_damage, read_progress
from fastmaint.runs.runner import Estimate, in_bytes
from fastmaint.runs.store import Store


def describe_estimate(estimate: Estimate, cores: int) -> str:
    seconds = estimate.core_seconds / min(cores, estimate.chunks)
    size, unit = (3600, "h") if seconds > 7200 else (60, "min") if seconds > 120 else (1, "s")
    rounded = float(f"{seconds / size:.2g}")
    rows = [
        ("points", f"{estimate.points:,}"),
        ("chunks", f"{estimate.chunks:,}"),
        ("disk", f"about {in_bytes(estimate.bytes)}"),
        ("time", f"about {rounded:g} {unit} on {cores} core{'s' * (cores > 1)}"),
    ]
    return columns(rows, indent="")


def describe_result(store: Store) -> str:
    progress = read_progress(store)
    study, chunks = progress.plan.identity, progress.plan.chunks
    shape = " x ".join(f"{size:,} {dim}" for dim, size in chunks.sizes.items())
    points = f"{chunks.points:,} point{'s' * (chunks.points > 1)}"
    lines = [f"{study['model']}, {study['task']}: {points}" + f" ({shape})" * bool(shape)]
    if progress.finished:
        with explaining_damage(store):
            found = findings(store.open(lazy=False), progress)
        rows = (
            [row[:2] for row in found.table[1:]]
            if found.table[:1] == [["Name", "Value", "Meaning"]]
            else found.table
        )
        lines += [textwrap.fill(found.sentence, 100), *([columns(rows[: 2 * FEW])] if rows else [])]
    else:
        lines.append(f"UNFINISHED: {progress.chunks_done:,} of {chunks.count:,} chunks are done")
    counts = ", ".join(f"{count:,} {name}" for name, count in progress.counts.items())
    return "\n".join([*lines, f"Status: {counts}", f"Result: {store.name}"])
