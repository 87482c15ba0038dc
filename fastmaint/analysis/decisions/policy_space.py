"""Where the best compromise can lie: how far each decision must be searched, and why no further.

No one policy in a region can regret less than if each scenario took its own best policy there. So
`optimize` with bounds shows when a region is excluded.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fastmaint.analysis.decisions.policy_problem import longest_time
from fastmaint.analysis.decisions.scenarios import Scenarios
from fastmaint.domains import HUGE, TINY
from fastmaint.engine.what_if import quantiles_of
from fastmaint.inputs.slots import slots_of

# Around the scenarios' own optima; and how many more may follow.
MARGIN, FARTHEST = math.log(4.0), 12
WIDEST_STEP, STEP_A_SPREAD, FINEST_STEP = 0.15, 0.6, 0.004
CHANCES = np.array([1e-6, 0.16, 0.5, 0.84, 1 - 1e-6])[:, None]
LONG_LIFE, MANY_LIVES = 3, 10.0  # one of those; and how many of it make a time long
EVERY_COUNT, RUNG = 128, 1.02  # up to which every count is tried, and the ratio of the later ones
FEW_COUNTS = 8
# Of its distance from the limit, the shares that a regret may keep at larger counts.
FADING = (7 / 8, 3 / 4, 1 / 2, 1 / 4, 1 / 8)
NEAR = 2.0  # times the least regret, within which a policy may lie beside a better one


class Axis(NamedTuple):
    """A number, which is searched in its logarithm, or in asinh of its distance from a centre."""

    name: str
    centre: float
    spread: float  # 0 for the logarithm
    low: float  # the limits of the search, on that scale
    high: float
    step: float
    bounds: tuple[float, float]

    def value(self, place: np.ndarray | float) -> np.ndarray:
        value = self.centre + self.spread * np.sinh(place) if self.spread else np.exp(place)
        ends = self.place(np.array(self.bounds))
        return np.select(
            [place <= ends[0], place >= ends[1]], self.bounds, np.clip(value, *self.bounds)
        )

    def place(self, value: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.arcsinh((value - self.centre) / self.spread) if self.spread else np.log(value)

    def between(self, low: float, high: float) -> "Axis":
        low, high = np.clip(
            [low, high], *self.place(np.clip(self.bounds, -HUGE if self.spread else TINY, HUGE))
        )
        return self._replace(low=low, high=high)


def _quantiles(scenarios: Scenarios, unit: str) -> np.ndarray:
    """[chance, scenario of any distribution with this unit]."""
    found = [np.empty((len(CHANCES), 0))]
    for name in scenarios.problem.inputs.layouts:
        if scenarios.problem.model.parameter[name].unit == unit:
            found += quantiles_of(scenarios.problem, name, CHANCES, scenarios.value)
    return (joined := np.hstack(found))[:, ~np.isnan(joined[0])]


def axes_of(scenarios: Scenarios) -> list[Axis]:
    """Around the scenarios' own optima, in steps that resolve their narrowest distribution."""
    problem, axes = scenarios.problem, []
    for name, bounds in problem.bounds.items():
        if name == problem.model.count:
            continue
        own = scenarios.best[name][np.isfinite(scenarios.best[name])]
        least, low, middle, high, most = _quantiles(
            scenarios.scouts(), problem.model.parameter[name].unit
        )
        if slots_of(problem)[name].domain.low < 0:  # a threshold, which belongs among the readings
            axis = Axis(name, np.median(middle), (high - low).min() / 2, 0, 0, WIDEST_STEP, bounds)
            axes.append(axis.between(*axis.place(np.array([least.min(), most.max()]))))
            continue
        with np.errstate(all="ignore"):
            spread = np.fmin.reduce(np.log(high / low) / 2, initial=1.0)
        step = np.clip(STEP_A_SPREAD * spread, FINEST_STEP, WIDEST_STEP)
        # A compromise with never acting lies on the problem's own scale.
        if own.size < scenarios.size:
            own = np.append(own, np.clip(longest_time(problem), *bounds))
        places = np.log(own)
        axes.append(
            Axis(name, 0, 0, 0, 0, step, bounds).between(
                places.min() - MARGIN, places.max() + MARGIN
            )
        )
    return axes


