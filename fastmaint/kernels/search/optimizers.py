"""The drivers that make a model's `optimize` kernel."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastmaint import status
from fastmaint.compiler import WIDTH, Real, allocator, inline
from fastmaint.compiler.entries import Entry, entry
from fastmaint.compiler.tiles import TILE, Tile, new_tile, vector, write
from fastmaint.kernels import interface
from fastmaint.kernels.binding import Declared
from fastmaint.kernels.drivers import Formula, into_tile
from fastmaint.kernels.interface import OPTIMIZE, SOLVE, Batch, Context, bounds, is_free
from .line import any_open, begin, count_limits, finish, run
from .state import TIE, Best, Line, ScanRange, Search

BEYOND = 1e6  # how far past its declared range a search looks before it says never
WIDEST_STEP, FEWEST_STEPS = 0.25, 40.0  # of a scan that knows nothing of the model


class Known(NamedTuple):
    number: Real  # the best, if it can be had without a search; or NaN


def optimizer(line: Line, module: str = "") -> Callable[[Formula], Entry]:
    """Decorate a function that takes an open `Search` along this line to its `finish`."""

    def decorate(function: Formula) -> Entry:
        steps = allocator(function)

        def optimize(batch: Batch) -> None:
            search = Search(batch.context.solve, batch, line, new_tile(ScanRange), new_tile(Best))
            begin(search)
            steps(search)

        return Entry(optimize, OPTIMIZE, f"{module or function.__module__}.optimize")

    return decorate


@inline
def _nothing(batch: Batch, tile: Tile) -> None:
    pass


def one_search(
    model: Declared, module: str, line: Line, scan_range: Any = None, known: Any = None
) -> Entry:
    """For a model that one search settles. Its formulas give a `ScanRange`, and perhaps a `Known`."""
    set_ranges, set_known = (into_tile(model, f) if f else _nothing for f in (scan_range, known))
    has_known, row = known is not None, line.number_row

    @optimizer(line, module)
    def optimize(search: Search) -> None:
        x, n, context, _, _ = search.batch
        if has_known and is_free(context, row):
            set_known(search.batch, search.best)
            low, high = bounds(context, row)
            for point in range(n):
                best = search.best[point]
                if low < best.number < high or best.number == high == math.inf:
                    x[row, point], best.open = best.number, 0.0
                    best.status = status.NEVER if best.number == math.inf else status.OK
                else:
                    best.number = 1.0
        if any_open(search):
            set_ranges(search.batch, search.ranges)
            run(search, count_limits(context, line.count_row, 1, 1)[1])
        finish(search)

    return optimize


def nested_searches(model: Declared, solve: Entry) -> interface.Kernels:
    """For any model whose decisions declare their limits. It is compiled once for all of them.

    The search takes one number at a time, so each further one is searched outside it, with an inner
    search at every sample. The table has the count's row and the number of rates, and then for each
    other decision its row and the top of its limits.
    """
    table = [(model.row.get(model.count or "", -1), len(model.rates))]
    numbers = [p for p in model.parameters if p.role == "decision" and p.name != model.count]
    if unlimited := [p.name for p in numbers if not p.limits]:
        raise TypeError(f"{unlimited[0]} needs limits, or the model an optimize module")
    table += [(model.row[p.name], p.limits[1]) for p in numbers]
    return interface.Kernels(solve, _optimize, _at_inner_optimum, np.array(table, float))


@entry(OPTIMIZE)
def _optimize(batch: Batch) -> None:
    """Set the count and the table's other decisions, from the last of them inwards."""
    x, n, context, out, flags = batch
    table, ranges, best = context.extra, new_tile(ScanRange), new_tile(Best)
    count_row, rates = int(table[0, 0]), int(table[0, 1])
    for level in range(max(len(table) - 2, 0), -1, -1):
        row = int(table[level + 1, 0]) if level + 1 < len(table) else -1
        if level > 0 and not is_free(context, row):
            continue
        line = Line(count_row if level == 0 else -1, row, rates, TIE, level == 0, False)
        inner = Batch(x, n, Context(*context[:-1], table[: level + 1]), out, flags)
        search = Search(context.callback if level else context.solve, inner, line, ranges, best)
        begin(search)
        if is_free(context, row):
            low, high = bounds(context, row)
            top = high if high < math.inf else BEYOND * max(table[level + 1, 1], low)
            step = min(WIDEST_STEP, math.log(top / low) / FEWEST_STEPS)
            for at in range(0, TILE, WIDTH):
                write(vector(ranges, at), ScanRange(top, 0.0, 1.0, step, 1.0, 1.0))
        run(search, count_limits(context, line.count_row, 1, 1)[1])
        for point in range(n):
            flags[0, point] = max(flags[0, point], best[point].status)
    interface.solve_each(context.solve, batch, count_row)


@entry(SOLVE)
def _at_inner_optimum(batch: Batch, counts: np.ndarray) -> None:
    _optimize(Batch(batch.x.copy(), batch.n, batch.context, batch.out, np.zeros_like(batch.flags)))
