"""No point of a dense scan beats `optimize` or `robust` without bounds, on scenarios drawn widely.

FASTMAINT_TEST_SCALE=100 runs a hundred times as many, and with `-s` the counts are printed.
"""

import functools
import itertools
import os

import numpy as np
import pytest
import xarray as xr
from scenarios import FAMILIES, FORMS, SCENARIOS, drawn, part

import fastmaint as fm
from fastmaint import status
from fastmaint.distributions import TIMES, declared, module_for
from fastmaint.distributions.reading import flattened
from fastmaint.models import MODELS

pytestmark = pytest.mark.timeout(0 if "FASTMAINT_TEST_SCALE" in os.environ else 400)
SCALE, INF = int(os.environ.get("FASTMAINT_TEST_SCALE", 1)), np.inf
SIZES = dict.fromkeys(SCENARIOS, 32) | {"delay_time": 4, "sequential_inspection": 12}
TIMED = [
    "age_replacement",
    "minimal_repair",
    "sequential_inspection",
    "delay_time",
    "block_replacement",
]
SCALES = ("scale", "mean", "median", "sd", "location")
# The manual's limits: a best period past what an object can tell; a long schedule across many jumps.
MAY_BE_FLAGGED = [("minimal_repair", "scipy"), ("sequential_inspection", "histogram")]
LADDER = [*range(1, 61), *np.geomspace(64, 1000, 16).round()]


def leaves(life, start=0):
    """Each plain distribution in it, as its failure-free time and its quantile function."""
    start = start + life.get("location", 0)
    numbers = {key: v for key, v in life.items() if key not in ("family", "location", "weight")}
    if "parts" in life:
        return [leaf for part in life["parts"] for leaf in leaves(part, start)]
    if not isinstance(life["family"], str):
        return [(start, lambda chance: life["scale"] * life["family"].ppf(chance))]
    return [
        (start, functools.partial(declared(module_for(life["family"], TIMES)).quantile, **numbers))
    ]


def typical(life):
    return functools.reduce(np.maximum, (start + quantile(0.6) for start, quantile in leaves(life)))


def kinks(life, multiples):
    """The intervals of which a multiple falls on the start or the end of any part."""
    ends = [start + quantile(end) for start, quantile in leaves(life) for end in np.arange(2.0)]
    ages = xr.concat([xr.DataArray(end) + 0 * typical(life) for end in ends], "trial")
    return ages.where((ages > 0) & (ages < INF), INF) / xr.DataArray(
        np.arange(1, multiples + 1), dims="near"
    )


def around(unit, low, high, size):
    return xr.DataArray([*np.geomspace(low, high, size), INF], dims="trial") * unit


def scans(model, p):
    """Grids of policies that cover all that could matter."""
    if model == "inspection_replacement":
        yield {"stages": [*LADDER, INF], "interval": around(1 / p["failure_rate"], 1e-5, 1e3, 120)}
    elif model == "delay_time":
        life = typical(p["onset"]) + typical(p["delay"])
        yield {"periods": [INF], "interval": around(life, 1e-4, 6, 120)}
        yield {"periods": range(1, 9), "interval": around(life, 0.01, 3, 80)}
        yield {"periods": range(9, 49), "interval": around(life, 0.003, 0.2, 30)}
        yield {"periods": range(49, 201), "interval": around(life, 0.001, 0.02, 6)}
    elif model == "sequential_inspection":
        intervals = around(typical(p["lifetime"]), 1e-4, 20, 250)
        yield {"inspections": LADDER, "first_interval": intervals}
        yield {"inspections": [INF], "first_interval": intervals, "spacing": "periodic"}
    elif model == "threshold_inspection":
        thresholds = [-INF, *np.geomspace(3, 3e3, 80), INF]
        yield {"interval": around(1 / p["failure_rate"], 1e-4, 1e3, 80), "threshold": thresholds}
    elif model == "stored_component":
        yield {"strategy": ["passive", "preventive", "redundant"]}
    elif model == "block_replacement":
        yield {"interval": around(typical(p["lifetime"]), 1e-4, 30, 600)}
    else:
        yield {MODELS[model].decisions[0]: around(typical(p["lifetime"]), 1e-6, 1e6, 2000)}


