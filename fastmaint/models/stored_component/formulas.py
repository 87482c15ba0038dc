"""Su, Li and Kang: a Markov chain over storage (1), work (2), maintenance (3) and the spare (4).

The steady states are the paper's equations 10, 14 and 19; the model's page lists its misprints. Here a
state's share is proportional to the sum, over the trees of moves that lead to it, of the products of
their rates. Nothing is subtracted, so the smallest share keeps all its digits.
"""

from typing import NamedTuple

from fastmaint.compiler import Real, formula, where
from fastmaint.kernels.binding import Status
from fastmaint.status import INVALID, OK
from .declaration import STRATEGY

PASSIVE, PREVENTIVE, REDUNDANT = map(STRATEGY.code, STRATEGY.names)


class Component(NamedTuple):
    deploy_rate: Real  # λ₂
    store_rate: Real  # λ₁
    storage_failure_rate: Real  # ν₁
    working_failure_rate: Real  # ν₂
    return_to_storage_rate: Real  # μ₁
    return_to_work_rate: Real  # μ₂
    storage_check_rate: Real  # u₁
    working_check_rate: Real  # u₂
    pair_store_rate: Real  # λ₁₁
    pair_maintenance_rate: Real  # λ₅
    switchover_rate: Real  # λ₆
    spare_store_rate: Real  # λ₁₂
    spare_failure_rate: Real  # λ₇


class Moves(NamedTuple):
    """qᵢⱼ, the rate from state i to state j."""

    q12: Real
    q13: Real
    q21: Real
    q23: Real
    q24: Real
    q31: Real
    q32: Real
    q41: Real
    q43: Real


class Rates(NamedTuple):
    storage_share: Real  # x₁ … x₄
    working_share: Real
    maintenance_share: Real
    spare_share: Real
    paid_maintenance: Real
    failure_frequency: Real
    replaced_failures: Real
    repaired_failures: Real


@formula
def moves(strategy: int, c: Component) -> Moves:
    """Equations 1 and 18. An input that the strategy does not use may be NaN."""
    q13 = c.storage_failure_rate + where(strategy == PASSIVE, 0.0, c.storage_check_rate)
    q23 = c.working_failure_rate + where(strategy == PREVENTIVE, c.working_check_rate, 0.0)
    paired = c.pair_store_rate, c.pair_maintenance_rate, c.switchover_rate
    q21, q23, q24 = where(strategy == REDUNDANT, paired, (c.store_rate, q23, 0.0))
    q41, q43 = where(strategy == REDUNDANT, (c.spare_store_rate, c.spare_failure_rate), (0.0, 0.0))
    q31, q32 = c.return_to_storage_rate, c.return_to_work_rate
    return Moves(c.deploy_rate, q13, q21, q23, q24, q31, q32, q41, q43)


@formula
def steady_shares(q: Moves) -> tuple[Real, Real, Real, Real]:
    # State 4 only passes the chain on from 2, unless it has no way out.
    leaving = q.q41 + q.q43
    trapped = (leaving == 0.0) & (q.q24 > 0.0)
    spare = q.q24 / where(leaving > 0.0, leaving, 1.0)
    q21, q23, back = q.q21 + spare * q.q41, q.q23 + spare * q.q43, q.q31 + q.q32
    w1 = q21 * back + q23 * q.q31
    w2 = q.q12 * back + q.q13 * q.q32
    w3 = q.q13 * (q21 + q23) + q.q12 * q23
    unit = where(trapped, 0.0, 1.0 / (w1 + w2 + w3 + spare * w2))
    return w1 * unit, w2 * unit, w3 * unit, where(trapped, 1.0, spare * w2 * unit)


@formula
def amounts(strategy: int, c: Component, x1: Real, x2: Real, x3: Real, x4: Real) -> Rates:
    """What the prices of f₁, f₂ and f₃ multiply (equations 13, 17 and 22)."""
    q43 = moves(strategy, c).q43
    failures = c.storage_failure_rate * x1 + q43 * x4 + c.working_failure_rate * x2
    replaced, repaired = where(strategy == PREVENTIVE, (0.0, failures), (failures, 0.0))
    return Rates(x1, x2, x3, x4, where(strategy == PASSIVE, 0.0, x3), failures, replaced, repaired)


@formula
def rates(strategy: int, component: Component) -> tuple[Rates, Status]:
    q = moves(strategy, component)
    status = where(q.q31 + q.q32 == 0.0, INVALID, OK)  # maintenance would never end
    return amounts(strategy, component, *steady_shares(q)), Status(status)
