"""Putting a tile's open scenarios side by side, as a vector costs what its dearest lane does."""

import numpy as np

from fastmaint.compiler import WIDTH, allocator, helper
from fastmaint.compiler.tiles import TILE, Tile, read, write
from fastmaint.kernels.interface import Batch, Context
from .state import Search


@allocator
def worth_packing(search: Search) -> np.ndarray:
    """The open scenarios, if they fit into fewer vectors; or none."""
    points, size = np.empty(TILE, np.int64), 0
    for point in range(search.batch.n):
        points[size] = point
        size += search.best[point].open > 0.0
    return points[: size if -(-size // WIDTH) < -(-search.batch.n // WIDTH) else 0]


@allocator
def _columns(table: np.ndarray, points: np.ndarray) -> np.ndarray:
    chosen = np.empty(table.shape)
    for row in range(len(table)):
        for slot in range(TILE):
            chosen[row, slot] = table[row, points[min(slot, len(points) - 1)]]
    return chosen


@allocator
def packed(search: Search, points: np.ndarray, ranges: Tile, best: Tile) -> Search:
    """The same search of these scenarios alone, in the given tiles. Spare lanes repeat the last."""
    x, _, context, out, flags = search.batch
    for slot in range(TILE):
        point = points[min(slot, len(points) - 1)]
        write(ranges[slot], read(search.ranges[point]))
        write(best[slot], read(search.best[point]))
    weights = _columns(context.weights, points)
    context = Context(context.wanted, context.length, context.objective, weights, *context[4:])
    batch = Batch(_columns(x, points), len(points), context, out, flags)
    return Search(search.solve, batch, search.line, ranges, best)


@helper
def unpack(part: Search, points: np.ndarray, whole: Search) -> None:
    for slot in range(len(points)):
        write(whole.ranges[points[slot]], read(part.ranges[slot]))
        write(whole.best[points[slot]], read(part.best[slot]))
