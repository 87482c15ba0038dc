"""Every figure that the five papers print for their examples, computed live and compared."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from fastmaint.engine.api import evaluate, optimize
from fastmaint.errors import InputError, unknown
from fastmaint.models import example

AGREES, MISPRINT, UNEXPLAINED = "agrees", "misprint", "UNEXPLAINED"
OTHER_INPUTS = "cannot come from the printed inputs"


class Figure(NamedTuple):
    label: str
    printed: str
    computed: Any
    # Only used if the two differ.
    verdict: str = UNEXPLAINED
    why: str = ""


class Check(NamedTuple):
    model: str
    label: str
    printed: str
    computed: float
    verdict: str
    why: str


def _inspection_replacement(model: str) -> Iterator[Figure]:
    p = example(model)
    why = "The inspection cost E1 is printed as 4000, but the printed answer comes from 400."
    for cost in (4000, 400):
        best = optimize(model, p | {"inspection_cost": cost})
        reason = (MISPRINT, why) if cost == 4000 else ()
        yield Figure(f"N*, with E1 = {cost}", "12", best.stages, *reason)
        yield Figure(f"u*, with E1 = {cost}", "20.7446", best.interval, *reason)
        yield Figure(f"L(N*, u*), with E1 = {cost}", "2620.36", best.income_rate, *reason)
    yield Figure("RW", "2028.81", best.run_to_failure_income_rate)


def _delay_time(model: str) -> Iterator[Figure]:
    p = example(model)
    failed = _chance_of_failure(p, 57)
    why = (
        f"With the printed inputs {failed:.0%} of new units fail before day 57. Those failures "
        f"and the block's replacement alone cost {(failed * 20000 + 3000) / 57:.0f} a day."
    )
    best, single = optimize(model, p), optimize(model, p | {"periods": 1})
    at_57 = evaluate(model, p | {"periods": 1, "interval": 57})
    yield Figure("least cost rate", "166.22", best.cost_rate, OTHER_INPUTS, why)
    yield Figure("best T at N = 1", "57", single.interval, OTHER_INPUTS, why)
    yield Figure("cost rate at N = 1, T = 57", "203.45", at_57.cost_rate, OTHER_INPUTS, why)
    yield Figure(
        "best T at N = 6", "24", optimize(model, p | {"periods": 6}).interval, OTHER_INPUTS, why
    )


def _chance_of_failure(p: dict[str, Any], age: float) -> float:
    """P(U + H <= age) for the example's Weibull onset and exponential delay, by the trapezoid rule."""
    onset = np.linspace(0, age, 2001)
    arisen = -np.expm1(-((onset / p["onset"]["scale"]) ** p["onset"]["shape"]))
    return float(np.trapezoid(-np.expm1((onset - age) / p["delay"]["mean"]), arisen))


TABLE_1 = {
    0: "0.9036 0.1794",
    1: "0.9084 0.1470 0.0803",
    2: "0.9199 0.1288 0.0693 0.0600",
    3: "0.9092 0.1182 0.0630 0.0542 0.0496",
    4: "0.9085 0.1112 0.0589 0.0505 0.0460 0.0429",
    5: "0.9075 0.1063 0.0561 0.0480 0.0435 0.0405 0.0382",
    6: "0.9056 0.0893 0.0468 0.0395 0.0354 0.0326 0.0304 0.0286",
}
QUICKER = {1e-4: "0.9287 0.1147 0.0619 0.0540", 1e-5: "0.9296 0.1132 0.0611 0.0533"}


