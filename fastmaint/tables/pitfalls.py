"""Layouts that parse as a table, but would be read as other numbers than their author meant."""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from fastmaint.errors import InputError, shown
from fastmaint.tables import headers
from fastmaint.tables.table import Table, is_blank
from fastmaint.tables.text import log

TOTALS = re.compile(r"(grand_|sub_?)?total[se]?(_.*)?|sum|summe|gesamt|average|mean|min|max")
LAST_ROWS = 20  # among which totals are sought
_NUMBER = re.compile(r"\s*[-+]?[0-9][0-9.]*([eE][-+]?[0-9]+)?\s*")
_UNIT = (
    r"(?:[kmM]?[€$£¥]|[kM]?(?:EUR|USD|GBP|CHF|JPY|CNY|[ACN]Z?U?D|[DNS][EOK]K|INR|PLN|BRL)|%|(?i:s|h|d|a|y|mo|km|"
    r"(?:sec|second|min|minute|hr|hour|day|wk|week|month|yr|year|cycle|mile|euro|dollar|event|unit)s?|each))"
)
_UNITS = re.compile(
    rf"[\[(](?:[^0-9]*|1|1 ?/[^0-9]+)[\])]|(?:in |per |1? ?/ ?)?{_UNIT}(?:(?: ?/ ?| per ){_UNIT})?"
)


def swallows_rows(row: Sequence[str], delimiter: str) -> bool:
    """Whether two stray quotes, such as ditto or inch marks, have made one cell of several rows."""
    for cell in (cell for cell in row if "\n" in cell):
        fields = cell.replace("\n", delimiter).split(delimiter)
        if len(fields) > len(row) and any(map(_NUMBER.fullmatch, fields)):
            return True
    return False


def check_above(name: str, rows: Sequence[Sequence[Any]], known: Collection[str]) -> None:
    for number, row in enumerate(rows, 1):
        cells = [cell for cell in row if cell != ""]
        if len(cells) > 1 and any(headers.squeezed(cell) in known for cell in cells):
            raise _two_tables(name, number, len(rows) + 1)


def _two_tables(name: str, first: int, second: int) -> InputError:
    return InputError(
        f"rows {first} and {second} of {name} both name parameters; keep one table, with one header"
    )


def drop_other_rows(
    name: str,
    header: Sequence[Any],
    columns: list[np.ndarray],
    used: np.ndarray,
    first_row: int,
    known: Collection[str],
) -> None:
    """Clear `used` where the header is repeated, and at sums, which would pass for one more asset."""
    names = {title for title in header if headers.squeezed(title) in known}
    for column in (c for title, c in zip(header, columns, strict=True) if title in names):
        repeats = (np.flatnonzero(column == title) for title in names.intersection(column))
        for place in itertools.chain(*repeats):
            if [other[place] for other in columns] != list(header):
                raise _two_tables(name, first_row - 1, first_row + int(place))
            used[place] = False
    for place in np.flatnonzero(used)[1:][-LAST_ROWS:].tolist():
        title = next(column[place] for column in columns if column[place] != "")
        if TOTALS.fullmatch(headers.tidy(title)):
            used[place] = False
            log.warning("fastmaint: row %d of %s (%s) is left out", first_row + place, name, title)


def without_units(table: Table, known: Collection[str]) -> Table:
    """A row of units under the header would pass for an asset whose numbers are all wrong."""
    titled = zip(table.headers, table.columns, strict=True)
    firsts = (column[:1] for title, column in titled if headers.squeezed(title) in known)
    cells = [str(first[0]).strip() for first in firsts if not is_blank(first).all()]
    units = [cell for cell in cells if cell.strip("-\u2013[]()")]
    if len(table.rows) < 2 or not units or not all(map(_UNITS.fullmatch, units)):
        return table
    told = "fastmaint: row %s of %s holds units (%s), so it is left out; nothing is converted"
    log.warning(told, table.rows[0], table.name, ", ".join(units))
    return table.without_first_row()


def check_split_numbers(name: str, columns: list[np.ndarray], rows: np.ndarray) -> None:
    """An unquoted 1,200 pushes a row's last number into a final label that is mostly blank or words."""
    numeric = [place for place, cell in enumerate(columns[-1]) if cell and _NUMBER.fullmatch(cell)]
    if 2 * len(numeric) > len(rows):
        return
    for place in numeric:
        line = ",".join(column[place] for column in columns)
        if found := re.search(r"(?:^|,)([0-9]{1,3},[0-9]{3}(?:\.[0-9]+)?)(?:,|$)", line):
            raise InputError(
                f"row {rows[place]} of {name} has {shown(found[1])} and a number in its last column; "
                "if that is one number, remove its comma, and if not, add a word to the last cell"
            )
