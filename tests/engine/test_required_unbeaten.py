"""No point of a dense scan that meets a requirement beats `optimize`, on scenarios drawn widely.

Each limit is what some policy of the scan achieves, so it can be met, and it rules out the best policy.
FASTMAINT_TEST_SCALE runs more.
"""

import os

import numpy as np
import pytest
import xarray as xr
from kernels.test_unbeaten import scans, slack
from scenarios import drawn

import fastmaint as fm
from fastmaint import status
from fastmaint.models import MODELS

pytestmark = pytest.mark.timeout(0 if "FASTMAINT_TEST_SCALE" in os.environ else 400)
SCALE, OPEN = int(os.environ.get("FASTMAINT_TEST_SCALE", 1)), 1e100
SIZES = {"delay_time": 2, "sequential_inspection": 4, "block_replacement": 6}
CASES = [
    ("age_replacement", "weibull", "availability"),
    ("age_replacement", "lognormal", "failure_frequency"),
    ("age_replacement", "mixture", "failure_frequency"),
    ("age_replacement", "uniform", "preventive_frequency"),
    ("minimal_repair", "gamma", "repair_frequency"),
    ("minimal_repair", "competing", "repair_frequency"),
    ("block_replacement", "weibull", "failure_frequency"),
    ("inspection_replacement", "weibull", "normal_availability"),
    ("inspection_replacement", "weibull", "inspection_frequency"),
    ("inspection_replacement", "weibull", "replacement_frequency"),
    ("delay_time", "weibull", "failure_frequency"),
    ("delay_time", "gamma", "inspection_frequency"),
    ("sequential_inspection", "weibull", "inspection_frequency"),
    ("sequential_inspection", "gamma", "repair_frequency"),
    ("threshold_inspection", "lognormal", "false_alarm_frequency"),
    ("threshold_inspection", "weibull", "failure_frequency"),
    ("stored_component", "weibull", "working_share"),
]


def tried(model, p, output):
    """[case, policy]: the merit and the output of every policy of the scans, or NaN."""
    name, found = MODELS[model].objectives[0], []
    for policy in (policy for policy in scans(model, p) if "spacing" not in policy):
        result = fm.evaluate(model, p | policy, outputs=[name, output])
        result = result.where(result.status == status.OK).transpose("case", ...)
        found.append([result[n].values.reshape(result.sizes["case"], -1) for n in (name, output)])
    objective, values = np.concatenate(found, axis=-1)
    return MODELS[model].output[name].sign * objective, values


def outcome(model, family, output, seed):
    """The statuses, and where the result is wrong."""
    name, p = MODELS[model].objectives[0], drawn(model, family, SIZES.get(model, 12), seed)
    sign, rng = MODELS[model].output[name].sign, np.random.default_rng(seed)
    free = fm.optimize(model, p, outputs=[output])[output].values
    merits, values = tried(model, p, output)
    values[values > OPEN / 10] = np.nan
    # Most limits that people set cost little, so good policies are drawn more often.
    ranked = np.argsort(np.where(np.isfinite(merits + values), -merits, np.inf), axis=1)
    places = (np.isfinite(merits + values).sum(axis=1) * rng.random(len(free)) ** 2).astype(int)
    limit = values[np.arange(len(free)), ranked[np.arange(len(free)), places]]
    limit = np.clip(
        limit + 1e-5 * np.minimum(abs(free - limit), abs(limit)) * np.sign(free - limit), 0, OPEN
    )
    low, high = np.where(limit > free, limit, -OPEN), np.where(limit > free, OPEN, limit)
    sides = {"at_least": xr.DataArray(low, dims="case"), "at_most": xr.DataArray(high, dims="case")}
    best = fm.optimize(model, p, require={output: sides})
    rival = np.where((values >= low[:, None]) & (values <= high[:, None]), merits, -np.inf).max(
        axis=1
    )
    policy = {
        n: best[n].where(best.status < status.INVALID, MODELS[model].policy[n])
        for n in MODELS[model].decisions
        if n in best
    }
    again = fm.evaluate(model, p | policy, outputs=[name, output])
    room = 10 * MODELS[model].accuracy * abs(limit)
    right = (rival - sign * best[name] <= 10 * slack(model, best)) & (
        abs(again[name] - best[name]) <= 10 * slack(model, best)
    )
    right &= (again[output] >= low - room) & (again[output] <= high + room)
    return best.status.values, ~right.values


HARD = {
    "just past the counts that are barred": (9, 8),
    "between the last two rungs": (8, 32),
    "a loss that only very many stages cut": (7, 23),
    "a long schedule that is still short in age": (13, 16),
    "among the normal readings, far from the others": (14, 19),
}


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(("case", "seed"), HARD.values(), ids=list(HARD))
def test_a_best_policy_that_is_easily_missed(case, seed):
    assert not outcome(*CASES[case], seed)[1].any()


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(("model", "family", "output"), CASES)
def test_no_allowed_policy_is_better(model, family, output):
    flags, wrong = np.stack([outcome(model, family, output, seed) for seed in range(SCALE)], axis=1)
    assert not wrong.any(), f"[seed, case]: {np.argwhere(wrong).tolist()}"
    assert flags.max() <= status.INACCURATE
    # Some limits ask for more failures or inspections than pay, and so for vast blocks or intervals.
    assert (flags == status.INACCURATE).mean() <= 0.2 * (
        model in ("delay_time", "inspection_replacement")
    )
