"""How far a stored result has got, read from its commits alone."""

import itertools
from dataclasses import dataclass
from typing import Any

from fastmaint import status
from fastmaint.storage.store import Plan, Store


@dataclass(frozen=True)
class Progress:
    plan: Plan
    finished: bool
    chunks_done: int
    counts: dict[str, int]  # by status, of those that occur
    best: dict[str, Any] | None  # the output, and the position along each dimension
    ranges: dict[str, tuple[float, float]]  # of the chosen decisions
    endless: int  # points that are `never` through their count alone


def read_progress(store: Store) -> Progress:
    plan, done = store.existing_plan(), 0
    totals, best, endless = [0] * len(status.NAMES), None, 0
    ranges: dict[str, tuple[float, float]] = {}
    for record in store.records():
        done, endless = done + 1, endless + record.get("endless", 0)
        totals = list(map(sum, itertools.zip_longest(totals, record["status"], fillvalue=0)))
        if "best" in record and (best is None or record["best"]["score"] > best["score"]):
            best = record["best"]
        for key, value in record.items():
            if (name := key.removeprefix("range of ")) != key:
                low, high = ranges.get(name, value)
                ranges[name] = min(low, value[0]), max(high, value[1])
    if done < plan.chunks.count:
        totals[status.PENDING] = max(plan.chunks.points - sum(totals), 0)
    counts = {name: total for name, total in zip(status.NAMES, totals, strict=True) if total}
    return Progress(plan, store.is_finished(plan), done, counts, best, ranges, endless)
