"""The policy with the least expected regret, or the minimax regret, over many scenarios.

A grid covers all the policies that `policy_space` cannot exclude. A cell of it, at one count, holds
no regret below its lowest corner less its second differences, be it smooth or cut by a kink or a step.
The cells that could beat the best so far are divided until none is left.
"""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastmaint import status
from fastmaint.analysis.decisions import policy_space
from fastmaint.analysis.decisions.policy_space import Axis, least_within
from fastmaint.analysis.decisions.scenarios import MEAN, WORST, Choice, Scenarios
from fastmaint.engine.dataset import option_names
from fastmaint.inputs.slots import slots_of

MOST_NODES = 30_000  # of a grid
FINE_NODES, FINE_SECONDS = 1000, 0.1  # of one for an own model, as far as it is cheap to solve
MOST_PLACES, FINEST = 128, 1e-13  # of cells at one level; and of their size
CREASE_SIZE, CREASE_ROUNDS, WATCHED = 1e-3, 8, 40
FIRST_GUESSES = 6
PARABOLA = 3e-4  # half its width


class Cells(NamedTuple):
    """All of one size."""

    corners: np.ndarray  # [cell, axis]: the lowest, in sizes from the axis's low end
    counts: np.ndarray
    hopes: np.ndarray
    size: np.ndarray  # [axis]


class Best(NamedTuple):
    regret: float
    place: np.ndarray
    n: float  # the count


@dataclasses.dataclass(frozen=True)
class Space:
    """Policies by their places along some axes, and their count."""

    scenarios: Scenarios
    axes: list[Axis]
    held: dict[str, float]

    def policies(self, places: np.ndarray, counts: np.ndarray | float) -> dict[str, np.ndarray]:
        policies = {axis.name: axis.value(places[..., k]) for k, axis in enumerate(self.axes)}
        policies |= {name: np.full(places.shape[:-1], value) for name, value in self.held.items()}
        count = self.scenarios.problem.model.count
        return policies | (
            {count: np.asarray(counts)} if count in self.scenarios.problem.bounds else {}
        )

    def table(
        self, scenarios: Scenarios, places: np.ndarray, counts: np.ndarray, limits: np.ndarray
    ) -> np.ndarray:
        """[measure, place, count], with NaN beyond a place's largest finite count; or throughout, at a
        limit of -1. Places with like limits share a call, and one solve gives all their counts."""
        found = np.full((2, len(places), len(counts)), np.nan)
        groups = np.ceil(2 * np.log2(np.fmax(limits, 1))) - (limits < 0)
        for group in np.unique(groups[groups >= 0]):
            rows = np.flatnonzero(groups == group)
            columns = np.flatnonzero(~(counts > limits[rows].max()) | np.isinf(counts))
            policies = self.policies(places[rows, None], counts[None, columns])
            found[:, rows[:, None], columns] = scenarios.measured(policies)
        return found

    def better(
        self, best: Best, regrets: np.ndarray, places: np.ndarray, counts: np.ndarray
    ) -> Best:
        """With those of [place, count]. Ties go to the least count, or else to an endless one."""
        regrets = np.nan_to_num(regrets, nan=np.inf, posinf=np.inf)
        rivals = [best, *map(Best, regrets.min(axis=0), places[regrets.argmin(axis=0)], counts)]
        least, first = min(rival.regret for rival in rivals), policy_space.ladder(self.scenarios)[0]
        tied = [rival for rival in rivals if rival.regret <= least + self.scenarios.tie / 4]
        return min(tied, key=lambda r: (np.nan_to_num(r.n, posinf=first + 0.5), r.regret))


def _lattice(shape: list[int]) -> np.ndarray:
    return np.array(list(itertools.product(*map(range, shape))), float).reshape(
        math.prod(shape), -1
    )


def _shape(space: Space) -> list[int]:
    spans = [(axis.high - axis.low) / axis.step for axis in space.axes]
    problem, size = space.scenarios.problem, space.scenarios.scouts().size
    if len(spans) == 1 and not problem.model.module("optimize"):  # it may have steps
        seconds = size * problem.model.solve_seconds(problem.largest_count())
        spans = [max(spans[0], min(FINE_SECONDS / seconds, FINE_NODES))]
    excess = max(math.prod(max(span, 1) for span in spans) / MOST_NODES, 1)
    return [max(math.ceil(span / excess ** (1 / len(spans))), 2) + 1 for span in spans]