def beside(model, best):
    """The policies next to the best one, which a coarse scan would step over."""
    count, *numbers = [None] * (not MODELS[model].count) + [
        n for n in MODELS[model].decisions if n in best
    ]
    shifts = xr.DataArray([-3, -1, -0.3, -0.1, -0.01, 0, 0.01, 0.1, 0.3, 1, 3], dims="trial")
    policy, size = {name: best[name] for name in numbers}, 4
    if count and numbers:
        near = (best[count] + xr.DataArray([-2, -1, 0, 1, 2], dims="near")).clip(1)
        policy[count], size = near.where((near < 600) | np.isinf(near), 1), best[count].clip(4, 100)
    if numbers:
        yield policy | {
            numbers[0]: best[numbers[0]] * np.exp(shifts / size * (best.status != status.AT_BOUND))
        }


def merits(model, p, policy):
    name = MODELS[model].objectives[0]
    found = fm.evaluate(model, p | policy, outputs=[name])
    return (MODELS[model].output[name].sign * found[name]).where(found.status == status.OK, -INF)


def slack(model, best):
    """An income is accurate relative to the earnings and the costs that it is the difference of."""
    size = (
        abs(best[MODELS[model].objectives[0]])
        + abs(best.get("run_to_failure_income_rate", 0)) / 100
    )
    return MODELS[model].accuracy * size


def tally(what, flags, beaten):
    counts = ", ".join(
        f"{n} {status.NAMES[k]}" for k, n in enumerate(np.bincount(np.ravel(flags))) if n
    )
    print(f"\n{what}: {counts}; {np.sum(beaten)} beaten")


def on_kinks(model, p):
    if p is None:
        return
    if model == "delay_time":
        yield {"periods": [*range(1, 13), INF], "interval": kinks(p["onset"], 6)}
    elif model == "sequential_inspection":
        yield {"inspections": [*LADDER, INF], "first_interval": kinks(p["lifetime"], 40)}
    else:
        yield {MODELS[model].decisions[0]: kinks(p["lifetime"], 1)}


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize(
    ("model", "family"), [*itertools.product(SCENARIOS, FAMILIES), *itertools.product(TIMED, FORMS)]
)
def test_optimize(model, family):
    name, flags, beaten = MODELS[model].objectives[0], [], []
    for seed in range(SCALE):
        p = drawn(model, family, SIZES[model], seed)
        best, rival = fm.optimize(model, p), -INF
        for policy in (
            *scans(model, p),
            *beside(model, best),
            *on_kinks(model, p if family in FORMS else None),
        ):
            values = merits(model, p, policy)
            rival = np.maximum(rival, values.max([dim for dim in values.dims if dim != "case"]))
        flags.append(best.status)
        beaten.append(~(rival - MODELS[model].output[name].sign * best[name] <= slack(model, best)))
    tally(f"optimize {model} {family}", flags, beaten)
    if (model, family) in MAY_BE_FLAGGED:
        sure = np.less_equal(flags, status.NEVER)
        flags, beaten = np.where(sure, flags, 0), sure & beaten
        assert sure.mean() > 0.5
    assert not np.any(beaten), f"[seed, case]: {np.argwhere(beaten).tolist()}"
    assert np.max(flags) <= status.NEVER


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize("model", SCENARIOS)
def test_an_optimum_does_not_depend_on_its_neighbours(model, family):
    p, order = drawn(model, family, 300, 1), np.random.default_rng(0).permutation(300)
    xr.testing.assert_equal(
        fm.optimize(model, part(p, order)), fm.optimize(model, p).isel(case=order)
    )


@pytest.mark.parametrize("bounds", [None, {"threshold": (45, 70)}])
@pytest.mark.parametrize("family", ["exponential", "weibull", "lognormal"])
def test_no_fixed_threshold_beats_the_joint_search(family, bounds):
    """A bound and a peak each have their own best interval, and the two can lie close together."""
    model = "threshold_inspection"
    p, ends = drawn(model, family, 3000, 7), bounds["threshold"] if bounds else (10, 1000)
    best = fm.optimize(model, p, bounds=bounds).income_rate
    fixed = fm.optimize(model, p | {"threshold": np.geomspace(*ends, 40)}, outputs=["income_rate"])
    assert (fixed.income_rate.max("threshold") <= best + 1e-9 * (abs(best) + 1)).all()


