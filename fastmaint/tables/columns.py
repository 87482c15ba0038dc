"""A table's columns as numbers, with one decimal mark for all."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastmaint.domains import is_number
from fastmaint.errors import InputError, Mistakes, shown
from fastmaint.tables import numerals
from fastmaint.tables.table import Table


def numbers_in(
    table: Table, columns: Mapping[str, np.ndarray], mistakes: Mistakes
) -> dict[str, Any]:
    """Each column as floats, with NaN where a cell is empty or no number."""
    numbers, written = {}, {}
    for name, column in columns.items():
        if column.dtype != object:
            numbers[name] = column.astype(float)
        elif set(map(type, column)) == {str}:
            numbers[name] = np.full(len(column), np.nan)
            written[name] = numerals.read(column.tolist(), table.decimal)
        else:
            numbers[name] = np.array([_stored_number(cell) for cell in column], float)
            if any(isinstance(cell, str) for cell in column):
                texts = [cell if isinstance(cell, str) else "" for cell in column]
                written[name] = numerals.read(texts, table.decimal)
    everywhere = set().union(*(readings.clues for readings in written.values()))
    for name, readings in written.items():
        with mistakes:
            found = _settled(table, name, columns[name], readings, readings.clues or everywhere)
            numbers[name] = np.where(np.isnan(numbers[name]), found, numbers[name])
    return numbers


def _stored_number(cell: Any) -> float:
    if type(cell) is float:
        return cell
    try:
        return float(cell) if is_number(cell) or type(cell).__name__ == "Decimal" else np.nan
    except (OverflowError, ValueError):
        return np.nan


def _settled(
    table: Table, name: str, cells: np.ndarray, readings: numerals.Readings, clues: set[str]
) -> np.ndarray:
    if len(readings.currencies) > 1:
        signs = " and ".join(sorted(readings.currencies))
        raise InputError(f"{name} in {table.name} mixes {signs}; give it in one currency")
    if table.decimal:
        return readings.values(table.decimal)
    doubtful = readings.doubtful().tolist()
    if (table.usual_point or table.typed) and clues == {numerals.COMMA} and not readings.clues:
        # Here another column's comma is too weak a clue to make 1.200 a thousand.
        doubtful = [place for place in doubtful if numerals.POINT in cells[place]]
    elif len(clues) == 1:
        doubtful = []
    for place in doubtful:
        if clues or not table.usual_point or numerals.COMMA in cells[place]:
            point, comma = (readings.by_mark[mark][place] for mark in ".,")
            raise InputError(
                f"{name} in row {table.rows[place]} of {table.name} is {shown(cells[place])}, which can "
                f"be {shown(point)} or {shown(comma)}; write it so, or name the decimal mark in the "
                'study: decimal = "." for the first, "," for the second'
            )
    return readings.values(min(clues) if len(clues) == 1 else numerals.POINT)