def _first_look(space: Space, least: np.ndarray) -> tuple[list[Cells], list[Best]]:
    """The scouts go over the whole grid, and all scenarios over what they leave."""
    from scipy import ndimage

    scenarios, scouts, shape = space.scenarios, space.scenarios.scouts(), _shape(space)
    low, size = (
        np.array(
            [[a.low, (a.high - a.low) / (n - 1)] for a, n in zip(space.axes, shape, strict=True)]
        )
        .reshape(-1, 2)
        .T
    )
    places, counts = low + size * _lattice(shape), policy_space.ladder(scenarios)
    others = {
        n: v for n, v in space.policies(places, 0).items() if n != scenarios.problem.model.count
    }
    limits = np.nan_to_num(policy_space.count_limits(scenarios, others, shape, least)).reshape(
        shape
    )
    limits = (ndimage.maximum_filter(limits, 3, mode="nearest") if shape else limits).ravel()
    counts = counts[~(counts > limits.max()) | np.isinf(counts)]

    def hopes(table: np.ndarray) -> np.ndarray:
        return least_within(table.transpose(0, 2, 1).reshape(2, len(counts), *shape), len(shape))

    table = space.table(scouts, places, counts, limits)
    if scouts is not scenarios:
        rows, columns = np.divmod(np.nanargmin(table.reshape(2, -1), axis=1), len(counts))
        least = np.minimum(
            least, scenarios.measured(space.policies(places[rows], counts[columns])).min(axis=1)
        )
        live = (hopes(table) <= (least + scenarios.tie).reshape(2, 1, *[1] * len(shape))).any(
            axis=0
        )
        needed = np.where(live.T, np.nan_to_num(counts, posinf=0), -1).max(axis=-1).T
        if shape:
            needed = ndimage.maximum_filter(np.pad(needed, (0, 1), "edge"), 5, mode="nearest")
        table = space.table(scenarios, places, counts, np.minimum(limits, needed.ravel()))
    nothing, cells = Best(np.inf, places[0], counts[0]), []
    for each in hopes(table):
        where = np.argwhere(each < np.inf)
        cells.append(
            Cells(where[:, 1:].astype(float), counts[where[:, 0]], each[each < np.inf], size)
        )
    return cells, [space.better(nothing, regrets, places, counts) for regrets in table]


def _divide(space: Space, cells: Cells, best: Best, measure: int) -> tuple[Best, float]:
    """The best of all, and the least hope among the cells that there was no room for."""
    ndim, dropped = len(space.axes), np.inf
    parts, low = 4 if ndim == 1 else 2, np.array([axis.low for axis in space.axes])
    nodes, children = _lattice([parts + 1] * ndim), _lattice([parts] * ndim)
    finest = CREASE_SIZE if measure == WORST and ndim > 1 else FINEST
    while ndim and cells.size.max() > finest:
        order = np.argsort(cells.hopes, kind="stable")
        order = order[cells.hopes[order] < best.regret - space.scenarios.tie]
        if not order.size:
            break
        _, firsts, place = np.unique(
            cells.corners[order], axis=0, return_index=True, return_inverse=True
        )
        kept = firsts[place.ravel()] <= np.sort(firsts)[:MOST_PLACES][-1]
        dropped = min(dropped, cells.hopes[order[~kept]].min(initial=np.inf))
        corners, size = parts * cells.corners[order[kept]], cells.size / parts
        counts, columns = np.unique(cells.counts[order[kept]], return_inverse=True)
        unique, rows = np.unique(
            (corners[:, None] + nodes).reshape(-1, ndim), axis=0, return_inverse=True
        )
        rows, places = rows.reshape(len(corners), -1), low + size * unique
        limits = np.zeros(len(unique))
        np.maximum.at(limits, rows, np.nan_to_num(counts[columns], posinf=0)[:, None])
        regrets = space.table(space.scenarios, places, counts, limits)[measure]
        best = space.better(best, regrets, places, counts)
        hopes = least_within(regrets[rows, columns[:, None]].reshape(-1, *[parts + 1] * ndim), ndim)
        corners = (corners[:, None] + children).reshape(-1, ndim)
        cells = Cells(corners, counts[columns].repeat(len(children)), hopes.ravel(), size)
    return best, dropped


