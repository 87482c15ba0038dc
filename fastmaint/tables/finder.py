"""Finding the table in a CSV, TSV or xlsx file."""

import csv
import dataclasses
import io
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fastmaint.errors import InputError, shown, unknown
from fastmaint.tables import headers, pitfalls, text, workbooks
from fastmaint.tables.table import Table

LARGEST_TABLE, MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 512 << 20, 10_000_000, 1000, 100_000_000
TOP = 200  # rows among which the header is sought
BATCH = 512  # rows; with more alive at once, Python's garbage collector takes most of the time
NO_DELIMITER = "\x1f"

Rows = Iterable[Sequence[Any]]


def read_table(
    name: str,
    data: bytes,
    names: Iterable[str],
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> Table:
    """`names` are those that its columns may have, by which the header is found."""
    known = {headers.squeezed(column) for column in names}
    if data.startswith(workbooks.OLD_OR_ENCRYPTED):
        raise InputError(
            f"{name} is an .xls or a protected workbook; save it as plain .xlsx or CSV"
        )
    if data.startswith(workbooks.ZIP):
        rows = _sheet(name, data, sheet, known)
        start = _header(rows[:TOP], known)[1]
        table = _table(name, iter(rows), start, known, decimal, False, workbooks.cell)
        return dataclasses.replace(table, typed=True)
    if sheet is not None:
        raise InputError(f"sheet goes with an .xlsx table, but {name} is text")
    content = text.readable(name, data, encoding)
    if "\0" in content:
        raise InputError(f"{name} is not text; save it as CSV or .xlsx")
    tops = {mark: _top(content, mark) for mark in (NO_DELIMITER, ",", ";", "\t", "|")}
    delimiter = max(tops, key=lambda mark: _header(tops[mark], known)[0])
    start = _header(tops[delimiter], known)[1]
    lines = _rows(name, content, delimiter)
    return _table(name, lines, start, known, decimal, delimiter == ",", str.strip)


def _lines(content: str) -> Iterator[str]:
    """A StringIO of the whole would take four bytes a character."""
    start = 0
    while start < len(content):
        stop = content.find("\n", start + (1 << 20)) + 1 or len(content)
        yield from io.StringIO(content[start:stop])
        start = stop


def _reader(content: str, delimiter: str) -> Any:
    return csv.reader(_lines(content), delimiter=delimiter, skipinitialspace=True)


def _top(content: str, delimiter: str) -> list[list[str]]:
    try:
        return list(itertools.islice(_reader(content[:100_000], delimiter), TOP))
    except csv.Error:
        return []


def _rows(name: str, content: str, delimiter: str) -> Iterator[list[str]]:
    """A last row of our own shows whether a quote was left open, and swallowed the rest."""
    reader, count, lines = _reader(f"{content}\n\0", delimiter), 0, 0
    try:
        for count, row in enumerate(reader, 1):  # noqa: B007
            if row and row[-1].endswith("\0"):
                if row == ["\0"]:
                    return
                break
            if reader.line_num > lines + 1 and pitfalls.swallows_rows(row, delimiter):
                break
            lines = reader.line_num
            yield row
    except csv.Error:
        count += 1
    raise InputError(
        f'row {count} of {name} opens a quote (") that it does not close; close or remove it'
    )


def _header(top: Sequence[Sequence[Any]], known: Collection[str]) -> tuple[tuple[int, int], int]:
    """The score and place of the row that names the most parameters, or else is the widest."""
    scores = []
    for row in top:
        cells = [cell for cell in row[: 20 * MOST_COLUMNS] if cell != ""]
        named = sum(headers.squeezed(cell) in known for cell in cells[:MOST_COLUMNS])
        scores.append((named, len(cells)))
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _sheet(name: str, data: bytes, chosen: str | None, known: Collection[str]) -> list[list[Any]]:
    sheets = workbooks.read_sheets(name, data, chosen, MOST_CELLS)
    if chosen is not None and chosen not in sheets:
        raise InputError(unknown(f"sheet of {name}", chosen, sheets))
    fitting = [key for key, rows in sheets.items() if _header(rows[:TOP], known)[0][0]]
    if len(fitting) > 1:
        raise InputError(
            f"{name} has a table on each of the sheets {shown(fitting)}; "
            f'name one in the study, such as sheet = "{fitting[0]}"'
        )
    return sheets[fitting[0]] if fitting else max(sheets.values(), key=len, default=[])


def _table(
    name: str,
    rows: Iterator[Sequence[Any]],
    start: int,
    known: Collection[str],
    decimal: str | None,
    usual_point: bool,
    clean: Callable[[Any], Any],
) -> Table:
    pitfalls.check_above(name, list(itertools.islice(rows, start)), known)
    header = [clean(cell) for cell in next(rows, [])]
    if not header:
        raise InputError(f"{name} is empty")
    columns = [[np.empty(0, object)] for _ in header]  # arrays, which the collector does not walk
    lengths: dict[int, int] = {}  # of rows, each with the first row that has it
    number, width = start + 2, len(header)
    while batch := list(itertools.islice(rows, BATCH)):
        if set(map(len, batch)) != {width}:
            batch = [_fitted(name, row, width, n, lengths) for n, row in enumerate(batch, number)]
        else:
            lengths.setdefault(width, number)
        for column, cells in zip(columns, zip(*batch, strict=True), strict=True):
            column.append(np.fromiter(map(clean, cells), object, len(cells)))
        number += len(batch)
        if number > MOST_ROWS or number * width > MOST_CELLS:
            raise InputError(
                f"{name} has more than {MOST_ROWS:,} rows or {MOST_CELLS:,} cells; split it"
            )
    if len(lengths) > 1 and max(lengths) > width and usual_point:
        raise _too_long(name, lengths[max(lengths)])
    arrays = [np.concatenate(column) for column in columns]
    filled = [array != "" for array in arrays]
    rows_used = np.logical_or.reduce(filled)
    pitfalls.drop_other_rows(name, header, arrays, rows_used, start + 2, known)
    used = [place for place, title in enumerate(header) if title != "" or filled[place].any()]
    if len(used) > MOST_COLUMNS:
        raise InputError(f"{name} has more than {MOST_COLUMNS:,} columns; remove some")
    kept = [arrays[place][rows_used] for place in used]
    numbers = start + 2 + np.flatnonzero(rows_used)
    if usual_point and used and headers.squeezed(header[used[-1]]) not in known:
        pitfalls.check_split_numbers(name, kept, numbers)
    table = Table(name, [header[place] for place in used], kept, numbers, decimal, usual_point)
    return pitfalls.without_units(table, known)


def _fitted(
    name: str, row: Sequence[str], width: int, number: int, lengths: dict[int, int]
) -> Sequence[str]:
    """A row as wide as the header. One that is wider may hold a number that a comma has split."""
    if any(cell.strip() for cell in row[width:]):
        raise _too_long(name, number)
    if len(row) >= width and any(row):
        lengths.setdefault(len(row), number)
    return [*row[:width], *[""] * (width - len(row))]


def _too_long(name: str, number: int) -> InputError:
    return InputError(
        f"row {number} of {name} has more cells than the header; "
        "put quotes round a cell that holds the delimiter, or give each column a header"
    )
