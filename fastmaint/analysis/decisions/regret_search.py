"""The policy with the least expected regret, or the minimax regret, over many scenarios.

The scenarios' own best policies show where to look. A grid over that region gives each count its
peaks, and boxes shrink around every peak that could still be the best.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fastmaint import status
from fastmaint.engine.dataset import option_names
from fastmaint.engine.what_if import at_given_policy, compute_with, value_of
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.slots import slots_of
from fastmaint.runs.sweep import sign_of

Measure = Callable[..., np.ndarray]  # np.mean or np.max
MOST_VALUES, MOST_BOXES, MOST_ROUNDS = 1 << 22, 40, 200
GRID = {1: 65, 2: 25}  # points along each decision, by how many decisions there are; 9 for more
MARGIN = 8  # the factor by which the search goes beyond the scenarios' own optima
SHRINK, LEAST_BOX = 2.5, 1e-7  # a box's, in a round; and its least size, in cells of the grid
# Shares of the model's accuracy within which regrets tie: among boxes, and against a decision of inf.
BOX_TIE, INFINITE_TIE = 1e-3, 1e-2
CREASE_ROUNDS = 8


class Axis(NamedTuple):
    """A decision that is a number, on the scale on which it is searched."""

    name: str
    logarithmic: bool
    low: float  # the limits of the search, on that scale
    high: float
    bounds: tuple[float, float]

    def value(self, place: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(np.exp(place) if self.logarithmic else place, *self.bounds))


class Choice(NamedTuple):
    regret: float
    policy: dict[str, float]
    status: int


@dataclasses.dataclass(frozen=True)
class Scenarios:
    problem: Problem  # of one point
    inputs: Mapping[str, np.ndarray]  # along the scenarios
    best: Mapping[str, np.ndarray]  # each one's own optimum
    workers: int

    def tie(self, share: float) -> float:
        typical = abs(self.best[str(self.problem.objective)]).mean()
        return share * self.problem.model.accuracy * typical

    def outcomes(self, policies: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The regrets and statuses of policies, whose arrays broadcast, with the scenarios last."""
        problem, objective = self.problem, str(self.problem.objective)
        lead = (None,) * len(problem.sizes)
        shape = np.broadcast_shapes(*(np.shape(value) for value in policies.values()))
        arrays = {name: np.array(v, float, ndmin=len(shape)) for name, v in policies.items()}
        given = {name: array[(*lead, ..., None)] for name, array in arrays.items()}
        given |= {name: value[(*lead, *[None] * len(shape))] for name, value in self.inputs.items()}
        found = compute_with(at_given_policy(problem), given, self.workers)
        regrets = sign_of(problem) * (self.best[objective] - found[objective])
        regrets = np.where(np.isnan(regrets), np.inf, regrets)
        return regrets.reshape(*shape, -1), found["status"].reshape(*shape, -1)

    def measured(self, policies: Mapping[str, np.ndarray], measures: list[Measure]) -> np.ndarray:
        """[measure, …]. The policies are taken a few at a time along their first axis."""
        shape = np.broadcast_shapes(*(value.shape for value in policies.values()))
        step = max(MOST_VALUES // (math.prod(shape[1:]) * len(self.best["status"])), 1)
        parts = []
        for start in range(0, shape[0], step):
            some = {n: v[start : start + step] if len(v) > 1 else v for n, v in policies.items()}
            regrets = self.outcomes(some)[0]
            parts.append([measure(regrets, axis=-1) for measure in measures])
        return np.concatenate(parts, axis=1)


def axes_of(scenarios: Scenarios, fallback: float) -> list[Axis]:
    """A wide margin around the scenarios' own optima. `fallback` is a time, for when all are infinite."""
    problem, axes = scenarios.problem, []
    for name, bounds in problem.bounds.items():
        if name == problem.model.count:
            continue
        own, logarithmic = scenarios.best[name], slots_of(problem)[name].domain.low >= 0
        finite = own[np.isfinite(own) & ((own > 0) | (not logarithmic))]
        if not logarithmic and np.isinf(own).any():  # a threshold, which belongs among the readings
            size = largest_reading(problem, name)
            finite = np.append(finite, [0.5 * size, 1.5 * size])
        low, high = (finite.min(), finite.max()) if finite.size else (fallback, fallback)
        if logarithmic:
            high = max(high, 10 * fallback) if np.isinf(own).any() else high
            low, high = np.log(np.clip([low / MARGIN, high * MARGIN], *bounds))
        else:
            margin = max(high - low, 0.2 * abs(high), 1e-9)
            low, high = np.clip([low - margin, high + margin], *bounds)
        axes.append(Axis(name, logarithmic, low, high, bounds))
    return axes


def largest_reading(problem: Problem, decision: str) -> float:
    """The largest number among the distributions that share a decision's unit."""
    unit = problem.model.parameter[decision].unit
    slots = slots_of(problem).items()
    names = (n for n, s in slots if n != s.parameter.name and s.parameter.unit == unit)
    return max((abs(value_of(problem, name).item()) for name in names), default=1.0)


def _counts(scenarios: Scenarios) -> np.ndarray:
    problem, name = scenarios.problem, scenarios.problem.model.count
    if name not in problem.bounds:
        return np.ones(1)
    most = min(2 * scenarios.best[name].max() + 5, problem.largest_count())
    return np.arange(problem.bounds[name][0], most + 1)


def _policies(
    problem: Problem, axes: list[Axis], places: np.ndarray, counts: np.ndarray
) -> dict[str, np.ndarray]:
    policies = {axis.name: axis.value(places[..., k]) for k, axis in enumerate(axes)}
    if problem.model.count in problem.bounds:
        policies[str(problem.model.count)] = counts
    return policies


def choose(scenarios: Scenarios, axes: list[Axis], measures: list[Measure]) -> list[Choice]:
    """The policy with the least regret by each measure. An infinite decision competes, and wins ties."""
    problem, choices = scenarios.problem, _search(scenarios, axes, measures)
    tie = scenarios.tie(INFINITE_TIE)
    for index, axis in reversed(list(enumerate(axes))):
        domain = slots_of(problem)[axis.name].domain
        for end in (end for end in axis.bounds if math.isinf(end) and domain.holds(end)):
            held = list(axes)
            held[index] = axis._replace(low=0.0, high=0.0, bounds=(end, end))
            flag = status.NEVER if axis.logarithmic else status.AT_BOUND
            choices = [
                rival._replace(status=flag) if rival.regret <= choice.regret + tie else choice
                for choice, rival in zip(choices, _search(scenarios, held, measures), strict=True)
            ]
    return choices


def _search(scenarios: Scenarios, axes: list[Axis], measures: list[Measure]) -> list[Choice]:
    problem, counts = scenarios.problem, _counts(scenarios)
    size = GRID.get(len(axes), 9)
    grid = np.array(list(itertools.product(*(np.linspace(a.low, a.high, size) for a in axes))))
    found = scenarios.measured(_policies(problem, axes, grid[:, None], counts[None]), measures)
    radius, choices = np.array([(axis.high - axis.low) / (size - 1) for axis in axes]), []
    for measure, regrets in zip(measures, found, strict=True):
        if regrets.min() == np.inf:
            choices.append(Choice(np.inf, dict.fromkeys(problem.bounds, np.nan), status.INACCURATE))
            continue
        hopes = _hopes(regrets.reshape(*[size] * len(axes), -1)).reshape(regrets.shape)
        order = np.argsort(hopes, axis=None, kind="stable")[:MOST_BOXES]
        places, columns = np.unravel_index(order[hopes.flat[order] <= regrets.min()], regrets.shape)
        choices.append(_narrow(scenarios, axes, measure, grid[places], counts[columns], radius))
    return choices


def _hopes(regrets: np.ndarray) -> np.ndarray:
    """How low each local minimum along all but the last axis could go if it is convex; inf elsewhere."""
    rise, lowest = np.zeros(regrets.shape), np.ones(regrets.shape, bool)
    for axis, shift in itertools.product(range(regrets.ndim - 1), (-1, 1)):
        beside = regrets.take(np.arange(regrets.shape[axis]) + shift, axis, mode="clip")
        with np.errstate(invalid="ignore"):
            lowest, rise = lowest & (regrets <= beside), np.fmax(rise, beside - regrets)
    return np.where(lowest & (regrets < np.inf), regrets - np.minimum(rise, 1e300), np.inf)


def _narrow(
    scenarios: Scenarios,
    axes: list[Axis],
    measure: Measure,
    centres: np.ndarray,
    counts: np.ndarray,
    radius: np.ndarray,
) -> Choice:
    problem, settled = scenarios.problem, False
    stencil = itertools.product(np.linspace(-1, 1, 7), repeat=len(axes))
    steps = np.array(sorted(stencil, key=np.linalg.norm))
    lows, highs = np.array([[axis.low for axis in axes], [axis.high for axis in axes]])
    scales = np.ones(len(centres))
    tie = scenarios.tie(BOX_TIE)
    for _ in range(MOST_ROUNDS):
        places = np.clip(centres[:, None] + scales[:, None, None] * radius * steps, lows, highs)
        policies = _policies(problem, axes, places, counts[:, None])
        regrets = scenarios.measured(policies, [measure])[0]
        chosen, rows = regrets.argmin(axis=1), np.arange(len(regrets))
        centres, least, spread = places[rows, chosen], regrets[rows, chosen], np.ptp(regrets, 1)
        # A box whose best lies on its rim moves, as along a ridge; the others shrink.
        moving = (abs(steps[chosen]) == 1).any(axis=1) & (regrets[:, 0] - least > tie)
        scales = np.where(moving, scales, scales / SHRINK)
        keep = ~(least - np.where(moving, 10, 1) * spread > least.min() + tie)
        centres, counts, scales = centres[keep], counts[keep], scales[keep]
        least, spread = least[keep], spread[keep]
        if settled := bool(((spread <= tie) | (scales < LEAST_BOX)).all()):
            break
    winner = int(np.where(least <= least.min() + tie, counts, np.inf).argmin())
    centre, count, regret = centres[winner], counts[winner], least[winner]
    if measure is np.max and (highs > lows).sum() > 1:
        centre, regret = _along_the_crease(scenarios, axes, centre, count)
    edge, name = ((centre == lows) | (centre == highs)).any(), problem.model.count
    if name in problem.bounds and not option_names(problem, name):
        tried = _counts(scenarios)
        edge |= count == tried[-1] or count == tried[0] > 1
    flag = status.INACCURATE if not settled else status.AT_BOUND if edge else status.OK
    policy = {n: float(value) for n, value in _policies(problem, axes, centre, count).items()}
    return Choice(float(regret), policy, flag)


def _along_the_crease(
    scenarios: Scenarios, axes: list[Axis], start: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, float]:
    """The worst regret has creases, in which boxes stall. As the least t above every regret, it is smooth."""
    from scipy import optimize

    low, width = np.array([[axis.low, axis.high - axis.low] for axis in axes]).T

    def regrets(unit: np.ndarray) -> np.ndarray:
        return scenarios.outcomes(_policies(scenarios.problem, axes, low + width * unit, count))[0]

    def lower(unit: np.ndarray, size: float, some: np.ndarray) -> np.ndarray:
        above = {"type": "ineq", "fun": lambda v: v[-1] - regrets(v[:-1])[some] / size}
        return optimize.minimize(
            lambda v: v[-1], [*unit, 1.0], method="SLSQP", jac="3-point", constraints=above,
            bounds=[(0, 1)] * len(axes) + [(0, 2)], options={"ftol": 1e-11, "maxiter": 60},
        ).x[:-1]  # fmt: skip

    best = (start - low) / np.where(width > 0, width, 1)
    least, watched = regrets(best).max(), np.argsort(regrets(best))[-MOST_BOXES:]
    if least > 0:
        for _ in range(CREASE_ROUNDS):
            found = lower(best, least, watched)
            values = regrets(found)
            best, least = (found, values.max()) if values.max() < least else (best, least)
            if values.argmax() in watched:
                break
            watched = np.union1d(watched, np.argsort(values)[-MOST_BOXES:])
    return np.where(best == 1, [axis.high for axis in axes], low + width * best), least
