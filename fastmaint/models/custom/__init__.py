"""The declaration of a user's own model, which becomes the same `Model` as ours."""

import hashlib
import inspect
import math
import re
import uuid
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from fastmaint.domains import HUGE, READINGS, TIMES, TINY, Range
from fastmaint.errors import Mistakes, shown
from fastmaint.models.contract import Model, Output, Parameter

MOST_NUMBERS, MOST_OUTPUTS = 3, 60


@dataclass(frozen=True)
class Number:
    """An input. `low` and `high` are allowed, and so is all between; `whole` passes it as an int."""

    meaning: str
    unit: str = "1"
    _: KW_ONLY
    low: float = 0.0
    high: float = HUGE
    whole: bool = False
    default: float | None = None


@dataclass(frozen=True)
class Distribution:
    """An input of any family, for `cdf` and its like. A `signed` one may be normal too."""

    meaning: str
    unit: str = "time"
    _: KW_ONLY
    signed: bool = False


@dataclass(frozen=True)
class Decision:
    """A positive number to choose, by default within `search`. With `never`, it may be inf too."""

    meaning: str
    unit: str = "1"
    _: KW_ONLY
    search: tuple[float, float]
    whole: bool = False
    never: bool = False


@dataclass(frozen=True)
class Result:
    """An output. One with a `goal` can be the objective."""

    meaning: str
    unit: str = "1"
    _: KW_ONLY
    goal: Literal["min", "max"] | None = None


@dataclass(frozen=True)
class _Loader:
    """Stands where a built-in model names its module. It pickles, so workers compile for themselves."""

    function: Callable[..., Any]
    token: str
    made: list[Model]

    def __call__(self) -> Any:
        from fastmaint.models.custom.kernels import kernels_of

        return kernels_of(self.token, self.function, self.made[0])


def model(
    *,
    inputs: Mapping[str, Number | Distribution | Decision],
    outputs: Mapping[str, Result],
    example: Mapping[str, Any],
    source: str = "",
) -> Callable[[Callable[..., Any]], Model]:
    """Make a model of a scalar function, which takes the inputs by name and returns the outputs in order.

    The function's name is the model's, and the first line of its docstring is the title. `example` holds
    a typical value of each input, decisions included.
    """

    def declare(function: Callable[..., Any]) -> Model:
        function = getattr(function, "py_func", function)
        _check(function, inputs, outputs, example)
        decisions = {name: item for name, item in inputs.items() if isinstance(item, Decision)}
        count = next((name for name, item in decisions.items() if item.whole), None)
        counts = int(decisions[count].search[1]) if count else 1
        loader = _Loader(function, uuid.uuid4().hex, [])
        made = Model(
            name=function.__name__,
            title=(inspect.getdoc(function) or function.__name__).splitlines()[0].rstrip("."),
            source=source,
            parameters=tuple(_parameter(name, item) for name, item in inputs.items()),
            outputs=tuple(
                Output(name, _unit(o.unit), o.meaning, goal=o.goal) for name, o in outputs.items()
            ),
            rates=tuple(outputs),
            kernels=loader,
            example={name: value for name, value in example.items() if name not in decisions},
            policy={name: value for name, value in example.items() if name in decisions},
            solve_seconds=lambda count: 3e-7 * count,
            search_seconds=3e-7 * counts * 100 ** (len(decisions) - bool(count)),
            count=count,
            count_limit=counts,
            idle=next(((name, math.inf) for name, item in decisions.items() if item.never), None),
            revision=_revision(function),
        )
        loader.made.append(made)
        return made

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
        return Parameter(name, "", unit, domain, item.meaning, item.default)
    text = f"{kind} above 0" + ", or inf" * item.never
    domain = (
        Range(1, 10**6, f"{kind} from 1 to 1000000", True)
        if item.whole
        else Range(TINY, HUGE, text, endless=item.never)
    )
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
        if isinstance(item, Decision):
            low, high = item.search
            if not 0 < low < high < math.inf or (
                item.whole and (low % 1 or high % 1 or high > 1e4 or item.never)
            ):
                more = (
                    ", whole, at most 10000, and never is for a number that is not whole"
                    * item.whole
                )
                mistakes.add(
                    f"the search of {name} must be (low, high), rising, above 0 and finite{more}"
                )
    wholes = [item.whole for item in inputs.values() if isinstance(item, Decision)]
    if sum(wholes) > 1 or len(wholes) - sum(wholes) > MOST_NUMBERS:
        mistakes.add(f"a model can have one whole decision, and {MOST_NUMBERS} others")
    results = [
        item
        for item in outputs.values()
        if isinstance(item, Result) and item.goal in ("min", "max", None)
    ]
    if (
        len(results) < len(outputs)
        or len(outputs) > MOST_OUTPUTS
        or not any(item.goal for item in results)
    ):
        mistakes.add(
            f'outputs must be up to {MOST_OUTPUTS} Results, at least one with goal="min" or "max"'
        )
    for name in [*inputs, *outputs]:
        if (
            name in ("status", "cases", "note")
            or (name in inputs and name in outputs)
            or not re.fullmatch(r"[^\W\d_]\w*", name)
        ):
            mistakes.add(f"the name {name!r} is taken, or is no plain name")
    mistakes.check()


def _revision(function: Any) -> str:
    """A digest of the function's code and of what it refers to, so that a store notices an edit."""
    digest, waiting, seen = hashlib.sha256(), [function], set()
    while waiting:
        item = getattr(waiting[-1], "py_func", waiting[-1])
        waiting.pop()
        if (
            inspect.isfunction(item)
            and item not in seen
            and not (item.__module__ or "").startswith("fastmaint.")
        ):
            seen.add(item)
            used = inspect.getclosurevars(item)
            waiting += [
                item.__code__,
                *(value for _, value in sorted({**used.globals, **used.nonlocals}.items())),
            ]
        elif inspect.iscode(item):
            digest.update(item.co_code + repr((item.co_names, item.co_varnames)).encode())
            waiting += item.co_consts
        elif isinstance(item, int | float | tuple) or hasattr(item, "tobytes"):
            digest.update(item.tobytes() if hasattr(item, "tobytes") else repr(item).encode())
    return digest.hexdigest()[:16]