def _best_within(
    scenarios: Scenarios, fixed: Mapping[str, np.ndarray], **bounds: tuple[float, float]
) -> dict:
    problem = scenarios.problem
    free = {name: ends for name, ends in (problem.bounds | bounds).items() if name not in fixed}
    narrowed = dataclasses.replace(problem, bounds=free, outputs=(str(problem.objective), *free))
    return scenarios.solve(narrowed, fixed)


def _fading(scenarios: Scenarios, regrets: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The least measures on the way from these regrets to their limits."""
    with np.errstate(invalid="ignore"):
        return np.min([scenarios.measures(limit + s * (regrets - limit)) for s in FADING], axis=0)


def _only_fades(scenarios: Scenarios, name: str, edge: float, own: np.ndarray) -> bool:
    """Whether the edge lies past many lives, with no optimum beyond it, and no blend beats it and inf."""
    lives = _quantiles(scenarios, scenarios.problem.model.parameter[name].unit)[LONG_LIFE]
    late = lives.size and edge > MANY_LIVES * lives.max()
    if not (late and np.isin(own, [edge, np.inf]).all()):
        return False
    ends = scenarios.regrets_of(_best_within(scenarios, {name: np.array([edge, np.inf])}))
    return bool(
        (_fading(scenarios, *ends) >= scenarios.measures(ends).min(axis=1) - scenarios.tie).all()
    )


def widened(scenarios: Scenarios, axis: Axis, least: np.ndarray) -> Axis:
    """Until nothing beyond its ends can beat these regrets, or the end itself and the infinite limit."""
    ends = [axis.low, axis.high]
    for side, direction in enumerate((-1, 1) if not axis.spread else ()):
        for _ in range(FARTHEST):
            edge, bound = float(axis.value(ends[side])), axis.bounds[side]
            if edge == bound:
                break
            found = _best_within(scenarios, {}, **{axis.name: (min(edge, bound), max(edge, bound))})
            beaten = scenarios.measures(scenarios.regrets_of(found)) >= least - scenarios.tie
            if beaten.all() or _only_fades(scenarios, axis.name, edge, found[axis.name]):
                break
            ends[side] += direction * MARGIN
    return axis.between(*ends)


def ladder(scenarios: Scenarios) -> np.ndarray:
    """The counts that a first look tries, rising. With no count to choose, it has a single NaN."""
    problem, name = scenarios.problem, scenarios.problem.model.count
    if name not in problem.bounds:
        return np.full(1, np.nan)
    low, high = problem.bounds[name]
    top = min(high, slots_of(problem)[name].domain.high)
    later = (low + EVERY_COUNT) * RUNG ** np.arange(
        max(math.log(top / (low + EVERY_COUNT)) / math.log(RUNG), 0)
    )
    return np.unique([*np.arange(low, min(low + EVERY_COUNT, top)), *later.round(), top, high])


def least_within(regrets: np.ndarray, ndim: int) -> np.ndarray:
    """For each cell of grids along the last axes, the least regret that it could hold."""
    axes, slack = range(regrets.ndim - ndim, regrets.ndim), np.zeros(regrets.shape)
    with np.errstate(invalid="ignore"):
        for axis in axes:
            inner = np.arange(regrets.shape[axis]).clip(1, regrets.shape[axis] - 2) - 1
            slack += np.nan_to_num(abs(np.diff(regrets, 2, axis)).take(inner, axis), posinf=np.inf)
        for axis in axes:
            ends = [np.arange(regrets.shape[axis] - 1) + shift for shift in (0, 1)]
            regrets = np.minimum(*(regrets.take(end, axis) for end in ends))
            slack = np.maximum(*(slack.take(end, axis) for end in ends))
        return np.nan_to_num(regrets - slack, nan=np.inf, posinf=np.inf)


def _slack(bound: np.ndarray, shape: list[int]) -> np.ndarray:
    """[measure, node]: how much lower a regret could be in the cells around a node."""
    from scipy import ndimage

    cells = least_within(bound.reshape(2, *shape), len(shape))
    cells = np.pad(cells, [(0, 0), *[(0, 1)] * len(shape)], "edge")
    around = ndimage.minimum_filter(cells, (1, *[2] * len(shape)), mode="nearest").reshape(2, -1)
    with np.errstate(invalid="ignore"):
        return np.fmax(bound - around, 0)


def _least_to_come(scenarios: Scenarios, regrets: np.ndarray, tried: np.ndarray) -> np.ndarray:
    """[measure, node]. Well past every scenario's own best count, each one's regret only fades towards
    that of the endless count, which is the last that was tried. While a late count beats that and all
    early ones, anything may follow."""
    early = tried <= tried[-2] / 2
    late, endless = regrets[:, ~early][:, :-1], regrets[:, -1:]
    others = scenarios.measures(regrets[:, early | np.isinf(tried)]).min(axis=-1)
    leads = scenarios.measures(late).min(axis=-1) < others - scenarios.tie
    return np.where(leads, -np.inf, _fading(scenarios, late, endless).min(axis=-1))


def count_limits(
    whole: Scenarios, others: Mapping[str, np.ndarray], shape: list[int], least: np.ndarray
) -> np.ndarray:
    """At each node of a grid of the other decisions, the largest finite count that could win.

    Where the scenarios regret too much though each takes its own best count, a few counts will do.
    Elsewhere the limit is doubled while later counts could still be the best.
    """
    scouts, name, counts = whole.scouts(), str(whole.problem.model.count), ladder(whole)
    size, top, tie = math.prod(shape), counts[~np.isinf(counts)][-1], whole.tie
    listed = any(item.sequence for item in whole.problem.inputs.fields)
    if len(counts) <= 2 * FEW_COUNTS or whole.problem.model.endless is None or listed:
        return np.full(size, top)
    found = {n: v.reshape(size, -1) for n, v in _best_within(scouts, others).items()}
    bound = scouts.measures(scouts.regrets_of(found))
    slack, own = _slack(bound, shape) + tie, np.where(found[name] < top, found[name], 0).max(axis=1)
    few = min(2 ** np.ceil(np.log2(counts[0] + FEW_COUNTS - 1)), top)
    limits, going, limit = np.full(size, few), np.ones((2, size), bool), few
    while limit < top and (going := going & (bound - slack <= least[:, None])).any():
        rows, tried = np.flatnonzero(going.any(axis=0)), counts[counts <= limit]
        rows = rows[2 * own[rows] <= limit]
        if rows.size:
            policies = {n: v[rows, None] for n, v in others.items()}
            regrets = scouts.outcomes(policies | {name: np.append(tried, np.inf)[None]})[0]
            hope = _least_to_come(scouts, regrets, np.append(tried, np.inf))
            so_far = scouts.measures(regrets)
            if counts[-1] < np.inf:  # the endless count is barred, but the largest comes near it
                hope, so_far = np.minimum(hope, so_far[..., -1]), so_far[..., :-1]
            node, column = np.divmod(so_far.reshape(2, -1).argmin(axis=1), so_far.shape[-1])
            leaders = {n: v[rows[node]] for n, v in others.items()}
            leaders[name] = np.append(tried, np.inf)[column]
            least = np.minimum(least, whole.measured(leaders).min(axis=1))
            near = NEAR * least[:, None] + slack[:, rows]
            going[:, rows] &= hope < np.minimum(so_far.min(axis=-1) - tie, near)
        limit = min(2 * limit, top)
        limits[(going & (bound - slack <= least[:, None])).any(axis=0)] = limit
    return limits
