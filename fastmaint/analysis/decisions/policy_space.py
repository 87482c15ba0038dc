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
from fastmaint.distributions import declared
from fastmaint.domains import HUGE, TINY, Distributions
from fastmaint.inputs.slots import slots_of

MARGIN, FARTHEST = (
    math.log(4.0),
    12,
)  # around the scenarios' own optima, and how many more may follow
WIDEST_STEP, STEP_A_SPREAD, FINEST_STEP = 0.15, 0.6, 0.004
CHANCES = np.array([1e-6, 0.16, 0.5, 0.84, 1 - 1e-6])[:, None]
EVERY_COUNT, RUNG = 128, 1.02  # up to which every count is tried, and the ratio of the later ones
FEW_COUNTS = 8
# Of its distance from the limit, the shares that a regret may keep at larger counts.
FADING = np.array([1, 1 / 2, 1 / 4, 1 / 8])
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
    found, fixed = [np.empty((len(CHANCES), 0))], scenarios.problem.inputs.fixed
    for p in scenarios.problem.model.parameters:
        if isinstance(p.domain, Distributions) and p.unit == unit:
            family = declared(fixed[f"{p.name}_family"])
            found.append(
                family.quantile(
                    CHANCES, **{n: scenarios.value(f"{p.name}_{n}") for n in family.numbers}
                )
            )
    return np.hstack(found)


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
        places = np.log(own if own.size else np.clip(longest_time(problem), *bounds))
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


def widened(scenarios: Scenarios, axis: Axis, least: np.ndarray) -> Axis:
    """Until nothing beyond its ends can beat these regrets, or the infinite limit beats all there."""
    ends = [axis.low, axis.high]
    for side, direction in enumerate((-1, 1) if not axis.spread else ()):
        for _ in range(FARTHEST):
            edge, bound = float(axis.value(ends[side])), axis.bounds[side]
            if edge == bound:
                break
            found = _best_within(scenarios, {}, **{axis.name: (min(edge, bound), max(edge, bound))})
            beaten = scenarios.measures(scenarios.regrets_of(found)) >= least - scenarios.tie
            if beaten.all() or np.isinf(found[axis.name]).all():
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


def count_limits(
    scenarios: Scenarios, policies: Mapping[str, np.ndarray], least: np.ndarray
) -> np.ndarray:
    """For each of these values of the other decisions, the largest finite count that could win.

    Well past every scenario's own best count, each one's regret only fades towards that of the endless
    count. The limit is doubled while a blend of the two could still be the best.
    """
    problem, name, counts = scenarios.problem, str(scenarios.problem.model.count), ladder(scenarios)
    size, top = max(map(len, policies.values()), default=1), counts[~np.isinf(counts)][-1]
    listed = any(item.sequence for item in problem.inputs.fields)
    if len(counts) <= 2 * FEW_COUNTS or problem.model.endless is None or listed:
        return np.full(size, top)
    policies = policies or {name: np.empty(1)}
    others = {key: values for key, values in policies.items() if key != name}
    own = _best_within(scenarios, others)[name].reshape(size, -1)
    own = np.where(own < top, own, 0).max(axis=1)
    limits = np.minimum(2 ** np.ceil(np.log2(np.maximum(2 * own, counts[0] + FEW_COUNTS - 1))), top)
    fading, going = FADING if counts[-1] == np.inf else np.append(FADING, 0), np.ones(size, bool)
    while (going := going & (limits < top)).any():
        limit = limits[going].min()
        rows, tried = going & (limits == limit), np.append(counts[counts <= limit], np.inf)
        regrets = scenarios.outcomes(
            {n: v[rows, None] for n, v in others.items()} | {name: tried[None]}
        )[0]
        late, endless = regrets[:, :-1][:, tried[:-1] > limit / 2].min(axis=1), regrets[:, -1]
        with np.errstate(invalid="ignore"):
            hope = scenarios.measures(endless + fading[:, None, None] * (late - endless)).min(
                axis=1
            )
        so_far = scenarios.measures(regrets if counts[-1] == np.inf else regrets[:, :-1]).min(
            axis=-1
        )
        going[rows] = (hope < np.minimum(so_far - scenarios.tie, NEAR * least[:, None])).any(axis=0)
        limits[rows & going] = min(2 * limit, top)
    return limits
