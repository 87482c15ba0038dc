"""One schedule for many scenarios: what `robust` needs to know of this model.

With each objective written as (a U - Cᵢ looks - the costs of the last stop) / cycle, plus a constant, and
g that ratio, a scenario's objective has the gradient of its surplus over its cycle. The surplus is

    a U(Sₙ) + k F̄(Sₙ) - Σ F̄(Sᵢ) (m + g Tᵢ₊₁),    with m = Cᵢ + g μ and k = Cᵣ - Cₚ + g (r - r_s).

Each term ties only two neighbouring ages. So a weighted sum of scenarios is a shortest path through a
grid of ages, and has a tridiagonal Hessian.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastmaint.compiler import Real, formula
from fastmaint.distributions.life import Life, hazards, uptime
from fastmaint.kernels.drivers import pointwise
from fastmaint.models.contract import Output
from fastmaint.numerics.elementary import exp
from .declaration import MODEL

UNREACHED = 1e-11  # share of the mean life that is left where a schedule counts as endless
# Nodes of the grid: to an inspection, to a unit of log age, and to all the failures.
AN_INSPECTION, A_LOG, ALL_FAILURES = 6, 12, 300
SPAN = np.geomspace(1e-6, 1e12, 900)  # in typical first intervals
TINY = 1e-300


class AtAge(NamedTuple):
    alive: Real
    density: Real
    slope: Real  # of the density
    up: Real


@formula
def at_age(first_interval: Real, lifetime: Life) -> AtAge:
    age = first_interval
    cumulative, pace, slope = hazards(lifetime, age)
    alive = exp(-cumulative)
    density = alive * pace / age
    return AtAge(alive, density, density * slope / age, uptime(lifetime, age, cumulative, alive))


_outputs = tuple(Output(name, "", "") for name in AtAge._fields)
_PROBE = dataclasses.replace(MODEL, outputs=_outputs, count=None, kernels=lambda model: _solve)
_solve: Any = pointwise(_PROBE, at_age)


def probe(problem: Any) -> Any:
    """The problem that gives `AtAge` at its `first_interval`."""
    return dataclasses.replace(problem, model=_PROBE, outputs=AtAge._fields)


class Terms(NamedTuple):
    """Of each scenario, for one schedule."""

    regret: np.ndarray
    cycle: np.ndarray
    g: np.ndarray
    m: np.ndarray
    k: np.ndarray


class Lives:
    """Some scenarios. Their arrays have the scenarios last."""

    def __init__(
        self,
        solve: Callable[[np.ndarray], Mapping],
        value: Callable,
        objective: str,
        best: np.ndarray,
    ) -> None:
        self.solve, priced = solve, objective == "cost_rate"
        self.mu, self.r, self.r_s = (
            value(f"{name}_time") for name in ("inspection", "repair", "preventive")
        )
        prices = (
            priced and value(f"{name}_cost") for name in ("inspection", "repair", "preventive")
        )
        self.c_i, self.c_r, self.c_p = prices
        self.a = value("downtime_cost") if priced else np.ones(len(best))
        self.best = best + priced * self.a  # each one's own g

    def at(self, ages: np.ndarray) -> AtAge:
        found = self.solve(ages)
        return AtAge(*(np.nan_to_num(found[name]) for name in AtAge._fields))

    def terms(self, span: Any, looks: Any, alive: np.ndarray, up: np.ndarray) -> Terms:
        cycle = span + self.mu * looks + self.r + (self.r_s - self.r) * alive
        g = (self.a * up - self.c_i * looks - self.c_r + (self.c_r - self.c_p) * alive) / cycle
        return Terms(
            self.best - g,
            cycle,
            g,
            self.c_i + g * self.mu,
            self.c_r - self.c_p + g * (self.r - self.r_s),
        )

    def of(self, ages: np.ndarray, at: AtAge) -> tuple[Terms, np.ndarray]:
        """And the survival as each interval starts."""
        before = np.vstack([np.ones(len(self.best)), at.alive[:-1]])
        return self.terms(
            np.diff(ages, prepend=0) @ before, before.sum(axis=0), at.alive[-1], at.up[-1]
        ), before

    def slopes(self, ages: np.ndarray) -> tuple[np.ndarray, ...]:
        """The regrets; and with the scenarios first, their gradients, their Hessians' two diagonals,
        and what each inspection costs."""
        at = self.at(ages)
        (regret, cycle, g, m, k), before = self.of(ages, at)
        coming = m + g * np.append(np.diff(ages), 0)[:, None]
        gradient = g * (before - at.alive) - at.density * coming
        diagonal = 2 * g * at.density - at.slope * coming
        gradient[-1] = g * before[-1] + k * at.density[-1] - self.a * at.alive[-1]
        diagonal[-1] = self.a * at.density[-1] + k * at.slope[-1]
        stakes = before * (abs(m) + abs(g) * ages[-1] / len(ages) ** 2)
        return regret, *(
            (each / cycle).T for each in (gradient, diagonal, -g * at.density[:-1], stakes)
        )


class Grid:
    """Ages that are several to an inspection, as far as any of the lives or the most inspections reach."""

    def __init__(self, lives: Lives, typical: float, most: float, endless: bool) -> None:
        self.lives, self.endless, ages = lives, endless, np.clip(typical * SPAN, 1e-99, 1e99)
        g = np.maximum(lives.best, 1e-3 * lives.a)
        offset = np.mean(lives.c_i / np.maximum(g, TINY) + lives.mu) + TINY
        for _ in range(2):
            at = lives.at(ages)
            alive, left = at.alive.mean(axis=1), (at.alive * ages[:, None] / at.up).max(axis=1)
            pace = np.sqrt(
                np.maximum(-np.diff(np.log(alive + TINY)), 0) * np.diff(ages) / (2 * offset)
            )
            unreached = (left < UNREACHED) & (alive < UNREACHED)
            last = unreached.argmax() if unreached.any() else len(ages) - 1
            counts = np.append(0, np.cumsum(pace))[: last + 1]
            counts *= min(1, 1.5 * most / max(np.interp(0.5, 1 - alive[: last + 1], counts), TINY))
            last = min(last, np.searchsorted(counts, 1.5 * most + 8))
            marks = (
                AN_INSPECTION * counts
                + A_LOG * np.log(ages[: len(counts)])
                - ALL_FAILURES * alive[: len(counts)]
            )[: last + 1]
            ages = np.exp(
                np.interp(
                    np.linspace(marks[0], marks[-1], int(marks[-1] - marks[0])),
                    marks,
                    np.log(ages[: last + 1]),
                )
            )
        self.ages, self.at = ages, lives.at(ages)

    def is_unreached(self, age: float) -> bool:
        at = self.lives.at(np.full(1, age))
        return bool((at.alive * age / at.up).max() < 100 * UNREACHED)

    def starts(self, by_worst: bool) -> list[np.ndarray]:
        """The best single inspection, and a list that goes on to the end."""
        regrets = self.lives.terms(self.ages[:, None], 1, self.at.alive, self.at.up).regret
        single = (regrets.max(axis=1) if by_worst else regrets.mean(axis=1)).argmin()
        return [self.ages[[single]], self.ages[:: -2 * AN_INSPECTION][::-1]]

    def best_ages(self, shares: np.ndarray, near: np.ndarray) -> np.ndarray:
        """The list with the most weighted surplus, at the rates and the cycles of another."""
        terms, at = self.lives.of(near, self.lives.at(near))[0], self.at
        ages = np.append(0, self.ages)
        weights, g = shares / terms.cycle, np.maximum(terms.g, 0.5 * self.lives.best)
        m = terms.m + (g - terms.g) * self.lives.mu
        looking, waiting = (np.append(w.sum(), at.alive @ w) for w in (weights * m, weights * g))
        # Worked from the end, so that the last digits of the tail's small terms are kept.
        ending = np.append(
            -np.inf, (at.up - at.up[-1]) @ (weights * self.lives.a) + at.alive @ (weights * terms.k)
        )
        ending[:-1] -= np.inf if self.endless else 0
        worth, following = ending.copy(), np.zeros(len(ages), int)
        for node in range(len(ages) - 2, -1, -1):
            later = worth[node + 1 :] - (ages[node + 1 :] - ages[node]) * waiting[node]
            step = later.argmax()
            if later[step] - looking[node] > worth[node]:
                worth[node], following[node] = later[step] - looking[node], node + 1 + step
        path = [following[0]]
        while following[path[-1]]:
            path.append(following[path[-1]])
        return ages[path]
