"""`transient`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import models
from fastmaint.domains import NON_NEGATIVE
from fastmaint.engine import api
from fastmaint.engine.over_time import declaration, piecewise_rates
from fastmaint.errors import InputError
from fastmaint.inputs import values
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem, prepare
from fastmaint.kernels.transient import Amount
from fastmaint.models.contract import Model, Output, Term
from fastmaint.models.units import TIME


def transient(
    model: str | Model,
    params: Mapping[str, Any],
    times: Any,
    *,
    cases: Any = None,
    columns: Mapping[str, str] | None = None,
    start: str | None = None,
    duration_cv: Any = 1,
    outputs: Iterable[str] | None = None,
) -> xr.Dataset:
    """A policy's outputs at each of `times` from now, along the dimension `time`.

    The unit is new at first, unless `params` has a `unit_age`.

    Parameters
    ----------
    model, params, cases, columns, outputs
        As for `evaluate`.
    times : float or array_like
        Times since the start, from 0 up.
    start : str, optional
        The first state, for a model that has a choice.
    duration_cv : float or array_like, default 1
        The coefficient of variation of the gamma-distributed stops: 1 is exponential, and 0 is fixed.

    Returns
    -------
    xarray.Dataset
        For a share of time, the chance of that state at the moment; for a frequency or a rate of
        money, its mean since the start; the total so far of each; and `status`.

    Examples
    --------
    >>> import fastmaint as fm
    >>> p = fm.example("stored_component") | {"strategy": "passive"}
    >>> fm.transient("stored_component", p, [0, 0.5, 10]).working_share.values.round(3).tolist()
    [0.0, 0.447, 0.545]
    """
    problem = prepare_transient(
        model, given(params, cases, columns), times, start, duration_cv, outputs
    )
    return api.to_dataset(problem)


def prepare_transient(
    model: str | Model,
    params: Mapping[str, Any],
    times: Any,
    start: str | None,
    duration_cv: Any,
    outputs: Iterable[str] | None,
) -> Problem:
    model = models.find(model)
    dynamics = declaration.dynamics_of(model)
    if not dynamics.transient:
        raise InputError(f"{model.name} has no transient; simulate it with a horizon instead")
    times = np.asarray(times) if isinstance(times, xr.DataArray) else times
    if isinstance(times, str) or not isinstance(times, Iterable) or getattr(times, "ndim", 1) == 0:
        times = [times[()] if isinstance(times, np.ndarray) else times]
    times = times if hasattr(times, "__len__") else list(times)
    times = values.checked_list("times", times, NON_NEGATIVE)
    if duration_cv is None and dynamics.duration_cv is not None:
        duration_cv = 1
    options = {"duration_cv": duration_cv, "start": start, "time": times}
    params = declaration.with_options(params, options)
    params, pieces = piecewise_rates.split(params, dynamics.varying, float(times.max()))
    problem = prepare(_over_time(model), params, "transient", outputs)
    if any(item.name != "time" and "time" in item.dims for item in problem.inputs.fields):
        allowed = " and ".join(dynamics.varying) or "no input"
        raise InputError(f"in {model.name}, {allowed} can vary with time")
    for index, name in enumerate(dynamics.varying):
        if piecewise_rates.has_pieces(pieces, index):
            problem.inputs.fixed[name] = "varies with time"
    return dataclasses.replace(problem, extra=pieces)


def _over_time(model: Model) -> Model:
    dynamics = declaration.dynamics_of(model)
    outputs, stems = [], {}
    for output in declaration.amount_outputs(model):
        total = declaration.total_of(output, "this time")
        meaning = output.meaning.replace("long-run ", "")
        if dynamics.momentary or output.name in dynamics.shares:
            kind, meaning = "now", meaning.replace("share of time", "chance of being")
            meaning += ", at this time"
        else:
            kind, meaning = "mean", f"{meaning}, averaged since the start"
        steady = declaration.terms_of(output)
        for made, row in ((Output(output.name, output.unit, meaning), kind), (total, "total")):
            terms = tuple(Term(t.sign, t.price, f"{row}_{t.rate}") for t in steady)
            optional = output.on_request and bool(output.terms)
            outputs.append(dataclasses.replace(made, terms=terms, on_request=optional))
            stems[made.name] = output.name
    rates = [f"{kind}_{amount}" for amount in dynamics.amounts for kind in Amount._fields]
    time = declaration.option("time", NON_NEGATIVE, "time since the start", unit=TIME)
    return dataclasses.replace(
        model,
        parameters=declaration.parameters_with(model, (*declaration.settings(model), time)),
        outputs=(*outputs, *dynamics.outputs),
        further_rates=(*rates, *(output.name for output in dynamics.outputs)),
        solve_seconds=lambda count: dynamics.seconds,
        rules=declaration.Rules(model, stems),
    )
