"""The one list of times with the least regret over many scenarios.

The model's module `compromise` gives each scenario's objective as a function of the ages, with its
gradient and its tridiagonal Hessian, and the best list for any weighted sum of scenarios on a grid of
ages. That is global, and Newton's method takes its lists the rest of the way.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from fastmaint import status
from fastmaint.analysis.decisions.chain_newton import Slopes, descend
from fastmaint.analysis.decisions.policy_problem import longest_time
from fastmaint.analysis.decisions.scenarios import MEAN, MOST_VALUES, WORST, Choice, Scenarios
from fastmaint.engine.held_times import compute_on
from fastmaint.engine.what_if import at_given_policy, value_of
from fastmaint.models.policies import time_decision
from fastmaint.runs.sweep import sign_of

ON_GRID = 128  # scenarios, the first ones and the extreme ones, that stand for all there
MEAN_TURNS, WORST_TURNS = 3, 12  # on the grid
POLISHED = 3  # of its lists
EVERY_COUNT = 6  # up to which each is tried
LAST_GAPS = 3  # whose mean carries a list on
WATCHED = 24  # scenarios with the worst regrets


class Plan(NamedTuple):
    regret: float
    ages: np.ndarray
    shares: np.ndarray  # of the scenarios, in its measure


def outcomes(scenarios: Scenarios, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The regrets and the statuses of one list of intervals."""
    problem = at_given_policy(scenarios.problem)
    values = scenarios.with_policies({str(time_decision(problem.model)): np.array(gaps[0] or 1.0)})
    found = compute_on(problem, gaps[(None,) * len(problem.sizes)], values, scenarios.workers)
    return scenarios.regrets_of(found).ravel(), found["status"].ravel()


def as_choice(scenarios: Scenarios, gaps: np.ndarray, flag: int, endless: bool = False) -> Choice:
    model = scenarios.problem.model
    decided = {model.count: np.inf if endless else len(gaps), time_decision(model): gaps[0]}
    policy = {name: float(decided.get(name, np.nan)) for name in scenarios.problem.bounds}
    return Choice(np.nan, policy, flag, gaps)


