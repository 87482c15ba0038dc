"""What a user's function can ask of a `Distribution`. From Python, each takes one as a study writes it."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from fastmaint.compiler import Real, where
from fastmaint.compiler.jit import Compilable, F
from fastmaint.distributions import READINGS, TIMES, life
from fastmaint.distributions.family import Given
from fastmaint.distributions.layout import as_given
from fastmaint.distributions.life import prepare
from fastmaint.numerics.elementary import exp

_DOCSTRING = """{summary}

    Parameters
    ----------
    given : distribution
        An input that is declared as a `Distribution`.{x}

    Returns
    -------
    float

    Examples
    --------
    >>> import fastmaint as fm
    >>> round(fm.custom.{name}({{"family": "weibull", "shape": 2, "scale": 10}}{at}), 4)
    {value}
    """


def _public(value_in_example: float) -> Callable[[F], F]:
    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def interpreted(given: Any, *x: float, **named: float) -> float:
            normal = isinstance(given, Mapping) and given.get("family") == "normal"
            signed = getattr(getattr(given, "dist", None), "name", "") == "norm" or (
                normal and "location" not in given
            )
            return float(
                function(as_given("given", given, READINGS if signed else TIMES), *x, **named)
            )

        x, at = "", ""
        if "x" in function.__annotations__:
            x, at = "\n    x : float\n        A value of it.", ", 5"
        parts = {"summary": function.__doc__, "name": function.__name__, "value": value_in_example}
        function.__doc__ = _DOCSTRING.format(x=x, at=at, **parts)
        compilable = Compilable(function, inlined=False, allocates=False)
        compilable.interpreted = interpreted
        return compilable

    return decorate


@_public(0.2212)
def cdf(given: Given, x: Real) -> Real:
    """The chance of a value up to x."""
    return life.cdf(prepare(given), 1.0 * x)


@_public(0.7788)
def survival(given: Given, x: Real) -> Real:
    """The chance of a value above x."""
    return life.survival(prepare(given), 1.0 * x)


@_public(0.0779)
def pdf(given: Given, x: Real) -> Real:
    """The density at x."""
    cumulative, rate = life.hazards_anywhere(prepare(given), 1.0 * x)
    return where(exp(-cumulative) == 0.0, 0.0, rate * exp(-cumulative))


@_public(0.1)
def hazard(given: Given, x: Real) -> Real:
    """The failure rate at x."""
    return life.hazards_anywhere(prepare(given), 1.0 * x)[1]


@_public(0.25)
def cumulative_hazard(given: Given, x: Real) -> Real:
    """The integral of the failure rate up to x."""
    return life.hazards_anywhere(prepare(given), 1.0 * x)[0]


@_public(8.8623)
def mean(given: Given) -> Real:
    """The mean."""
    return life.mean(prepare(given))


@_public(4.6128)
def uptime(given: Given, x: Real) -> Real:
    """The mean of a lifetime that is cut off at x: the integral of its survival."""
    return life.limited_mean(prepare(given), 1.0 * x)
