"""What `fastmaint models` prints."""

from collections.abc import Sequence

from fastmaint.models import MODELS, find

UNITS = {"time": "time", "money": "currency"}


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(indent + line for line in lines)


def overview() -> str:
    table = columns([(model.name, model.title) for model in MODELS.values()], indent="")
    return f"{table}\n\n`fastmaint models MODEL` lists its inputs; `fastmaint init MODEL` starts a study."


def describe(name: str) -> str:
    model = find(name)
    parts = [f"{model.name}: {model.title}.\nSource: {model.source}."]
    for role, heading in {
        "decision": "Decisions",
        "physics": "Parameters",
        "price": "Prices",
    }.items():
        rows = []
        for p in model.parameters:
            if p.role == role:
                default = "" if p.default is None else f"; {p.default!r} by default"
                rows.append((p.name, p.symbol, p.unit.format_map(UNITS), p.meaning))
                rows.append(("", "", "", f"  {p.domain.text}{default}"))
        parts += [f"{heading}\n{columns(rows)}"] if rows else []
    outputs = []
    for output in model.outputs:
        notes = [f"objective: {output.goal}"] * bool(output.goal) + [
            "on request"
        ] * output.on_request
        meaning = output.meaning + (f" ({', '.join(notes)})" if notes else "")
        outputs.append((output.name, "", output.unit.format_map(UNITS), meaning))
    return "\n\n".join([*parts, f"Outputs\n{columns(outputs)}"])