@dataclasses.dataclass(frozen=True)
class _Search:
    scenarios: Scenarios
    counts: tuple[float, float]  # the limits of the count, and of the first age
    first: tuple[float, float]

    @functools.cached_property
    def module(self) -> Any:
        return self.scenarios.problem.model.module("compromise")

    def lives(self, some: Scenarios) -> Any:
        probe = self.module.probe(at_given_policy(some.problem))
        name, objective = str(time_decision(some.problem.model)), str(some.problem.objective)
        own = sign_of(some.problem) * some.best[objective]
        return self.module.Lives(
            lambda ages: some.solve(probe, {name: ages}), some.value, objective, own
        )

    def regrets(self, ages: np.ndarray) -> np.ndarray:
        return outcomes(self.scenarios, np.diff(ages, prepend=0))[0]

    def _slopes(self, ages: np.ndarray, measure: int) -> tuple[Slopes, np.ndarray]:
        """Of the mean, or of the worst scenarios; and which those are."""
        if measure == WORST:
            watched = np.argsort(self.regrets(ages))[-WATCHED:]
            return Slopes(*self.lives(self.scenarios.part(watched)).slopes(ages)), watched
        size, step = self.scenarios.size, max(MOST_VALUES // (8 * len(ages)), 1)
        parts = (
            self.lives(self.scenarios.part(slice(at, at + step))) for at in range(0, size, step)
        )
        sums = [
            [each.sum(axis=0, keepdims=True) / size for each in part.slopes(ages)] for part in parts
        ]
        return Slopes(*(np.sum(each, axis=0) for each in zip(*sums, strict=True))), np.arange(size)

    def polish(self, ages: np.ndarray, count: float, measure: int) -> Plan:
        """The best list near these ages, spread over this count."""
        count, watched = int(np.clip(count, *self.counts)), np.arange(0)
        if count != len(ages):
            marks = (
                (np.arange(1, len(ages) + 1), ages)
                if len(ages) > 1
                else ([1, 2], [0.8 * ages[0], 1.2 * ages[0]])
            )
            ages = np.interp(np.linspace(marks[0][-1], 1, count)[::-1], *marks)
        start = np.clip(ages[0], *self.first)
        ages = ages + (start - ages[0]) * (np.linspace(1, 0, count) if start < ages[0] else 1)

        def slopes(ages: np.ndarray) -> Slopes:
            nonlocal watched
            found, watched = self._slopes(ages, measure)
            return found

        def value(ages: np.ndarray) -> float:
            return float(self.scenarios.measures(self.regrets(ages))[measure])

        ages, regret, weights = descend(value, slopes, ages, self.first, self.scenarios.tie / 10)
        shares = np.zeros(self.scenarios.size)
        shares[watched] = weights if measure == WORST else 1 / len(shares)
        return Plan(regret, ages, shares)

    def climb(self, plan: Plan, measure: int) -> Plan:
        """On to the best count nearby."""
        tie = self.scenarios.tie
        for direction in (1, -1):
            stride = 1
            while stride and self.counts[0] <= len(plan.ages) + direction <= self.counts[1]:
                other = self.polish(plan.ages, len(plan.ages) + direction * stride, measure)
                plan, stride = (
                    (other, 2 * stride) if other.regret < plan.regret - tie else (plan, stride // 2)
                )
        return plan

    def lengthened(self, plan: Plan, grid: Any, measure: int) -> Plan:
        """The list carried on until no unit is left, if that ties. The worst regret often misses its end."""
        gap, ages = np.diff(plan.ages, prepend=0)[-LAST_GAPS:].mean(), plan.ages
        while len(ages) < self.counts[1] and not grid.is_unreached(ages[-1]):
            ages = np.append(ages, ages[-1] + gap)
        regret = self.scenarios.measures(self.regrets(ages))[measure]
        ties = grid.is_unreached(ages[-1]) and regret <= plan.regret + self.scenarios.tie
        return plan._replace(regret=regret, ages=ages) if ties else plan

    def from_grid(
        self, grid: Any, chosen: np.ndarray, measure: int, start: Plan | None
    ) -> list[Plan]:
        """Lists that are best for weighted scenarios. For the worst regret, the weights move to the worst."""
        plans, shares = [], np.full(len(chosen), 1 / len(chosen))
        for ages in grid.starts(measure == WORST) if start is None else [start.ages]:
            for turn in range(WORST_TURNS if measure == WORST else MEAN_TURNS):
                ages = grid.best_ages(shares, ages)
                regrets = self.regrets(ages)
                plans.append(Plan(self.scenarios.measures(regrets)[measure], ages, shares))
                if measure == WORST:
                    worst = regrets[chosen] == regrets[chosen].max()
                    shares = shares + (worst / worst.sum() - shares) * 2 / (turn + 3)
        return plans

    def best(self, grid: Any, chosen: np.ndarray, measure: int, known: list[Plan]) -> Plan:
        found = self.from_grid(grid, chosen, measure, known[0] if known else None)
        by_count = {len(plan.ages): plan for plan in sorted(found, key=lambda plan: -plan.regret)}
        starts = [
            plan.ages for plan in sorted(by_count.values(), key=lambda plan: plan.regret)[:POLISHED]
        ]
        starts += [grid.starts(measure == WORST)[0], *(plan.ages for plan in known)]
        plans = [self.polish(ages, len(ages), measure) for ages in starts]
        best = min(plans, key=lambda plan: plan.regret)
        if len(best.ages) <= EVERY_COUNT:
            plans += [self.polish(best.ages, count, measure) for count in range(1, EVERY_COUNT + 1)]
        least = min(plan.regret for plan in plans) + self.scenarios.tie
        return self.climb(
            min((p for p in plans if p.regret <= least), key=lambda p: len(p.ages)), measure
        )


def choose(scenarios: Scenarios) -> list[Choice]:
    """The best list by each measure."""
    problem, model = scenarios.problem, scenarios.problem.model
    counts, first = (
        problem.bounds.get(name) or (value_of(problem, name).item(),) * 2
        for name in (str(model.count), str(time_decision(model)))
    )
    if first[0] == np.inf:
        return [as_choice(scenarios, np.full(1, np.inf), status.OK)] * 2
    most = problem.largest_count()
    search = _Search(scenarios, (1 if counts[0] == np.inf else counts[0], most), first)
    extremes = [
        end(values) for values in scenarios.inputs.values() for end in (np.argmin, np.argmax)
    ]
    chosen = np.union1d(np.arange(min(ON_GRID, scenarios.size)), extremes)
    typical = np.median(
        np.nan_to_num(scenarios.best.get(str(time_decision(model)), first[0]), posinf=0)
    )
    grid = search.module.Grid(
        search.lives(scenarios.part(chosen)),
        typical or longest_time(problem).item(),
        most,
        counts[0] == np.inf,
    )
    plans = [search.best(grid, chosen, MEAN, [])]
    plans.append(search.best(grid, chosen, WORST, plans))
    if counts[1] == np.inf and grid.is_unreached(plans[MEAN].ages[-1]):
        plans[WORST] = search.lengthened(plans[WORST], grid, WORST)
    choices, idle = [], np.full(1, np.inf)
    for measure, plan in enumerate(plans):
        count = len(plan.ages)
        endless = counts[1] == np.inf and grid.is_unreached(plan.ages[-1])
        edge = first[0] < first[1] and plan.ages[0] in first
        edge |= counts[0] < counts[1] and not endless and (count == most or count == counts[0] > 1)
        edge |= counts[0] == np.inf and not endless
        flag = (
            status.AT_BOUND
            if edge
            else status.NEVER
            if endless and counts[0] < np.inf
            else status.OK
        )
        choices.append(as_choice(scenarios, np.diff(plan.ages, prepend=0), flag, endless))
        if (
            first[1] == np.inf
            and scenarios.measures(outcomes(scenarios, idle)[0])[measure]
            <= plan.regret + scenarios.tie
        ):
            choices[-1] = as_choice(scenarios, idle, status.NEVER)
    return choices
