"""The steady state of a Markov chain over storage (1), work (2), maintenance (3) and the spare (4).

A state's share is proportional to the sum, over the trees of moves that lead to it, of the products
of their rates. Nothing is subtracted, so the smallest share keeps all its digits.
"""

from typing import NamedTuple

import numpy as np

from fastmaint.compiler.jit import entry, inline
from fastmaint.compiler.lanes import WIDTH, Vec, load, splat, store, where
from fastmaint.kernels import search
from fastmaint.kernels.interface import OPTIMIZE, SOLVE, Job, Solver, flag
from fastmaint.models.stored_component import MODEL, STRATEGY
from fastmaint.status import INVALID

X, R = MODEL.layout()
PASSIVE, PREVENTIVE, REDUNDANT = map(STRATEGY.code, STRATEGY.names)
LINE = search.Line(X.strategy, -1, len(MODEL.rates), tie=1e-13, ordered=False)


class Moves(NamedTuple):
    """qᵢⱼ, the rate from state i to state j."""

    q12: Vec
    q13: Vec
    q21: Vec
    q23: Vec
    q24: Vec
    q31: Vec
    q32: Vec
    q41: Vec
    q43: Vec


@inline
def moves(x: np.ndarray, at: int, strategy: int) -> Moves:
    q13, q23 = load(x, X.storage_failure_rate, at), load(x, X.working_failure_rate, at)
    q21, q24, q41, q43 = load(x, X.store_rate, at), splat(0.0), splat(0.0), splat(0.0)
    if strategy != PASSIVE:
        q13 += load(x, X.storage_check_rate, at)
    if strategy == PREVENTIVE:
        q23 += load(x, X.working_check_rate, at)
    if strategy == REDUNDANT:
        q21, q23 = load(x, X.pair_store_rate, at), load(x, X.pair_maintenance_rate, at)
        q24 = load(x, X.switchover_rate, at)
        q41, q43 = load(x, X.spare_store_rate, at), load(x, X.spare_failure_rate, at)
    q31, q32 = load(x, X.return_to_storage_rate, at), load(x, X.return_to_work_rate, at)
    return Moves(load(x, X.deploy_rate, at), q13, q21, q23, q24, q31, q32, q41, q43)


@inline
def write_rates(
    x: np.ndarray, at: int, strategy: int, q: Moves, shares: tuple, out: np.ndarray, column: int
) -> None:
    failures = load(x, X.storage_failure_rate, at) * shares[0] + q.q43 * shares[3]
    failures += load(x, X.working_failure_rate, at) * shares[1]
    store(out, column, R.storage_share, at, shares[0])
    store(out, column, R.working_share, at, shares[1])
    store(out, column, R.maintenance_share, at, shares[2])
    store(out, column, R.spare_share, at, shares[3])
    store(out, column, R.failure_frequency, at, failures)
    store(out, column, R.paid_maintenance, at, shares[2] * (1.0 * (strategy != PASSIVE)))
    store(out, column, R.replaced_failures, at, failures * (1.0 * (strategy != PREVENTIVE)))
    store(out, column, R.repaired_failures, at, failures * (1.0 * (strategy == PREVENTIVE)))


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    for column in range(len(counts)):
        for at in range(0, n, WIDTH):
            q = moves(x, at, counts[column])
            # State 4 only passes the chain on from 2, unless it has no way out.
            leaving = q.q41 + q.q43
            trapped = (leaving == 0.0) & (q.q24 > 0.0)
            spare = q.q24 / where(leaving > 0.0, leaving, 1.0)
            q21, q23, back = q.q21 + spare * q.q41, q.q23 + spare * q.q43, q.q31 + q.q32
            w1 = q21 * back + q23 * q.q31
            w2 = q.q12 * back + q.q13 * q.q32
            w3 = q.q13 * (q21 + q23) + q.q12 * q23
            unit = where(trapped, 0.0, 1.0 / (w1 + w2 + w3 + spare * w2))
            shares = w1 * unit, w2 * unit, w3 * unit, where(trapped, 1.0, spare * w2 * unit)
            write_rates(x, at, counts[column], q, shares, out, column)
            flag(flags, column, at, back == 0.0, INVALID)


@entry(OPTIMIZE)
def optimize(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    search.search_and_solve(solve, x, n, job, LINE, search.new_tables()[0], out, flags)
