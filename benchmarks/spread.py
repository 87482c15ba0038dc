"""What one search without bounds costs, over scenarios drawn widely: the median and the slow ones.

python benchmarks/spread.py [MODEL ...] [--size 100] [--slowest 0]
"""

import argparse
import time
import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np
import xarray as xr
from scenarios import FAMILIES, SCENARIOS, Params, drawn, part

import fastmaint as fm
from fastmaint.engine import threads
from fastmaint.models import MODELS

ENOUGH, LANES = 4e-3, 16  # seconds of work, against a call's own half a millisecond; and a vector
SHORT = 40  # the largest count of a short answer


class Cost(NamedTuple):
    seconds: float
    count: float
    family: str
    case: int


def copies(params: Params, size: int) -> Params:
    """Each a little different, so that none is spared its solve."""
    name = next(n for n, v in params.items() if isinstance(v, dict) or n.endswith("_rate"))
    nudge, value = xr.DataArray(1 + 1e-13 * np.arange(size), dims="case"), params[name]
    if isinstance(value, dict):
        return params | {name: value | {key: value[key] * nudge for key in list(value)[-1:]}}
    return params | {name: value * nudge}


def seconds_each(model: str, params: Params) -> float:
    """The extra time of more copies, which leaves out the call's own."""

    def timed(size: int) -> float:
        many, start = copies(params, size), time.perf_counter()
        fm.optimize(model, many)
        return time.perf_counter() - start

    few = 1 if model == "delay_time" else LANES  # which solves a point at a time
    base, size = timed(few), 2 * few
    while (took := timed(size)) < base + ENOUGH:
        size = few * int(size / few * np.clip(1.5 * ENOUGH / max(took - base, 1e-9), 2, 16))
    return (min(took, timed(size)) - min(base, timed(few))) / (size - few)


def costs(model: str, size: int) -> list[Cost]:
    found = []
    for family in FAMILIES:
        params = drawn(model, family, size)
        best, count = fm.optimize(model, params), MODELS[model].count
        for case in range(size):
            chosen = best[count][case].item() if count and best[count].dtype == float else 1
            found.append(Cost(seconds_each(model, part(params, case)), chosen, family, case))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--size", type=int, default=100, help="scenarios of each family")
    parser.add_argument("--slowest", type=int, default=0, help="how many of those to name")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(
        f"| model | median, µs | 99th percentile, µs | ratio | the same, of counts up to {SHORT} |"
    )
    print("| --- | --- | --- | --- | --- |")
    for model in args.models:
        with mock.patch.object(threads, "available", lambda: 1):
            found = costs(model, args.size)
        median, slow = np.percentile([1e6 * cost.seconds for cost in found], [50, 99])
        short = np.percentile([cost.seconds for cost in found if cost.count <= SHORT], [50, 99])
        ratios = f"{slow / median:.1f} | {short[1] / short[0]:.1f}"
        print(
            f"| `{model}` | {median:.3g} | {slow:,.{0 if slow > 100 else 1}f} | {ratios} |",
            flush=True,
        )
        for cost in sorted(found, reverse=True)[: args.slowest]:
            print(
                f"    {1e6 * cost.seconds:,.1f} µs: {cost.family} {cost.case}, count {cost.count:g}"
            )


if __name__ == "__main__":
    main()
