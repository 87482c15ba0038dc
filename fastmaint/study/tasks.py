"""The one table of tasks, which the checks of a study, its run, its report and `fastmaint` all read.

A new analysis is a module and a row here. The module holds the public function, under the task's name,
and `prepare(request, **options)`, which checks its arguments and returns the job. A task that takes
`uncertain` is given that too, with `correlations` and the keys of [sampling].

Code is named by its path within the package, so that a command imports only its own task's.
"""

import pkgutil
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple


class Task(NamedTuple):
    keys: tuple[str, ...]  # of a study: those that only some tasks take, with its own table
    findings: str = "findings:about_anything"  # what a result says: a function in report/
    job: str = "analysis"  # the function in study/jobs.py that makes its job
    module: str | None = None  # of an analysis
    options: Mapping[str, tuple[Any, Any]] = {}  # each one's type and default, or ... for none


SEARCH, SAMPLED = ("bounds", "objective"), ("uncertain", "sampling", "correlations")
SWEEP = ("outputs", "summary", *SAMPLED)
OF = {"of": (Literal["evaluate", "optimize"], "evaluate")}

TASKS = {
    "evaluate": Task((*SWEEP, "current"), "sweeps:about_evaluate", "sweep"),
    "optimize": Task((*SWEEP, *SEARCH, "current", "require"), "optima:about_optimize", "sweep"),
    "transient": Task((*SWEEP, "transient"), "over_time:about_transient", "transient"),
    "simulate": Task((*SWEEP, "simulate"), "over_time:about_simulation", "simulate"),
    "sobol": Task(
        ("outputs", "sobol", *SEARCH, *SAMPLED, "groups"), "sensitivity:about_sensitivity", "pick_freeze",
        module="analysis.sensitivity.sobol", options=OF | {"second_order": (bool, False)},
    ),
    "morris": Task(
        ("outputs", "morris", *SEARCH, *SAMPLED, "groups"), "sensitivity:about_sensitivity", "pick_freeze",
        module="analysis.sensitivity.morris", options=OF,
    ),
    "elasticities": Task(
        ("outputs", "elasticities", *SEARCH), "sensitivity:about_sensitivity",
        module="analysis.sensitivity.elasticities", options=OF | {"inputs": (list[str] | None, None)},
    ),
    "robust": Task(
        ("robust", *SEARCH, *SAMPLED, "current"), "decisions:about_robust",
        module="analysis.decisions.robust", options={"current": (dict[str, Any] | None, None)},
    ),
    "near_optimal": Task(
        ("near_optimal", *SEARCH), "optima:about_optimize",
        module="analysis.decisions.near_optimal", options={"percent": (Any, 1)},
    ),
    "break_even": Task(
        ("break_even", *SEARCH), "decisions:about_break_even",
        module="analysis.decisions.break_even", options={"parameter": (str, ...), "between": (Any, None)},
    ),
    "benchmark": Task(("benchmark",), "optimizers:about_benchmark", "benchmark"),
}  # fmt: skip


def resolve(path: str) -> Any:
    return pkgutil.resolve_name(f"fastmaint.{path}")
