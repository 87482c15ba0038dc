"""A problem with requirements: where the best policy falls short of them, the search for another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fastmaint import status
from fastmaint.domains import Range
from fastmaint.engine.by_form import Solved
from fastmaint.engine.passes import Arrays
from fastmaint.engine.pricing import Factored
from fastmaint.engine.requirements import scales, shadow_prices
from fastmaint.engine.requirements.counts import Counts
from fastmaint.engine.requirements.samples import AGE, MERIT, POLICY, SLACK, WORST
from fastmaint.engine.requirements.search import Axis, Search
from fastmaint.engine.what_if import at_given_policy, compute_with, in_a_row, values_at_points
from fastmaint.inputs import planning
from fastmaint.inputs.problem import Problem

FINEST_TIE = 1e-9  # a tenth of an optimum's stated accuracy
# A shortfall that rounding can explain, as where the limit is another search's optimum.
ALLOWANCE = 1e-11
SLIGHT = 1e-4  # a slack, below which a policy lies on its requirement
SMALLEST = 1e-150  # of the sizes that outputs are measured by
SAMPLES_A_BLOCK, SAMPLES_A_LINE, RUNGS = 1 << 18, 100, 16  # roughly, so that arrays stay small
# Of a solve: too much for a scan, and too much at all.
DEAR_SECONDS, MOST_SECONDS = 2e-4, 0.1
LAST_AGE = "preventive_age"  # of a model whose schedule is derived


def solved(problem: Problem, solve: Callable[[Problem], Solved], workers: int) -> Solved:
    watched = (str(problem.objective), *(need.output for need in problem.required))
    outputs = tuple(dict.fromkeys([*problem.outputs, *watched, *problem.bounds]))
    bare = replace(problem, inputs=planning.without_extras(problem.inputs), required=())
    free, flags = solve(replace(bare, outputs=outputs))
    shape = tuple(problem.sizes.values())
    found = {n: np.broadcast_to(v, shape + v.shape[len(shape) :]).copy() for n, v in free.items()}
    flat = {name: values.reshape(-1, *values.shape[len(shape) :]) for name, values in found.items()}
    flags = np.array(np.broadcast_to(0 if flags is None else flags, shape), np.int8).reshape(-1)
    short = np.zeros(len(flags), bool)
    limits = {need: values_at_points(problem, need.name).ravel() for need in problem.required}
    for need, limit in limits.items():
        flags[~np.isfinite(limit)] = status.INVALID
        short |= ~(planning.SIDES[need.side] * (flat[need.output] - limit) >= 0)
    for values in flat.values():
        values[flags == status.INVALID] = np.nan
    places = np.flatnonzero(short & (flags != status.INVALID))
    size = max(int(SAMPLES_A_BLOCK / _samples(problem)), 1)
    whole = _Block(replace(bare, outputs=outputs), flat, limits, workers)
    for block in (places[k : k + size] for k in range(0, len(places), size)):
        with np.errstate(all="ignore"):
            best = whole.part(block).best()
        flags[block] = best.pop("status")
        for name, values in best.items():
            flat[name][block] = values
    return Factored({name: found[name] for name in problem.outputs}), flags.reshape(shape)


def _samples(problem: Problem) -> float:
    """Of a point's first look."""
    low, high = problem.bounds.get(str(problem.model.count), (1, 1))
    counts = min(high - low + 1, RUNGS if problem.model.endless else math.inf)
    return counts * SAMPLES_A_LINE ** len(problem.bounds.keys() - {problem.model.count})


