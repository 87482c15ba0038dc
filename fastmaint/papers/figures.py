"""Every figure that the five papers print for their examples, computed live and compared.

Beside each printed figure stands its true value, which `tests/papers/derivations.py` derives without
this package. A computed value that misses it is unexplained, whatever the paper prints.
"""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from fastmaint.engine.api import evaluate, optimize
from fastmaint.errors import InputError, unknown
from fastmaint.models import example

AGREES, MISPRINT, UNEXPLAINED = "agrees", "misprint", "UNEXPLAINED"
OTHER_INPUTS = "cannot come from the printed inputs"
# Relative tolerances, from docs/methods.md. Optima are flat, so a decision is less sharp than a value.
VALUE, DECISION = 1e-8, 1e-5
MESH, MESH_DECISION = 1e-6, 1e-4  # the same for `delay_time`, which is solved on a mesh


class Figure(NamedTuple):
    label: str
    printed: str
    true: float
    computed: Any
    tolerance: float = VALUE
    reason: tuple[str, str] = (UNEXPLAINED, "")  # a verdict and why, if the printed figure differs


class Check(NamedTuple):
    model: str
    label: str
    printed: str
    computed: float
    verdict: str
    why: str


def _inspection_replacement(model: str) -> Iterator[Figure]:
    why = "The inspection cost E1 is printed as 4000, but the printed answer comes from 400."
    true = {4000: (14, 64.21151, 2538.264096), 400: (12, 20.74459, 2620.356352)}
    for cost, (stages, interval, income) in true.items():
        best = optimize(model, example(model) | {"inspection_cost": cost})
        label, slip = f"with E1 = {cost}", (MISPRINT, why) if cost == 4000 else (UNEXPLAINED, "")
        yield Figure(f"N*, {label}", "12", stages, best.stages, VALUE, slip)
        yield Figure(f"u*, {label}", "20.7446", interval, best.interval, DECISION, slip)
        yield Figure(f"L(N*, u*), {label}", "2620.36", income, best.income_rate, VALUE, slip)
    yield Figure("RW", "2028.81", 2028.812162, best.run_to_failure_income_rate)


def _delay_time(model: str) -> Iterator[Figure]:
    p = example(model)
    # P(U + H <= 57) for the example's Weibull onset and exponential delay, by the trapezoid rule.
    onset = np.linspace(0, 57, 2001)
    arisen = -np.expm1(-((onset / p["onset"]["scale"]) ** p["onset"]["shape"]))
    failed = np.trapezoid(-np.expm1((onset - 57) / p["delay"]["mean"]), arisen)
    why = (
        f"With the printed inputs {failed:.0%} of new units fail before day 57. Those failures "
        f"and the block's replacement alone cost {(failed * 20000 + 3000) / 57:.0f} a day."
    )
    slip, best = (OTHER_INPUTS, why), optimize(model, p)
    one, six = (optimize(model, p | {"periods": periods}) for periods in (1, 6))
    at_57 = evaluate(model, p | {"periods": 1, "interval": 57})
    yield Figure("least cost rate", "166.22", 345.788745, best.cost_rate, MESH, slip)
    yield Figure("best T at N = 1", "57", 13.0865, one.interval, MESH_DECISION, slip)
    yield Figure("cost rate at N = 1, T = 57", "203.45", 499.475379, at_57.cost_rate, MESH, slip)
    yield Figure("best T at N = 6", "24", 7.609112, six.interval, MESH_DECISION, slip)


# The availability and then the intervals, by n: as printed, and true.
TABLE_1 = {
    0: "0.9036 0.1794",
    1: "0.9084 0.1470 0.0803",
    2: "0.9199 0.1288 0.0693 0.0600",
    3: "0.9092 0.1182 0.0630 0.0542 0.0496",
    4: "0.9085 0.1112 0.0589 0.0505 0.0460 0.0429",
    5: "0.9075 0.1063 0.0561 0.0480 0.0435 0.0405 0.0382",
    6: "0.9056 0.0893 0.0468 0.0395 0.0354 0.0326 0.0304 0.0286",
}
TRUE_TABLE_1 = {
    0: (0.9036424486, 0.186673),
    1: (0.9084189609, 0.1470185, 0.0802764),
    2: (0.9094271877, 0.1288208, 0.06931745, 0.06004605),
    3: (0.9092387084, 0.1181372, 0.06300902, 0.05422729, 0.04955991),
    4: (0.9085415513, 0.1111493, 0.05893212, 0.05049703, 0.04595057, 0.04291594),
    5: (0.9076022273, 0.1063041, 0.05612796, 0.04794492, 0.04349345, 0.04049224, 0.03823697),
    6: (0.9065449069, 0.1028312, 0.0541293, 0.0461327, 0.0417546, 0.0387828, 0.0365339, 0.0347129),
}
QUICKER = {  # the same for n = 2 by the time of an inspection, and the true best n
    1e-4: ("0.9287 0.1147 0.0619 0.0540", (0.9187024616, 0.1146616, 0.06187647, 0.05398673), 13),
    1e-5: ("0.9296 0.1132 0.0611 0.0533", (0.9197028283, 0.1131405, 0.06107991, 0.05333709), 47),
}


