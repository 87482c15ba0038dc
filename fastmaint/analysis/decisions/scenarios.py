"""Many scenarios of one problem, and what a policy regrets in each."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fastmaint.engine.passes import Arrays
from fastmaint.engine.what_if import at_given_policy, compute_with, value_of
from fastmaint.inputs.problem import Problem
from fastmaint.runs.sweep import sign_of

MEAN, WORST = range(2)  # the two measures of regret, along a first axis
MOST_VALUES = 1 << 22  # that are held at once
# Scenarios that stand for all; and how far their mean may lie too high.
SCOUTS, DEVIATIONS = 32, 4.0
TIE = 0.05  # of the model's accuracy


class Choice(NamedTuple):
    regret: float
    policy: dict[str, float]
    status: int
    schedule: np.ndarray | None = None


@dataclasses.dataclass(frozen=True)
class Scenarios:
    problem: Problem  # of one point
    inputs: Mapping[str, np.ndarray]  # along the scenarios
    best: Mapping[str, np.ndarray]  # each one's own optimum
    workers: int
    fair: int = 0  # if these only stand for more: how many, the first, are a fair sample of them

    @property
    def size(self) -> int:
        return len(self.best["status"])

    @functools.cached_property
    def tie(self) -> float:
        return float(
            TIE * self.problem.model.accuracy * abs(self.best[str(self.problem.objective)]).mean()
        )

    def part(self, chosen: np.ndarray | slice, fair: int = 0) -> "Scenarios":
        inputs, best = (
            {n: v[chosen] for n, v in each.items()} for each in (self.inputs, self.best)
        )
        return Scenarios(self.problem, inputs, best, self.workers, fair)

    def scouts(self) -> "Scenarios":
        """The first few, and those with an extreme input: enough to rule most policies out."""
        if self.size <= 2 * SCOUTS:
            return self
        extremes = [
            end(values) for values in self.inputs.values() for end in (np.argmin, np.argmax)
        ]
        return self.part(np.union1d(np.arange(SCOUTS), extremes), SCOUTS)

    def value(self, name: str) -> np.ndarray:
        known = self.inputs[name] if name in self.inputs else value_of(self.problem, name).ravel()
        return np.broadcast_to(known, self.size)

    def with_policies(self, policies: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """For `compute_with`: policies whose arrays broadcast, and then the scenarios."""
        lead = (None,) * len(self.problem.sizes)
        ndim = max(map(np.ndim, policies.values()), default=0)
        given = {n: np.array(v, float, ndmin=ndim)[(*lead, ..., None)] for n, v in policies.items()}
        return given | {name: value[(*lead, *[None] * ndim)] for name, value in self.inputs.items()}

    def solve(self, problem: Problem, policies: Mapping[str, np.ndarray]) -> Arrays:
        found = compute_with(problem, self.with_policies(policies), self.workers)
        return {name: values[(0,) * len(problem.sizes)] for name, values in found.items()}

    def regrets_of(self, found: Arrays) -> np.ndarray:
        objective = str(self.problem.objective)
        regrets = sign_of(self.problem) * (self.best[objective] - found[objective])
        return np.where(np.isnan(regrets), np.inf, regrets)

    def outcomes(self, policies: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The regrets and the statuses."""
        found = self.solve(at_given_policy(self.problem), policies)
        return self.regrets_of(found), found["status"]

    def measures(self, regrets: np.ndarray) -> np.ndarray:
        """[measure, …]. For scouts, these lie below the measures over all scenarios."""
        if not self.fair:
            return np.array([regrets.mean(axis=-1), regrets.max(axis=-1)])
        with np.errstate(invalid="ignore"):
            fair = regrets[..., : self.fair]
            doubt = np.nan_to_num(DEVIATIONS * fair.std(axis=-1) / math.sqrt(self.fair))
        return np.array([fair.mean(axis=-1) - doubt, regrets.max(axis=-1)])

    def measured(self, policies: Mapping[str, np.ndarray]) -> np.ndarray:
        """The policies are taken a few at a time along their first axis."""
        shape = np.broadcast_shapes(*(value.shape for value in policies.values()))
        step, parts = max(MOST_VALUES // (math.prod(shape[1:]) * self.size), 1), []
        for start in range(0, shape[0], step):
            some = {n: v[start : start + step] if len(v) > 1 else v for n, v in policies.items()}
            parts.append(self.measures(self.outcomes(some)[0]))
        return np.concatenate(parts, axis=1)
