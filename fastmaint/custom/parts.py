"""The inputs and outputs that an own model declares."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from fastmaint.domains import HUGE


@dataclass(frozen=True)
class Number:
    """An input.

    Parameters
    ----------
    meaning, unit : str
        In a unit, the words `time` and `currency` give way to a study's own names.
    low, high : float
        Both are allowed, and so is all between.
    whole : bool
        Pass it as an int.
    default : float, optional
        Without one, every call must give it.
    price : bool
        Every output is linear in the prices, so their axes are nearly free.

    Examples
    --------
    >>> import fastmaint as fm
    >>> fm.custom.Number("cost of a test", "currency", price=True).low
    0.0
    """

    meaning: str
    unit: str = "1"
    _: KW_ONLY
    low: float = 0.0
    high: float = HUGE
    whole: bool = False
    default: float | None = None
    price: bool = False


@dataclass(frozen=True)
class Distribution:
    """An input of any family, for `cdf` and its like.

    Parameters
    ----------
    meaning, unit : str
        As for `Number`.
    signed : bool
        Its values may be negative, so it may be normal too.

    Examples
    --------
    >>> import fastmaint as fm
    >>> fm.custom.Distribution("time to failure").unit
    'time'
    """

    meaning: str
    unit: str = "time"
    _: KW_ONLY
    signed: bool = False


@dataclass(frozen=True)
class Decision:
    """A positive number for `optimize` to choose.

    Parameters
    ----------
    meaning, unit : str
        As for `Number`.
    search : (float, float)
        The default bounds.
    whole : bool
        It is a count, and is passed as an int.
    never : bool
        It may be inf too, where the function must return its limit.

    Examples
    --------
    >>> import fastmaint as fm
    >>> fm.custom.Decision("age at service", "time", search=(0.1, 1e4), never=True).whole
    False
    """

    meaning: str
    unit: str = "1"
    _: KW_ONLY
    search: tuple[float, float]
    whole: bool = False
    never: bool = False


@dataclass(frozen=True)
class Result:
    """An output.

    Parameters
    ----------
    meaning, unit : str
        As for `Number`.
    goal : {"min", "max"}, optional
        With one it can be the objective, and the first such is the default.

    Examples
    --------
    >>> import fastmaint as fm
    >>> fm.custom.Result("long-run cost", "currency/time", goal="min").goal
    'min'
    """

    meaning: str
    unit: str = "1"
    _: KW_ONLY
    goal: Literal["min", "max"] | None = None
