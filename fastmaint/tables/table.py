"""A table as columns, whether it came from a file or from a DataFrame."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np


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


def is_blank(column: np.ndarray) -> np.ndarray:
    if column.dtype != object:
        return column != column
    return np.array(
        [cell is None or cell != cell or not str(cell).strip() for cell in column], bool
    )
