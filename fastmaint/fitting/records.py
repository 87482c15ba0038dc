"""A table of failures and survivors, checked."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastmaint.domains import HUGE, TINY
from fastmaint.errors import InputError, Mistakes, refusal, shown, unknown
from fastmaint.inputs.cases import as_table
from fastmaint.tables import finder, headers, text
from fastmaint.tables.columns import numbers_in
from fastmaint.tables.table import Table, is_blank, rows_in_words

# What each header feeds; and those that, if they were taken for labels, would silently spoil a fit.
COLUMNS = {name: name for name in ("time", "failed", "entry", "after", "count")} | {
    "event": "failed"
}
LIKE = dict.fromkeys(("qty", "quantity", "frequency", "n", "units"), "count")
LIKE |= dict.fromkeys(("start", "truncation", "tl", "entryage", "entrytime"), "entry")
FAILED = (
    "1", "true", "t", "yes", "y", "x", "fail", "failed", "failure", "event", "dead", "broken",
    "ja", "j", "wahr", "oui", "vrai", "si", "sí",
)  # fmt: skip
WORKING = (
    "0", "false", "no", "n", "s", "c", "suspended", "suspension", "censored", "survived",
    "survivor", "working", "running", "alive", "ok", "nein", "falsch", "non", "faux",
)  # fmt: skip


class Records(NamedTuple):
    name: str
    rows: np.ndarray  # what a message calls each
    time: np.ndarray
    failed: np.ndarray
    entry: np.ndarray
    after: np.ndarray  # the time itself, unless the failure was found at an inspection
    units: np.ndarray  # that a row stands for

    def part(self, chosen: np.ndarray, name: str = "") -> "Records":
        return Records(name or self.name, *(column[chosen] for column in self[1:]))

    def where(self, chosen: np.ndarray) -> str:
        return rows_in_words(self.rows[chosen], self.name)


def read_file(path: Path, data: bytes | None = None, **options: Any) -> Table:
    data = text.read_bytes(path, finder.LARGEST_TABLE) if data is None else data
    sheet, decimal, encoding = map(options.get, ("sheet", "decimal", "encoding"))
    return finder.read_table(path.name, data, COLUMNS, sheet, decimal, encoding)


def table_of(records: Any, **options: Any) -> Table:
    if isinstance(records, Table):
        return records
    if isinstance(records, str | os.PathLike):
        return read_file(Path(records), **options)
    if not isinstance(records, pd.DataFrame):
        columns = isinstance(records, Mapping) or getattr(
            getattr(records, "dtype", None), "names", None
        )
        try:
            records = pd.DataFrame(records if columns else {"time": records})
        except (TypeError, ValueError) as error:
            wanted = f"a table, a file's path or a list of times ({error})"
            raise refusal("records", records, wanted) from None
    table = as_table(records)
    return Table("the records", table.headers, table.columns, table.rows, options.get("decimal"))


def _flags(column: np.ndarray) -> np.ndarray:
    """1, 0, or NaN for a cell that says neither. F is a failure beside S, and false beside T."""
    if column.dtype != object:
        return np.where(np.isin(column, (0, 1)), column, np.nan)
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    words = ["" if cell is None or cell != cell else str(cell).strip().casefold() for cell in cells]
    meaning = dict.fromkeys(FAILED, 1.0) | dict.fromkeys(WORKING, 0.0)
    meaning |= {f"{k}{zeros}": float(k) for k in (0, 1) for zeros in (".0", ",0", ".00", ",00")}
    meaning |= {"f": float("t" not in words)} if not {"t", "s"} <= {*words} else {}
    meaning |= {"": 0.0} if {*words} == {"x", ""} else {}
    return np.array([meaning.get(word, np.nan) for word in words])[codes]


def _columns(table: Table, by: str | None, mistakes: Mistakes) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    others: dict[str, np.ndarray] = {}
    for header, column in zip(table.headers, table.columns, strict=True):
        word = headers.squeezed(header)
        name = "by" if by is not None and word == headers.squeezed(by) else COLUMNS.get(word)
        if word == "event" and "failed" in map(headers.squeezed, table.headers):
            continue
        if name in found:
            mistakes.add(f"{table.name} has the column {header} twice; remove or rename one")
        (found if name else others)[name or header] = column
    for header, column in others.items():
        near = LIKE.get(headers.squeezed(header)) or headers.nearly(header, COLUMNS, ())
        says_so = headers.squeezed(header).startswith(("censor", "suspen", "status", "fail"))
        flags = _flags(column[:10_000]) if "failed" not in found else np.zeros(1)
        near = "failed" if says_so or {*flags} == {0, 1} else COLUMNS.get(str(near))
        if near and near not in found:
            mend = (
                "with 1 for a failure and 0 for a survivor"
                if near == "failed"
                else "in the study's units"
            )
            mistakes.add(
                f"{table.name} has a column {shown(header)} but no {near}; if that is what it holds, name it "
                f"so, {mend}, and if not, add a column {near}"
            )
    if by is not None and "by" not in found:
        mistakes.add(unknown(f"column of {table.name} in by", by, map(str, table.headers)))
    if "time" not in found and not mistakes.found:
        mistakes.add(
            f"{table.name} has no column time: each unit's age at failure, or when last seen working"
        )
    mistakes.check()
    return found


def _faults(records: Records) -> Iterator[tuple[str, np.ndarray]]:
    _, _, time, failed, entry, after, count = records
    yield "failed is neither 1 nor 0, nor a word for one of them,", np.isnan(failed)
    for name, ages in (
        ("time", time),
        ("entry", entry),
        ("after", np.where(after == time, 0, after)),
    ):
        own = ~np.isnan(time) | (name == "time")
        yield f"{name} is empty or no number", own & ~(abs(ages) <= HUGE)
        yield f"{name} is negative", ages < 0
        yield f"{name} is past time", (ages > time) & (time >= 0) & (ages <= HUGE)
    yield (
        "a unit failed at time 0, which no lifetime allows,",
        (failed == 1) & (time >= 0) & (time < TINY),
    )
    yield (
        "count is not a whole number from 0 up",
        ~((count >= 0) & (count <= 1e15) & (np.floor(count) == count)),
    )


def read_records(table: Table, by: str | None = None) -> tuple[Records, np.ndarray | None]:
    """And each row's group."""
    mistakes = Mistakes()
    columns = _columns(table, by, mistakes)
    if not len(table.rows):
        raise InputError(f"{table.name} has no rows")
    groups = columns.pop("by", None)
    flags = columns.pop("failed", None)
    ones = np.ones(len(table.rows))
    numbers = numbers_in(table, columns, mistakes)
    mistakes.check()
    time = numbers["time"]
    entry, after = (
        np.where(is_blank(columns[name]), blank, numbers[name]) if name in columns else blank
        for name, blank in (("entry", 0 * ones), ("after", time))
    )
    failed = ones if flags is None else _flags(flags)
    records = Records(
        table.name, table.rows, time, failed, entry, after, numbers.get("count", ones)
    )
    for fault, rows in (
        *_faults(records),
        (f"{by} is empty", ones == 0 if groups is None else is_blank(groups)),
    ):
        if rows.any():
            mistakes.add(f"{fault} in {records.where(rows)}")
    mistakes.check()
    # A unit was working when the records began, whenever it was last inspected.
    records = records._replace(
        failed=failed == 1, after=np.where(failed == 1, np.maximum(after, entry), time)
    )
    used = (records.units > 0) & (time >= TINY)
    return records.part(used), None if groups is None else groups[used]
