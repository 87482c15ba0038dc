"""The least of a cost that depends on one age, and may have several dips and kinks.

A march up the lifetime's ladder gives the cost and its slope roughly, and notes where the slope turns
upwards. Each of those dips that could be the lowest is then found exactly. The limits compete, and win ties.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from fastmaint.compiler import (
    WIDTH,
    Mask,
    Real,
    allocator,
    at_least,
    at_most,
    formula,
    helper,
    lane,
    some,
    splat,
    sqrt,
    where,
)
from fastmaint.compiler.lanes import lane_bits, load, store
from fastmaint.compiler.tiles import as_tile, vector
from fastmaint.kernels.binding import Declared, bind, inputs_of
from fastmaint.kernels.drivers import Formula
from fastmaint.kernels.interface import bounds, is_free
from fastmaint.kernels.search.state import TIE, Search
from fastmaint.status import AT_BOUND, NEVER, OK
from .ageing import FLOOR

ROUGH = 1e-3  # the march's relative error, with a wide margin
MOST_DIPS, MOST_STEPS = 4096, 100  # of a scenario; and to find one
WIDE = 4.0  # a bracket's ratio, above which it is halved in logarithms
LANES = np.arange(float(WIDTH))
HOPE, LEFT, RIGHT, RIGHT_SLOPE = range(4)  # what is noted of a dip


class Rung(NamedTuple):
    age: Real
    cost: Real
    slope: Real


class Span(NamedTuple):
    scale: Real
    top: Real  # of the march
    least_size: Real  # of a cost, against which a tie is measured


@helper
def _note(
    dips: np.ndarray, sizes: np.ndarray, turns: Mask, left: Rung, right: Rung, bar: Real
) -> None:
    """A tangent bounds a convex dip from below."""
    length = right.age - left.age
    hope = at_least(left.cost + left.slope * length, right.cost - right.slope * length)
    hope = where(hope == hope, at_most(hope, at_most(left.cost, right.cost)), -math.inf)
    bits = lane_bits(turns & ~(hope > bar))
    while bits:
        k, bits = trailing_zeros(bits), bits & (bits - 1)
        for index, value in enumerate((hope, left.age, right.age, right.slope)):
            dips[k, min(sizes[k], MOST_DIPS - 1), index] = lane(value, k)
        sizes[k] += 1


@helper
def _take_next(dips: np.ndarray, sizes: np.ndarray, bar: Real, taken: np.ndarray) -> Mask:
    """Move each scenario's most hopeful dip into `taken`, if that could get below the bar."""
    for k in range(WIDTH):
        size, chosen, hope = min(sizes[k], MOST_DIPS), -1, lane(bar, k)
        for index in range(size):
            if dips[k, index, HOPE] < hope:
                chosen, hope = index, dips[k, index, HOPE]
        taken[HOPE, k] = chosen >= 0
        if chosen >= 0:
            for field in range(LEFT, RIGHT_SLOPE + 1):
                taken[field, k] = dips[k, chosen, field]
            dips[k, chosen, HOPE] = math.inf
    return load(taken, HOPE, 0) > 0.0


@formula
def _trial(left: Rung, right: Rung, halve: Mask) -> Real:
    """Where the secant of the slopes is 0, unless it is safer to halve."""
    age = left.age + (right.age - left.age) * left.slope / (left.slope - right.slope)
    middle = where(
        right.age > WIDE * left.age, sqrt(left.age * right.age), 0.5 * (left.age + right.age)
    )
    inside = (age > left.age) & (age < right.age) & (right.age <= WIDE * left.age)
    return where(inside & ~halve, age, middle)


@formula
def _bar(cost: Real) -> Real:
    return cost + ROUGH * abs(cost)


def _root_finder(exact: Formula) -> Formula:
    @helper
    def lowest(unit: Any, taken: np.ndarray, going: Mask, least_size: Real) -> Rung:
        """Regula falsi on the slope, with the rule of Anderson and Björck (1973). A dip on a kink is
        at the bracket's left end."""
        best = exact(unit, load(taken, LEFT, 0), going)
        left, right = best, Rung(load(taken, RIGHT, 0), best.cost, load(taken, RIGHT_SLOPE, 0))
        going, before, was_early = going & (left.slope < 0.0), splat(math.inf), splat(False)
        for step in range(MOST_STEPS):
            if not some(going):
                break
            halve = (right.age - left.age > 0.3 * before) & (step % 4 == 3)
            before = right.age - left.age if step % 4 == 0 else before
            now = exact(unit, where(going, _trial(left, right, halve), best.age), going)
            early, best = now.slope < 0.0, where(going & (now.cost < best.cost), now, best)
            shrink = 1.0 - now.slope / where(early, left.slope, right.slope)
            shrink = where((early ^ was_early) | (step == 0), 1.0, where(shrink > 0.0, shrink, 0.5))
            left = where(early, now, Rung(left.age, left.cost, shrink * left.slope))
            right = where(early, Rung(right.age, right.cost, shrink * right.slope), now)
            length, was_early = right.age - left.age, early
            going &= ~(abs(now.slope) * length <= TIE * at_least(abs(best.cost), least_size))
            going &= length > 1e-15 * right.age
        return best

    return lowest


