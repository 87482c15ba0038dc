"""The declaration of a user's own model, which becomes the same `Model` as ours."""

import functools
import inspect
import math
import re
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fastmaint.compiler.jit import interpret
from fastmaint.custom import fingerprints, kernels
from fastmaint.custom.parts import Decision, Distribution, Number, Result
from fastmaint.distributions import READINGS, TIMES
from fastmaint.distributions.dispatch import load_family
from fastmaint.distributions.layout import laid_out
from fastmaint.domains import HUGE, TINY, Distributions, Range, count_up_to, number
from fastmaint.errors import InputError, Mistakes, shown
from fastmaint.models.contract import Model, Output, Parameter

# Each number makes a search some 50 times slower; bits of `wanted`.
MOST_NUMBERS, MOST_OUTPUTS = 3, 60
LARGEST_COUNT, LARGEST_SEARCHED_COUNT = 10**6, 10**4
SECONDS_A_CALL, CALLS_A_NUMBER = 3e-7, 100  # guesses, which only size the work


@dataclass(frozen=True)
class _Function:
    """It pickles, so workers compile or load for themselves."""

    function: Callable[..., Any]
    token: str

    def __call__(self, model: Model) -> Any:
        _ = self.reads  # now, when the kernel freezes its constants
        return kernels.solver(self.function, model, self.token)

    @functools.cached_property
    def reads(self) -> str:
        return fingerprints.Reach(self.function).own.hexdigest()[:16]


class OwnModel(Model):
    def __call__(self, *args: Any, **named: Any) -> Any:
        """What the function returns for plain numbers. It is interpreted, so a debugger can follow."""
        function = self.kernels.function
        values: list[Any] = []
        signature = inspect.signature(function)
        try:
            given = signature.bind_partial(*args, **named).arguments
        except TypeError as error:
            raise InputError(
                f"{self.name} takes {', '.join(signature.parameters)}: {error}"
            ) from None
        for name in signature.parameters:
            parameter = self.parameter[name]
            value, domain = given.get(name, parameter.default), parameter.domain
            if value is None:
                raise InputError(f"{name} ({parameter.meaning}) is missing; give {domain.text}")
            if isinstance(domain, Distributions):
                distribution, layout = laid_out(name, value, domain)
                values.append(distribution)
                for code in layout.codes if fingerprints.Reach(function).helpers else ():
                    load_family(code)  # as helpers are compiled even so
            else:
                value = number(name, value, domain)
                values.append(int(value) if getattr(domain, "whole", False) else value)
        returned = interpret(function, **dict(zip(signature.parameters, values, strict=True)))
        return tuple(map(float, returned)) if isinstance(returned, tuple) else float(returned)


def model(
    *,
    inputs: Mapping[str, Number | Distribution | Decision],
    outputs: Mapping[str, Result],
    example: Mapping[str, Any],
    source: str = "",
) -> Callable[[Callable[..., Any]], OwnModel]:
    """Make a model of a function that takes the inputs by name, and returns the outputs in order.

    Parameters
    ----------
    inputs : mapping
        A `Number`, `Distribution` or `Decision` for each of the function's parameters.
    outputs : mapping
        A `Result` for each value that it returns.
    example : mapping
        A typical value of each input that has no default, decisions included.
    source : str
        Whom to credit.

    Returns
    -------
    decorator
        It gives a model with the function's name, titled by the first line of its docstring. Pass
        that wherever a model's name goes, or call it with plain numbers.

    Examples
    --------
    >>> import fastmaint as fm
    >>> @fm.custom.model(
    ...     inputs={
    ...         "interval": fm.custom.Decision("time between tests", search=(1, 1e4)),
    ...         "rate": fm.custom.Number("rate of hidden failures"),
    ...     },
    ...     outputs={"downtime": fm.custom.Result("share of time down", goal="min")},
    ...     example={"interval": 100, "rate": 1e-4},
    ... )
    ... def standby(interval, rate):
    ...     return 2 / interval + rate * interval / 2
    >>> round(standby(interval=100, rate=1e-4), 6)
    0.025
    >>> round(float(fm.optimize(standby, {"rate": 1e-4}).interval))
    200
    """

    def declare(function: Callable[..., Any]) -> OwnModel:
        function = getattr(function, "py_func", function)
        _check(function, inputs, outputs, example)
        decisions = {name: item for name, item in inputs.items() if isinstance(item, Decision)}
        count = next((name for name, item in decisions.items() if item.whole), None)
        counts = int(decisions[count].search[1]) if count else 1
        return OwnModel(
            name=function.__name__,
            title=(inspect.getdoc(function) or function.__name__).splitlines()[0].rstrip("."),
            source=source,
            parameters=tuple(_parameter(name, item) for name, item in inputs.items()),
            outputs=tuple(
                Output(name, _unit(o.unit), o.meaning, goal=o.goal) for name, o in outputs.items()
            ),
            kernels=_Function(function, uuid.uuid4().hex),
            example={name: value for name, value in example.items() if name not in decisions},
            policy={name: value for name, value in example.items() if name in decisions},
            solve_seconds=lambda count: SECONDS_A_CALL * count,
            search_seconds=SECONDS_A_CALL
            * counts
            * CALLS_A_NUMBER ** (len(decisions) - bool(count)),
            count=count,
            count_limit=counts,
            idle=next(((name, math.inf) for name, item in decisions.items() if item.never), None),
            revision=fingerprints.revision(function),
        )

    return declare


