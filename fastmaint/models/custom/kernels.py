"""Kernels for a user's function: a solver compiled around it, and one optimiser for them all.

The optimiser's `job.extra` has a row with the count's input row and the number of rates, and then a row
for each continuous decision with its input row and the top of its default search. The search takes one
number at a time, so each further one is searched outside it, with an inner search at every sample.
"""

import inspect
import math
import re
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from fastmaint.compiler.jit import OPTIONS, Entry, allocator, any_int, entry
from fastmaint.domains import Distributions, Range
from fastmaint.errors import InputError
from fastmaint.kernels import search
from fastmaint.kernels.interface import OPTIMIZE, SOLVE, Job, Solver, is_free, solve_each
from fastmaint.models.contract import Model
from fastmaint.models.custom.lives import Given, prepare_distributions

SOLVER, DEPTH = range(2)  # in `job.times`, during a search
BEYOND = 1e6  # how far past its range a search looks before it says never


class Kernels(NamedTuple):
    solve: Entry
    probe: Entry
    optimize: Entry
    table: np.ndarray


_compiled: dict[str, Kernels] = {}
_lock = threading.Lock()

_SOLVE = """
def solve(x, n, counts, job, out, flags):
    for point in range(n):
        for column in range(len(counts)):
            if {needed}:
                {targets} = function({arguments})
"""


def kernels_of(token: str, function: Callable[..., Any], model: Model) -> Kernels:
    """Compiled once a process. The disk cache could not know all that a user's function calls."""
    with _lock:
        if token not in _compiled:
            numbers = [model.parameter[name] for name in model.decisions if name != model.count]
            table = [(model.row.get(model.count or "", -1), len(model.rates))]
            table += [(model.row[p.name], (p.limits or (0, 0))[1]) for p in numbers]  # type: ignore[misc]
            _compiled[token] = Kernels(
                _solver(function, model), probe, optimize, np.array(table, float)
            )
        return _compiled[token]


def _solver(function: Callable[..., Any], model: Model) -> Entry:
    """The loop's source is made of row numbers alone."""
    arguments, kinds = [], []
    for name in inspect.signature(function).parameters:
        domain, row = model.parameter[name].domain, model.row[name]
        if isinstance(domain, Distributions):
            arguments.append(
                f"Given(int(x[{row}, point]), x[{row + 1}, point], x[{row + 2}, point])"
            )
            kinds.append(numba.typeof(Given(1, 1.0, 1.0)))
        elif isinstance(domain, Range) and domain.whole:
            arguments.append("counts[column]" if name == model.count else f"int(x[{row}, point])")
            kinds.append(types.int64)
        else:
            arguments.append(f"x[{row}, point]")
            kinds.append(types.float64)
    if any(isinstance(p.domain, Distributions) for p in model.parameters):
        prepare_distributions()
    compiled = numba.njit(**OPTIONS)(function)
    try:
        compiled.compile(tuple(kinds))
    except Exception as error:
        raise InputError(_readable(function, error)) from None
    returned = compiled.nopython_signatures[0].return_type
    parts = list(returned) if isinstance(returned, types.BaseTuple) else [returned]
    if len(parts) != len(model.rates) or not all(
        isinstance(p, types.Float | types.Integer | types.Boolean) for p in parts
    ):
        raise InputError(
            f"{model.name} returns {returned}, but must always return numbers for: {', '.join(model.rates)}"
        )
    source = _SOLVE.format(
        needed=f"counts[column] <= x[{model.row[model.count]}, point]" if model.count else "True",
        targets=", ".join(f"out[column, {k}, point]" for k in range(len(parts)))
        + "," * isinstance(returned, types.BaseTuple),
        arguments=", ".join(arguments),
    )
    names: dict[str, Any] = {"function": compiled, "Given": Given}
    exec(source, names)
    return Entry(names["solve"], SOLVE, cached=False)


def _readable(function: Callable[..., Any], error: Exception) -> str:
    """The cause and the user's line, out of Numba's pages."""
    lines = [line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()]
    cause = next(
        (line for line in lines if line and not line.startswith("Failed in")), type(error).__name__
    )
    cause += " " + next((line for line in lines if line.startswith(">>>")), "").removeprefix(">>> ")
    places = [index for index, line in enumerate(lines) if line.startswith('File "')]
    where = ""
    if places:
        shown = lines[places[0] + 1 : places[0] + 6]
        code = shown[shown.index("^") - 1] if "^" in shown else ""
        where = f"\n  {lines[places[0]]} {code}"
    return (
        f"{function.__name__} does not compile: {cause.strip()}{where}\n"
        "A model can use numbers, math, NumPy, fastmaint.custom, and helpers decorated with numba.njit."
    )


@allocator
def _choose(x: np.ndarray, n: int, job: Job, depth: int, flags: np.ndarray) -> None:
    """Set the count and the first `depth` + 1 continuous decisions, from the outermost inwards."""
    count_row, rates, solve = int(job.extra[0, 0]), int(job.extra[0, 1]), int(job.times[SOLVER])
    for level in range(depth, -1, -1):
        row = int(job.extra[level + 1, 0]) if level + 1 < len(job.extra) else -1
        if level > 0 and not is_free(job, row):
            continue
        plan, best = search.new_tables()
        if row >= 0 and is_free(job, row):
            low, high = job.bounds[row, 0], job.bounds[row, 1]
            top = high if high < math.inf else BEYOND * max(job.extra[level + 1, 1], low)
            plan[search.TOP], plan[search.QUIET] = top, 0.0
            plan[search.STEP] = min(0.25, math.log(top / low) / 40.0)
        inner = Job(*job[:7], np.array([float(solve), level - 1.0]), job.extra)
        line = search.Line(count_row if level == 0 else -1, row, rates, 1e-11, level == 0)
        counted = level == 0 and count_row >= 0 and is_free(job, count_row)
        most = int(job.bounds[count_row, 1]) if counted else 0
        search.search(job.probe if level else solve, x, n, inner, line, plan, most, best)
        for point in range(n):
            flags[0, point] = max(flags[0, point], best[search.STATUS, point])


@entry(SOLVE)
def probe(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    """The rates at the best inner decisions."""
    own, marks = x.copy(), np.zeros_like(flags)
    _choose(own, n, job, int(job.times[DEPTH]), marks)
    solve_each(int(job.times[SOLVER]), own, n, int(job.extra[0, 0]), job, out, marks)


@entry(OPTIMIZE)
def optimize(
    solve: Solver, x: np.ndarray, n: int, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    job = Job(*job[:7], np.array([float(solve), 0.0]), job.extra)
    _choose(x, n, job, any_int(max(len(job.extra) - 2, 0)), flags)
    solve_each(solve, x, n, int(job.extra[0, 0]), job, out, flags)