def _marcher(start: Formula, step: Formula) -> Formula:
    @helper
    def march(
        unit: Any, bottom: Real, top: Real, going: Mask, dips: np.ndarray, sizes: np.ndarray
    ) -> tuple:
        """Gives the lowest cost on the way, the cost at the bottom, and the last age."""
        (left, state), (lowest, first) = splat(start(unit)), splat((math.inf, math.inf))
        while some(going):
            limit = where(going, where(left.age < bottom, bottom, top), left.age)
            right, state, goes_on = step(unit, left, state, limit)
            counts = going & (right.age >= bottom)
            lowest = where(counts, at_most(lowest, right.cost), lowest)
            first = where(going & (right.age == bottom), right.cost, first)
            turns = going & (left.age >= bottom) & (left.slope < 0.0) & ~(right.slope < 0.0)
            if some(turns):
                _note(dips, sizes, turns, left, right, _bar(lowest))
            left, going = right, going & goes_on & (right.age < top)
        return lowest, where(first == math.inf, -math.inf, first), left.age

    return march


def dip_search(
    model: Declared, row: int, prepare: Formula, start: Formula, step: Formula, exact: Formula
) -> Formula:
    """What settles a `Search`'s open scenarios.

    `prepare` takes inputs by name, and gives a unit and its `Span`. `start(unit)` gives the rung at 0
    and a state. `step(unit, rung, state, limit)` gives the next of each, and whether any later age
    matters. `exact(unit, age, going)` gives a rung, at inf too.
    """
    Inputs, prepared = inputs_of(model), bind(prepare, model)
    march, lowest_in = _marcher(start, step), _root_finder(exact)

    @helper
    def settle(
        search: Search, at: int, dips: np.ndarray, sizes: np.ndarray, taken: np.ndarray
    ) -> None:
        (x, n, context, _, _), found = search.batch, vector(search.best, at)
        unit, span = splat(prepared(vector(as_tile(Inputs, x), at), context))
        (low, high), going = bounds(context, row), (found.open > 0.0) & (load(LANES, 0) < n - at)
        top = at_most(at_least(span.top, WIDE * low), high)
        bottom = splat(low) if low > 0.0 else at_most(FLOOR * span.scale, 1e-3 * top)
        for k in range(WIDTH):
            sizes[k] = 0
        store(taken, LEFT, 0, span.scale)
        rough, first, last = march(unit, bottom, top, going, dips, sizes)
        best = exact(unit, splat(high), going)
        status = splat(1.0) * (NEVER if high == math.inf else AT_BOUND)
        for edge, rivals in ((bottom, ~(first > _bar(rough))), (top, (last == top) & (top < high))):
            if some(going & rivals):
                other = exact(unit, edge, going & rivals)
                wins = rivals & (
                    other.cost + TIE * at_least(abs(other.cost), span.least_size) < best.cost
                )
                best, status = where(wins, (other, AT_BOUND), (best, status))
        while True:
            trying = _take_next(dips, sizes, _bar(at_most(best.cost, rough)), taken)
            if not some(trying):
                break
            other = lowest_in(unit, taken, trying, span.least_size)
            tie = TIE * at_least(abs(other.cost), span.least_size) * (status != OK)
            best, status = where(
                trying & (other.cost + tie < best.cost), (other, OK), (best, status)
            )
        found.number, found.status = where(going, (best.age, status), (found.number, found.status))
        for k in range(WIDTH):
            search.best[at + k].trouble = sizes[k] > MOST_DIPS

    @allocator
    def search_all(search: Search) -> None:
        dips, sizes = np.empty((WIDTH, MOST_DIPS, RIGHT_SLOPE + 1)), np.empty(WIDTH, np.int64)
        taken = np.ones((RIGHT_SLOPE + 1, WIDTH))
        for at in range(0, search.batch.n, WIDTH):
            if not is_free(search.batch.context, row):
                vector(search.best, at).status = OK
            elif some(vector(search.best, at).open > 0.0):
                settle(search, at, dips, sizes, taken)

    return search_all