def _unit(unit: str) -> str:
    """As a pattern, in which a study's own names replace the words time and currency."""
    unit = unit.replace("{", "{{").replace("}", "}}")
    return re.sub(r"\bcurrency\b", "{money}", re.sub(r"\btime\b", "{time}", unit))


def _parameter(name: str, item: Number | Distribution | Decision) -> Parameter:
    unit = _unit(item.unit)
    if isinstance(item, Distribution):
        return Parameter(name, "", unit, READINGS if item.signed else TIMES, item.meaning)
    kind = "a whole number" if item.whole else "a number"
    if isinstance(item, Number):
        text = f"{kind} from {item.low:g} to {item.high:g}"
        domain = Range(max(item.low, -HUGE), min(item.high, HUGE), text, item.whole)
        role: Any = "price" if item.price else "physics"
        return Parameter(name, "", unit, domain, item.meaning, item.default, role)
    text = f"{kind} above 0, or inf" if item.never else f"{kind} above 0"
    positive = Range(TINY, HUGE, text, endless=item.never)
    domain = count_up_to(LARGEST_COUNT) if item.whole else positive
    limits = float(item.search[0]), float(item.search[1])
    return Parameter(name, "", unit, domain, item.meaning, role="decision", limits=limits)


def _check(
    function: Any, inputs: Mapping[str, Any], outputs: Mapping[str, Any], example: Mapping[str, Any]
) -> None:
    mistakes, taken = Mistakes(), list(inspect.signature(function).parameters)
    if set(taken) != set(inputs):
        mistakes.add(
            f"{function.__name__} takes {', '.join(taken)}, but its inputs are {', '.join(inputs)}"
        )
    for name, item in inputs.items():
        if not isinstance(item, Number | Distribution | Decision):
            mistakes.add(
                f"the input {name} is {shown(item)}, but must be a Number, Distribution or Decision"
            )
        elif name not in example and getattr(item, "default", None) is None:
            mistakes.add(f"the example lacks {name}")
        if isinstance(item, Decision) and not _is_searchable(item):
            more = f", whole, at most {LARGEST_SEARCHED_COUNT}, and never is for a number that is not whole"
            rule = "(low, high), rising, above 0 and finite"
            mistakes.add(f"the search of {name} must be {rule}{more if item.whole else ''}")
        if isinstance(item, Number) and item.price and item.whole:
            mistakes.add(f"{name} is a price, so it cannot be whole")
    wholes = [item.whole for item in inputs.values() if isinstance(item, Decision)]
    if sum(wholes) > 1 or len(wholes) - sum(wholes) > MOST_NUMBERS:
        mistakes.add(f"a model can have one whole decision, and {MOST_NUMBERS} others")
    goals = [item.goal if isinstance(item, Result) else "?" for item in outputs.values()]
    known = all(goal in ("min", "max", None) for goal in goals)
    if len(goals) > MOST_OUTPUTS or not any(goals) or not known:
        mistakes.add(
            f'outputs must be up to {MOST_OUTPUTS} Results, at least one with goal="min" or "max"'
        )
    for name in [*inputs, *outputs]:
        taken_name = name in ("status", "cases", "note") or (name in inputs and name in outputs)
        if taken_name or not re.fullmatch(r"[^\W\d_]\w*", name):
            mistakes.add(f"the name {name!r} is taken, or is no plain name")
    mistakes.check()


def _is_searchable(decision: Decision) -> bool:
    low, high = decision.search
    countable = not (low % 1 or high % 1 or high > LARGEST_SEARCHED_COUNT or decision.never)
    return 0 < low < high < math.inf and (countable or not decision.whole)
