"""What can be learnt of another library's distribution: its cumulative hazard, and where it lies."""

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastmaint.domains import HUGE, TINY
from fastmaint.errors import InputError, ModelWarning, shown

Function = Callable[[np.ndarray], np.ndarray]
# Methods that keep the digits which a survival near 1 or near 0 loses, each with how it gives H.
FINER: dict[str, Function] = {"cdf": lambda below: -np.log1p(-below)}
FINER |= dict.fromkeys(("chf", "Hf"), np.positive) | dict.fromkeys(
    ("logsf", "logccdf"), np.negative
)
# An end of the support is real, if this near it the chance is above that.
NEAR, SLIGHT = 1e-3, 1e-12
NOTABLE = 1e-3  # a chance of a negative value
HALVINGS = 64


class Probed(NamedTuple):
    cumulative: Function  # of the time since the start
    start: float
    median: float  # and these two from there
    end: float


def survival_method(given: Any) -> Any:
    return next((m for name in ("sf", "ccdf") if callable(m := getattr(given, name, None))), None)


def _at_each(method: Callable[[Any], Any]) -> Function:
    """It may take only one age at a time, and may fail at an extreme one."""

    def one(age: float) -> float:
        try:
            return np.asarray(method(age), float).item()
        except (ArithmeticError, ValueError):
            return math.nan

    def call(ages: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                return np.asarray(method(ages.ravel()), float).reshape(ages.shape)
            except (ArithmeticError, TypeError, ValueError):
                return np.reshape([one(age) for age in ages.ravel().tolist()], ages.shape)

    return call


def crossing(is_past: Function, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
    """The two values, as close as floats allow, between which a test turns true."""
    low, high = np.array(low, float, ndmin=1), np.array(high, float, ndmin=1)
    for _ in range(HALVINGS):
        past = is_past(middle := (low + high) / 2)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return low, high


def _median(name: str, cumulative: Function) -> float:
    """Sought outwards from 1, as a library may be slow or wrong far from where its mass lies."""
    age, late = 1.0, not cumulative(np.ones(1))[0] < math.log(2)
    while TINY < age < HUGE:
        other = age / 10 if late else age * 10
        if late == (cumulative(np.full(1, other))[0] < math.log(2)):
            ends = sorted([age, other])
            return crossing(lambda ages: ~(cumulative(ages) < math.log(2)), *ends)[1].item()
        age = other
    raise InputError(
        f"{name} has a survival function that does not fall from 1 to 0 over positive times"
    )


def _with_finer(given: Any, plain: Function, median: float) -> Function:
    ages, finer = median * np.array([0.7, 1.0, 1.02]), {}
    for name, convert in FINER.items():
        with contextlib.suppress(Exception):  # whatever else it has under such a name
            method = _at_each(getattr(given, name))
            if np.allclose(convert(method(ages)), plain(ages), rtol=1e-10, atol=1e-12):
                finer[name] = lambda ages, method=method, convert=convert: convert(method(ages))
    early = next((finer[name] for name in ("cdf", "chf", "Hf") if name in finer), plain)
    late = next((finer[name] for name in finer if name != "cdf"), plain)

    def cumulative(ages: np.ndarray) -> np.ndarray:
        values, young = np.empty(ages.shape), ages < median
        for chosen, function in ((young, early), (~young, late)):
            if chosen.any():
                values[chosen] = function(ages[chosen])
        return values

    return cumulative


def _support(given: Any, cumulative: Function, median: float) -> tuple[float, float]:
    """A chance that only rounds to 0 is no end."""
    start, end = 0.0, math.inf
    with contextlib.suppress(Exception):
        start, end = (max(float(value), 0.0) for value in given.support())
    begins = crossing(lambda ages: cumulative(ages) > 0, start, median)[0].item()
    if (
        begins - start > 1e-9 * median
        and cumulative(np.full(1, begins + NEAR * (median - begins))) > SLIGHT
    ):
        start = begins
    last = min(end, 1e3 * median)
    if not cumulative(np.full(1, last - 1e-9 * median)) < math.inf:
        ends = crossing(lambda ages: ~(cumulative(ages) < math.inf), median, last)[1].item()
        if cumulative(np.full(1, ends - NEAR * (ends - median))) < -math.log(SLIGHT):
            end = ends
    return start, end


def _lost_before_zero(name: str, plain: Function) -> float:
    lost = plain(np.zeros(1)).item()
    share = -math.expm1(-lost)
    if share >= 0.5:
        raise InputError(
            f"{name} is 0 or negative with a chance of {share:.0%}, but must be a time"
        )
    if share > NOTABLE:
        told = f"{name} is 0 or negative with a chance of {share:.2%}, so it is cut off at 0 and rescaled."
        warnings.warn(told, ModelWarning, stacklevel=2)
    return lost if lost > 0 else 0.0


def _checked_survival(name: str, given: Any) -> Function:
    survival, why = _at_each(survival_method(given)), "it is not a number"
    try:
        np.asarray(survival_method(given)(1.0), float).item()
    except Exception as error:  # which is no fault, if it takes only arrays
        why = str(error)
    with contextlib.suppress(Exception):
        if not np.isnan(survival(np.ones(3))).any():
            return survival
    raise InputError(
        f"{name} is {shown(given)}, whose survival function gives no single number ({why}); "
        "give one distribution, with all its parameters set"
    )


def probe(name: str, given: Any) -> Probed:
    survival = _checked_survival(name, given)

    def plain(ages: np.ndarray) -> np.ndarray:
        return -np.log(survival(ages))

    lost = _lost_before_zero(name, plain)
    median = _median(name, lambda ages: plain(ages) - lost)
    whole = _with_finer(given, plain, median)
    lost = max(whole(np.zeros(1)).item(), 0.0) if whole(np.zeros(1)) < 1 else 0.0
    start, end = _support(given, lambda ages: whole(ages) - lost, median)
    return Probed(lambda ages: whole(start + ages) - lost, start, median - start, end - start)
