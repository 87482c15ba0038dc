"""What a finished result says: a sentence, a table, and the plots that fit it."""

from collections.abc import Callable

import xarray as xr

from fastmaint.report.about_analyses import (
    about_benchmark,
    about_break_even,
    about_robust,
    about_sensitivity,
)
from fastmaint.report.about_sweeps import (
    about_evaluate,
    about_optimize,
    about_summary,
    about_transient,
)
from fastmaint.report.excerpts import Findings
from fastmaint.runs.progress import Progress


def findings(result: xr.Dataset, progress: Progress) -> Findings:
    task = "summary" if "summary_over" in result.attrs else result.attrs["task"]
    return _BY_TASK[task](result, progress)


_BY_TASK: dict[str, Callable[[xr.Dataset, Progress], Findings]] = {
    "evaluate": about_evaluate,
    "simulate": about_evaluate,
    "optimize": about_optimize,
    "near_optimal": about_optimize,
    "transient": about_transient,
    "summary": about_summary,
    "sobol": about_sensitivity,
    "morris": about_sensitivity,
    "elasticities": about_sensitivity,
    "robust": about_robust,
    "break_even": about_break_even,
    "benchmark": about_benchmark,
}
