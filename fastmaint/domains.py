"""The values that a parameter may take."""

import math
import sys
from dataclasses import dataclass
from typing import Any

from fastmaint.numerics import families

LARGEST = sys.float_info.max


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`, both included."""

    low: float
    high: float
    text: str
    whole: bool = False
    endless: bool = False  # infinity is allowed too

    def holds(self, value: Any) -> Any:
        """Whether a number is allowed; for an array, each of its numbers."""
        inside = (value >= self.low) & (value <= self.high)
        if self.whole:
            inside &= value % 1 == 0
        return inside | (value == math.inf) if self.endless else inside


def between(low: float, high: float) -> Range:
    return Range(low, high, f"a number from {low:g} to {high:g}")


def count_up_to(high: int, *, endless: bool = False) -> Range:
    text = f"a whole number from 1 to {high}" + (", or inf" if endless else "")
    return Range(1, high, text, whole=True, endless=endless)


# Products of three inputs must not overflow, so sizes stop well short of what a float can hold.
TINY, HUGE = 1e-100, 1e100
POSITIVE = Range(TINY, HUGE, "a number above 0 (1e-100 to 1e100)")
POSITIVE_OR_NEVER = Range(TINY, HUGE, f"{POSITIVE.text}, or inf", endless=True)
NON_NEGATIVE = Range(0, HUGE, "a number from 0 up (to 1e100)")
FINITE = Range(-HUGE, HUGE, "a finite number (within ±1e100)")
ANY = Range(-math.inf, math.inf, "a number, inf or -inf")
CHANCE = between(0, 1)


@dataclass(frozen=True)
class Options:
    """One of a few names. Kernels see its position, counted from 1."""

    names: tuple[str, ...]

    @property
    def text(self) -> str:
        return " or ".join(f'"{name}"' for name in self.names)

    def code(self, name: str) -> int:
        return self.names.index(name) + 1


@dataclass(frozen=True)
class Family:
    """A family of distributions. Kernels see its code, a shape and a scale."""

    code: int
    shape: tuple[str, Range] | None
    scale: tuple[str, Range]

    @property
    def numbers(self) -> dict[str, Range]:
        return dict(number for number in (self.shape, self.scale) if number)


FAMILIES = {
    "exponential": Family(families.WEIBULL, None, ("mean", POSITIVE)),
    "weibull": Family(families.WEIBULL, ("shape", between(0.05, 1e4)), ("scale", POSITIVE)),
    "gamma": Family(families.GAMMA, ("shape", between(0.01, 1e6)), ("scale", POSITIVE)),
    "loglogistic": Family(families.LOGLOGISTIC, ("shape", between(0.1, 1e4)), ("scale", POSITIVE)),
    "lognormal": Family(families.LOGNORMAL, ("sigma", between(1e-4, 10)), ("median", POSITIVE)),
    "normal": Family(families.NORMAL, ("sd", POSITIVE), ("mean", FINITE)),
}


@dataclass(frozen=True)
class Distributions:
    """A distribution from one of these families."""

    names: tuple[str, ...]

    @property
    def text(self) -> str:
        return f"a distribution ({', '.join(self.names)})"


TIMES = Distributions(tuple(name for name in FAMILIES if name != "normal"))
READINGS = Distributions(tuple(FAMILIES))
