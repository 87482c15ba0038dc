"""What `require` adds to a search.

    python benchmarks/required.py [MODEL ...] [--size SHARE]

The scenarios are each model's example, with one price varied. A limit that binds asks for a fifth less
of an output than the best policy has.
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
import xarray as xr

import fastmaint as fm

ROUNDS = 3
# The scenarios, the price that varies, and the output that is limited.
CASES = {
    "age_replacement": (4000, "failure_cost", "failure_frequency"),
    "minimal_repair": (4000, "repair_cost", "repair_frequency"),
    "block_replacement": (200, "failure_cost", "failure_frequency"),
    "inspection_replacement": (200, "repair_cost", "inspection_frequency"),
    "delay_time": (40, "failure_cost", "failure_frequency"),
    "sequential_inspection": (100, "repair_time", "inspection_frequency"),
    "threshold_inspection": (100, "failure_cost", "failure_frequency"),
}


def seconds(model: str, params: dict[str, Any], **options: Any) -> float:
    least = np.inf
    for _ in range(ROUNDS):
        start = time.perf_counter()
        fm.optimize(model, params, **options)
        least = min(least, time.perf_counter() - start)
    return least


def row(model: str, share: float) -> str:
    size, varied, output = CASES[model]
    params, size = fm.example(model), max(int(size * share), 2)
    params[varied] = xr.DataArray(params[varied] * np.geomspace(1, 2, size), dims="case")
    free = fm.optimize(model, params, outputs=[output])[output]
    limits = [None, *({output: {"at_most": factor * free}} for factor in (2, 0.8))]
    times = (1e6 * seconds(model, params, require=limit) / size for limit in limits)
    return f"| `{model}` | " + " | ".join(f"{float(f'{each:.2g}'):,g}" for each in times) + " |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=float, default=1.0)
    parser.add_argument("models", nargs="*", default=list(CASES))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(
        "| model | no limit, µs | a limit that is met | one that binds |\n| --- | --- | --- | --- |"
    )
    for name in arguments.models:
        print(row(name, arguments.size), flush=True)
