"""A commented study for a model, written from its declaration."""

import json
from collections.abc import Mapping
from typing import Any

from fastmaint.models.contract import Model


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value) if isinstance(value, str) else repr(value)


def starter_study(model: Model) -> str:
    """ASCII only, so that it survives being piped to a file by any shell."""
    entries: dict[str, list[tuple[str, str]]] = {"given": [], "optional": [], "decisions": []}
    for parameter in model.parameters:
        name, meaning = parameter.name, parameter.meaning
        if name in model.example:
            entries["given"].append((f"{name} = {as_toml(model.example[name])}", meaning))
        elif name in model.policy:
            entries["decisions"].append((f"# {name} = {as_toml(model.policy[name])}", meaning))
        elif parameter.default is not None:
            entries["optional"].append((f"# {name} = {as_toml(parameter.default)}", meaning))

    def block(key: str, *heading: str) -> list[str]:
        lines = [f"{line:<34}  # {meaning}" for line, meaning in entries[key]]
        return [*heading, *lines, ""] if lines else []

    lines = [
        f"# {model.title}.",
        f"# The example of {model.source or 'its author'}.",
        "#",
        "# Run it:     fastmaint run STUDY.toml --out result.zarr",
        f"# All inputs: fastmaint models {model.name}",
        "",
        f'model = "{model.name}"',
        'task = "optimize"   # or "evaluate", with every decision given below',
        f"# outputs = {json.dumps([model.objectives[0]])}",
        "",
        "[parameters]",
        '# Any number can be swept: [1, 2, 5], or { from = 1, to = 100, count = 50, spacing = "log" }.',
        "# All times share one unit, of your choice.",
        *block("given"),
        *block("optional", "# These have neutral defaults."),
        *block("decisions", "# The decisions. Those left out are chosen; [bounds] may limit them."),
    ]
    return "\n".join(lines).encode("ascii", "replace").decode()