def _sequential_inspection(model: str) -> Iterator[Figure]:
    p = example(model)
    slips = {
        0: "The printed T1 is near the flat optimum, but not on it.",
        2: "Equation 4 does not give this for the printed schedule, which is right. n = 2 is still best.",
        5: "The last digit is off by one.",
        6: "This row starts from too short a T1; the best schedule is longer throughout.",
    }
    for n, row in TABLE_1.items():
        yield from _schedule(f"Table 1, n = {n}", p, row, TRUE_TABLE_1[n], slips.get(n, ""))
    yield Figure("best n", "2", 2, optimize(model, p).inspections - 1)
    why = (
        "The printed schedule is the best with n = 2, but equation 4 gives less for it than is "
        "printed, and a larger n is better."
    )
    for time, (row, true, n) in QUICKER.items():
        quick, label = p | {"inspection_time": time}, f"mu = {time:g}"
        yield from _schedule(f"{label}, n = 2", quick, row, true, why)
        best = optimize(model, quick)
        yield Figure(f"{label}: best n", "2", n, best.inspections - 1, VALUE, (MISPRINT, why))
    times = {name: p[name] for name in ("lifetime", "repair_time", "preventive_time")}
    watched = optimize("age_replacement", times, objective="availability")
    slip = MISPRINT, "The optimum is flat, and the printed age lies beside it."
    yield Figure("always observed: age", "0.32", 0.340065, watched.age, DECISION, slip)
    yield Figure("always observed: availability", "0.9321", 0.9320833472, watched.availability)


def _schedule(label: str, p: dict[str, Any], row: str, true: tuple, why: str) -> Iterator[Figure]:
    (availability, *intervals), names = row.split(), ["availability", "schedule"]
    best = optimize("sequential_inspection", p | {"inspections": len(intervals)}, outputs=names)
    slip = MISPRINT if why else UNEXPLAINED, why
    yield Figure(f"{label}: availability", availability, true[0], best.availability, VALUE, slip)
    for i, printed in enumerate(intervals, 1):
        yield Figure(f"{label}: T{i}", printed, true[i], best.schedule[i - 1], DECISION, slip)


def _threshold_inspection(model: str) -> Iterator[Figure]:
    best = optimize(model, example(model))
    yield Figure("best interval", "97.82", 97.81676, best.interval, DECISION)
    yield Figure("best threshold", "65.23", 65.23157, best.threshold, DECISION)
    yield Figure("best income rate", "1064.59", 1064.59037, best.income_rate)


def _stored_component(model: str) -> Iterator[Figure]:
    printed = {
        "passive": "0.006542 0.4542 0.5448",
        "preventive": "0.006398 0.3113 0.3603 0.3284",
        "redundant": "0.126421 0.2318 0.2405 0.2663 0.2614",
    }
    true = {
        "passive": (0.006539712294, 0.4541843355, 0.5447501344),
        "preventive": (0.006410174896, 0.3113095286, 0.360325781, 0.3283646904),
        "redundant": (0.1205946155, 0.2332338202, 0.2444177902, 0.2778914863, 0.2444569033),
    }
    rounding = "The paper's own shares give the computed figure."
    broken = (
        "The printed shares break the paper's equation 18, which fixes x4/x2 at 1.0002. "
        "The example's lambda3 = 0.4685 is read as lambda5, which it otherwise lacks."
    )
    names = ["cost_rate", "storage_share", "working_share", "maintenance_share", "spare_share"]
    for number, (strategy, row) in enumerate(printed.items(), 1):
        result = evaluate(model, example(model) | {"strategy": strategy})
        slip = (OTHER_INPUTS, broken) if strategy == "redundant" else (MISPRINT, rounding)
        for i, figure in enumerate(row.split()):
            label = f"{strategy}: x{i}" if i else f"{strategy}: f{number}"
            yield Figure(label, figure, true[strategy][i], result[names[i]], VALUE, slip)
    best = list(printed).index(optimize(model, example(model)).strategy.item()) + 1
    yield Figure("cheapest strategy (2 is preventive)", "2", 2, best)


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


def _judged(model: str, figure: Figure) -> Check:
    computed, outcome = float(figure.computed), figure.reason
    if not abs(computed - figure.true) <= figure.tolerance * figure.true:  # a NaN fails too
        miss = computed / figure.true - 1
        outcome = UNEXPLAINED, f"The true value is {figure.true}; this is off by {miss:.1e} of it."
    elif agrees(figure.printed, computed):
        outcome = AGREES, ""
    return Check(model, figure.label, figure.printed, computed, *outcome)


def check_figures(model: str | None = None) -> list[Check]:
    if model is not None and model not in PAPERS:
        raise InputError(unknown("paper", model, PAPERS))
    names = [model] if model else PAPERS
    return [_judged(name, figure) for name in names for figure in PAPERS[name](name)]
