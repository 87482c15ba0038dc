"""What a model's compiled kernels are handed, and what they hand back.

The engine cuts the points into tiles of `TILE`. A kernel takes one tile:

    solve(x, n, counts, job, out, flags)

- `x[row, point]` holds the inputs, a row each. Only the first `n` points matter, but all hold
  valid numbers, so a kernel may work in whole vectors.
- `counts` lists the values of the model's count that are needed, rising. The count's own row of
  `x` has the largest that each point needs, and 0 for a point that needs nothing.
- `out[column, rate, point]` takes the model's rates, a column for each of `counts`. A sequence
  that is asked for goes in the `job.length` rows after the rates, which hold NaN on entry.
- `flags[column, point]` is zero on entry, and takes any status other than `ok`.

An optimiser writes the decisions into `x`, and the rates and status there into column 0:

    optimize(solve, x, n, job, out, flags)

`probe` is a second entry point that the first may call by address, such as a function to search that
is not `solve` itself.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from fastmaint.compiler.jit import allocator, any_int, caller, inline
from fastmaint.compiler.lanes import WIDTH, Mask, lane, largest, load, promise_length, some, store

TILE = 64
assert TILE % WIDTH == 0


class Job(NamedTuple):
    """What holds for every tile of a call."""

    wanted: int  # bit r is set if rate r is needed
    length: int  # of the sequence output, or 0 if it is not asked for
    sequences: np.ndarray  # [input row] = first row and length of its by-element values, if any
    bounds: np.ndarray  # [input row] = low and high for a free decision, and NaN for the rest
    objective: np.ndarray  # the rates that the objective is made of
    weights: np.ndarray  # [term, point]: the objective to maximise is Σ weight × rate
    probe: int  # the address of the kernel module's `probe`, if it has one
    times: np.ndarray  # for a transient, the time of each column
    extra: np.ndarray  # a table that belongs to the task


Solver = int  # a kernel's address

INTEGERS, FLOATS, TABLE = types.int64[::1], types.float64[::1], types.float64[:, ::1]
INTEGER_TABLE, RATES, FLAGS = types.int64[:, ::1], types.float64[:, :, ::1], types.uint8[:, ::1]
JOB = types.NamedTuple(
    (types.int64, types.int64, INTEGER_TABLE, TABLE, INTEGERS, TABLE, types.int64, FLOATS, TABLE),
    Job,
)
SOLVE = types.void(TABLE, types.int64, INTEGERS, JOB, RATES, FLAGS)
OPTIMIZE = types.void(types.int64, TABLE, types.int64, JOB, RATES, FLAGS)
call_solver, call_optimizer = caller(SOLVE), caller(OPTIMIZE)


@inline
def tiled(array: np.ndarray) -> None:
    """Promise that an array's rows are a tile long, which frees hot loops of index arithmetic."""
    promise_length(array, TILE)


@inline
def wants(job: Job, rate: int) -> bool:
    return (job.wanted >> rate) & 1 == 1


@inline
def is_free(job: Job, row: int) -> bool:
    return not np.isnan(job.bounds[row, 0])


@allocator
def objective_only(job: Job) -> Job:
    """The same job for a search's samples, which need no other rate and no sequence."""
    wanted = 0
    for rate in job.objective:
        wanted |= 1 << rate
    return Job(wanted, any_int(0), *job[2:])


@inline
def most_needed(x: np.ndarray, row: int, at: int) -> int:
    """The largest count among one vector's points."""
    return int(largest(load(x, row, at)))


@inline
def flag(flags: np.ndarray, column: int, at: int, mask: Mask, status: int) -> None:
    """Give the lanes of a mask a status."""
    for offset in range(WIDTH if some(mask) else 0):
        if lane(mask, offset):
            flags[column, at + offset] = status


@allocator
def distinct_counts(x: np.ndarray, n: int, row: int) -> np.ndarray:
    """The different positive values in a row, rising. A row of -1 stands for a count of 1."""
    found = np.ones(TILE, np.int64)
    size = 0
    for point in range(n if row >= 0 else 0):
        count = int(x[row, point])
        place = size
        while place > 0 and found[place - 1] > count:
            place -= 1
        if count > 0 and (place == 0 or found[place - 1] != count):
            for later in range(size, place, -1):
                found[later] = found[later - 1]
            found[place] = count
            size += 1
    return found[: max(size, 1)]


@allocator
def solve_each(
    solve: Solver, x: np.ndarray, n: int, row: int, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    """Solve each point at the count in its own `row`, into column 0. Earlier flags stay if worse."""
    counts = distinct_counts(x, n, row)
    every = out if len(counts) == 1 else np.empty((len(counts), out.shape[1], TILE))
    for column in range(len(counts)):
        for row_of_sequence in range(out.shape[1] - job.length, out.shape[1]):
            for at in range(0, n, WIDTH):
                store(every, column, row_of_sequence, at, np.nan)
    marks = np.zeros((len(counts), TILE), np.uint8)
    call_solver(solve, x, n, counts, job, every, marks)
    for point in range(n):
        column = 0
        if len(counts) > 1:
            while counts[column] < x[row, point]:
                column += 1
            for rate in range(out.shape[1]):
                out[0, rate, point] = every[column, rate, point]
        flags[0, point] = max(flags[0, point], marks[column, point])