def _between_rungs(space: Space, size: np.ndarray, best: Best, measure: int) -> Best:
    """Among the counts that the ladder left out beside the best one."""
    rungs = policy_space.ladder(space.scenarios)
    rungs = rungs[np.isfinite(rungs)]
    at = int(np.searchsorted(rungs, best.n))
    counts = np.arange(rungs[max(at - 2, 0)], rungs[min(at + 2, len(rungs) - 1)] + 1)
    if np.isin(counts, rungs).all():
        return best
    regrets = space.table(space.scenarios, best.place[None], counts, counts[-1:])[measure]
    best = space.better(best, regrets, best.place[None], counts)
    low, high = np.array([[axis.low, axis.high] for axis in space.axes]).reshape(-1, 2).T
    around = np.floor((best.place - low) / size) - 1 + _lattice([3] * len(size))
    around = np.unique(around.clip(0, np.rint((high - low) / size) - 1), axis=0)
    hopes = np.full(len(around) * len(counts), -np.inf)
    cells = Cells(np.tile(around, (len(counts), 1)), counts.repeat(len(around)), hopes, size)
    return _divide(space, cells, best, measure)[0]


def _untied(space: Space, best: Best, counts: np.ndarray) -> Best:
    """A count often leaves the worst regret as it is, and then the mean regret decides."""
    last = 2 * max(policy_space.EVERY_COUNT, np.nan_to_num(best.n, posinf=0))
    counts = np.union1d(counts[(counts <= last) | np.isinf(counts)], [best.n])
    mean, worst = space.table(
        space.scenarios, best.place[None], counts, counts[np.isfinite(counts)][-1:]
    )
    mean = np.where(worst <= best.regret + space.scenarios.tie / 4, mean, np.inf)
    count = space.better(best._replace(regret=np.inf), mean, best.place[None], counts).n
    return best._replace(n=count)


def _at_vertex(space: Space, best: Best) -> Best:
    """The mean regret is level at its least, so a parabola places that better than ties can."""
    counts, axis = np.full(1, best.n), space.axes[0]
    places = best.place + PARABOLA * np.array([[-1.0], [0.0], [1.0]])
    left, middle, right = space.scenarios.measured(space.policies(places, counts))[MEAN]
    if not max(left, right) < np.inf or not abs(left - right) < 2 * (left - 2 * middle + right):
        return best
    place = best.place + PARABOLA * (left - right) / (2 * (left - 2 * middle + right))
    place = place.clip(axis.low, axis.high)
    regret = space.scenarios.measured(space.policies(place[None], counts))[MEAN, 0]
    return Best(regret, place, best.n) if regret <= middle else best


def _at_ends(space: Space, best: Best, size: np.ndarray, measure: int) -> tuple[Best, bool]:
    """An end of an axis wins a tie. Says whether one did."""
    edge = False
    for index, axis in enumerate(space.axes):
        for end in (e for e in (axis.low, axis.high) if abs(e - best.place[index]) <= size[index]):
            place = np.where(np.arange(len(size)) == index, end, best.place)
            regret = space.scenarios.measured(space.policies(place[None], np.full(1, best.n)))
            if regret[measure, 0] <= best.regret + space.scenarios.tie:
                best, edge = best._replace(place=place), True
    return best, edge


def _choice(space: Space, cells: Cells, best: Best, measure: int) -> Choice:
    scenarios, problem = space.scenarios, space.scenarios.problem
    if best.regret == np.inf:
        return Choice(np.inf, dict.fromkeys(problem.bounds, np.nan), status.INACCURATE)
    best, dropped = _divide(space, cells, best, measure)
    if np.isfinite(best.n):
        best = _between_rungs(space, cells.size, best, measure)
    if measure == MEAN and len(space.axes) == 1:
        best = _at_vertex(space, best)
    if measure == WORST and len(space.axes) > 1:
        best = _along_the_crease(space, best)
    if measure == WORST and np.isfinite(cells.counts).any():
        best = _untied(space, best, cells.counts)
    best, edge = _at_ends(space, best, cells.size, measure)
    policy = {name: float(value) for name, value in space.policies(best.place, best.n).items()}
    if (name := problem.model.count) in problem.bounds and not option_names(problem, name):
        rungs = policy_space.ladder(scenarios)
        edge |= best.n == rungs[np.isfinite(rungs)][-1] or best.n == rungs[0] > 1
    flag = status.AT_BOUND if edge else status.NEVER if best.n == np.inf else status.OK
    unsettled = len(space.axes) == 1 and dropped < best.regret - scenarios.tie
    return Choice(float(best.regret), policy, status.INACCURATE if unsettled else flag)


