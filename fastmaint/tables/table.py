"""A table as columns, whether it came from a file or from a DataFrame."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

FEW = 10  # places that a message names


@dataclasses.dataclass(frozen=True)
class Table:
    name: str
    headers: Sequence[Any]
    columns: Sequence[np.ndarray]  # of numbers, or of objects
    rows: np.ndarray  # what a message calls each row
    decimal: str | None = None  # the decimal mark, if the user has named it
    usual_point: bool = True  # whether 1.200 is 1.2 when nothing in the table says
    index: np.ndarray | None = None
    typed: bool = False  # numbers in text were typed cell by cell, and follow no one convention
    # What the user says some columns are, by their places.
    feeds: Mapping[int, str] = dataclasses.field(default_factory=dict)

    def without_first_row(self) -> "Table":
        index = None if self.index is None else self.index[1:]
        columns = [column[1:] for column in self.columns]
        return dataclasses.replace(self, columns=columns, rows=self.rows[1:], index=index)


def first_few(places: np.ndarray) -> str:
    more = f" and {len(places) - FEW:,} more" if len(places) > FEW else ""
    return ", ".join(map(str, places[:FEW].tolist() if places.ndim > 1 else places[:FEW])) + more


def rows_in_words(rows: np.ndarray, table: str) -> str:
    return f"{'rows' if len(rows) > 1 else 'row'} {first_few(rows)} of {table}"


def is_blank(column: np.ndarray) -> np.ndarray:
    if column.dtype != object:
        return column != column
    return np.array(
        [cell is None or cell != cell or not str(cell).strip() for cell in column], bool
    )
