"""The survival that the records show by themselves: Turnbull's (1976) estimate, with late entry.

Where every failure's time is known, its first step gives that of Kaplan and Meier (1958), and it stops.
"""

from typing import NamedTuple

import numpy as np

from fastmaint.fitting.records import Records

MOST_STEPS, SETTLED = 5000, 1e-7


class Steps(NamedTuple):
    """The survival falls to each value somewhere from `starts` to `ends`."""

    starts: np.ndarray
    ends: np.ndarray
    survival: np.ndarray


def _innermost(records: Records) -> tuple[np.ndarray, np.ndarray]:
    """The stretches that can hold a chance: from where one may begin, to the next end."""
    ends = np.unique(records.time[records.failed])
    begins = np.unique(records.after)
    latest = begins[np.searchsorted(begins, ends, "left") - 1]
    exact = np.isin(ends, records.time[records.failed & (records.after == records.time)])
    holds = exact | (latest >= np.append(-1, ends[:-1])) | records.entry.any()
    starts = np.where(exact, ends, np.maximum(latest, np.append(0, ends[:-1])))
    return starts[holds], ends[holds]


def estimate(records: Records) -> Steps:
    starts, ends = _innermost(records)
    size, (failed, count) = len(ends), (records.failed, records.units)
    exact = failed & (records.after == records.time)
    stop = np.searchsorted(ends, records.time, "right")
    first = np.where(exact, stop - 1, np.searchsorted(ends, records.after, "right"))
    entered = np.minimum(np.searchsorted(ends, records.entry, "right"), first)

    def running(places: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(places, weights, size + 1))[:size]

    watched = running(entered, count) - running(stop[~failed], count[~failed])
    first, stop, count = first[failed], stop[failed], count[failed]
    survival = 1 - np.arange(1, size + 1) / (size + 1)
    for _ in range(MOST_STEPS):
        whole = np.append(1, survival)
        mass = np.maximum(-np.diff(whole), 1e-9 / size)
        total = np.append(0, np.cumsum(mass))
        shares = count / (total[stop] - total[first])
        alone = stop - first == 1
        deaths = np.bincount(first[alone], count[alone], size)
        deaths = deaths + mass * (
            running(first[~alone], shares[~alone]) - running(stop[~alone], shares[~alone])
        )
        at_risk = watched - np.cumsum(deaths) + deaths
        survival = np.cumprod(1 - np.clip(deaths / np.maximum(at_risk, 1e-300), 0, 1))
        if abs(survival - whole[1:]).max() < SETTLED:
            break
    return Steps(starts, ends, survival)
