"""From a study file, or the same keys in a mapping, to checked settings."""

import json
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from fastmaint import models
from fastmaint.engine.problem import Problem, prepare
from fastmaint.models.contract import Model
from fastmaint.models.errors import InputError, Mistakes
from fastmaint.study import axes, schema, text

LARGEST_STUDY = 16 << 20

T = TypeVar("T")
Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class Loaded:
    """A study as far as it could be read. `mistakes` holds what is wrong with it so far."""

    keys: schema.Study
    model: Model
    params: dict[str, Any]
    units: dict[str, str]
    mistakes: Mistakes
    files: dict[str, bytes]  # what was read, to be kept with the result
    cluster: schema.Cluster | None = None

    def problem(self, task: str, outputs: Any = None) -> Problem:
        keys = self.keys
        search: dict[str, Any] = {"bounds": keys.bounds, "objective": keys.objective}
        return self.checked(
            prepare, task, outputs or keys.outputs, **search if task == "optimize" else {}
        )

    def checked(self, make: Callable[..., T], *args: Any, **options: Any) -> T:
        """`make(model, params, ...)`, with its mistakes added to those found so far."""
        try:
            made = make(self.model, self.params, *args, **options)
        except InputError as error:
            told = tuple(f"{name} is None" for name, value in self.params.items() if value is None)
            self.mistakes.found += [m for m in error.mistakes if not m.startswith(told)]
            raise InputError(*self.mistakes.found or error.mistakes) from None
        self.mistakes.check()
        return made

    def table(self, kind: type[schema.T], name: str) -> schema.T:
        """One of the study's tables, whose keys work cannot do without."""
        table = schema.validated(kind, getattr(self.keys, name) or {}, name, self.mistakes)
        if table is None:
            raise InputError(*self.mistakes.found)
        return table


def read_table(source: Source) -> tuple[dict[str, Any], Path, dict[str, bytes]]:
    """A study's keys, the folder that its paths start from, and the file to keep of it."""
    if isinstance(source, Mapping):
        return (
            dict(source),
            Path(),
            {"study.json": json.dumps(source, indent=1, default=_as_json, skipkeys=True).encode()},
        )
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a study is a file's path or a mapping, not {type(source).__name__}")
    path = Path(source)
    data = text.read_bytes(path, LARGEST_STUDY)
    try:
        content = text.decode(data, text.marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8"
        ) from None
    try:
        return tomllib.loads(content), path.parent, {"study.toml": content.encode()}
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _as_json(value: Any) -> Any:
    small = hasattr(value, "tolist") and getattr(value, "size", 0) <= 10_000
    return (
        value.tolist()
        if small
        else f"<{type(value).__name__}>"
        if not isinstance(value, range)
        else repr(value)
    )


def load(source: Source) -> Loaded:
    table, _, files = read_table(source)
    mistakes, model = Mistakes(), None
    if isinstance(table.get("model"), Model):
        model, table["model"] = table["model"], table["model"].name
    keys = schema.validated(schema.Study, table, "", mistakes)
    with mistakes:
        model = model or (models.find(keys.model) if keys else None)
    if keys is None or model is None:
        raise InputError(*mistakes.found)
    units = schema.validated(schema.Units, keys.units, "units", mistakes) or schema.Units()
    params = axes.read_parameters(model, keys.parameters, mistakes)
    return Loaded(
        keys, model, params, {"time": units.time, "money": units.currency}, mistakes, files
    )