def uncertain_around(p, rng):
    """Two or three of the inputs, each over up to a factor of ten."""
    numbers = {n: v for n, v in p.items() if isinstance(v, float) and v and "growth" not in n}
    lives = (n for n, v in p.items() if isinstance(v, dict))
    flat = ((n, flattened(n, p[n], TIMES)) for n in lives)
    scales = {
        f"{n}_{key}": v
        for n, own in flat
        for key, v in list(own.items())[::-1]
        if key.endswith(SCALES)
    }
    for name in ("detection", "interval_cv"):
        numbers.pop(name, None)
    names = [*list(scales)[:1], *rng.choice(list(numbers), 2, replace=False).tolist()]
    return {
        n: tuple((numbers | scales)[n] * 10 ** (rng.uniform(0.02, 0.5) * np.array([-1, 1])))
        for n in names
    }


def lists_to_try(p, found, rng):
    """Each sample's own schedule; even ones; and the chosen ones, shaken, cut and lengthened."""
    model = "sequential_inspection"
    yield (
        fm.optimize(model, p, bounds={"inspections": (1, 300)}, outputs=["schedule"])
        .schedule.rename(sample="trial")
        .drop_vars("trial", errors="ignore")
    )
    even = around(typical(p["lifetime"]), 1e-3, 5, 60)[:-1] * xr.DataArray(
        np.ones(300), dims="inspection"
    )
    yield even.where(even.inspection < xr.DataArray([*range(1, 20), 30, 50, 100, 300], dims="near"))
    for gaps in found.schedule.drop_vars("inspection"):
        gaps = gaps.dropna("inspection").clip(max=1e99).to_numpy()
        sizes = np.geomspace(1e-4, 0.3, 40)[:, None]
        yield xr.DataArray(
            gaps * np.exp(sizes * rng.normal(size=(40, len(gaps)))), dims=["trial", "inspection"]
        )
        yield from (gaps[:-1], np.append(gaps, gaps[-1]))[len(gaps) == 1 : 2 - (len(gaps) == 1000)]


# Seeds at which some samples never act, and the compromise lies between them and the others.
FAR_APART = {
    "age_replacement": (4, 74, 194),
    "threshold_inspection": (56,),
    "inspection_replacement": (124, 145),
    "delay_time": (68,),
}


@pytest.mark.filterwarnings("ignore::fastmaint.AnalysisWarning")
@pytest.mark.parametrize(
    ("model", "families"),
    [*itertools.product(SCENARIOS, [FAMILIES]), *itertools.product(TIMED, [FORMS[2:] + FORMS[:2]])],
)
def test_robust(model, families):
    flags, beaten, sign = [], [], MODELS[model].output[MODELS[model].objectives[0]].sign
    for seed in {
        *range(SCALE * (1 if model == "delay_time" else 2)),
        *FAR_APART.get(model, ()) * (families == FAMILIES),
    }:
        rng, samples = np.random.default_rng(seed), 8 if model == "delay_time" or seed % 2 else 80
        one = part(drawn(model, families[(seed + 1) % len(families)], 1, seed), 0)
        uncertain = uncertain_around(one, rng)
        found = fm.robust(model, one, uncertain, samples=samples)
        p = one | fm.sample(model, uncertain, samples)
        best, least = fm.optimize(model, p), np.full(2, INF)
        policies = scans(model, one)
        if "schedule" in found:
            policies = ({"schedule": gaps} for gaps in lists_to_try(p, found, rng))
        for policy in policies:
            fixed = {n: v for n, v in p.items() if n != "spacing" or "schedule" not in policy}
            regrets = sign * best[MODELS[model].objectives[0]] - merits(model, fixed, policy)
            least = np.minimum(least, [regrets.mean("sample").min(), regrets.max("sample").min()])
        own = np.array([found.expected_regret[0], found.worst_regret[1]])
        flags.append(found.status)
        beaten.append(~(own <= least + float(slack(model, best).max())))
    tally(f"robust {model}", flags, beaten)
    assert not np.any(beaten), f"[seed, policy]: {np.argwhere(beaten).tolist()}"
    assert np.mean(np.greater(flags, status.NEVER)) < 0.01
