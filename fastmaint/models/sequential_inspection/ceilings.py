"""The most that any schedule can still gain, from each age on a grid.

In the terms of `Ending`, a schedule beats the objective's value so far if its surplus is positive:

    up × ∫F̄ + failure × F at its end, less Σ F̄(Sᵢ) (spare + wait × Tᵢ₊₁), less a constant.

Each term ties two neighbouring ages, so the best rest of a schedule is a shortest path. Every node is
credited with what an age between it and its neighbours could gain, which makes that a bound.
"""

import math

import numpy as np

from fastmaint.compiler import WIDTH, Vec, allocator, helper, inline, splat, where
from fastmaint.compiler.lanes import at_most, load, store
from fastmaint.compiler.places import gather, place_of_row
from fastmaint.distributions.life import SCAN, Life, hazards, limited_mean, mean, next_rung, tails
from .shooting import Ending

# The grid's rows. RUNG counts the ladder's rungs; STOP is the surplus of ending there, and BEST of any rest.
AGE, RUNG, ALIVE, UP, STOP, BEST = range(6)
NODES_AN_INTERVAL, MOST_NODES = 10.0, 1 << 16
LAST = 32.0  # the cumulative hazard at which the grid ends
MOST_RUNGS = 1 << 15
AT_KINK = 1e-9  # a step this short, relatively, crosses a kink
KINK_RUNGS = 3.0  # and counts as this many


@allocator
def _ladder(life: Life, offset: float, most: float) -> tuple[np.ndarray, np.ndarray]:
    """The rungs, and into how many steps to cut the way to each for a few nodes to an inspection."""
    ages, cuts, size, before = np.zeros(MOST_RUNGS), np.zeros(MOST_RUNGS), 1, 0.0
    wanted = 0.0
    while size < MOST_RUNGS and before < LAST:
        ages[size] = next_rung(life, ages[size - 1], *SCAN)
        if ages[size] == math.inf:
            break
        cumulative = min(hazards(life, ages[size])[0], LAST)
        length = ages[size] - ages[size - 1]
        cuts[size] = math.sqrt(
            max(cumulative - before, 0.0) * length / (2.0 * offset + 1e-20 * life.scale)
        )
        wanted, before, size = wanted + cuts[size], cumulative, size + 1
    factor = min(NODES_AN_INTERVAL, min(30.0 * most, MOST_NODES / 2) / wanted)
    for k in range(1, size):
        cuts[k] = max(math.ceil(factor * cuts[k]), 2.0)
    return ages[:size], cuts[:size]


@allocator
def new_grid(life: Life, offset: float, most: float) -> tuple[np.ndarray, int]:
    """For up to this many inspections; and its number of nodes. Rows have a power of two as their length."""
    (rungs, cuts), size, room = _ladder(life, offset, most), 1, WIDTH
    for cut in cuts:
        size += int(cut)
    while room <= size:
        room *= 2
    grid, node = np.full((BEST + 1, room), math.inf), 1
    grid[AGE, 0] = grid[RUNG, 0] = 0.0
    for k in range(1, len(rungs)):
        length = rungs[k] - rungs[k - 1]
        rise = (KINK_RUNGS if length < AT_KINK * rungs[k] else 1.0) / cuts[k]
        for left in range(int(cuts[k]) - 1, -1, -1):
            grid[AGE, node] = rungs[k] - length * left / cuts[k]
            grid[RUNG, node], node = grid[RUNG, node - 1] + rise, node + 1
    for at in range(0, size, WIDTH):
        ages = at_most(load(grid, AGE, at), rungs[-1])
        store(grid, ALIVE, at, tails(life, ages)[1])
        store(grid, UP, at, limited_mean(life, ages))
    grid[UP, size] = mean(life)
    return grid, size


