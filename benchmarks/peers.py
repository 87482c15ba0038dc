"""What a user would write instead: each model's objective in NumPy, JAX, Numba or SciPy.

`p` maps the parameters' names to numbers or arrays.
"""

import math
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from scipy import integrate, optimize, special

Params = dict[str, Any]


def incomes(p: Params, u: Any, stages: int, xp: Any = np) -> Iterator[Any]:
    """inspection_replacement at 1, 2, … stages, in NumPy or in jax.numpy."""
    defect, shock, failure, pause = (
        p[k] for k in ("defect_rate", "shock_rate", "failure_rate", "repair_time")
    )
    reach, money, time = 1.0, -p["replacement_cost"], p["replacement_time"]
    for _ in range(stages):
        a = defect + shock
        left, failed = -xp.expm1(-a * u), -xp.expm1(-failure * u)
        scale = defect / ((failure - a) * left)
        found, abnormal = scale * (failed - left), scale * (left / a - failed / failure)
        earned = p["normal_income"] / a + p["abnormal_income"] * abnormal
        money = money + reach * (earned - p["inspection_cost"] * (1 / left - 1 + found))
        time = time + reach * (1 / a + abnormal)
        yield money / time
        reach = reach * found
        money, time = money - reach * p["repair_cost"], time + reach * pause
        defect, shock = defect * p["defect_rate_growth"], shock * p["shock_rate_growth"]
        failure, pause = failure * p["failure_rate_growth"], pause * p["repair_time_growth"]


LOOP_ORDER = (
    "interval defect_rate shock_rate failure_rate repair_time defect_rate_growth shock_rate_growth "
    "failure_rate_growth repair_time_growth replacement_time normal_income abnormal_income "
    "inspection_cost repair_cost replacement_cost"
)


@numba.njit(parallel=True, fastmath=True)
def income_loop(rows: np.ndarray, stages: int) -> np.ndarray:
    """The same as a plain Numba loop. A row holds a point's inputs in LOOP_ORDER."""
    out = np.empty(len(rows))
    for i in numba.prange(len(rows)):
        row = rows[i]
        u, defect, shock, failure, pause = row[0], row[1], row[2], row[3], row[4]
        reach, money, time = 1.0, -row[14], row[9]
        for stage in range(stages):
            a = defect + shock
            left, failed = -math.expm1(-a * u), -math.expm1(-failure * u)
            scale = defect / ((failure - a) * left)
            found, abnormal = scale * (failed - left), scale * (left / a - failed / failure)
            money += reach * (row[10] / a + row[11] * abnormal - row[12] * (1 / left - 1 + found))
            time += reach * (1 / a + abnormal)
            reach *= found * (stage < stages - 1)
            money, time = money - reach * row[13], time + reach * pause
            defect, shock, failure, pause = (
                defect * row[5],
                shock * row[6],
                failure * row[7],
                pause * row[8],
            )
        out[i] = money / time
    return out


def _block_costs(p: Params, interval: np.ndarray, periods: int, cells: int) -> np.ndarray:
    """[periods - 1, point]: the renewal equation of the age clock, by the trapezoid rule."""
    size, width = periods * cells, interval / cells
    sound = np.exp(-((np.arange(size + 1)[:, None] * width / p["onset_scale"]) ** p["onset_shape"]))
    steps = width / p["delay_mean"]
    kept, entering = np.exp(-steps), np.diff(sound, axis=0) * np.expm1(-steps) / steps
    failing, middle = np.zeros((2, size, len(interval)))
    before, after = np.zeros((2, size + 1, len(interval)))  # just before a time, and just after
    hidden, alive, first_cycle, findings = 0.0, 1.0, 0.0, []
    for k in range(1, size + 1):
        hidden = hidden * kept + entering[k - 1]
        failing[k - 1], alive = alive - sound[k] - hidden, sound[k] + hidden
        first_cycle = first_cycle + failing[k - 1] * (p["failure_cost"] + p["compensation_cost"])
        cost = first_cycle + failing[0] * after[k - 1] / 2
        cost += np.einsum("ij,ij->j", failing[1:k], middle[: k - 1][::-1])
        jump = 0.0
        for i, chance in enumerate(findings, 1):
            cost += chance * before[k - i * cells]
            jump += chance * (after[k - i * cells] - before[k - i * cells])
        if k % cells == 0:
            findings.append(p["detection"] * hidden)
            paid = alive * p["inspection_cost"] + findings[-1] * p["repair_cost"]
            jump, first_cycle = jump + paid, first_cycle + paid
            alive, hidden = alive - findings[-1], hidden - findings[-1]
        before[k] = cost / (1 - failing[0] / 2)
        after[k] = before[k] + jump
        middle[k - 1] = (after[k - 1] + before[k]) / 2
    return before[cells::cells]


