"""A table with a case in each row, as inputs and labels along the dimension `case`."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fastmaint.domains import Distributions, Options, is_number
from fastmaint.errors import InputError, Mistakes, refusal, shown
from fastmaint.models.contract import Model, Parameter
from fastmaint.tables import headers, numerals
from fastmaint.tables.table import Table

CASE = "case"
RESERVED = {"status", "time", "quantile", "sample", "output", "parameter", "policy", "note", "step"}


def given(params: Any, cases: Any) -> Any:
    """The parameters with the table among them, which is how it reaches `read_inputs`."""
    if isinstance(params, pd.DataFrame) and cases is None:
        return {"cases": params}
    if cases is not None and isinstance(params, Mapping):
        return {**params, "cases": cases}
    return params


def as_table(cases: Any) -> Table:
    if isinstance(cases, Table):
        return cases
    if not isinstance(cases, pd.DataFrame):
        raise refusal("cases", cases, "a pandas DataFrame")
    named = any(name is not None for name in cases.index.names) or cases.index.nlevels > 1
    apart = [name for name in cases.index.names if name not in cases.columns]
    frame = cases
    if named and apart:
        frame = cases.reset_index(apart if len(apart) < cases.index.nlevels else None)
    columns = [_plain(frame.iloc[:, place]) for place in range(frame.shape[1])]
    index = None if named else _label_values(_plain(cases.index.to_series()))
    return Table("cases", list(frame.columns), columns, cases.index.to_numpy(), index=index)


def _plain(column: pd.Series) -> np.ndarray:
    if column.dtype.kind == "f":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind in "iu" and not column.hasnans:
        return column.to_numpy()
    return column.to_numpy(object, na_value=None)


def _label_values(column: np.ndarray) -> np.ndarray:
    if column.dtype != object or set(map(type, column)) == {str}:
        return column
    return np.array(["" if cell is None else str(cell) for cell in column], object)


def spread(
    model: Model, table: Table, params: Mapping[str, Any], mistakes: Mistakes
) -> tuple[dict[str, Any], xr.Dataset]:
    """The inputs that the table's columns give, and its other columns as labels."""
    if len(table.rows) == 0:
        raise InputError(f"{table.name} has no rows")
    names, labels = headers.column_names(model), {}
    unset = [name for name, p in names.items() if p.default is not None and name not in params]
    fed: dict[str, np.ndarray] = {}
    for name, (header, column) in _named_columns(table, names, mistakes).items():
        if name in names:
            fed[name] = column
            with mistakes:
                _check_column(table, name, names[name], params)
        elif (near := headers.nearly(header, names, unset)) and _holds_amounts(column):
            mistakes.add(
                f"{table.name} has a column {shown(header)}; if it is {near}, in the study's units, "
                "name it so, and if it is a label, give it a name less like that"
            )
        else:
            taken = name in {*RESERVED, model.sequence, *model.output, *model.parameter}
            attrs = {"long_name": str(header)}
            labels[f"{name}_label" if taken else name] = CASE, _label_values(column), attrs
    if not fed:
        mistakes.add(f"no column of {table.name} is named after a parameter of {model.name}")
    if CASE not in labels:
        index = np.arange(len(table.rows)) if table.index is None else table.index
        labels[CASE] = CASE, index, {"long_name": "case"}
    words = [n for n in fed if isinstance(names[n].domain, Options) or n.endswith("_family")]
    inputs: dict[str, Any] = _numbers(table, {n: fed[n] for n in fed if n not in words}, mistakes)
    for name in words:
        inputs[name] = np.strings.lower(np.strings.strip(fed[name].astype(str))).astype(object)
    inputs = {name: xr.DataArray(inputs[name], dims=CASE) for name in fed}
    for name in (name for name in words if name.endswith("_family")):
        inputs[name] = _one_family(table, name, inputs[name].to_numpy(), mistakes)
    return inputs, xr.Dataset(coords=labels)


def _named_columns(
    table: Table, names: Mapping[str, Parameter], mistakes: Mistakes
) -> dict[str, tuple[Any, np.ndarray]]:
    known = {headers.squeezed(name): name for name in names}
    named: dict[str, tuple[Any, np.ndarray]] = {}
    for place, (header, column) in enumerate(zip(table.headers, table.columns, strict=True), 1):
        name = known.get(headers.squeezed(header)) or headers.tidy(header) or f"column_{place}"
        label_again = name in named and name not in names
        if label_again and str(header).casefold() != str(named[name][0]).casefold():
            name = f"{name}_{place}"  # labels such as Cost (€) and Cost ($)
        if name in named:
            mistakes.add(
                f"{table.name} has the column {name} twice, as {shown(named[name][0])} "
                f"and {shown(header)}; remove or rename one"
            )
        named[name] = header, column
    return named


def _check_column(table: Table, name: str, parameter: Parameter, params: Mapping[str, Any]) -> None:
    whole = params.get(parameter.name, {})
    key = name.removeprefix(f"{parameter.name}_")
    if name in params or not isinstance(whole, Mapping) or key in whole:
        raise InputError(
            f"{name} is given both in {table.name} and as a parameter or an uncertain input; remove one"
        )
    if name == parameter.name and isinstance(parameter.domain, Distributions):
        raise InputError(
            f"{table.name} has a column {name}, which is a distribution; "
            f"give each of its numbers a column, such as {name}_scale or {name}_mean"
        )
    if parameter.by_element == "must":
        raise InputError(f"{table.name} has a column {name}, but a cell cannot hold a list")


def _holds_amounts(column: np.ndarray) -> bool:
    """Whether some cell is like 5, $5, 2 h or 0:30, and unlike a date."""
    amount = re.compile(r"(?![0-9]+[-/.][0-9]+[-/.][0-9]{2}(?:[0-9]{2})?\b)\W{0,3}[0-9]")
    return any(amount.match(str(cell)) for cell in column[:1000])


def _one_family(table: Table, name: str, cells: np.ndarray, mistakes: Mistakes) -> str:
    if (others := np.flatnonzero(cells != cells[0])).size:
        mistakes.add(
            f"{name} is {shown(cells[others[0]])} in row {table.rows[others[0]]} of {table.name}, but "
            f"{shown(cells[0])} above; one study takes one family, so split the table"
        )
    return str(cells[0])


def _numbers(table: Table, columns: Mapping[str, np.ndarray], mistakes: Mistakes) -> dict[str, Any]:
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