@dataclass(frozen=True)
class _Block:
    """Points with their best policies, as `free`, and their limits. A `part` has them in a row."""

    problem: Problem
    free: Arrays
    limits: dict[planning.Requirement, np.ndarray]
    workers: int
    allowance: float = 0.0

    @property
    def size(self) -> int:
        return self.problem.sizes["point"]

    @property
    def unit(self) -> np.ndarray:
        """In which a merit is measured."""
        free = abs(self.free[str(self.problem.objective)])
        return np.clip(np.nan_to_num(free), SMALLEST, 1 / SMALLEST)

    def part(self, points: np.ndarray) -> "_Block":
        free = {name: values[points] for name, values in self.free.items()}
        limits = {need: values[points] for need, values in self.limits.items()}
        return replace(self, problem=in_a_row(self.problem, points), free=free, limits=limits)

    def best(self) -> Arrays:
        model, axes = self.problem.model, self._axes()
        tie = max(model.accuracy / 10, FINEST_TIE)
        parts = 8 if scales.is_quick(model) else 4
        search = Search(
            self._sampler(), axes, self.size, tie, parts, bool(model.kernels), bool(model.derived)
        )
        found = search.run()
        policy = {axis.name: found[:, POLICY + k] for k, axis in enumerate(axes)}
        every = replace(self.problem, task="evaluate", objective=None, bounds={})
        best = self._at(every, np.arange(self.size), policy)
        # The outputs that the search saw are kept, as asking for others can change their last digits.
        seen = self._at(self._watching(), np.arange(self.size), policy)
        flags = np.maximum(best["status"], seen["status"])
        flags = np.maximum(flags, self._status(policy, self._slack(np.arange(self.size), seen)))
        for axis in (axis for axis in axes if isinstance(axis, scales.Tuning)):
            search.doubt |= (policy[axis.name] <= axis.low) & (found[:, SLACK] >= 0)
        barred = found[:, SLACK] < 0
        best = {name: seen.get(name, values).copy() for name, values in best.items()}
        for name in self.problem.outputs:
            best[name][barred] = np.nan
        best["status"] = np.select(
            [search.doubt, barred], [status.INACCURATE, status.INFEASIBLE], flags
        )
        again = np.flatnonzero(barred & (found[:, SLACK] > -ALLOWANCE / 2))
        if len(again) and not self.allowance:
            for name, values in replace(self.part(again), allowance=ALLOWANCE).best().items():
                best[name][again] = values
        return best

    def _axes(self) -> list[Axis]:
        problem, model = self.problem, self.problem.model
        numbers: list[Axis] = [*scales.scales_of(problem, self.free)]
        if model.count not in problem.bounds:
            return numbers
        (low, high), domain = problem.bounds[model.count], model.parameter[model.count].domain
        largest = min(high, domain.high) if isinstance(domain, Range) else high
        tried = np.unique(np.geomspace(1, largest, 200).round())
        seconds = np.array([model.solve_seconds(count) if model.endless else 0 for count in tried])
        dear, affordable = (tried[seconds <= most].max() for most in (DEAR_SECONDS, MOST_SECONDS))
        life = np.nansum(scales.quantiles(problem)[scales.HIGH], axis=0)
        life = np.where(life > 0, life, np.nan)
        counts = Counts(
            name=model.count,
            low=low,
            high=largest,
            endless=high == math.inf,
            is_smooth=model.endless is not None,
            dear=dear,
            affordable=affordable,
            free=self.free[model.count],
            life=life,
            cannot_pass=self._cannot_pass,
        )
        return [counts, *numbers]

    def _cannot_pass(self, point: np.ndarray, merit: np.ndarray, least: float) -> np.ndarray:
        part, proved = self.part(point), np.zeros(len(point), bool)
        for need, limit in part.limits.items():
            bar = np.where(proved, np.nan, np.sinh(merit) * part.unit)
            proved |= shadow_prices.cannot_pass(part.problem, need, limit, least, bar, self.workers)
        return proved

    def _watching(self) -> Problem:
        """What evaluates a sample."""
        names = [str(self.problem.objective), *(need.output for need in self.limits)]
        names += [LAST_AGE] if self.problem.model.derived else []
        return replace(at_given_policy(self.problem), outputs=tuple(dict.fromkeys(names)))

    def _at(self, problem: Problem, point: np.ndarray, policy: Arrays) -> Arrays:
        return compute_with(in_a_row(problem, point), policy, self.workers)

    def _slack(self, point: np.ndarray, found: Arrays) -> np.ndarray:
        """The least by which an output passes its limit, relative to that."""
        least = np.full(len(point), np.inf)
        for need, limit in self.limits.items():
            size = np.fmax(abs(np.where(limit == 0, self.free[need.output], limit)), SMALLEST)
            passed = planning.SIDES[need.side] * (found[need.output] - limit[point])
            slack = (
                passed / np.minimum(size, 1 / SMALLEST)[point]
                + (self.allowance * (limit != 0))[point]
            )
            least = np.minimum(least, np.where(passed < 0, slack - SMALLEST, slack))
        return least

    def _sampler(self) -> Callable[[np.ndarray, Arrays], np.ndarray]:
        problem, objective = self._watching(), str(self.problem.objective)
        unit = problem.model.output[objective].sign * self.unit

        def sample(point: np.ndarray, policy: Arrays) -> np.ndarray:
            found, columns = self._at(problem, point, policy), np.empty((len(point), POLICY))
            columns[:, MERIT] = np.arcsinh(found[objective] / unit[point])
            columns[:, SLACK] = np.arcsinh(self._slack(point, found))
            columns[np.isnan(columns[:, :AGE]).any(axis=1)] = WORST
            columns[:, :AGE] = np.clip(columns[:, :AGE], WORST, -WORST)
            columns[:, AGE] = found[LAST_AGE] if LAST_AGE in found else math.prod(policy.values())
            return columns

        return sample

    def _status(self, policy: Arrays, slack: np.ndarray) -> np.ndarray:
        """Another dip of the objective is `ok`. With a count, the next one may be what is barred."""
        model, bounds = self.problem.model, self.problem.bounds
        never, edge = np.zeros(self.size, bool), slack < SLIGHT
        for name, values in policy.items():
            if name != model.count:
                never |= (values == np.inf) & (bounds[name][0] >= 0)
                edge |= (values <= bounds[name][0]) | (values >= bounds[name][1])
        counts = policy.get(str(model.count))
        inner = (
            status.OK
            if counts is None
            else np.where(counts == np.inf, status.NEVER, status.AT_BOUND)
        )
        return np.select([never, edge], [status.NEVER, status.AT_BOUND], inner)
