"""A likelihood's maximum, and how it falls away from there.

Everything is a search along one number, with the other at its best: the profile likelihood. That follows
a narrow, curved ridge as easily as a round peak, and shows when the ridge never turns down.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fastmaint.distributions import declared
from fastmaint.fitting.likelihood import COUNT, FAILED, HOPELESS, TIME, Likelihood

FIRST_STEP, LEAST_STEP, SHARP = 0.3, 1e-7, 1e-7  # in coordinates; the last in first steps
FLAT = 1e-4  # a fall of the log-likelihood that a maximum must have on every side
VAGUE = 0.5  # a standard error, in coordinates, from which that is checked
# The deviance of a number beside another runs high by about this over the failures (Bartlett, 1937).
SMALL_SAMPLE = 5 / 3
SCORES = np.linspace(-4, 4, 17)  # at which the numbers are tabulated for drawing

Function = Callable[[float], float]


class NoMaximum(Exception):
    """Its text says which way the likelihood keeps rising."""


class Axis(NamedTuple):
    """A number's coordinate: its logarithm, or where it may be negative, asinh of it over `unit`."""

    name: str
    unit: float
    low: float
    high: float

    def value(self, x: float) -> float:
        return self.unit * math.sinh(x) if self.unit else math.exp(x)

    def slope(self, x: float) -> float:
        return self.unit * math.cosh(x) if self.unit else math.exp(x)


def highest(function: Function, x: float, step: float, axis: Axis) -> tuple[float, float]:
    """The place and the value of the maximum that is uphill from x. It may be at an end of the axis."""
    function, step = functools.cache(function), max(step, LEAST_STEP)

    def inside(x: float) -> float:
        return min(max(x, axis.low), axis.high)

    tries = (inside(x + sign * step * (2**k - 1)) for k in range(34) for sign in (1, -1))
    x = next((x for x in tries if function(x) > HOPELESS), x)
    left, right = inside(x - step), inside(x + step)
    while max(function(left), function(right)) >= function(x) or x in (left, right):
        rightwards = function(right) >= function(left)
        edge = axis.high if rightwards else axis.low
        if x == edge:
            return x, function(x)
        if rightwards:
            left, x, right = x, right, inside(right + 2 * (right - x))
        else:
            left, x, right = inside(left - 2 * (x - left)), left, x
        if (
            function(x)
            == function(left if rightwards else right)
            > function(right if rightwards else left)
        ):
            return x, function(x)  # a level top
    size = right - left
    bracket = [1 + (end - x) / size for end in (left, x, right)]
    at = dict(zip(bracket, (left, x, right), strict=True))
    found = optimize.minimize_scalar(
        lambda u: -function(at.get(u, x + (u - 1) * size)), bracket, method="brent", tol=SHARP
    )
    return x + (found.x - 1) * size, -found.fun


