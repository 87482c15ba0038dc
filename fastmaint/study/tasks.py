"""The one table from a study's task to the job that does it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from fastmaint import solvers
from fastmaint.analysis import comparison, families, robust, sensitivity
from fastmaint.analysis.break_even import prepare_break_even
from fastmaint.analysis.elasticity import prepare_elasticities
from fastmaint.analysis.near_optimal import prepare_near_optimal
from fastmaint.engine.over_time import simulate, transient
from fastmaint.errors import InputError, unknown
from fastmaint.inputs import uncertain
from fastmaint.inputs.problem import Problem
from fastmaint.runs.job import Job
from fastmaint.runs.summary import summary_of
from fastmaint.runs.sweep import Sweep
from fastmaint.study import schema
from fastmaint.study.axes import values_of
from fastmaint.study.loading import Loaded, Source, load


def _stored(study: Loaded, problem: Problem) -> Job:
    sweep = Sweep(problem, study.units)
    if study.keys.summary is None:
        return sweep
    keys = study.table(schema.Summary, "summary")
    return summary_of(sweep, keys.over, keys.bins, keys.range)


def _sweep(study: Loaded) -> Job:
    return _stored(study, study.problem(study.keys.task))


def _transient(study: Loaded) -> Job:
    keys = study.table(schema.Transient, "transient")
    times, cv = values_of("times", keys.times), values_of("duration_cv", keys.duration_cv)
    problem = study.checked(transient.prepare_transient, times, keys.start, cv, study.keys.outputs)
    return _stored(study, problem)


def _simulate(study: Loaded) -> Job:
    options = study.table(schema.Simulate, "simulate").model_dump()
    options = {
        name: value if name == "quantiles" else values_of(name, value, name != "horizon")
        for name, value in options.items()
    }
    problem = study.checked(simulate.prepare_simulation, **options, outputs=study.keys.outputs)
    return _stored(study, problem)


def _swaps(study: Loaded) -> Job:
    keys, sampling = study.keys, study.table(schema.Sampling, "sampling")
    kind, table, samples = {
        "sobol": (sensitivity.Sobol, schema.Sobol, sensitivity.SOBOL_SAMPLES),
        "morris": (sensitivity.Morris, schema.Sensitivity, sensitivity.MORRIS_SAMPLES),
    }[keys.task]
    if sampling.design != "sobol":
        study.mistakes.add(f'the task "{keys.task}" has its own design; leave out sampling.design')
    options = study.table(table, keys.task).model_dump()
    options |= {
        "task": options.pop("of"),
        "samples": _or(sampling.samples, samples),
        "seed": sampling.seed,
    }
    options |= {"outputs": keys.outputs, "bounds": keys.bounds, "objective": keys.objective}
    return study.checked(
        sensitivity.prepare_swaps, kind, keys.uncertain, units=study.units, **options
    )


def _elasticities(study: Loaded) -> Job:
    own = study.table(schema.Elasticities, "elasticities")
    return study.checked(
        prepare_elasticities, own.inputs, own.of, study.keys.outputs, *_search(study)
    )


def _robust(study: Loaded) -> Job:
    current, sampling = (
        study.table(schema.Robust, "robust").current,
        study.table(schema.Sampling, "sampling"),
    )
    design = _or(sampling.samples, robust.SAMPLES), sampling.design, sampling.seed
    return study.checked(
        robust.prepare_robust, study.keys.uncertain, current, *design, *_search(study)
    )


def _near_optimal(study: Loaded) -> Job:
    percent = study.table(schema.NearOptimal, "near_optimal").percent
    return study.checked(prepare_near_optimal, percent, *_search(study))


def _break_even(study: Loaded) -> Job:
    own = study.table(schema.BreakEven, "break_even")
    return study.checked(prepare_break_even, own.parameter, own.between, *_search(study))


def _benchmark(study: Loaded) -> Job:
    own = study.table(schema.Benchmark, "benchmark")
    names = own.solvers or list(solvers.ALL)
    for name in (name for name in names if name not in solvers.ALL):
        study.mistakes.add(unknown("solver", name, solvers.ALL))
    if study.params:
        study.mistakes.add("a benchmark draws its own inputs; leave out [parameters] and cases")
    study.mistakes.check()
    return comparison.prepare_comparison(
        families.problems(study.model, own.problems, seed=own.seed, kinds=own.kinds),
        {name: solvers.ALL[name] for name in names},
        _or(own.starts, comparison.STARTS),
        _or(own.budget, comparison.BUDGET),
        own.seed,
        _or(own.tolerance, comparison.TOLERANCE),
    )


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value


def _search(study: Loaded) -> tuple[Any, ...]:
    return study.keys.bounds, study.keys.objective, study.units


def _add_samples(study: Loaded) -> None:
    """For a sweep, uncertain inputs are one more axis."""
    sampling = study.table(schema.Sampling, "sampling")
    try:
        spreads = uncertain.read_uncertain(study.model, study.keys.uncertain)
        drawn = uncertain.draw(spreads, _or(sampling.samples, 1024), sampling.design, sampling.seed)
        study.params = uncertain.in_place_of(
            study.params, uncertain.labelled(spreads, drawn, study.units)
        )
    except InputError as error:
        raise InputError(*study.mistakes.found, *error.mistakes) from None


class Task(NamedTuple):
    job: Callable[[Loaded], Job]
    keys: tuple[str, ...] = ()  # those that only some tasks take


SEARCH, SAMPLED = ("bounds", "objective"), ("uncertain", "sampling")
SWEEP = ("outputs", "summary", *SAMPLED)
TASKS = {
    "evaluate": Task(_sweep, SWEEP),
    "optimize": Task(_sweep, (*SWEEP, *SEARCH)),
    "transient": Task(_transient, (*SWEEP, "transient")),
    "simulate": Task(_simulate, (*SWEEP, "simulate")),
    "sobol": Task(_swaps, ("outputs", "sobol", *SEARCH, *SAMPLED)),
    "morris": Task(_swaps, ("outputs", "morris", *SEARCH, *SAMPLED)),
    "elasticities": Task(_elasticities, ("outputs", "elasticities", *SEARCH)),
    "robust": Task(_robust, ("robust", *SEARCH, *SAMPLED)),
    "near_optimal": Task(_near_optimal, ("near_optimal", *SEARCH)),
    "break_even": Task(_break_even, ("break_even", *SEARCH)),
    "benchmark": Task(_benchmark, ("benchmark",)),
}


def _check_keys(study: Loaded) -> None:
    """A key that the task would ignore is a mistake."""
    for key in dict.fromkeys(key for task in TASKS.values() for key in task.keys):
        if key in study.keys.model_fields_set and key not in TASKS[study.keys.task].keys:
            takers = " or ".join(f'"{name}"' for name, task in TASKS.items() if key in task.keys)
            study.mistakes.add(
                f'{key} goes with task = {takers}, but the task is "{study.keys.task}"'
            )


def plan(source: Source) -> tuple[Loaded, Job]:
    """Read and check a study. Each mistake names the file."""
    try:
        study = load(source)
        if study.keys.task not in TASKS:
            raise InputError(*study.mistakes.found, unknown("task", study.keys.task, TASKS))
        _check_keys(study)
        if study.keys.cluster is not None:
            study.cluster = schema.validated(
                schema.Cluster, study.keys.cluster, "cluster", study.mistakes
            )
        if "summary" in TASKS[study.keys.task].keys and {*SAMPLED} & study.keys.model_fields_set:
            _add_samples(study)
        job = TASKS[study.keys.task].job(study)
        study.mistakes.check()
    except InputError as error:
        if isinstance(source, Mapping):
            raise
        name = str(source)
        raise InputError(
            *(m if m.startswith(name) else f"{name}: {m}" for m in error.mistakes)
        ) from None
    return study, job
