"""Playing out a model's events, and turning the tallies into estimates with standard errors.

A model's simulator has one entry point, `probe(x, point, job, tallies)`, which fills each row of
`tallies` with one run: a renewal cycle, or a history up to the row's UNTIL. It moves time on with
`spend` and `wait`, and records events with `count`. It takes its `solve` from here.

`job.extra` describes the outputs, a row each of:

    LAYOUT    first row of the settings, amounts, shares, events, runs of a pilot or 0
    TERM      output, sign, price row or -1, amount, the amount that is its clock or -1
    QUANTILE  output, row of the result, level
    PRICE     an input row that the random numbers must not depend on
"""

import math

import numpy as np
from numba import types

from fastmaint.compiler.jit import allocator, caller, entry, helper, inline
from fastmaint.kernels.interface import JOB, SOLVE, TABLE, Job
from fastmaint.numerics.families import GAMMA, LOGNORMAL, NORMAL, WEIBULL
from fastmaint.status import INACCURATE

LAYOUT, TERM, QUANTILE, PRICE = range(4)
DURATION_CV, START, SEED, CYCLES, HORIZON, PATHS = range(6)  # the settings
NOW, UNTIL, STEPS_LEFT, AMOUNTS = range(4)  # a tally
MEAN, TOTAL, MEAN_ERROR, TOTAL_ERROR = range(4)  # the rates of one output

PLAY = types.void(TABLE, types.int64, JOB, TABLE)
_play = caller(PLAY)
BATCH, MOST_STEPS, PILOT_STEPS = 128, 1e11, 1e6
GRACE = (
    1.0 + 1e-12
)  # an event due at the very end counts, even if adding up its time rounds it later


@inline
def running(tally: np.ndarray) -> bool:
    return tally[NOW] <= tally[UNTIL] and tally[NOW] < math.inf and tally[STEPS_LEFT] > 0.0


@inline
def goes_on(tally: np.ndarray) -> bool:
    """Whether another cycle follows the one that has just ended."""
    return tally[UNTIL] < math.inf and running(tally)


@inline
def wait(tally: np.ndarray, duration: float) -> None:
    tally[NOW] += duration
    tally[STEPS_LEFT] -= 1.0


@inline
def credit(tally: np.ndarray, share: int, duration: float) -> None:
    """Add the coming `duration` to a share of time, as far as it lies before the end."""
    tally[AMOUNTS + share] += max(min(duration, tally[UNTIL] / GRACE - tally[NOW]), 0.0)


@inline
def spend(tally: np.ndarray, share: int, duration: float) -> None:
    credit(tally, share, duration)
    wait(tally, duration)


@inline
def count(tally: np.ndarray, event: int) -> None:
    tally[AMOUNTS + event] += tally[NOW] <= tally[UNTIL]


@inline
def rule_out(tally: np.ndarray, event: int) -> None:
    """Say that this policy has no such event, so that never seeing one adds no error."""
    tally[AMOUNTS + event] = -0.0


@inline
def waiting_time(rate: float) -> float:
    return np.random.standard_exponential() / rate


@helper
def about(mean: float, cv: float) -> float:
    """A gamma-distributed time."""
    if cv < 1e-8 or mean == 0.0 or mean == math.inf:
        return mean
    return mean * cv * cv * np.random.standard_gamma(1.0 / (cv * cv))


@helper
def draw(x: np.ndarray, row: int, point: int) -> float:
    """A value of the distribution whose rows begin at `row`."""
    family, shape, scale = x[row, point], x[row + 1, point], x[row + 2, point]
    if family == WEIBULL:
        return scale * np.random.standard_exponential() ** (1.0 / shape)
    if family == GAMMA:
        return scale * np.random.standard_gamma(shape)
    if family == LOGNORMAL:
        return scale * math.exp(shape * np.random.standard_normal())
    if family == NORMAL:
        return scale + shape * np.random.standard_normal()
    return scale * math.exp(np.random.logistic(0.0, 1.0) / shape)


@allocator
def _seed(x: np.ndarray, point: int, table: np.ndarray, stream: int) -> None:
    """Seed this thread's generator from the seed and the point's physics, by SplitMix64's mixing."""
    settings, inputs = int(table[0, 1]), np.empty(len(x) - 1)
    for row in range(len(inputs)):
        skipped = row == settings + CYCLES or row == settings + HORIZON or row == settings + PATHS
        inputs[row] = 0.0 if skipped or math.isnan(x[row, point]) else x[row, point] + 0.0
    for line in table:
        if line[0] == PRICE:
            inputs[int(line[1])] = 0.0
    state = np.uint64(stream)
    for bits in inputs.view(np.uint64):
        state = (state + np.uint64(0x9E3779B97F4A7C15)) ^ bits
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    np.random.seed(np.uint32(state >> np.uint64(32)))


@helper
def _play_batch(
    x: np.ndarray, point: int, job: Job, until: float, steps: float, tallies: np.ndarray
) -> float:
    """Fill the tallies, each within `steps`. Returns the steps taken, or inf if a run never ended."""
    for tally in tallies:
        for column in range(len(tally)):
            tally[column] = 0.0
        tally[UNTIL], tally[STEPS_LEFT] = until * GRACE, steps
    _play(job.probe, x, point, job, tallies)
    taken = 0.0
    for tally in tallies:
        if tally[STEPS_LEFT] <= 0.0 or (tally[NOW] == math.inf and until == math.inf):
            return math.inf
        taken += steps - tally[STEPS_LEFT]
    return taken


