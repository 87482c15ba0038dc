"""The single numbers among a model's inputs, by the names that users give them."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from fastmaint.distributions import CODES, declared
from fastmaint.domains import Distributions, Options, Range, count_up_to
from fastmaint.models.contract import Model, Parameter
from fastmaint.models.units import PURE


class Slot(NamedTuple):
    """One number among a model's inputs: a parameter, or a number of a distribution."""

    parameter: Parameter
    row: int
    domain: Range


def extra_row(model: Model, name: str) -> int:
    """Where a distribution's third number lies, if its family has one."""
    names = [p.name for p in model.parameters if isinstance(p.domain, Distributions)]
    return model.height + names.index(name)


@functools.lru_cache(64)
def numbers_of(model: Model, name: str, family: str) -> dict[str, Slot]:
    """A distribution's slots, by the names of its family's numbers."""
    whole, row, known, found = model.parameter[name], model.row[name], declared(family), {}
    places = row + 1, row + 2, extra_row(model, name)
    for number, place in zip((known.shape, known.scale, known.extra), places, strict=True):
        if number:
            meaning = f"{number.name} of the {whole.meaning}"
            unit = whole.unit if number.has_unit else PURE
            found[number.name] = Slot(
                dataclasses.replace(whole, meaning=meaning, unit=unit), place, number.domain
            )
    return found


def slots(model: Model, families: Mapping[str, Any]) -> dict[str, Slot]:
    """By name. `families` holds `<parameter>_family` for each distribution that is given."""
    found: dict[str, Slot] = {}
    for parameter in model.parameters:
        name, row, domain = parameter.name, model.row[parameter.name], parameter.domain
        family: Any = families.get(f"{name}_family")
        if isinstance(domain, Distributions) and family in CODES:
            found |= {
                f"{name}_{key}": slot for key, slot in numbers_of(model, name, family).items()
            }
        elif isinstance(domain, Options):
            found[name] = Slot(parameter, row, count_up_to(len(domain.names)))
        elif isinstance(domain, Range) and parameter.by_element != "must":
            found[name] = Slot(parameter, row, domain)
    return found


def slots_of(problem: Any) -> dict[str, Slot]:
    return slots(problem.model, problem.inputs.fixed)
