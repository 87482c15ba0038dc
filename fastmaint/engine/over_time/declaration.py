"""What transients and simulations share: each is the model's declaration with other outputs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from fastmaint.domains import Options, Range, between
from fastmaint.errors import InputError, refusal
from fastmaint.models.contract import Call, Dynamics, Model, Needs, Output, Parameter, Term
from fastmaint.models.units import MONEY, PURE, TIME


def dynamics_of(model: Model) -> Dynamics:
    if model.dynamics is None:
        raise InputError(f"{model.name} does not describe its behaviour over time")
    return model.dynamics


def terms_of(output: Output) -> tuple[Term, ...]:
    """An output as a sum of rates; a plain one has no price."""
    return output.terms or (Term(+1, "", output.name),)


def amount_outputs(model: Model) -> list[Output]:
    """The model's outputs that are made of shares of time and counts of events."""
    amounts = set(dynamics_of(model).amounts)
    return [
        output for output in model.outputs if {term.rate for term in terms_of(output)} <= amounts
    ]


def total_of(output: Output, until: str) -> Output:
    """The name, unit and meaning of what an output adds up to over time."""
    name = output.name
    if output.terms:
        what = name.removesuffix("_rate")
        return Output(f"total_{what}", MONEY, f"expected {what} up to {until}")
    if name.endswith("_frequency"):
        meaning = output.meaning.replace("per unit time", f"up to {until}")
        return Output(name.replace("_frequency", "_count"), PURE, f"expected {meaning}")
    what = "uptime" if name == "availability" else f"{name.rpartition('_')[0]}_time"
    return Output(
        f"total_{what}", TIME, f"{output.meaning.replace('share of', 'expected')} up to {until}"
    )


def option(
    name: str, domain: Range | Options, meaning: str, default: Any = None, unit: str = PURE
) -> Parameter:
    """An argument of the task, which reaches the kernel as one more parameter."""
    return Parameter(name, "", unit, domain, meaning, default, role="option")


def settings(model: Model) -> tuple[Parameter, ...]:
    """The first options that follow the model's own parameters."""
    dynamics, meaning = dynamics_of(model), "coefficient of variation of the stops"
    return (
        option("duration_cv", between(0, 10), meaning, dynamics.duration_cv or 0),
        option("start", Options(dynamics.starts), "state at time 0", dynamics.starts[0]),
    )


def parameters_with(model: Model, options: tuple[Parameter, ...]) -> tuple[Parameter, ...]:
    """The model's own, with a task's options ahead of its state."""
    return tuple(sorted((*model.parameters, *options), key=lambda p: p.role == "state"))


def with_options(params: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(params, Mapping):
        raise refusal("params", params, "a mapping from names to values")
    if clash := [name for name in options if name in params]:
        raise InputError(f"{clash[0]} is an option of the task, not one of the model's parameters")
    return {**params, **{name: value for name, value in options.items() if value is not None}}


@dataclasses.dataclass(frozen=True)
class Rules:
    """The model's rules, for outputs that each stem from one of the model's own."""

    model: Model
    stems: Mapping[str, str]

    def __call__(self, call: Call) -> Needs:
        asked = frozenset(self.stems.get(name, name) for name in call.asked)
        needs = self.model.rules(dataclasses.replace(call, asked=asked))  # type: ignore[type-var]
        return Needs(
            needs.unused, frozenset(n for n, stem in self.stems.items() if stem in needs.outputs)
        )
