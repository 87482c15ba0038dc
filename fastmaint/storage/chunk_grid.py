"""How a result's grid falls into chunks, and the arrays that each chunk holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Region = dict[str, slice]
Arrays = dict[str, np.ndarray]


class Variable(NamedTuple):
    dims: tuple[str, ...]  # the dimensions that are cut, in order, then any that stay whole
    dtype: str
    attrs: Mapping[str, Any]

    @property
    def numpy_dtype(self) -> Any:
        return object if self.dtype == "str" else self.dtype

    @property
    def width(self) -> int:
        """Roughly, the bytes of one value."""
        return 1 if self.dtype == "int8" else 8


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
        return [int(place) for place in np.unravel_index(index, self.grid)]

    def region(self, index: int) -> Region:
        places = zip(self.sizes.items(), self.position(index), strict=True)
        return {
            dim: slice(place * self.shape[dim], min((place + 1) * self.shape[dim], size))
            for (dim, size), place in places
        }
