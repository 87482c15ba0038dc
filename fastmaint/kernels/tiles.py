"""The compiled loop over tiles: gather a tile's inputs, call the kernel, price and store its rates.

It is the only code that reads the user's arrays, which it does in place, by address and strides. It
is compiled once for all models, whose kernels it calls by pointer. Threads share the work by taking
batches of points from one counter.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from fastmaint.compiler.jit import entry, helper
from fastmaint.compiler.lanes import WIDTH, load, prefetch, some, splat, store
from fastmaint.kernels.interface import (
    FLOATS,
    INTEGER_TABLE,
    INTEGERS,
    TABLE,
    TILE,
    Job,
    Solver,
    call_optimizer,
    call_solver,
    solve_each,
)
from fastmaint.status import INACCURATE, INVALID

# Modes: every point at every count; each at its own count; optimise; the inputs are the rates.
SHARED, OWN, SEARCH, PRICE = range(4)
# Columns of `sources`, whose strides follow; of `limits`; of `terms`; and of `sinks`.
ROW, ADDRESS, CHECKED, STRIDES = range(4)
LOW, HIGH, WHOLE, EXTRA, SAFE = range(5)
SIGN, PRICE_ROW, RATE = range(3)
SINK_ADDRESS, FIRST_TERM, LAST_TERM, MAY_BE_NAN = range(4)


class Work(NamedTuple):
    mode: int
    count_row: int
    rates: int
    wanted: int
    length: int
    batch: int
    status: int  # the address of a zeroed [column, point] array
    template: np.ndarray  # [row, 1]: the fixed inputs
    shape: np.ndarray
    sources: np.ndarray
    limits: np.ndarray
    counts: np.ndarray
    columns: np.ndarray  # for each column of the result, the kernel's
    terms: np.ndarray  # sign × price row × rate, where -1 leaves a factor out
    sinks: np.ndarray  # the first is the objective, and has no address
    sequences: np.ndarray
    bounds: np.ndarray
    times: np.ndarray
    extra: np.ndarray


WORK = types.NamedTuple(
    (types.int64,) * 7
    + (TABLE, INTEGERS, INTEGER_TABLE, TABLE, INTEGERS, INTEGERS)
    + (INTEGER_TABLE, INTEGER_TABLE, INTEGER_TABLE, TABLE, FLOATS, TABLE),
    Work,
)


def _pointer_maker(element: Any) -> Any:
    @intrinsic
    def pointer(context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(sig.return_type))

        return types.CPointer(element)(types.int64), emit

    return pointer


_floats_at, _bytes_at = _pointer_maker(types.float64), _pointer_maker(types.uint8)


@intrinsic
def take(context: Any, counter: Any, amount: Any) -> Any:
    """Add to counter[0] atomically, and return what it was."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data = context.make_array(sig.args[0])(context, builder, args[0]).data
        return builder.atomic_rmw("add", data, args[1], "monotonic")

    return types.int64(counter, types.int64), emit


@helper
def _gather(work: Work, x: np.ndarray, index: np.ndarray, start: int, n: int) -> None:
    shape, sources, last = work.shape, work.sources, len(work.shape) - 1
    for dim in range(last, 0, -1):
        start, index[dim] = divmod(start, shape[dim])
    index[0], done = start, 0
    while done < n:
        run = min(n - done, shape[last] - index[last])
        for source in range(len(sources)):
            row, address = sources[source, ROW], sources[source, ADDRESS]
            for dim in range(last + 1):
                address += index[dim] * sources[source, STRIDES + dim]
            stride = sources[source, STRIDES + last]
            whole = run - run % WIDTH if stride == 8 or stride == 0 else 0
            data = _floats_at(address)
            for at in range(0, whole, WIDTH):
                store(x, row, done + at, load(data, at) if stride else splat(data[0]))
                prefetch(data, at + 2 * TILE)
                prefetch(data, at + 2 * TILE + 8)
            for point in range(whole, run):
                x[row, done + point] = _floats_at(address + point * stride)[0]
        done, dim = done + run, last
        index[last] += run
        while dim > 0 and index[dim] == shape[dim]:
            index[dim] = 0
            dim -= 1
            index[dim] += 1


@helper
def _check(work: Work, x: np.ndarray, n: int, bad: np.ndarray) -> bool:
    """Mark the points with an input outside its domain, and give the kernel a harmless one."""
    sources, limits, found = work.sources, work.limits, False
    for source in range(len(sources)):
        if not sources[source, CHECKED]:
            continue
        row, low, high = sources[source, ROW], limits[source, LOW], limits[source, HIGH]
        fine = (load(x, row, 0) >= low) & (load(x, row, 0) <= high)
        for at in range(WIDTH, TILE, WIDTH):
            fine &= (load(x, row, at) >= low) & (load(x, row, at) <= high)
        for point in range(n if some(~fine) or limits[source, WHOLE] else 0):
            value = x[row, point]
            inside = low <= value <= high and (
                value == np.floor(value) or not limits[source, WHOLE]
            )
            if not inside and value != limits[source, EXTRA]:
                x[row, point], bad[point], found = limits[source, SAFE], True, True
    return found


