"""The single numbers among a model's inputs, by the names that users give them."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from fastmaint.domains import FAMILIES, Distributions, Options, Range, count_up_to
from fastmaint.inputs.problem import Problem
from fastmaint.models.contract import PURE, Model, Parameter


class Slot(NamedTuple):
    """One number among a model's inputs: a parameter, or a number of a distribution."""

    parameter: Parameter
    row: int
    domain: Range


def slots(model: Model, families: Mapping[str, Any]) -> dict[str, Slot]:
    """By name. `families` holds `<parameter>_family` for each distribution that is given."""
    found = {}
    for parameter in model.parameters:
        name, row, domain = parameter.name, model.row[parameter.name], parameter.domain
        if isinstance(domain, Distributions) and (
            family := FAMILIES.get(families.get(f"{name}_family", ""))
        ):
            for key, limits in family.numbers.items():
                scale = key == family.scale[0]
                unit = parameter.unit if scale or key == "sd" else PURE
                part = dataclasses.replace(
                    parameter, meaning=f"{key} of the {parameter.meaning}", unit=unit
                )
                found[f"{name}_{key}"] = Slot(part, row + 1 + scale, limits)
        elif isinstance(domain, Options):
            found[name] = Slot(parameter, row, count_up_to(len(domain.names)))
        elif isinstance(domain, Range) and parameter.by_element != "must":
            found[name] = Slot(parameter, row, domain)
    return found


def slots_of(problem: Problem) -> dict[str, Slot]:
    return slots(problem.model, problem.inputs.fixed)
