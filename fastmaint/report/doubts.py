"""What a reader should know before acting on a result."""

import xarray as xr

from fastmaint import status
from fastmaint.engine.dataset import notes_of
from fastmaint.engine.recorded import requirements_of
from fastmaint.plot.words import CASE
from fastmaint.report import fleet
from fastmaint.report.findings import Findings
from fastmaint.storage.progress import Progress

MEANINGS = {
    "at_bound": "the best policy lies on a limit of the search, so a better one may lie beyond",
    "inaccurate": "the stated accuracy was not reached, so check it before you act",
    "invalid": "the inputs lie outside the model's domain, so there is no value",
    "infeasible": "no policy meets the requirement, so there is no value",
}
REQUIRED = "the requirement, or a limit of the search, rules out a better policy"


def status_doubts(result: xr.Dataset, progress: Progress, found: Findings) -> list[str]:
    flags = found.flags
    if flags is None:
        flags = ["inaccurate"] if "note" in result else list(MEANINGS)
    meanings = MEANINGS | ({"at_bound": REQUIRED} if requirements_of(result) else {})
    total, told = sum(progress.counts.values()), []
    for name in (name for name in flags if name in progress.counts):
        where = f"In {progress.counts[name]:,} of {total:,} values, " if total > 1 else "Here "
        if (
            CASE in result["status"].dims
            and "sample" not in result.dims
            and fleet.is_fleet(result, progress)
        ):
            met = result["status"] == status.NAMES.index(name)
            others = [dim for dim in met.dims if dim != CASE]
            some = "" if met.any(others).equals(met.all(others)) else " in the rows so marked,"
            where = f"For {fleet.names_of(result, met.any(others).to_numpy())},{some} "
        told.append(f"{where}{meanings[name]}.")
    return told + found.doubts


def doubts_of(result: xr.Dataset, progress: Progress, found: Findings) -> list[str]:
    cautions = [result.attrs["caution"]] if "caution" in result.attrs else []
    return [*cautions, *status_doubts(result, progress, found), *notes_of(result)]