def _sequential_inspection(model: str) -> Iterator[Figure]:
    p, names = example(model), ["inspections", "availability", "schedule"]
    slips = {
        0: "The printed T1 is near the flat optimum, but not on it.",
        2: "Equation 4 does not give this for the printed schedule, which is right. n = 2 is still best.",
        5: "The last digit is off by one.",
        6: "This row starts from too short a T1; the best schedule is longer throughout.",
    }
    for n, row in TABLE_1.items():
        best = optimize(model, p | {"inspections": n + 1}, outputs=names)
        reason = (MISPRINT, slips[n]) if n in slips else ()
        yield from _schedule(f"Table 1, n = {n}", row, best, reason)
    yield Figure("best n", "2", optimize(model, p).inspections - 1)
    for time, row in QUICKER.items():
        quick, label = p | {"inspection_time": time}, f"mu = {time:g}"
        best = optimize(model, quick)
        why = (
            "The printed schedule is the best with n = 2, but equation 4 gives less for it than is "
            "printed, and a larger n is better."
        )
        three = optimize(model, quick | {"inspections": 3}, outputs=names)
        yield from _schedule(f"{label}, n = 2", row, three, (MISPRINT, why))
        yield Figure(f"{label}: best n", "2", best.inspections - 1, MISPRINT, why)
    times = {name: p[name] for name in ("lifetime", "repair_time", "preventive_time")}
    watched = optimize("age_replacement", times, objective="availability")
    why = "The optimum is flat, and the printed age lies beside it."
    yield Figure("always observed: age", "0.32", watched.age, MISPRINT, why)
    yield Figure("always observed: availability", "0.9321", watched.availability)


def _schedule(label: str, row: str, best: Any, reason: tuple) -> Iterator[Figure]:
    availability, *intervals = row.split()
    yield Figure(f"{label}: availability", availability, best.availability, *reason)
    for index, printed in enumerate(intervals):
        yield Figure(f"{label}: T{index + 1}", printed, best.schedule[index], *reason)


def _threshold_inspection(model: str) -> Iterator[Figure]:
    best = optimize(model, example(model))
    yield Figure("best interval", "97.82", best.interval)
    yield Figure("best threshold", "65.23", best.threshold)
    yield Figure("best income rate", "1064.59", best.income_rate)


def _stored_component(model: str) -> Iterator[Figure]:
    printed = {
        "passive": "0.006542 0.4542 0.5448",
        "preventive": "0.006398 0.3113 0.3603 0.3284",
        "redundant": "0.126421 0.2318 0.2405 0.2663 0.2614",
    }
    rounding = "The paper's own shares give the computed figure."
    broken = (
        "The printed shares break the paper's equation 18, which fixes x4/x2 at 1.0002. "
        "The example's lambda3 = 0.4685 is read as lambda5, which it otherwise lacks."
    )
    names = ["cost_rate", "storage_share", "working_share", "maintenance_share", "spare_share"]
    for number, (strategy, row) in enumerate(printed.items(), 1):
        result = evaluate(model, example(model) | {"strategy": strategy})
        reason = (OTHER_INPUTS, broken) if strategy == "redundant" else (MISPRINT, rounding)
        for index, (name, figure) in enumerate(zip(names, row.split(), strict=False)):
            yield Figure(
                f"{strategy}: {f'x{index}' if index else f'f{number}'}",
                figure,
                result[name],
                *reason,
            )
    best = list(printed).index(optimize(model, example(model)).strategy.item()) + 1
    yield Figure("cheapest strategy (2 is preventive)", "2", best)


PAPERS: dict[str, Callable[[str], Iterator[Figure]]] = {
    "inspection_replacement": _inspection_replacement,
    "delay_time": _delay_time,
    "sequential_inspection": _sequential_inspection,
    "threshold_inspection": _threshold_inspection,
    "stored_component": _stored_component,
}


def agrees(printed: str, computed: float) -> bool:
    """To within one in the last printed decimal, as papers cut as often as they round; or exactly."""
    places = int(Decimal(printed).as_tuple().exponent)
    return abs(computed - float(printed)) < (10.0**places if places else 0.5)


def check_figures(model: str | None = None) -> list[Check]:
    if model is not None and model not in PAPERS:
        raise InputError(unknown("paper", model, PAPERS))
    checks = []
    for name in [model] if model else PAPERS:
        for figure in PAPERS[name](name):
            computed = float(figure.computed)
            outcome = (
                (AGREES, "") if agrees(figure.printed, computed) else (figure.verdict, figure.why)
            )
            checks.append(Check(name, figure.label, figure.printed, computed, *outcome))
    return checks
