"""Along which scale each number is searched, and where a first look samples it."""

import math
from dataclasses import dataclass

import numpy as np

from fastmaint.domains import HUGE, TINY, Range
from fastmaint.engine.passes import Arrays
from fastmaint.engine.what_if import quantiles_of, values_at_points
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.slots import slots_of
from fastmaint.models.contract import Model, Parameter
from fastmaint.models.policies import time_decision
from fastmaint.models.units import RATE

CHANCES, (SHORT, LOW, HIGH) = np.array([0.02, 0.16, 0.84]), range(3)
# Steps in the logarithm: at most, for each spread of a life, and at least.
WIDEST_STEP, STEP_A_SPREAD, FINEST_STEP = 0.2, 0.5, 0.004
FEWEST_STEPS = 32  # between bounds
OWN_STEPS = 512, 64, 32  # the same for a model that we know nothing of, by how many numbers it has
# Even steps go from the shortest life over the first to the longest times the second. Beyond, outputs
# follow powers of the decision, so the steps grow, for so far. Where solves are slow they stop short.
BELOW, ABOVE, FAR_BELOW, FAR_ABOVE, OWN_FAR_ABOVE = 30.0, 4.0, 1e30, 1e12, 1e6
GROWTH, GROWING_STEPS, LAST_STEPS = 1.5, 22, 4
# Of a solve; and for a whole block of slow ones, times the top.
QUICK_SECONDS, FARTHEST = 2e-6, 15.0
# Renewals of a life with this squared spread keep in step for one life; and the most lives to follow.
IN_STEP, MOST_LIVES = 0.7, 60.0
# An offset goes this far below its best value, as a smaller one makes vast schedules; in so many steps.
TUNING_BELOW, TUNING_STEPS = 300.0, 12
# A threshold is tried at these chances of each reading, which are even in their log odds near a half.
READING_CHANCES = 1 / (1 + np.exp(-2 * np.sinh(np.linspace(-3.4, 3.4, 25))))