def block_cost_rates(p: Params, interval: Any, periods: int) -> np.ndarray:
    """delay_time with a Weibull onset and an exponential delay, extrapolated to about 1e-6."""
    interval = np.atleast_1d(interval)
    costs = (
        4 * _block_costs(p, interval, periods, 32) - _block_costs(p, interval, periods, 16)
    ) / 3
    return (costs + p["replacement_cost"]) / (np.arange(1, periods + 1)[:, None] * interval)


def first_failure(p: Params, interval: float, periods: int) -> float:
    """The chance that a block's first cycle ends in a failure, by nested quadrature."""
    k, scale, mean = p["onset_shape"], p["onset_scale"], p["delay_mean"]

    def density(failure: float, onset: float) -> float:
        z = (onset / scale) ** k
        return k * z / onset * math.exp(-z - (failure - onset) / mean) / mean

    total = 0.0
    for i in range(periods):
        for j in range(i, periods):
            limits = (
                i * interval,
                (i + 1) * interval,
                lambda u, j=j: max(u, j * interval),
                (j + 1) * interval,
            )
            total += (1 - p["detection"]) ** (j - i) * integrate.dblquad(
                density, *limits, epsrel=1e-6
            )[0]
    return total


def availabilities(p: Params, first: Any, inspections: int) -> Iterator[tuple[Any, Any]]:
    """sequential_inspection with a Weibull life: the cumulative hazard and cycle time at each count."""
    k, pause = p["lifetime_shape"], p["inspection_time"]
    age, gap, alive, time = 0.0, first, 1.0, p["repair_time"]
    for _ in range(inspections):
        age, time = age + gap, time + (gap + pause) * alive
        z = (age / p["lifetime_scale"]) ** k
        before, alive = alive, np.exp(-z)
        yield z, time + (p["preventive_time"] - p["repair_time"]) * alive
        gap = np.maximum((before - alive) * age / (k * z * alive) - pause, 0)


def availability(p: Params, z: Any, time: Any) -> Any:
    power = 1 / p["lifetime_shape"]
    return p["lifetime_scale"] * special.gamma(1 + power) * special.gammainc(power, z) / time


def best_by_brent(cost: Any, counts: range, low: float, high: float) -> float:
    """The least of `cost(count, number)`, by a bounded search in the logarithm for each count."""
    limits = math.log(low), math.log(high)
    return min(
        optimize.minimize_scalar(lambda y, n=n: cost(n, math.exp(y)), bounds=limits).fun
        for n in counts
    )


def normal_availability(p: Params) -> np.ndarray:
    """threshold_inspection with normal readings, from its paper's closed forms."""
    shock, defect, failure, u = p["shock_rate"], p["defect_rate"], p["failure_rate"], p["interval"]
    a, b, gap = shock + defect, shock + failure, failure - defect
    ea, eb = np.exp(-a * u), np.exp(-b * u)
    alarm = special.ndtr((p["normal_reading_mean"] - p["threshold"]) / p["normal_reading_sd"])
    miss = special.ndtr((p["threshold"] - p["abnormal_reading_mean"]) / p["abnormal_reading_sd"])
    normal = gap * b * (1 - ea) * (1 - miss * eb)
    abnormal = defect * (
        (1 - miss) * (b * (1 - ea) - a * (1 - eb)) + miss * gap * (1 - ea) * (1 - eb)
    )
    stops = p["repair_time"] * (1 - miss) * defect * (ea - eb)
    stops += p["false_alarm_time"] * alarm * gap * ea * (1 - miss * eb)
    stops += p["inspection_time"] * (failure * ea - defect * eb - miss * gap * ea * eb)
    time = normal * (1 + shock * p["normal_shock_time"]) + a * b * stops
    return normal / (
        time + abnormal * (1 + shock * p["abnormal_shock_time"] + failure * p["failure_time"])
    )


def working_share(p: Params) -> np.ndarray:
    """stored_component under the passive strategy, by the chain's spanning trees."""
    q12, q13, q21, q23 = (
        p[k] for k in ("deploy_rate", "storage_failure_rate", "store_rate", "working_failure_rate")
    )
    q31, q32 = p["return_to_storage_rate"], p["return_to_work_rate"]
    working = q12 * (q31 + q32) + q13 * q32
    return working / (working + q21 * (q31 + q32) + q23 * q31 + q13 * (q21 + q23) + q12 * q23)
