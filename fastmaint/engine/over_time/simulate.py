"""`simulate`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import models
from fastmaint.domains import CHANCE, POSITIVE, Range
from fastmaint.engine import api, threads
from fastmaint.engine.compute import compute
from fastmaint.engine.over_time import declaration
from fastmaint.errors import InputError
from fastmaint.inputs import values
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem, prepare
from fastmaint.models.contract import PURE, TIME, Model, Output, Parameter
from fastmaint.numerics import simulation as kernel

CYCLES, PATHS, QUANTILES = 100_000, 10_000, (0.05, 0.5, 0.95)
PILOT_POINTS, PILOT_RUNS = 256, 8


def simulate(
    model: str | Model,
    params: Mapping[str, Any],
    *,
    cases: Any = None,
    cycles: Any = CYCLES,
    seed: Any = 0,
    horizon: Any = None,
    paths: Any = None,
    quantiles: Iterable[float] | None = None,
    start: str | None = None,
    duration_cv: Any = None,
    outputs: Iterable[str] | None = None,
) -> xr.Dataset:
    """A policy's outputs from playing out `cycles` renewal cycles, each with its `<name>_stderr`.

    `params` is as for `evaluate`. With a `horizon`, `paths` histories (10,000) are also played from a
    new unit to that time. They give the mean of each total, and `quantiles` (5%, 50% and 95%) of the
    totals of money and time. `start` and `duration_cv` are as for `transient`. A point's numbers depend
    only on the seed and its own inputs.
    """
    options = cycles, seed, horizon, paths, quantiles, start, duration_cv
    return api.to_dataset(prepare_simulation(model, given(params, cases), *options, outputs))


def prepare_simulation(
    model: str | Model,
    params: Mapping[str, Any],
    cycles: Any,
    seed: Any,
    horizon: Any,
    paths: Any,
    quantiles: Iterable[float] | None,
    start: str | None,
    duration_cv: Any,
    outputs: Iterable[str] | None,
) -> Problem:
    model = models.find(model)
    if horizon is None and (paths is not None or quantiles is not None):
        raise InputError("paths and quantiles need a horizon")
    if quantiles is not None and not isinstance(quantiles, Iterable):
        raise values.refusal("quantiles", quantiles, "a list of numbers from 0 to 1")
    levels = values.checked_list(
        "quantiles", QUANTILES if quantiles is None else list(quantiles), CHANCE
    )
    options = {"duration_cv": duration_cv, "start": start, "seed": seed}
    options |= {"cycles": CYCLES if cycles is None else cycles, "horizon": horizon, "paths": paths}
    simulated = _simulated(model, horizon is not None)
    if isinstance(outputs, Iterable) and not isinstance(outputs, str):
        outputs = [
            n
            for name in outputs
            for n in (name, f"{name}_stderr")
            if n == name or n in simulated.output
        ]
    problem = prepare(simulated, declaration.with_options(params, options), "simulate", outputs)
    if horizon is None:
        problem.inputs.numbers[simulated.row["paths"]] = 0
        del problem.inputs.fixed["horizon"], problem.inputs.fixed["paths"]
    labels = xr.Variable(
        "quantile", levels, {"long_name": "chance of a smaller total", "units": "1"}
    )
    problem = dataclasses.replace(
        problem, length=len(levels) if problem.sequences else 0, labels=labels
    )
    problem = dataclasses.replace(problem, extra=_table(model, problem, levels))
    seconds = 2e-8 * _check_effort(problem)
    timed = dataclasses.replace(simulated, solve_seconds=lambda count: seconds)
    return dataclasses.replace(problem, model=timed)


def _whole(low: int, high: int) -> Range:
    return Range(low, high, f"a whole number from {low:,} to {high:,}", whole=True)


def _simulated(model: Model, has_horizon: bool) -> Model:
    """For each output, in this order: its mean, its total's mean, and each one's standard error."""
    dynamics, outputs, rates, stems = declaration.dynamics_of(model), [], [], {}
    for output in declaration.amount_outputs(model):
        total = declaration.total_of(output, "the horizon")
        made = [Output(output.name, output.unit, output.meaning, goal=output.goal), total]
        made += [Output(f"{o.name}_stderr", o.unit, f"standard error of {o.name}") for o in made]
        rates += [o.name for o in made]
        if output.name not in dynamics.events:
            meaning = f"quantiles of {total.meaning.removeprefix('expected ')}"
            made.append(Output(f"{total.name}_quantiles", total.unit, meaning, sequence=True))
        for item in made if has_horizon else made[:3:2]:
            outputs.append(dataclasses.replace(item, on_request=output.on_request))
            stems[item.name] = output.name
    parameters = (
        *declaration.settings(model),
        Parameter("seed", "", PURE, _whole(0, 2**53), "seed of the random numbers", 0),
        Parameter("cycles", "", PURE, _whole(2, 10**11), "cycles played"),
        Parameter("horizon", "", TIME, POSITIVE, "length of a history", None if has_horizon else 1),
        Parameter("paths", "", PURE, _whole(2, 10**7), "histories played", PATHS),
    )
    return dataclasses.replace(
        model,
        parameters=(*model.parameters, *parameters),
        outputs=tuple(outputs),
        rates=(*rates, "steps"),
        kernels=dynamics.simulator,
        solve_seconds=lambda count: 0.01,
        rules=declaration.Rules(model, stems),
    )


def _table(model: Model, problem: Problem, levels: np.ndarray) -> np.ndarray:
    """How each output is made of amounts, in the form that `numerics.simulation` describes."""
    dynamics = declaration.dynamics_of(model)
    amounts = dynamics.amounts
    sizes = len(amounts), len(dynamics.shares), len(dynamics.events)
    rows: list[tuple] = [(kernel.LAYOUT, model.height, *sizes, 0)]
    for index, output in enumerate(declaration.amount_outputs(model)):
        clock = (
            amounts.index(dynamics.clocks[output.name]) if output.name in dynamics.clocks else -1
        )
        for term in declaration.terms_of(output):
            price = model.row.get(term.price, -1)
            rows.append((kernel.TERM, index, term.sign, price, amounts.index(term.rate), clock))
        name = f"{declaration.total_of(output, '').name}_quantiles"
        if name in problem.sequences:
            first = len(problem.model.rates) + len(levels) * problem.sequences.index(name)
            rows += [
                (kernel.QUANTILE, index, first + k, level, 0, 0) for k, level in enumerate(levels)
            ]
    rows += [
        (kernel.PRICE, model.row[p.name], 0, 0, 0, 0) for p in model.parameters if p.role == "price"
    ]
    return np.array(rows, float)


def _check_effort(problem: Problem) -> float:
    """Play a few runs at points spread over the grid, corners included, and return the steps of a point."""
    sizes = problem.sizes
    each = max(int(PILOT_POINTS ** (1 / max(len(sizes), 1))), 2 if len(sizes) <= 10 else 1)
    picks = {
        dim: np.unique(np.linspace(0, size - 1, each).astype(int)) for dim, size in sizes.items()
    }
    fields = []
    for item in problem.inputs.fields:
        data = item.data
        for axis, dim in enumerate(item.dims):
            data = data[(*[slice(None)] * axis, picks[dim])]
        fields.append(item.with_data(np.asarray(data), item.dims))
    inputs = dataclasses.replace(
        problem.inputs, fields=fields, sizes={d: len(p) for d, p in picks.items()}
    )
    table = problem.extra[problem.extra[:, 0] != kernel.QUANTILE]
    table[0, -1] = PILOT_RUNS
    outputs = (*problem.model.outputs, Output("steps", PURE, ""))
    with_horizon = "horizon" in problem.inputs.given
    pilot = Problem(
        dataclasses.replace(problem.model, outputs=outputs),
        "simulate",
        inputs,
        ("steps",),
        None,
        {},
        {},
        extra=table,
    )
    steps = float(np.fmax.reduce(compute(pilot, threads.available())[0]["steps"], None, initial=1))
    if steps > kernel.MOST_STEPS:
        what = "a cycle or a history" if with_horizon else "a cycle"
        amount = (
            "never ends, or takes over a million events"
            if steps == np.inf
            else f"makes {steps:.1e} events in all"
        )
        raise InputError(
            f"at some point of the grid {what} {amount}, and a point may play {kernel.MOST_STEPS:.0e}; "
            "use a finite policy, a longer interval, a shorter horizon, or fewer cycles or paths"
        )
    return steps
