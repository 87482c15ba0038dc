"""Failures arrive at the hazard rate, so with H the cumulative hazard: cost rate = (cᵣ H(T) + cₚ) / T."""

import math

import numpy as np

from fastmaint.compiler.jit import entry, inline
from fastmaint.compiler.lanes import WIDTH, Vec, at_least, at_most, load, splat, store, where
from fastmaint.kernels import search
from fastmaint.kernels.interface import OPTIMIZE, SOLVE, Job, Solver, is_free, solve_each
from fastmaint.models.ageing import plan_by_age
from fastmaint.models.minimal_repair import MODEL
from fastmaint.numerics.distributions import Life, hazards, load_life
from fastmaint.numerics.elementary import exp, log
from fastmaint.numerics.families import GAMMA, WEIBULL
from fastmaint.status import NEVER

X, R = MODEL.layout()
LINE = search.Line(-1, X.interval, len(MODEL.rates), tie=1e-11, ordered=False)


@inline
def _final_hazard(life: Life) -> Vec:
    if life.family == WEIBULL:
        return where(life.shape > 1.0, math.inf, where(life.shape == 1.0, 1.0 / life.scale, 0.0))
    return life.shape / life.scale if life.family == GAMMA else 0.0 * life.scale


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    for at in range(0, n, WIDTH):
        life, interval = load_life(x, X.lifetime, at), load(x, X.interval, at)
        finite = where(interval < math.inf, interval, life.scale)
        if life.family == WEIBULL:  # whose cumulative hazard may overflow before its rate does
            repairs = exp((life.shape - 1.0) * log(finite / life.scale)) / life.scale
        else:
            repairs = hazards(life, finite)[0] / finite
        store(
            out, 0, R.repair_frequency, at, where(interval < math.inf, repairs, _final_hazard(life))
        )
        store(out, 0, R.replacement_frequency, at, 1.0 / interval)


@entry(OPTIMIZE)
def optimize(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    plan, found = search.new_tables()
    for at in range(0, n, WIDTH):
        life, reach = load_life(x, X.lifetime, at), splat(1e13)  # beyond it no gain beats a tie
        exact = splat(math.nan)
        if life.family == WEIBULL:  # a few times the closed form, where the hazard rises
            ratio = load(x, X.replacement_cost, at) / at_least(load(x, X.repair_cost, at), 1e-200)
            best = exp(log(at_least(ratio, 1e-200) / (life.shape - 1.0)) / life.shape)
            reach = where(life.shape > 1.0, at_most(at_least(3.0 * best, 1e-12), 1e150), 10.0)
            plain = (life.shape > 1.0) & (ratio > 1e-50) & (ratio < 1e50) & (reach < 1e50)
            exact = where(plain & (reach > 1e-12), life.scale * best, exact)
        store(found, search.NUMBER, at, exact)
        plan_by_age(life, life.scale * reach, at, plan)
    search.unless_known(solve, x, n, job, LINE, plan, found)
    search.copy_status(found, n, flags)

    # With free repairs the limit is 0, which the search cannot see in 0 × an infinite hazard.
    endless = is_free(job, X.interval) and job.bounds[X.interval, 1] == math.inf
    for point in range(n if endless else 0):
        if x[X.repair_cost, point] == 0.0:
            x[X.interval, point], flags[0, point] = math.inf, NEVER
    solve_each(solve, x, n, LINE.count_row, job, out, flags)
