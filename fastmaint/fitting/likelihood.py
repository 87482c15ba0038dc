"""The log-likelihood of records, from the same formulas that the models use.

With H the cumulative hazard, each unit adds H(entry) - H(after). A failure adds the logarithm of the
hazard, or if an inspection found it, that of 1 - exp(H(after) - H(time)).
"""

import math

import numpy as np
from numba import types

from fastmaint.compiler import WIDTH, Vec, at_least, formula, some, splat, where
from fastmaint.compiler.entries import entry
from fastmaint.compiler.lanes import load, total
from fastmaint.distributions import CODES, TIMES, module_for
from fastmaint.distributions.dispatch import load_family
from fastmaint.distributions.family import Given, Life
from fastmaint.distributions.life import hazards, left_tail, prepare
from fastmaint.fitting.records import Records
from fastmaint.numerics.elementary import decay, log

TIME, FAILED, ENTRY, AFTER, COUNT = range(5)  # the rows of the kernel's table
FAINT = 1e-280  # a chance or a pace, below which it may have underflowed
ROUNDING = 1e-14  # of H, which counts against the likelihood so that a huge one cannot cancel
HOPELESS = -1e200
_LIFE = (types.int64, types.float64, types.float64)


@formula
def _log_failure(life: Life, time: Vec, after: Vec, before: Vec, pace: Vec) -> Vec:
    exact, chance = after == time, pace
    if some(~exact):
        chance = where(exact, pace, decay(at_least(hazards(life, time)[0] - before, 0.0))[1])
    value = log(where(exact, chance / time, chance))
    if some((chance < FAINT) & (before < FAINT)):
        ratio, log_density = left_tail(life, time)
        value = where(
            (chance < FAINT) & (before < FAINT),
            log_density + log(where(exact, 1.0 / time, ratio)),
            value,
        )
    return at_least(value, HOPELESS)


@entry(types.float64(*_LIFE, types.float64[:, ::1]), python=True)
def _log_likelihood(code: int, shape: float, scale: float, table: np.ndarray) -> float:
    life, sums = prepare(splat(Given(code, shape, scale, 1.0))), splat(0.0)
    for at in range(0, table.shape[1], WIDTH):
        after = load(table, AFTER, at)
        entered = load(table, ENTRY, at)
        failed = load(table, FAILED, at) > 0.0
        before, pace, _ = hazards(life, where(after > 0.0, after, life.scale))
        before = where(after > 0.0, before, 0.0)
        value = -before
        if some(entered > 0.0):
            outlived = hazards(life, where(entered > 0.0, entered, life.scale))[0]
            value += where(entered > 0.0, outlived * (1.0 - ROUNDING), 0.0)
        if some(failed):
            value += where(
                failed, _log_failure(life, load(table, TIME, at), after, before, pace), 0.0
            )
        sums += load(table, COUNT, at) * at_least(value, HOPELESS)
    return total(sums)


@entry(types.float64[::1](*_LIFE, types.float64[::1]), python=True)
def _cumulative(code: int, shape: float, scale: float, ages: np.ndarray) -> np.ndarray:
    life, found = prepare(Given(code, shape, scale, 1.0)), np.zeros(len(ages))
    for index, age in enumerate(ages):
        if not age <= 0.0:
            found[index] = hazards(life, age)[0] if age < math.inf else age
    return found


def packed(records: Records) -> np.ndarray:
    """Rows that are alike are counted once, and those of one kind lie together."""
    table = np.array(records[2:], float)
    kinds = records.failed + 2 * (records.after < records.time) + 4 * (records.entry > 0)
    order = np.argsort(records.time)
    table = table[:, order[np.argsort(kinds[order].astype(np.int8), kind="stable")]]
    starts = np.flatnonzero(np.append(True, (table[:COUNT, 1:] != table[:COUNT, :-1]).any(axis=0)))
    counts, spare = np.add.reduceat(table[COUNT], starts), -len(starts) % WIDTH
    table = np.pad(table[:, starts], ((0, 0), (0, spare)), "edge")
    table[COUNT] = np.pad(counts, (0, spare))
    return np.ascontiguousarray(table)


class Likelihood:
    """Of one family. Its numbers are given in their declared order."""

    def __init__(self, family: str, table: np.ndarray) -> None:
        self.family, self.table, self.module = family, table, module_for(family, TIMES)

    def _life(self, numbers: list[float]) -> tuple:
        load_family(CODES[self.module])
        return CODES[self.module], *([1.0, *numbers][-2:])

    def __call__(self, numbers: list[float]) -> float:
        value = _log_likelihood(*self._life(numbers), self.table)
        return value if value > HOPELESS else HOPELESS

    def survival(self, numbers: list[float], ages: np.ndarray) -> np.ndarray:
        return np.exp(-_cumulative(*self._life(numbers), np.array(ages, float).ravel())).reshape(
            np.shape(ages)
        )