@dataclass(frozen=True)
class Scale:
    """A positive number. Its place is its logarithm up to `top`, and then -top / value, which is 0 at inf.

    Each array has a value for each point.
    """

    name: str
    bounds: tuple[float, float]
    low: np.ndarray  # the values between which the steps are even
    high: np.ndarray
    top: np.ndarray
    step: np.ndarray
    repeats: bool = False  # the count times it is an age, so a large count needs small values
    farthest: float = math.inf  # times the top, beyond which solves take too long

    def place(self, point: np.ndarray, value: np.ndarray | float) -> np.ndarray:
        ratio = np.maximum(value, TINY) / self.top[point]
        return np.where(ratio < 1, np.log(ratio) - 1, -1 / ratio)

    def value(self, point: np.ndarray, place: np.ndarray) -> np.ndarray:
        ratio = np.where(place < -1, np.exp(place + 1), 1 / abs(place))
        return np.clip(np.clip(self.top[point] * ratio, TINY, HUGE), *self.bounds)

    def scan(self, point: np.ndarray, count: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """For lines that each belong to a point: the line of each sample, and its rising values."""
        lowest, highest = (self.place(point, bound) for bound in self.bounds)
        least = self.low[point] / (np.where(np.isinf(count), 1, count) if self.repeats else 1)
        low = np.clip(self.place(point, least), lowest, highest)
        high = np.clip(self.place(point, self.high[point]), low, highest)
        top = np.clip(self.place(point, self.top[point]), high, highest)
        steps = np.where(high > low, np.maximum((high - low) // self.step[point], FEWEST_STEPS), 0)
        sizes = steps.astype(np.int64) + 2 * GROWING_STEPS + LAST_STEPS + 1
        line = np.repeat(np.arange(len(point)), sizes)
        k = np.arange(len(line)) - (np.cumsum(sizes) - sizes + GROWING_STEPS)[line]
        even = np.clip(k, 0, steps[line])
        growing = self.step[point][line] * (GROWTH ** abs(k - even) - 1) / (GROWTH - 1)
        last = np.maximum(k - even - GROWING_STEPS, 0) / LAST_STEPS
        place = low[line] + ((high - low) / np.maximum(steps, 1))[line] * even
        place -= np.minimum(growing * (k < 0), math.log(FAR_BELOW))
        place = np.where(k > even, np.minimum(place + growing, top[line]), place)
        value = self.value(point[line], place + last * (highest - top)[line])
        if self.bounds[0] > 0:
            value[k == -GROWING_STEPS] = self.bounds[0]
        value[last == 1] = self.bounds[1]
        return _rising(line, value)


class Tuning(Scale):
    """A number that only tunes another, and so stays between `low` and `high`."""

    def scan(self, point: np.ndarray, count: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        return _by_line(np.geomspace(self.low[point], self.high[point], TUNING_STEPS + 1, axis=1))


@dataclass(frozen=True)
class Threshold:
    """A number among the readings. Its place is its value."""

    name: str
    knots: np.ndarray  # [point, knot], rising

    def place(self, point: np.ndarray, value: np.ndarray) -> np.ndarray:
        return value

    def value(self, point: np.ndarray, place: np.ndarray) -> np.ndarray:
        return place

    def scan(self, point: np.ndarray, count: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        return _by_line(self.knots[point])


def _rising(line: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = np.append(True, (np.diff(line) > 0) | (value[1:] > value[:-1]))
    return line[kept], value[kept]


def _by_line(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _rising(np.repeat(np.arange(len(values)), values.shape[1]), values.ravel())


def is_quick(model: Model) -> bool:
    return model.solve_seconds(1) < QUICK_SECONDS


def quantiles(problem: Problem, chances: np.ndarray = CHANCES, signed: bool = False) -> np.ndarray:
    """[chance, plain distribution, point] of the lives, or of the readings. The first one is NaN."""
    found = [np.full((len(chances), problem.sizes["point"]), np.nan)]
    for name in problem.inputs.layouts:
        if getattr(problem.model.parameter[name].domain, "signed", False) == signed:
            own = quantiles_of(
                problem, name, chances[:, None], lambda key: values_at_points(problem, key)
            )
            found += [np.broadcast_to(each, found[0].shape) for each in own]
    return np.stack(found, axis=1)


def _waits(problem: Problem) -> list[np.ndarray]:
    """The inverse of each rate."""
    found = []
    for name, slot in slots_of(problem).items():
        if slot.parameter.unit == RATE and name in problem.inputs.given:
            item = problem.inputs.field_of(name)
            rates = (
                np.nanmedian(item.data, -1)
                if item and item.sequence
                else values_at_points(problem, name)
            )
            found.append(
                1 / np.broadcast_to(np.where(rates > 0, rates, np.nan), problem.sizes["point"])
            )
    return found


def _of_reading(problem: Problem, name: str) -> Threshold:
    readings = quantiles(problem, READING_CHANCES, signed=True)[:, 1:].reshape(
        -1, problem.sizes["point"]
    )
    knots = np.pad(np.sort(readings.T), [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    return Threshold(name, np.clip(knots, *problem.bounds[name]))


def _of_positive(problem: Problem, decision: Parameter, free: np.ndarray) -> Scale:
    model, ages, name = problem.model, quantiles(problem), decision.name
    spread = np.fmin.reduce(np.log(ages[HIGH] / ages[LOW]) / 2, initial=1.0)
    step, bounds = np.clip(STEP_A_SPREAD * spread, FINEST_STEP, WIDEST_STEP), problem.bounds[name]
    if decision.limits:
        end = bounds[1] if bounds[1] < math.inf else max(decision.limits[1], bounds[0])
        low, high = np.full(len(step), bounds[0]), np.full(len(step), end)
        steps = OWN_STEPS[len(problem.bounds.keys() - {model.count}) - 1]
        step = np.minimum(step, max(math.log(end / bounds[0]) / steps, FINEST_STEP))
        return Scale(name, bounds, low, high, high * OWN_FAR_ABOVE, step)
    waits, free = _waits(problem), np.where(np.isfinite(free), free, np.nan)
    low, life = np.fmin.reduce([*ages[SHORT], *waits]), np.fmax.reduce([*ages[HIGH], *waits])
    if not decision.bounded:
        return Tuning(name, (0, HUGE), np.fmin(free, life / BELOW) / TUNING_BELOW, life, life, step)
    low = np.fmax(np.fmin(low, free), low / BELOW**2) / BELOW
    high = np.fmax(ABOVE * life, 2 * np.fmax(free, bounds[0]))
    if not (
        is_quick(model) or model.count
    ):  # its unit renews within the interval, which leaves ripples
        ripples = np.minimum(IN_STEP / spread**2, MOST_LIVES)
        high, step = np.maximum(high, ripples * life), np.minimum(step, 1 / (4 * ripples))
    top = high * (FAR_ABOVE if is_quick(model) else 1)
    farthest = FARTHEST if model.count and not is_quick(model) else math.inf
    return Scale(name, bounds, low, high, top, step, bool(problem.inputs.layouts), farthest)


def scales_of(problem: Problem, free: Arrays) -> list[Scale | Threshold]:
    """Of the numbers that are chosen, given their best values with no requirement. The time comes last."""
    model, scales = problem.model, list[Scale | Threshold]()
    numbers = [name for name in problem.bounds if name != model.count]
    for name in sorted(numbers, key=lambda name: name == time_decision(model)):
        decision = model.parameter[name]
        is_signed = isinstance(decision.domain, Range) and decision.domain.low < 0
        scales.append(
            _of_reading(problem, name) if is_signed else _of_positive(problem, decision, free[name])
        )
    return scales
