"""What `fastmaint models` and `fastmaint reproduce` print."""

import collections
import itertools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from fastmaint.models import FROM_FILES, MODELS, find, installed
from fastmaint.models.units import UNITS

if TYPE_CHECKING:
    from fastmaint.papers.figures import Check

HEADINGS = {
    "decision": "Decisions",
    "physics": "Parameters",
    "price": "Prices",
    "state": "Optional",
}


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(indent + line for line in lines)


def overview() -> str:
    rows = [(model.name, model.title) for model in (MODELS | FROM_FILES).values()]
    others = {name: point for name, point in installed().items() if name not in MODELS | FROM_FILES}
    rows += [(name, f"Installed from {point.value}") for name, point in others.items()]
    table = columns(rows, indent="")
    return f"{table}\n\n`fastmaint models MODEL` lists its inputs; `fastmaint init MODEL` starts a study."


def describe(name: str) -> str:
    model = find(name)
    source = f"\nSource: {model.source}." if model.source else ""
    reference = "\n" + textwrap.fill(model.reference, 100) if model.reference else ""
    parts = [f"{model.name}: {model.title}.{source}{reference}"]
    for role, heading in HEADINGS.items():
        rows = []
        for p in model.parameters:
            if p.role == role:
                default = "" if p.default is None else f"; {p.default!r} by default"
                rows.append((p.name, p.symbol, p.unit.format_map(UNITS), p.meaning))
                rows.append(("", "", "", f"  {p.domain.text}{default}"))
        if rows:
            parts.append(f"{heading}\n{columns(rows)}")
    outputs = []
    for output in model.outputs:
        notes = [f"objective: {output.goal}"] if output.goal else []
        if output.on_request:
            notes.append("on request")
        meaning = output.meaning + (f" ({', '.join(notes)})" if notes else "")
        outputs.append((output.name, "", output.unit.format_map(UNITS), meaning))
    return "\n\n".join([*parts, f"Outputs\n{columns(outputs)}"])


def comparison(checks: Sequence["Check"]) -> str:
    """Each paper's figures as a table, with the reasons for those that differ below it."""
    parts = []
    for name, group in itertools.groupby(checks, key=lambda check: check.model):
        rows = [("figure", "printed", "computed", "")]
        reasons: dict[str, int] = {}
        for check in group:
            mark = f" [{reasons.setdefault(check.why, len(reasons) + 1)}]" if check.why else ""
            rows.append((check.label, check.printed, f"{check.computed:.7g}", check.verdict + mark))
        notes = [
            textwrap.fill(why, 96, initial_indent=f"  [{number}] ", subsequent_indent=" " * 6)
            for why, number in reasons.items()
        ]
        parts.append("\n".join([f"{name}: {find(name).source}", columns(rows), *notes]))
    counts = collections.Counter(check.verdict for check in checks)
    parts.append("; ".join(f"{verdict}: {count}" for verdict, count in counts.items()))
    return "\n\n".join(parts)