@helper
def _without_free_terms(
    work: Work, sink: int, x: np.ndarray, rates: np.ndarray, point: int
) -> float:
    """An output once more, where it came out NaN: what has no price costs nothing, however often."""
    value = 0.0
    for term in range(work.sinks[sink, FIRST_TERM], work.sinks[sink, LAST_TERM]):
        price, rate = work.terms[term, PRICE_ROW], work.terms[term, RATE]
        if price < 0 or rate < 0 or math.isnan(rates[rate, point]):
            return math.nan
        if x[price, point] != 0.0:
            value += work.terms[term, SIGN] * x[price, point] * rates[rate, point]
    return value


@helper
def _emit(
    work: Work, x: np.ndarray, out: np.ndarray, flags: np.ndarray, start: int, n: int, points: int
) -> int:
    """Write a tile's outputs and statuses, and count the statuses other than ok."""
    terms, sinks, flagged = work.terms, work.sinks, 0
    for place in range(len(work.columns)):
        column, offset = work.columns[place], place * points + start
        for sink in range(1, len(sinks)):
            target = _floats_at(sinks[sink, SINK_ADDRESS] + 8 * offset)
            for at in range(0, n, WIDTH):
                value = splat(0.0)
                for term in range(sinks[sink, FIRST_TERM], sinks[sink, LAST_TERM]):
                    price, rate = terms[term, PRICE_ROW], terms[term, RATE]
                    if price < 0:
                        value = load(out, column, rate, at)
                    elif rate < 0:
                        value = load(x, price, at)
                    else:
                        value += (
                            terms[term, SIGN] * load(x, price, at) * load(out, column, rate, at)
                        )
                if at + WIDTH <= n:
                    store(target, at, value)
                else:
                    store(x, len(x) - 1, 0, value)
                    for point in range(at, n):
                        target[point] = x[len(x) - 1, point - at]
                if some(~(value == value)) and not sinks[sink, MAY_BE_NAN]:
                    for point in range(at, min(at + WIDTH, n)):
                        if math.isnan(target[point]):
                            target[point] = _without_free_terms(work, sink, x, out[column], point)
                        if math.isnan(target[point]):
                            flags[column, point] = max(flags[column, point], INACCURATE)
        worst = np.uint8(0)
        for point in range(TILE):
            worst |= flags[column, point]
        status = _bytes_at(work.status + offset)
        for point in range(n if worst else 0):
            if flags[column, point]:
                status[point] = flags[column, point]
                flagged += 1
            for sink in range(1, len(sinks) if flags[column, point] == INVALID else 0):
                _floats_at(sinks[sink, SINK_ADDRESS] + 8 * offset)[point] = math.nan
    return flagged


@helper
def _weigh(work: Work, x: np.ndarray, weights: np.ndarray) -> None:
    for term in range(len(weights)):
        sign, price = work.terms[term, SIGN], work.terms[term, PRICE_ROW]
        for at in range(0, TILE, WIDTH):
            store(weights, term, at, sign * (load(x, price, at) if price >= 0 else splat(1.0)))


@entry(types.int64(types.int64, types.int64, types.int64, WORK, INTEGERS, types.int64))
def drive(
    solve: Solver, probe: Solver, optimize: int, work: Work, counter: np.ndarray, batches: int
) -> int:
    """Work through this many batches, or to the last point. Returns how many are not ok."""
    points, height = 1, len(work.template)
    for size in work.shape:
        points *= size
    x = np.empty((height + 1, TILE))  # the last row is scratch
    for row in range(height):
        for at in range(0, TILE, WIDTH):
            store(x, row, at, work.template[row, 0])
    objective = np.empty(work.sinks[0, LAST_TERM], np.int64)
    for term in range(len(objective)):
        objective[term] = work.terms[term, RATE]
    weights = np.empty((len(objective), TILE))
    job = Job(
        work.wanted,
        work.length,
        work.sequences,
        work.bounds,
        objective,
        weights,
        probe,
        work.times,
        work.extra,
    )
    out = np.empty((len(work.counts), work.rates + work.length, TILE))
    if work.mode == PRICE:
        out = x.reshape((1, height + 1, TILE))
    flags, bad = np.zeros((len(work.counts), TILE), np.uint8), np.zeros(TILE, np.bool_)
    index, flagged = np.empty(len(work.shape), np.int64), 0
    for _ in range(batches):
        first = take(counter, work.batch)
        if first >= points:
            break
        stop = min(first + work.batch, points)
        for start in range(first, stop, TILE):
            n = min(TILE, stop - start)
            _gather(work, x, index, start, n)
            any_bad = _check(work, x, n, bad)
            if work.mode == SHARED:
                call_solver(solve, x, n, work.counts, job, out, flags)
            elif work.mode == OWN:
                solve_each(solve, x, n, work.count_row, job, out, flags)
            elif work.mode == SEARCH:
                _weigh(work, x, weights)
                call_optimizer(optimize, solve, x, n, job, out, flags)
            for point in range(n if any_bad else 0):
                for column in range(len(flags) if bad[point] else 0):
                    flags[column, point] = INVALID
                bad[point] = False
            flagged += _emit(work, x, out, flags, start, n, points)
            for column in range(len(flags)):
                for point in range(TILE):
                    flags[column, point] = 0
    return flagged
