import numpy as np
import pytest
from helpers import cases, status_of

import fastmaint as fm

MODEL = "stored_component"
EXAMPLE = fm.example(MODEL)
SHARES = ["storage_share", "working_share", "maintenance_share", "spare_share"]
STRATEGIES = ["passive", "preventive", "redundant"]


def generator(p, strategy):
    q = np.zeros((4, 4))
    q[0, 1], q[0, 2] = p["deploy_rate"], p["storage_failure_rate"]
    q[1, 0], q[1, 2] = p["store_rate"], p["working_failure_rate"]
    q[2, 0], q[2, 1] = p["return_to_storage_rate"], p["return_to_work_rate"]
    q[3, 0], q[3, 2] = p["spare_store_rate"], p["spare_failure_rate"]
    if strategy != "passive":
        q[0, 2] += p["storage_check_rate"]
        q[1, 2] += p["working_check_rate"]
    if strategy == "redundant":
        q[1, [0, 2, 3]] = p["pair_store_rate"], p["pair_maintenance_rate"], p["switchover_rate"]
    return q - np.diag(q.sum(axis=1))


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("seed", range(4))
def test_the_shares_balance_the_chain(strategy, seed):
    rng = np.random.default_rng(seed)
    p = {name: 10 ** rng.uniform(-6, 3) for name in EXAMPLE}
    shares = fm.evaluate(MODEL, p | {"strategy": strategy})[SHARES].to_dataarray().to_numpy()
    q = generator(p, strategy)
    np.testing.assert_allclose(shares @ (q - np.diag(np.diag(q))), -shares * np.diag(q), rtol=1e-13)
    assert shares.sum() == pytest.approx(1, rel=1e-14)


def test_optimize_chooses_the_cheapest_strategy():
    p = EXAMPLE | {
        "maintenance_cost": [0.001, 0.01, 1],
        "working_failure_rate": [0.002, 30],
        "repair_cost": [0.01, 9],
    }
    p |= {"spare_failure_rate": [0.4685, 1e-4], "pair_maintenance_rate": 1e-3}
    best, every = fm.optimize(MODEL, p), fm.evaluate(MODEL, p | {"strategy": STRATEGIES})
    assert (best.strategy == every.cost_rate.idxmin("strategy")).all()
    assert set(best.strategy.values.flat) == set(STRATEGIES)
    assert (best.cost_rate == every.cost_rate.min("strategy")).all()
    assert (best.status == 0).all()


def test_unused_inputs_may_be_left_out():
    p = {k: v for k, v in EXAMPLE.items() if not k.startswith(("pair", "spare", "switch"))}
    result = fm.evaluate(MODEL, p | {"strategy": STRATEGIES[:2]})
    np.testing.assert_allclose(result.cost_rate, [0.0065397, 0.0064102], rtol=1e-5)
    with pytest.raises(ValueError, match=r"switchover_rate .* is missing"):
        fm.optimize(MODEL, p)


def test_maintenance_must_end():
    p = EXAMPLE | {"return_to_storage_rate": 0}
    with pytest.raises(ValueError, match="both 0"):
        fm.optimize(MODEL, p | {"return_to_work_rate": 0})
    with pytest.warns(fm.InvalidRowsWarning):
        best = fm.optimize(MODEL, p | {"return_to_work_rate": cases([0, 1])})
    assert (status_of(best), best.strategy.values[0]) == (["invalid", "ok"], "")
