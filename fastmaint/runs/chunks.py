"""Cutting a grid into chunks. The plan depends on the study alone, never on the machine."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

Region = dict[str, slice]

# Of one core a chunk: short in a small study, which would not fill the cores otherwise, and long in a
# large one, so that dask's cost a task is lost in it.
SECONDS, LONGEST = 0.25, 2.0
BYTES = 32 << 20
MOST_POINTS, MOST_CHUNKS = 10**13, 2_000_000


@dataclass(frozen=True)
class Chunks:
    sizes: Mapping[str, int]
    shape: Mapping[str, int]

    @property
    def points(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def grid(self) -> list[int]:
        return [-(-size // self.shape[dim]) for dim, size in self.sizes.items()]

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    def position(self, index: int) -> list[int]:
        position = []
        for count in reversed(self.grid):
            index, place = divmod(index, count)
            position.append(place)
        return position[::-1]

    def region(self, index: int) -> Region:
        places = zip(self.sizes.items(), self.position(index), strict=True)
        return {
            dim: slice(place * self.shape[dim], min((place + 1) * self.shape[dim], size))
            for (dim, size), place in places
        }


def cut(
    sizes: Mapping[str, int], seconds_each: float, bytes_each: int, shared: Collection[str] = ()
) -> Chunks:
    """Chunks within the budgets of time and memory.

    Points that differ only along the `shared` dimensions come from one solve, which takes
    `seconds_each`. So those dimensions stay whole as far as memory allows, the earliest first.
    """
    whole = seconds_each * math.prod(size for dim, size in sizes.items() if dim not in shared)
    seconds = min(max(whole / 100, SECONDS), LONGEST)
    room, solves = max(BYTES // bytes_each, 1), max(int(seconds / seconds_each), 1)
    shape = {}
    for dim in [*shared, *(dim for dim in reversed(list(sizes)) if dim not in shared)]:
        most = room if dim in shared else min(room, solves)
        pieces = -(-sizes[dim] // most)
        shape[dim] = -(-sizes[dim] // pieces)
        room = max(room // shape[dim], 1)
        solves = solves if dim in shared else max(solves // shape[dim], 1)
    return Chunks(dict(sizes), {dim: shape[dim] for dim in sizes})
