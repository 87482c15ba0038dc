"""`current` and `require`: today's policy, and what the best one must achieve.

Their values are inputs like any other, so they can be axes or a table's columns, and are cut into chunks
with the rest. No kernel sees them.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from fastmaint.domains import FINITE, Distributions, Options, is_number
from fastmaint.errors import InputError, Mistakes, refusal, shown, unknown
from fastmaint.inputs import cases, values
from fastmaint.inputs.parameters import Extra, Inputs
from fastmaint.models.contract import Model, Output, Parameter
from fastmaint.models.policies import time_decision
from fastmaint.tables.table import Table

CURRENT, SAVING = "current_", "saving"
SIDES = {"at_least": 1, "at_most": -1}


class Requirement(NamedTuple):
    output: str
    side: str

    @property
    def name(self) -> str:
        """Of the input that holds its limit."""
        return f"{self.output}_{self.side}"


def read_current(model: Model, current: Any) -> list[Extra]:
    if not isinstance(current, Mapping):
        raise refusal("current", current, "a mapping from each decision to a value or a column")
    known = [p.name for p in model.parameters if not isinstance(p.domain, Distributions)]
    if wrong := [name for name in current if name not in known]:
        raise InputError(*(unknown("decision in current", name, model.decisions) for name in wrong))
    given, extras = dict(current), []
    for name, value in current.items():
        p = model.parameter[name]
        if p.by_element == "must" and model.count:
            given[name] = values.checked_sequence(CURRENT + name, value, p.domain, "interval")  # type: ignore[arg-type]
            given.setdefault(model.count, len(given[name]))
    for name, value in given.items():
        p = model.parameter[name]
        own: dict[str, Any] = {
            "name": CURRENT + name,
            "meaning": f"current {p.meaning}",
            "role": "option",
        }
        own["by_element"] = "must" if p.by_element == "must" else "never"
        extras.append(Extra(dataclasses.replace(p, **own), value, name))
    return extras


def read_requirements(model: Model, require: Any) -> dict[Requirement, Extra]:
    form = '{ "at_least": … } or { "at_most": … }'
    if not isinstance(require, Mapping):
        raise refusal("require", require, f"a mapping from an output to {form}")
    known = [output.name for output in model.outputs if not (output.sequence or output.options)]
    found, mistakes = {}, Mistakes()
    for name, sides in require.items():
        with mistakes:
            if name in model.decisions:
                raise InputError(f"{name} in require is a decision; limit it with bounds")
            if name not in known:
                raise InputError(unknown("output in require", name, known))
            if not isinstance(sides, Mapping) or not sides or set(sides) - set(SIDES):
                raise refusal(f"require.{name}", sides, form)
            low, high = (sides.get(side) for side in SIDES)
            if is_number(low) and is_number(high) and low >= high:  # type: ignore[operator]
                raise InputError(f"require.{name} leaves no room: at_least must be below at_most")
            for side, value in sides.items():
                need = Requirement(name, side)
                found[need] = Extra(_limit(model.output[name], need), value)
    mistakes.check()
    return found


def _limit(output: Output, need: Requirement) -> Parameter:
    meaning = f"{'least' if SIDES[need.side] > 0 else 'most'} {output.meaning} that will do"
    return Parameter(need.name, "", output.unit, FINITE, meaning, role="option")


def from_table(
    params: Mapping[str, Any], extras: list[Extra], mistakes: Mistakes
) -> tuple[Any, list[Extra]]:
    """Text names a column of the cases, and a Series with their index is one."""
    table = cases.as_table(params["cases"]) if "cases" in params else None
    placed = []
    for extra in extras:
        value, name, domain = extra.value, extra.parameter.name, extra.parameter.domain
        with mistakes:
            if isinstance(value, str) and not (
                isinstance(domain, Options) and value in domain.names
            ):
                value = cases.FROM_TABLE
                table = _feeding(table, extra.value, extra.parameter)
            elif (
                table and isinstance(value, pd.Series) and value.index.equals(pd.Index(table.rows))
            ):
                value = xr.DataArray(value.to_numpy(), dims=cases.CASE, name=name)
        placed.append(extra._replace(value=value))
    return {**params, "cases": table} if table else params, placed


def _feeding(table: Table | None, header: str, parameter: Parameter) -> Table:
    if table is None:
        allowed = f"{parameter.domain.text}; text names a column, and there are no cases"
        raise refusal(parameter.name, header, allowed)
    feeds = cases.places_of(table, {header: parameter.name}, f"for {parameter.name}")
    for place in feeds:
        if (other := table.feeds.get(place, cases.LABEL)) != cases.LABEL:
            raise InputError(f"the column {shown(header)} is both {other} and {parameter.name}")
    return dataclasses.replace(table, feeds={**table.feeds, **feeds})


def comparisons(model: Model, objective: str) -> dict[str, Output]:
    """What `current` adds to a result."""
    own = model.output[objective]
    made = [
        Output(CURRENT + objective, own.unit, f"{own.meaning}, under the current policy"),
        Output(SAVING, own.unit, f"what the policy gains on the current one, in {objective}"),
    ]
    return {output.name: output for output in made}


def without_extras(inputs: Inputs) -> Inputs:
    fields = [item for item in inputs.fields if item.name not in inputs.extras]
    rows = {slot.row for slot in inputs.extras.values()}
    numbers = {row: number for row, number in inputs.numbers.items() if row not in rows}
    return dataclasses.replace(inputs, fields=fields, numbers=numbers, extras={}, current={})


def as_today(inputs: Inputs) -> Inputs:
    """With the current policy in place of the one that is given or sought."""
    model, names, today = inputs.model, set(inputs.current.values()), without_extras(inputs)
    lists = {p.name for p in model.parameters if p.by_element == "must"}
    dropped = names | (lists if time_decision(model) in names else set())
    today.fields = [item for item in today.fields if item.name not in dropped]
    today.given = (today.given - dropped) | names
    if names & lists and model.derived:  # a list stands in for all that would make it
        today.given -= {str(time_decision(model)), model.derived[0]} - names
    if model.freed and (choice := model.parameter[model.freed[0]]).name not in names:
        today.fields = [item for item in today.fields if item.name != choice.name]
        today.numbers[model.row[choice.name]] = choice.domain.code(choice.default)  # type: ignore[union-attr, arg-type]
    for own, name in inputs.current.items():
        moved: dict[str, Any] = {
            "name": name,
            "parameter": model.parameter[name],
            "row": model.row[name],
        }
        if item := inputs.field_of(own):
            today.fields.append(dataclasses.replace(item, **moved))
        else:
            today.numbers[model.row[name]] = inputs.numbers[inputs.extras[own].row]
    return today
