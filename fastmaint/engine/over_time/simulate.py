"""`simulate`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import models
from fastmaint.domains import CHANCE, POSITIVE, whole
from fastmaint.engine import api, threads
from fastmaint.engine.compute import compute
from fastmaint.engine.over_time import declaration
from fastmaint.engine.over_time.declaration import option
from fastmaint.errors import InputError, refusal
from fastmaint.inputs import values
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem, prepare
from fastmaint.kernels import simulation as kernel
from fastmaint.models.contract import Model, Output
from fastmaint.models.units import PURE, TIME

CYCLES, PATHS, QUANTILES = 100_000, 10_000, (0.05, 0.5, 0.95)
PILOT_POINTS, PILOT_RUNS = 256, 8
SECONDS_A_STEP = 2e-8


def simulate(
    model: str | Model,
    params: Mapping[str, Any],
    *,
    cases: Any = None,
    columns: Mapping[str, str] | None = None,
    cycles: Any = CYCLES,
    seed: Any = 0,
    horizon: Any = None,
    paths: Any = None,
    quantiles: Iterable[float] | None = None,
    start: str | None = None,
    duration_cv: Any = None,
    outputs: Iterable[str] | None = None,
) -> xr.Dataset:
    """A policy's outputs from playing out its events. A point depends only on the seed and its inputs.

    Parameters
    ----------
    model, params, cases, columns, outputs
        As for `evaluate`.
    cycles : int
        How many renewal cycles give the long-run outputs.
    seed : int
        Of the random numbers.
    horizon : float, optional
        If given, histories are also played to this time, and give the totals. They start with a new
        unit, unless `params` has a `unit_age`.
    paths : int, optional
        How many histories; by default 10,000.
    quantiles : list of float, optional
        Of the totals of money and time; by default 5%, 50% and 95%.
    start, duration_cv
        As for `transient`. By default the stops are as the model's paper has them.

    Returns
    -------
    xarray.Dataset
        Each estimate with its `<name>_stderr`, and `status`.

    Examples
    --------
    >>> import fastmaint as fm
    >>> params = fm.example("age_replacement") | {"age": 0.6}
    >>> played, exact = fm.simulate("age_replacement", params), fm.evaluate("age_replacement", params)
    >>> bool(abs(played.cost_rate - exact.cost_rate) < 4 * played.cost_rate_stderr)
    True
    """
    options = cycles, seed, horizon, paths, quantiles, start, duration_cv
    return api.to_dataset(
        prepare_simulation(model, given(params, cases, columns), *options, outputs)
    )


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
        raise refusal("quantiles", quantiles, "a list of numbers from 0 to 1")
    levels = values.checked_list(
        "quantiles", QUANTILES if quantiles is None else list(quantiles), CHANCE
    )
    options = {"duration_cv": duration_cv, "start": start, "seed": seed}
    options |= {"cycles": CYCLES if cycles is None else cycles, "horizon": horizon, "paths": paths}
    simulated = _simulated(model, horizon is not None)
    if isinstance(outputs, Iterable) and not isinstance(outputs, str):
        pairs = [(name, f"{name}_stderr") for name in outputs]
        outputs = [n for pair in pairs for n in pair if n == pair[0] or n in simulated.output]
    problem = prepare(simulated, declaration.with_options(params, options), "simulate", outputs)
    if horizon is None:
        problem.inputs.numbers[simulated.row["paths"]] = 0
        del problem.inputs.fixed["horizon"], problem.inputs.fixed["paths"]
    if model.state and model.state.name not in problem.inputs.given:
        # Every row of the inputs goes into the seed, so an unused one would change the random numbers.
        simulated = dataclasses.replace(simulated, parameters=simulated.parameters[:-1])
    labels = xr.Variable(
        "quantile", levels, {"long_name": "chance of a smaller total", "units": "1"}
    )
    length = len(levels) if problem.sequences else 0
    problem = dataclasses.replace(problem, model=simulated, length=length, labels=labels)
    problem = dataclasses.replace(problem, extra=_table(model, problem, levels))
    seconds = SECONDS_A_STEP * _check_effort(problem)
    timed = dataclasses.replace(simulated, solve_seconds=lambda count: seconds)
    return dataclasses.replace(problem, model=timed)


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
        option("seed", whole(0, 2**53), "seed of the random numbers", 0),
        option("cycles", whole(2, 10**11), "cycles played"),
        option("horizon", POSITIVE, "length of a history", None if has_horizon else 1, TIME),
        option("paths", whole(2, 10**7), "histories played", PATHS),
    )
    return dataclasses.replace(
        model,
        parameters=declaration.parameters_with(model, parameters),
        outputs=tuple(outputs),
        further_rates=(*rates, "steps"),
        solve_seconds=lambda count: 0.01,
        rules=declaration.Rules(model, stems),
    )


def _table(model: Model, problem: Problem, levels: np.ndarray) -> np.ndarray:
    """How each output is made of amounts, in the form that `kernels.simulation` describes."""
    dynamics = declaration.dynamics_of(model)
    amount = {name: index for index, name in enumerate(dynamics.amounts)}
    settings, state = problem.model.row["duration_cv"], problem.model.state
    layout = kernel.Layout(settings, len(amount), len(dynamics.shares), len(dynamics.events), 0)
    lines: list[tuple] = [(kernel.LAYOUT, *layout)]
    lines += [(kernel.AGE, problem.model.row[state.name], 0, 0, 0, 0)] if state else []
    for index, output in enumerate(declaration.amount_outputs(model)):
        clock = amount.get(dynamics.clocks.get(output.name, ""), -1)
        for term in declaration.terms_of(output):
            price = model.row.get(term.price, -1)
            lines.append(
                (kernel.TERM, *kernel.Term(index, term.sign, price, amount[term.rate], clock))
            )
        name = f"{declaration.total_of(output, '').name}_quantiles"
        if name in problem.sequences:
            first = len(problem.model.rates) + len(levels) * problem.sequences.index(name)
            for row, level in enumerate(levels, first):
                lines.append((kernel.QUANTILE, *kernel.Quantile(index, row, level), 0, 0))
    prices = [model.row[p.name] for p in model.parameters if p.role == "price"]
    # Nor may the random numbers depend on where in memory a table lies.
    prices += [
        row
        for own in problem.inputs.layouts.values()
        for layout in own
        if layout
        for row in layout.tables
    ]
    return np.array(lines + [(kernel.PRICE, row, 0, 0, 0, 0) for row in prices], float)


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
    counting = dataclasses.replace(problem.model, outputs=outputs)
    pilot = Problem(counting, "simulate", inputs, ("steps",), None, {}, {}, extra=table)
    steps = float(np.fmax.reduce(compute(pilot, threads.available())[0]["steps"], None, initial=1))
    if steps > kernel.MOST_STEPS:
        what = "a cycle or a history" if with_horizon else "a cycle"
        endless = "never ends, or takes over a million events"
        amount = endless if steps == np.inf else f"makes {steps:.1e} events in all"
        raise InputError(
            f"at some point of the grid {what} {amount}, and a point may play {kernel.MOST_STEPS:.0e}; "
            "use a finite policy, a longer interval, a shorter horizon, or fewer cycles or paths"
        )
    return steps
