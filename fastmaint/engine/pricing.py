"""Applying a grid of prices to solved rates, when the two share no dimension.

This is the largest part of a typical sweep, and is bound by the writing of its result. So the result
is written once, front to back, from factors that stay in cache; and a summary never writes it.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastmaint.compiler import WIDTH
from fastmaint.engine import threads
from fastmaint.engine.passes import Source, unflatten
from fastmaint.inputs import values
from fastmaint.kernels.outer_product import BATCH, Rows, multiply

MOST_PRICES = 1 << 16  # that stay in cache
LONG_RUN = 128  # points, in which the cost of starting a run is lost
SECONDS_A_VALUE = 5e-10


def is_outer_product(prices: Sequence[Source], rates: Sequence[np.ndarray]) -> bool:
    shape = np.broadcast_shapes(*(source.data.shape for source in prices))
    apart = all(1 in sizes for sizes in zip(shape, rates[0].shape, strict=True))
    if not apart or math.prod(shape) > MOST_PRICES or any(np.isinf(rate).any() for rate in rates):
        return False
    return all(s.domain is None or values.holds(s.domain, s.data).all() for s in prices)


class Product(NamedTuple):
    """Σ price × rate, not yet multiplied out. Prices have size 1 along the rates' axes, and the reverse."""

    prices: Sequence[np.ndarray]
    rates: Sequence[np.ndarray]

    @classmethod
    def of_terms(cls, terms: Sequence[tuple[Any, np.ndarray]]) -> "Product":
        prices, rates = zip(*terms, strict=True)
        shape = np.broadcast_shapes((1,) * rates[0].ndim, *map(np.shape, prices))
        return cls([np.broadcast_to(price, shape) for price in prices], rates)

    @classmethod
    def of(cls, values: "np.ndarray | Product", shape: Sequence[int]) -> "Product":
        """Repeated to this shape."""
        prices, rates = values if isinstance(values, Product) else ([np.ones(())], [values])
        priced = [size if own == 1 else 1 for own, size in zip(rates[0].shape, shape, strict=True)]
        return cls([np.broadcast_to(price, priced) for price in prices], rates)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.prices[0].shape, self.rates[0].shape)

    def rows(self, outer: Sequence[int]) -> tuple[Rows, list[int]]:
        """A row for each point of these axes; and the other axes, as they lie within a row.

        The prices run fastest, unless they are few. Along them neighbours differ least.
        """
        rest = [axis for axis, size in enumerate(self.shape) if size > 1 and axis not in outer]
        priced = [axis for axis in rest if self.prices[0].shape[axis] > 1]
        solved = sorted(set(rest) - set(priced), key=lambda axis: -self.rates[0].strides[axis])
        if self._points(priced) >= min(WIDTH, self._points(solved)):
            return self._laid_out(outer, solved, priced, self.rates, self.prices), solved + priced
        return self._laid_out(outer, priced, solved, self.prices, self.rates), priced + solved

    def array(self, workers: int, c_order: bool = False) -> np.ndarray:
        """With `c_order` it lies so in memory, if that keeps the runs long."""
        axes = [axis for axis, size in enumerate(self.shape) if size > 1]
        priced = [axis for axis in axes if self.prices[0].shape[axis] > 1]
        groups = [list(group) for _, group in itertools.groupby(axes, priced.__contains__)]
        if c_order and groups and LONG_RUN <= self._points(groups[-1]) <= MOST_PRICES:
            factors = (self.rates, self.prices) if axes[-1] in priced else (self.prices, self.rates)
            rows = self._laid_out(axes[: -len(groups[-1])], [], groups[-1], *factors)
        else:
            rows, axes = self.rows([])
        return unflatten(_multiplied(rows, workers), self.shape, axes)

    def at(self, index: Sequence[np.ndarray]) -> np.ndarray:
        """The values at some points, which are given by an array of places for each axis."""
        picked = [
            np.stack([np.broadcast_to(term, self.shape)[tuple(index)] for term in factor])
            for factor in self
        ]
        starts = np.tile(np.arange(len(index[0])), (2, 1))
        return _multiplied(Rows(_frozen(picked[0]), _frozen(picked[1]), starts, 1, 1), 1)

    def _points(self, axes: Sequence[int]) -> int:
        shape = self.shape
        return math.prod(shape[axis] for axis in axes)

    def _laid_out(
        self,
        outer: Sequence[int],
        across: list[int],
        along: list[int],
        *factors: Sequence[np.ndarray],
    ) -> Rows:
        """The first factor steps `across` the runs of a row, and the second runs `along` them."""
        shape, order = self.shape, [*outer, *across, *along]
        order += [axis for axis in range(len(shape)) if axis not in order]
        tables, starts = [], np.empty((2, *(shape[axis] for axis in outer)), np.int64)
        for side, factor in enumerate(factors):
            terms = [term.transpose(order) for term in factor]
            table = np.stack(terms) if len(terms) > 1 else terms[0]
            tables.append(_frozen(table.reshape(len(terms), -1)))
            own = terms[0].shape
            starts[side] = np.arange(0, terms[0].size, math.prod(own[len(outer) :])).reshape(
                own[: len(outer)]
            )
        return Rows(
            tables[0], tables[1], starts.reshape(2, -1), self._points(across), self._points(along)
        )


Factored = dict[str, np.ndarray | Product]


def _frozen(table: np.ndarray) -> np.ndarray:
    view = np.ascontiguousarray(table, float).view()
    view.flags.writeable = False
    return view


def _multiplied(rows: Rows, workers: int) -> np.ndarray:
    out = np.empty(rows.starts.shape[1] * rows.runs * rows.size)
    multiply.load()
    work = functools.partial(multiply, rows, out)
    threads.share(work, len(out), SECONDS_A_VALUE, min(workers, -(-len(out) // BATCH)))
    return out
