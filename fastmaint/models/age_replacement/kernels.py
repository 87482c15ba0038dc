"""A cycle ends at the age a or at failure, and then a stop makes the unit new.

    cost rate = (cₚ F̄(a) + c_f F(a)) / (∫₀ᵃ F̄ + tₚ F̄(a) + t_f F(a))

With a discount rate δ, each cost is paid as its stop begins, and every term above is weighted by
exp(-δ t). That is δ times the present value of all future costs: the equivalent annual cost.
"""

import math

import numpy as np

from fastmaint.compiler.jit import entry, helper, inline
from fastmaint.compiler.lanes import WIDTH, at_most, lane, load, some, store, total, where
from fastmaint.kernels import search
from fastmaint.kernels.interface import OPTIMIZE, SOLVE, Job, Solver, is_free, solve_each, wants
from fastmaint.models.age_replacement import MODEL
from fastmaint.models.age_replacement.stationary import stationary_ages
from fastmaint.models.ageing import plan_by_age
from fastmaint.numerics.distributions import (
    Life,
    hazards_at_log,
    load_life,
    log_age_density,
    log_support,
    log_width,
    one_life,
    uptime,
)
from fastmaint.numerics.elementary import decay, exp, log
from fastmaint.numerics.panels import NODES, WEIGHTS

X, R = MODEL.layout()
LINE = search.Line(-1, X.age, len(MODEL.rates), tie=1e-11, ordered=False)


@inline
def _discounted_time(duration: float, rate: float) -> float:
    return -math.expm1(-rate * duration) / rate


@helper
def _discounted_failure(life: Life, age: float, rate: float) -> tuple[float, float]:
    """Over lives that end before `age`: the mean discount factor at failure, and discounted time."""
    scale, width = lane(life.scale, 0), lane(log_width(life), 0)
    high = ceiling = min(math.log(age / scale), lane(log_support(life, 80.0)[1], 0))
    knee, unit = min(ceiling, 0.0, -math.log(rate * scale)), min(2.5 * width, 1.5)
    factor = time = 0.0
    while True:
        # Deep in the lower tail a density is steep; further below the knee it only fades.
        size = unit / (1.0 + min(0.25 * max(-high, 0.0) / width, 10.0)) + max(knee - high, 0.0)
        y = high - size * load(NODES, 0)
        mass = size * load(WEIGHTS, 0) * log_age_density(life, y)
        kept, lost = decay(rate * scale * exp(y))
        factor, time = factor + total(mass * kept), time + total(mass * lost) / rate
        high -= size
        if high < knee - unit and not total(mass) > 1e-18 * factor:
            return factor, time


@helper
def _discount(x: np.ndarray, point: int, alive: float, out: np.ndarray) -> None:
    age, rate = x[X.age, point], x[X.discount_rate, point]
    failure, time = _discounted_failure(one_life(x, X.lifetime, point), age, rate)
    planned = alive * math.exp(-rate * age)
    time += alive * _discounted_time(age, rate)
    time += failure * _discounted_time(x[X.repair_time, point], rate)
    time += planned * _discounted_time(x[X.preventive_time, point], rate)
    out[0, R.preventive_weight, point], out[0, R.failure_weight, point] = (
        planned / time,
        failure / time,
    )


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    for at in range(0, n, WIDTH):
        life, age = load_life(x, X.lifetime, at), load(x, X.age, at)
        finite = where(age < math.inf, age, life.scale)
        cumulative = hazards_at_log(life, finite, log(finite / life.scale))[0]
        alive, failed = decay(where(age < math.inf, cumulative, math.inf))
        up = uptime(life, age, cumulative, alive)
        stopped = alive * load(x, X.preventive_time, at) + failed * load(x, X.repair_time, at)
        cycles = 1.0 / (up + stopped)
        store(out, 0, R.availability, at, where(up < math.inf, up / (up + stopped), 1.0))
        store(out, 0, R.preventive_frequency, at, alive * cycles)
        store(out, 0, R.failure_frequency, at, failed * cycles)
        store(out, 0, R.preventive_weight, at, alive * cycles)
        store(out, 0, R.failure_weight, at, failed * cycles)
        discounted = load(x, X.discount_rate, at) > 1e-100 / life.scale
        for offset in range(
            min(WIDTH, n - at) if some(discounted) and wants(job, R.failure_weight) else 0
        ):
            if lane(discounted, offset):
                _discount(x, at + offset, lane(alive, offset), out)


@entry(OPTIMIZE)
def optimize(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    plan, best = search.new_tables()
    for at in range(0, n if is_free(job, X.age) else 0, WIDTH):
        stationary_ages(x, at, job, best[search.NUMBER])
    _plan(x, n, job, plan)
    search.unless_known(solve, x, n, job, LINE, plan, best)
    search.copy_status(best, n, flags)
    solve_each(solve, x, n, LINE.count_row, job, out, flags)


@helper
def _plan(x: np.ndarray, n: int, job: Job, plan: np.ndarray) -> None:
    for at in range(0, n, WIDTH):
        life = load_life(x, X.lifetime, at)
        plan_by_age(life, life.scale * exp(at_most(log_support(life, 30.0)[1], 80.0)), at, plan)
    for point in range(n if job.objective[0] != R.availability else 0):
        # Standing in preventive stops may be cheap, and then the cost dips again towards an age of 0.
        if x[X.preventive_time, point] > 0.0:
            plan[search.QUIET, point] = 0.0
