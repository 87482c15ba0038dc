"""`evaluate` and `optimize`."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import psutil
import xarray as xr

from fastmaint.engine import dataset, threads
from fastmaint.engine.compute import Arrays, compute
from fastmaint.errors import InputError
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem, prepare
from fastmaint.models.contract import Model

SMALL = 10_000_000  # elements of a sequence output that are not worth a second pass to save


def evaluate(
    model: str | Model,
    params: Mapping[str, Any],
    *,
    cases: Any = None,
    outputs: Iterable[str] | None = None,
) -> xr.Dataset:
    """A model's outputs for a policy, at every point of a grid.

    In `params` a scalar is fixed, and a list, range or 1-D array becomes an axis named after its
    parameter. A DataArray brings its own dimensions, so those that share one move together; if it is
    backed by dask, the result is lazy. `cases` is a pandas DataFrame with a case in each row, along the
    dimension `case`. `outputs` selects the variables, and `status` is always there.

    A bad scalar or axis raises `InputError`, a ValueError. A bad row of a DataArray is `invalid`.
    """
    return to_dataset(prepare(model, given(params, cases), "evaluate", outputs))


def optimize(
    model: str | Model,
    params: Mapping[str, Any],
    *,
    cases: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    objective: str | None = None,
    outputs: Iterable[str] | None = None,
) -> xr.Dataset:
    """The best value of each decision that `params` lacks, and the outputs there, at every point.

    `params`, `cases` and `outputs` are as for `evaluate`. `bounds` maps a decision to (low, high), and is
    never required. The optimum is global, and ties go to the smaller count. The status is `at_bound` where
    it lies on a limit of the search, and `never` where doing nothing is best.
    """
    return to_dataset(prepare(model, given(params, cases), "optimize", outputs, bounds, objective))


def to_dataset(problem: Problem) -> xr.Dataset:
    if any(not isinstance(item.data, np.ndarray) for item in problem.inputs.fields):
        return dataset.label(problem, _lazy(problem))
    _check_memory(problem)
    count, workers = problem.model.count, threads.available()
    if not (problem.length and count in problem.bounds):
        return dataset.label(problem, _eager(problem, workers))

    # A sequence is as long as the largest best count, which is not known yet.
    if math.prod(problem.sizes.values()) * problem.length > SMALL:
        counts = compute(dataclasses.replace(problem, outputs=(count,), length=0), workers)[0][
            count
        ]
        problem = dataclasses.replace(problem, length=int(np.fmax.reduce(counts, None, initial=1)))
    arrays, name = _eager(problem, workers), problem.sequences[0]
    length = max(int((~np.isnan(arrays[name])).reshape(-1, problem.length).any(axis=0).sum()), 1)
    arrays[name] = arrays[name][..., :length].copy()
    return dataset.label(dataclasses.replace(problem, length=length), arrays)


def _check_memory(problem: Problem) -> None:
    points = math.prod(problem.sizes.values())
    if points > SMALL and 8 * points > (memory := psutil.virtual_memory().total):
        raise InputError(
            f"the grid has {points:,} points, and one output of it would not fit in this machine's "
            f"{memory / 1e9:.0f} GB; fastmaint.run streams a grid to disk, or keeps only a summary"
        )


def _eager(problem: Problem, workers: int) -> Arrays:
    arrays, invalid = compute(problem, workers)
    if invalid:
        dataset.warn_of_invalid(problem, invalid, arrays["status"].size, stacklevel=4)
    return dataset.with_names(problem, arrays)


def _lazy(problem: Problem) -> dict[str, Any]:
    """The same arrays in dask, a block for each block of the inputs."""
    fields, dims = problem.inputs.fields, tuple(problem.sizes)
    blank = [item.with_data(None, dims) for item in fields]
    inputs = dataclasses.replace(problem.inputs, fields=blank, axes={}, labels=[])
    names = [*problem.outputs, "status"]
    variables = []
    for index, item in enumerate(fields):
        variable = xr.Variable((*item.dims, *[f"element {index}"] * item.sequence), item.data)
        if item.sequence and variable.chunks:
            variable = variable.chunk({f"element {index}": -1})
        # With every dimension in every input, the blocks arrive in the problem's own order.
        variable = variable.set_dims([*dims, *variable.dims[len(item.dims) :]])
        variables.append(variable.data)

    import dask.array

    def kind(name: str) -> type:
        return (
            np.int8
            if name == "status"
            else object
            if dataset.option_names(problem, name)
            else float
        )

    cores = ",".join(f"(e{index})" if item.sequence else "()" for index, item in enumerate(fields))
    results = ",".join("(n)" if name in problem.sequences else "()" for name in names)
    arrays = dask.array.apply_gufunc(
        _Block(dataclasses.replace(problem, inputs=inputs, coords={})),
        f"{cores}->{results}",
        *variables,
        output_dtypes=[kind(name) for name in names] if len(names) > 1 else kind(names[0]),
        output_sizes={"n": problem.length} if problem.length else None,
        allow_rechunk=True,
    )
    return dict(zip(names, arrays if len(names) > 1 else [arrays], strict=True))


@dataclasses.dataclass(frozen=True)
class _Block:
    problem: Problem

    def __call__(self, *blocks: np.ndarray) -> Any:
        inputs, dims = self.problem.inputs, tuple(self.problem.sizes)
        shape = np.broadcast_shapes(*(block.shape[: len(dims)] for block in blocks))
        fields = [
            item.with_data(block, dims) for item, block in zip(inputs.fields, blocks, strict=True)
        ]
        inputs = dataclasses.replace(
            inputs, fields=fields, sizes=dict(zip(dims, shape, strict=True))
        )
        arrays = tuple(_eager(dataclasses.replace(self.problem, inputs=inputs), 1).values())
        return arrays if len(arrays) > 1 else arrays[0]