@helper
def _values(
    x: np.ndarray, point: int, table: np.ndarray, tally: np.ndarray, pairs: np.ndarray
) -> None:
    """Each output's amount in one run, and the time that it is divided by."""
    for output in range(len(pairs)):
        pairs[output, 0] = 0.0
    for line in table:
        if line[0] == TERM:
            output, price = int(line[1]), x[int(line[3]), point] if line[3] >= 0 else 1.0
            pairs[output, 0] += line[2] * price * tally[AMOUNTS + int(line[4])]
            pairs[output, 1] = tally[AMOUNTS + int(line[5])] if line[5] >= 0 else tally[NOW]


@helper
def _unseen(x: np.ndarray, point: int, table: np.ndarray, seen: np.ndarray, output: int) -> float:
    """The variance that one event of each kind never seen would add: none seen is not none possible."""
    variance = 0.0
    for line in table:
        event = table[0, 3] <= line[4] < table[0, 3] + table[0, 4]
        if line[0] == TERM and line[1] == output and event and not seen[int(line[4])]:
            variance += (x[int(line[3]), point] if line[3] >= 0 else 1.0) ** 2
    return variance


@allocator
def _estimate(
    x: np.ndarray, point: int, job: Job, until: float, runs: int, out: np.ndarray
) -> bool:
    """Play cycles, or histories if `until` is finite, and write the estimates. False if it takes too long."""
    table, outputs, history = job.extra, (out.shape[1] - job.length - 1) // 4, until < math.inf
    tallies, seen = (
        np.empty((BATCH, AMOUNTS + int(table[0, 2]))),
        np.zeros(int(table[0, 2]), np.bool_),
    )
    pairs, kept = np.empty((outputs, 2)), np.empty((outputs, runs if history and job.length else 0))
    # Welford's running means and co-moments, of each output's amount and its time.
    means, moments, left = np.zeros((outputs, 2)), np.zeros((outputs, 3)), 2.0 * MOST_STEPS
    _seed(x, point, table, int(history))
    for run in range(runs):
        if run % BATCH == 0:
            left -= _play_batch(
                x, point, job, until, min(left / BATCH, 1e8), tallies[: min(BATCH, runs - run)]
            )
            if left < 0.0:
                return False
        tally = tallies[run % BATCH]
        _values(x, point, table, tally, pairs)
        for amount in range(len(seen)):
            value = tally[AMOUNTS + amount]
            seen[amount] |= value > 0.0 or math.copysign(1.0, value) < 0.0
        weight = 1.0 / (run + 1)
        for k in range(outputs):
            amount_gap, time_gap = (
                pairs[k, 0] - means[k, 0],
                (1.0 if history else pairs[k, 1]) - means[k, 1],
            )
            means[k, 0] += amount_gap * weight
            means[k, 1] += time_gap * weight
            moments[k, 0] += amount_gap * amount_gap * (1.0 - weight)
            moments[k, 1] += amount_gap * time_gap * (1.0 - weight)
            moments[k, 2] += time_gap * time_gap * (1.0 - weight)
            if kept.shape[1]:
                kept[k, run] = pairs[k, 0]
    for k in range(outputs):
        # The delta method for a ratio of means.
        ratio = means[k, 0] / means[k, 1]
        spread = max(
            moments[k, 0] - 2.0 * ratio * moments[k, 1] + ratio * ratio * moments[k, 2], 0.0
        )
        spread = spread * runs / (runs - 1) + _unseen(x, point, table, seen, k)
        out[0, 4 * k + (TOTAL if history else MEAN), point] = ratio
        out[0, 4 * k + (TOTAL_ERROR if history else MEAN_ERROR), point] = math.sqrt(spread) / (
            runs * means[k, 1]
        )
    for line in table:
        if line[0] == QUANTILE and history:
            out[0, int(line[2]), point] = _quantile(kept[int(line[1])], line[3])
    return True


@helper
def _select(values: np.ndarray, rank: int) -> float:
    """The value of a given rank, by Hoare's selection, which stays fast when many values are equal."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


@inline
def _quantile(values: np.ndarray, level: float) -> float:
    """The least value that at least this share of the values do not exceed."""
    return _select(values, max(math.ceil(level * len(values) - 1e-9) - 1, 0))


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    table = job.extra
    settings, pilot = int(table[0, 1]), int(table[0, 5])
    for point in range(n):
        cycles, paths = int(x[settings + CYCLES, point]), int(x[settings + PATHS, point])
        horizon, steps = x[settings + HORIZON, point], 0.0
        for rate in range(out.shape[1]):
            out[0, rate, point] = math.nan
        for until, runs in ((math.inf, cycles), (horizon, paths)):
            if runs and pilot:
                _seed(x, point, table, 2)
                tallies = np.empty((pilot, AMOUNTS + int(table[0, 2])))
                steps += _play_batch(x, point, job, until, PILOT_STEPS, tallies) * runs / pilot
            elif runs and not _estimate(x, point, job, until, runs, out):
                flags[0, point] = INACCURATE
        out[0, out.shape[1] - job.length - 1, point] = steps