@inline
def _bulge(grid: np.ndarray, row: int, node: int, size: int) -> float:
    """How far a value lies from its neighbours' chord: further than the row strays between nodes."""
    if not 0 < node < size - 1:
        return 0.0
    before, after = grid[AGE, node] - grid[AGE, node - 1], grid[AGE, node + 1] - grid[AGE, node]
    chord = (after * grid[row, node - 1] + before * grid[row, node + 1]) / (before + after)
    return abs(grid[row, node] - chord) if before > 0.0 else 0.0


@inline
def _worth(grid: np.ndarray, node: int, toll: float) -> float:
    return grid[BEST, node] - toll * grid[AGE, node]


@helper
def _add_to_hull(grid: np.ndarray, hull: np.ndarray, size: int, node: int) -> int:
    """The upper hull of BEST over AGE, from the last age back."""
    while size > 1:
        far, near = hull[size - 2], hull[size - 1]
        rise = (grid[BEST, near] - grid[BEST, node]) * (grid[AGE, far] - grid[AGE, node])
        if rise > (grid[BEST, far] - grid[BEST, node]) * (grid[AGE, near] - grid[AGE, node]):
            break
        size -= 1
    hull[size] = node
    return size + 1


@allocator
def set_ceilings(grid: np.ndarray, size: int, ending: Ending) -> None:
    up, failure, spare, wait = ending
    for node in range(size):
        grid[STOP, node] = grid[BEST, node] = up * grid[UP, node] + failure * (
            1.0 - grid[ALIVE, node]
        )
    hull, points, at = np.empty(size, np.int64), 0, 0
    for node in range(size - 1, -1, -1):
        age, alive = grid[AGE, node], grid[ALIVE, node] - _bulge(grid, ALIVE, node, size)
        best = grid[STOP, node] + _bulge(grid, STOP, node, size)
        if points:
            toll, at = wait * alive, min(at, points - 1)
            while at > 0 and _worth(grid, hull[at - 1], toll) > _worth(grid, hull[at], toll):
                at -= 1
            while at + 1 < points and _worth(grid, hull[at + 1], toll) >= _worth(
                grid, hull[at], toll
            ):
                at += 1
            best = max(best, _worth(grid, hull[at], toll) + toll * age - spare * alive)
        else:
            best += max(up - wait, 0.0) * (grid[UP, size] - grid[UP, node])
        first, last = max(node - 1, 0), min(node + 1, size - 1)
        length = max(age - grid[AGE, first], grid[AGE, last] - age)
        grid[BEST, node] = best + 0.15 * wait * length * (grid[ALIVE, first] - grid[ALIVE, last])
        points = _add_to_hull(grid, hull, points, node)
    # Between two nodes, ending gains at most what the survival's change could bring.
    for node in range(size):
        first, last = max(node - 1, 0), min(node + 1, size - 1)
        grid[STOP, node] = min(
            grid[BEST, node],
            up * grid[UP, last]
            + max(failure * (1.0 - grid[ALIVE, first]), failure * (1.0 - grid[ALIVE, last])),
        )
    for row in (STOP, BEST):
        for node in range(size if wait < 0.0 else 0):  # waiting pays, so nothing bounds the gain
            grid[row, node] = math.inf


@helper
def look_up(grid: np.ndarray, size: int, age: Vec) -> tuple[Vec, Vec, Vec]:
    """The place on the ladder, and the ceilings for ending there and for any rest."""
    ages, node, step = place_of_row(grid, AGE), splat(0.0), 0.5 * grid.shape[1]
    age = where(age < grid[AGE, size - 1], age, grid[AGE, size - 1])
    while step >= 1.0:
        node += where(gather(ages, node + step) < age, step, 0.0)
        step *= 0.5
    share = (age - gather(ages, node)) / (gather(ages + 1, node) - gather(ages, node))
    return (
        _between(grid, RUNG, node, share),
        _between(grid, STOP, node, share),
        _between(grid, BEST, node, share),
    )


@inline
def _between(grid: np.ndarray, row: int, node: Vec, share: Vec) -> Vec:
    left, right = gather(place_of_row(grid, row), node), gather(place_of_row(grid, row) + 1, node)
    return where(left == right, left, left + share * (right - left))