class Profile:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, table = likelihood, likelihood.table
        self.family, failed = declared(likelihood.module), table[FAILED] > 0
        self.failures = float(table[COUNT, failed].sum())
        typical = float(np.median(table[TIME, failed]))
        self.axes, start = [], []
        for name, domain, has_unit in self.family.numbers.values():
            if domain.low < 0:
                self.axes.append(Axis(name, typical, -60.0, 60.0))
            else:
                self.axes.append(
                    Axis(name, 0.0, math.log(domain.low) + 1e-12, math.log(domain.high) - 1e-12)
                )
            start.append(1.0 if domain.low < 0 else math.log(typical) * has_unit)
        self.best, self.steps = start, [FIRST_STEP] * len(start)
        # For each coordinate, the other's best as far as it is known.
        self._ridges: list[dict[float, float]] = [{}, {}]
        x, self.top = highest(lambda x: self.along(0, x)[1], start[0], FIRST_STEP, self.axes[0])
        self.best = self.along(0, x)[0]
        self.covariance = self._covariance()
        self._check()

    def numbers(self, point: list[float]) -> dict[str, float]:
        return {axis.name: axis.value(x) for axis, x in zip(self.axes, point, strict=True)}

    def at(self, point: list[float]) -> float:
        return self.likelihood(list(self.numbers(point).values()))

    def _beside(self, first: float, second: float) -> float:
        return self.at([first, second])

    def along(self, k: int, x: float) -> tuple[list[float], float]:
        """The best point with coordinate k at x, and its log-likelihood."""
        if len(self.axes) == 1:
            return [x], self.at([x])

        def point(other: float) -> list[float]:
            return [x, other] if k == 0 else [other, x]

        ridge, guess, step = self._ridges[k], self.best[1 - k], self.steps[1 - k]
        if x in ridge:
            return point(ridge[x]), self.at(point(ridge[x]))
        if near := sorted(ridge, key=lambda known: abs(known - x))[:2]:
            guess = ridge[near[0]]
        if len(near) == 2 and abs(x - near[0]) < 4 * abs(near[1] - near[0]):
            move = (ridge[near[1]] - guess) * (x - near[0]) / (near[1] - near[0])
            guess, step = guess + move, min(max(abs(move), 1e-3 * step), step)
        ridge[x], value = highest(
            lambda other: self.at(point(other)), guess, step, self.axes[1 - k]
        )
        return point(ridge[x]), value

    def _error(self, function: Function, x: float, axis: Axis) -> tuple[float, float]:
        """From the curvature over a tenth of that error; and that step."""
        step = 0.01
        for _ in range(8):
            if not axis.low <= x - step < x + step <= axis.high:
                break
            fall = 2 * self.top - function(x - step) - function(x + step)
            error = step / math.sqrt(fall) if fall > 0 else 1e3 * step
            if 0.03 * error < step < 0.15 * error or step == 0.05 < 0.1 * error:
                return error, step
            step = min(max(0.1 * error, 1e-3 * step), 0.05)
        return math.inf, step

    def _covariance(self) -> np.ndarray:
        """Of the coordinates."""
        x, *other = self.best
        error, step = self._error(lambda x: self.along(0, x)[1], x, self.axes[0])
        if not other or error == math.inf:
            return np.diag([error**2] * len(self.axes))
        slope = (self.along(0, x + step)[0][1] - self.along(0, x - step)[0][1]) / (2 * step)
        apart = self._error(functools.partial(self._beside, x), other[0], self.axes[1])[0]
        return np.outer([error, slope * error], [error, slope * error]) + np.diag([0, apart**2])

    def _check(self) -> None:
        errors, numbers = np.sqrt(np.diag(self.covariance)), self.numbers(self.best)
        for k, axis in enumerate(self.axes):
            for sign, way in ((1, "grows"), (-1, "falls")):
                moved = numbers | {axis.name: axis.value(self.best[k] + sign * 1e-3)}
                barred = self.family.rule and not self.family.rule.holds(**moved)
                if barred or (
                    not errors.max() < VAGUE and self.end(k, sign * math.sqrt(2 * FLAT)) is None
                ):
                    raise NoMaximum(f"it does not fall as the {axis.name} {way}")
        if not np.isfinite(errors).all() or self.top <= HOPELESS:
            raise NoMaximum("it is level at its highest")

    def _crossing(
        self, function: Function, x: float, top: float, score: float, axis: Axis, step: float
    ) -> float | None:
        """Where the signed root of the deviance reaches a score; None if that is beyond the axis."""
        widened = 1 + SMALL_SAMPLE * (len(self.axes) - 1) / self.failures
        edge, step = axis.high if score > 0 else axis.low, score * min(step, VAGUE)

        @functools.cache
        def short(x: float) -> float:
            return abs(score) - math.sqrt(2 * max(top - function(x), 0) / widened)

        while x != edge and score:
            far = min(max(x + step, axis.low), axis.high)
            if short(far) <= 0:
                return float(optimize.brentq(short, x, far, xtol=1e-5 * abs(far - x)))
            x, step = far, 2 * step
        return None if score else x

    def end(self, k: int, score: float) -> float | None:
        """Of the interval of coordinate k that reaches this many standard errors to one side."""
        error = math.sqrt(self.covariance[k, k])
        return self._crossing(
            lambda x: self.along(k, x)[1], self.best[k], self.top, score, self.axes[k], error
        )

    @functools.cached_property
    def _grid(self) -> np.ndarray:
        """[coordinate, score of the first, score of the second given that]."""

        def or_edge(x: float | None, score: float, axis: Axis) -> float:
            return x if x is not None else axis.high if score > 0 else axis.low

        grid = np.empty((2, len(SCORES), len(SCORES)))
        for row, score in enumerate(SCORES):
            grid[:, row] = x = or_edge(self.end(0, score), score, self.axes[0])
            (_, *other), top = self.along(0, x)
            beside = functools.partial(self._beside, x)
            apart = math.sqrt(np.linalg.det(self.covariance) / self.covariance[0, 0])
            for column, given in enumerate(SCORES if other else ()):
                found = self._crossing(beside, other[0], top, given, self.axes[1], apart)
                grid[1, row, column] = or_edge(found, given, self.axes[1])
        return grid

    def numbers_at(self, chances: list[np.ndarray]) -> dict[str, np.ndarray]:
        """Each chance is that of a signed root of the deviance: of the first number's profile, and of the
        second number given the first."""
        from scipy import ndimage, special

        scores = np.clip(special.ndtri([chances[0], chances[-1]]), SCORES[0], SCORES[-1])
        places, found = np.interp(scores, SCORES, np.arange(len(SCORES))), {}
        for axis, grid in zip(self.axes, self._grid, strict=False):
            x = ndimage.map_coordinates(
                grid, places.reshape(2, -1), order=1, mode="nearest"
            ).reshape(places.shape[1:])
            found[axis.name] = axis.unit * np.sinh(x) if axis.unit else np.exp(x)
        return found