def _search(space: Space, least: np.ndarray) -> list[Choice]:
    cells, best = _first_look(space, least)
    return [_choice(space, cells[measure], best[measure], measure) for measure in (MEAN, WORST)]


def _first_guess(scenarios: Scenarios) -> np.ndarray:
    """The least regrets among some of the scenarios' own policies, each also with the others' counts."""
    problem = scenarios.problem
    some = np.argsort(scenarios.best[next(reversed(problem.bounds))])
    some = some[np.linspace(0, len(some) - 1, FIRST_GUESSES).astype(int)]
    policies = {name: scenarios.best[name][some, None] for name in problem.bounds}
    if problem.model.count in policies:
        policies[problem.model.count] = np.unique(policies[problem.model.count])[None]
    return scenarios.measured(policies).min(axis=(1, 2))


def _with_known_limit(scenarios: Scenarios) -> Scenarios:
    """As in `optimize`, an endless count does not compete where its limit cannot be computed."""
    problem, name = scenarios.problem, str(scenarios.problem.model.count)
    if name not in problem.bounds or problem.bounds[name][1] < np.inf:
        return scenarios
    top = slots_of(problem)[name].domain.high
    for index in np.flatnonzero(scenarios.best["status"] == status.AT_BOUND)[:FIRST_GUESSES]:
        policy = {n: scenarios.best[n][index] for n in problem.bounds} | {name: np.array(np.inf)}
        if scenarios.outcomes(policy)[1][index] == status.INACCURATE:
            bounds = {**problem.bounds, name: (problem.bounds[name][0], top)}
            return dataclasses.replace(
                scenarios, problem=dataclasses.replace(problem, bounds=bounds)
            )
    return scenarios


def choose(scenarios: Scenarios) -> tuple[list[Choice], list[Axis]]:
    """The policy with the least regret by each measure. An infinite decision competes, and wins ties."""
    scenarios, limits = _with_known_limit(scenarios), []
    problem, axes = scenarios.problem, policy_space.axes_of(scenarios)
    least = _first_guess(scenarios)
    for axis in reversed(axes):
        domain = slots_of(problem)[axis.name].domain
        for end in (end for end in axis.bounds if math.isinf(end) and domain.holds(end)):
            rivals = _search(
                Space(scenarios, [a for a in axes if a is not axis], {axis.name: end}), least
            )
            limits.append((rivals, status.AT_BOUND if axis.spread else status.NEVER))
            least = np.minimum(least, [rival.regret for rival in rivals])
    axes = [policy_space.widened(scenarios.scouts(), axis, least) for axis in axes]
    choices = _search(Space(scenarios, axes, {}), least)
    for rivals, flag in limits:
        choices = [
            rival._replace(status=flag) if rival.regret <= choice.regret + scenarios.tie else choice
            for choice, rival in zip(choices, rivals, strict=True)
        ]
    return choices, axes


def _along_the_crease(space: Space, start: Best) -> Best:
    """The worst regret has creases, along which cells multiply. The least t above all regrets has none."""
    from scipy import optimize

    low, width = np.array([[axis.low, axis.high - axis.low] for axis in space.axes]).T

    def regrets(unit: np.ndarray) -> np.ndarray:
        return space.scenarios.outcomes(space.policies(low + width * unit, start.n))[0]

    def lower(unit: np.ndarray, size: float, some: np.ndarray) -> np.ndarray:
        above = {"type": "ineq", "fun": lambda v: v[-1] - regrets(v[:-1])[some] / size}
        return optimize.minimize(
            lambda v: v[-1], [*unit, 1.0], method="SLSQP", jac="3-point", constraints=above,
            bounds=[(0, 1)] * len(low) + [(0, 2)], options={"ftol": 1e-11, "maxiter": 60},
        ).x[:-1]  # fmt: skip

    best = (start.place - low) / np.where(width > 0, width, 1)
    least, watched = regrets(best).max(), np.argsort(regrets(best))[-WATCHED:]
    if least > 0:
        for _ in range(CREASE_ROUNDS):
            found = lower(best, least, watched)
            values = regrets(found)
            best, least = (found, values.max()) if values.max() < least else (best, least)
            if values.argmax() in watched:
                break
            watched = np.union1d(watched, np.argsort(values)[-WATCHED:])
    return Best(least, low + width * best, start.n)
