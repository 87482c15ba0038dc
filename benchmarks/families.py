"""A sweep over each form of lifetime, beside the same sweep over a Weibull.

    python benchmarks/families.py [--size SHARE]

Every number of the distribution differs from point to point. Each figure is a time over the Weibull's,
and for a combination that is divided by its number of parts.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scenarios import Draws
from scipy import stats

import fastmaint as fm

ROUNDS = 3
COSTS = {"preventive_cost": 1, "failure_cost": 6}
STOPS = {"inspection_time": 0.003, "repair_time": 0.1, "preventive_time": 0.01}
DELAY = {"delay": {"family": "exponential", "mean": 0.4}, "detection": 0.8, "inspection_cost": 0.03}
DELAY |= {"repair_cost": 0.3, "failure_cost": 2, "replacement_cost": 0.2}
REPAIR = {"repair_cost": 1, "replacement_cost": 1}
# The call, its points, the model, its other inputs, and the decision that is swept.
SWEEPS: dict[str, tuple[Callable, int, str, dict[str, Any], str]] = {
    "age": (fm.evaluate, 1_000_000, "age_replacement", COSTS, "age"),
    "discounted": (fm.evaluate, 100_000, "age_replacement", COSTS | {"discount_rate": 0.5}, "age"),
    "repair": (fm.evaluate, 1_000_000, "minimal_repair", REPAIR, "interval"),
    "schedule": (
        fm.evaluate,
        200_000,
        "sequential_inspection",
        STOPS | {"inspections": 8},
        "first_interval",
    ),
    "delay": (fm.evaluate, 2000, "delay_time", DELAY | {"periods": 4}, "interval"),
    "best age": (fm.optimize, 100_000, "age_replacement", COSTS, ""),
    "best period": (fm.optimize, 50_000, "minimal_repair", REPAIR, ""),
    "best schedule": (fm.optimize, 256, "sequential_inspection", STOPS, ""),
    "best block": (fm.optimize, 32, "delay_time", DELAY, ""),
}


def lives(draws: Draws) -> dict[str, Any]:
    def weibull(shape: float, scale: float) -> dict[str, Any]:
        return {"family": "weibull", "shape": near(shape), "scale": near(scale)}

    def near(value: float) -> Any:
        return value * draws.between(0.8, 1.25)

    return {
        "weibull": weibull(2.5, 1),
        "gompertz": {"family": "gompertz", "shape": near(0.03), "scale": near(0.3)},
        "normal": {"family": "normal", "mean": near(1), "sd": near(0.35)},
        "uniform": {"family": "uniform", "low": near(0.2), "high": near(1.7)},
        "location": weibull(2, 0.8) | {"location": near(0.2)},
        "tabulated": {"family": stats.exponweib(1.7, 1.85), "scale": near(0.9)},
        "mixture": {
            "family": "mixture",
            "parts": [weibull(2.5, 0.15) | {"weight": near(0.12)}, weibull(5, 1.1)],
        },
        "competing": {"family": "competing", "parts": [weibull(0.6, 10), weibull(4, 1.1)]},
    }


def ratios(sweep: str, share: float = 1.0) -> tuple[float, dict[str, float]]:
    """The Weibull's seconds a point, and the others' times over that. The forms take turns."""
    call, size, model, inputs, decision = SWEEPS[sweep]
    draws = Draws(0, size := max(int(size * share), 2))
    forms, name = lives(draws), "onset" if model == "delay_time" else "lifetime"
    if decision:
        inputs = inputs | {
            decision: draws.between(0.1, 1.5 if sweep in ("age", "discounted", "repair") else 0.5)
        }
    best = dict.fromkeys(forms, np.inf)
    for _ in range(ROUNDS + 1):
        for form, life in forms.items():
            start = time.perf_counter()
            call(model, inputs | {name: life})
            best[form] = min(
                best[form], (time.perf_counter() - start) / len(life.get("parts", "1"))
            )
    return best["weibull"] / size, {form: best[form] / best["weibull"] for form in list(forms)[1:]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=float, default=1.0)
    parser.add_argument("sweeps", nargs="*", default=list(SWEEPS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{'':14}{'weibull':>11}", *(f"{form:>9}" for form in list(lives(Draws(0, 1)))[1:]))
    for sweep in options.sweeps:
        seconds, found = ratios(sweep, options.size)
        print(
            f"{sweep:14}{seconds * 1e6:8.3g} µs", *(f"{r:9.1f}" for r in found.values()), flush=True
        )
