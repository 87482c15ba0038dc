import warnings

import mpmath as mp
import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import optimize, stats

import fastmaint as fm
from fastmaint.fitting import turnbull
from fastmaint.fitting.fits import FAMILIES
from fastmaint.fitting.records import read_records, table_of

pytestmark = pytest.mark.filterwarnings("ignore:.*rests on only:fastmaint.AnalysisWarning")
COSTS = {"preventive_cost": 1, "failure_cost": 10}
TRUTHS = {
    "exponential": ({"mean": 900}, stats.expon(scale=900)),
    "weibull": ({"shape": 2.5, "scale": 1000}, stats.weibull_min(2.5, scale=1000)),
    "gamma": ({"shape": 4, "scale": 250}, stats.gamma(4, scale=250)),
    "loglogistic": ({"shape": 4, "scale": 900}, stats.fisk(4, scale=900)),
    "lognormal": ({"sigma": 0.5, "median": 900}, stats.lognorm(0.5, scale=900)),
    "gompertz": ({"shape": 0.02, "scale": 250}, stats.gompertz(0.02, scale=250)),
    "normal": ({"sd": 300, "mean": 900}, stats.truncnorm(-3, np.inf, 900, 300)),
}


def observed(family, size, seed, inspected=False):
    """Units that were of any age when the records began, and were watched for a while."""
    rng = np.random.default_rng(seed)
    life = TRUTHS[family][1].rvs(size, random_state=rng)
    entry = rng.uniform(-400, 500, size).clip(0)
    end = entry + rng.uniform(300, 1500, size)
    records = pd.DataFrame({"time": np.minimum(life, end), "failed": life < end, "entry": entry})[
        life > entry
    ]
    if inspected:
        found = records.failed & (rng.random(len(records)) < 0.6)
        records["after"] = (records.time // 200 * 200).where(found)
        records["time"] = records.time.where(~found, records.after + 200)
    return records


def log_likelihood(life, records):
    total = 0
    for row in records.itertuples():
        chance = oracles.density(life, row.time) if row.failed else oracles.survival(life, row.time)
        if getattr(row, "after", np.nan) >= 0:
            chance = oracles.survival(life, max(row.after, row.entry)) - oracles.survival(
                life, row.time
            )
        total += (
            getattr(row, "count", 1) * mp.log(chance / oracles.survival(life, row.entry))
            if "count" in records
            else mp.log(chance / oracles.survival(life, row.entry))
        )
    return total


@pytest.mark.parametrize(
    ("family", "shape", "rate"),
    [
        ("weibull", 3.46597395, 0.01227849),
        ("gompertz", 0.00865741, 0.06062632),
        ("gamma", 5.3571091, 0.06622822),
        ("loglogistic", 3.92614064, 0.0133325),
    ],
)
def test_relife_s_power_transformers(family, shape, rate):
    """ReLife stops a little short of the maximum, so ours must be at least as likely."""
    data = pytest.importorskip("relife.datasets").load_power_transformer()
    fit, records = fm.fit(data, family), pd.DataFrame(data).rename(columns={"event": "failed"})
    assert list(fit.numbers.values()) == pytest.approx([shape, 1 / rate], rel=2e-5)
    with mp.workdps(25):
        theirs = log_likelihood({"family": family, "shape": shape, "scale": 1 / rate}, records)
        assert (
            theirs
            <= log_likelihood(fit.distribution, records)
            == pytest.approx(fit.log_likelihood, abs=1e-9)
        )


@pytest.mark.parametrize("family", FAMILIES)
def test_its_maximum_and_its_errors_against_high_precision(family):
    records = observed(family, 70, 1, inspected=True)
    records["count"] = np.arange(len(records)) % 3 + 1
    fit = fm.fit(records, family)
    names, best = list(fit.numbers), np.array(list(fit.numbers.values()))

    def at(*steps):
        numbers = [
            mp.mpf(value) * (1 + mp.mpf(1e-8) * step)
            for value, step in zip(best, sum(steps), strict=True)
        ]
        return log_likelihood({"family": family} | dict(zip(names, numbers, strict=True)), records)

    units = np.eye(len(best))
    slopes = np.array([(at(a) - at(-a)) / 2e-8 for a in units], float)
    bends = np.array(
        [[(at(a, b) - at(a, -b) - at(-a, b) + at(-a, -b)) / 4e-16 for a in units] for b in units],
        float,
    )
    assert abs(np.linalg.solve(bends, slopes)).max() < 1e-6
    assert list(fit.standard_errors.values()) == pytest.approx(
        best * np.sqrt(np.diag(np.linalg.inv(-bends))), rel=2e-3
    )
    assert fit.aic == pytest.approx(2 * len(best) - 2 * float(at(0 * best)), abs=1e-9)


@pytest.mark.parametrize(
    ("family", "size"),
    [("weibull", 20), ("weibull", 300), ("lognormal", 40), ("gompertz", 100), ("exponential", 20)],
)
def test_the_intervals_cover_95_in_100(family, size):
    covered = []
    for seed in range(1000):
        intervals = fm.fit(observed(family, size, seed), family).intervals
        covered.append(
            [
                intervals[name][0] < true < intervals[name][1]
                for name, true in TRUTHS[family][0].items()
            ]
        )
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.03)


def test_drawn_numbers_cover_the_true_best_age_from_a_dozen_failures():
    true = fm.optimize("age_replacement", COSTS | {"lifetime": TRUTHS["weibull"][1]}).age
    covered = []
    for seed in range(120):
        drawn = fm.sample(
            "age_replacement", {"lifetime": fm.fit(observed("weibull", 20, seed), "weibull")}, 256
        )
        covered.append(
            0.05 < (fm.optimize("age_replacement", COSTS | drawn).age < true).mean() < 0.95
        )
    assert np.mean(covered) == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize("family", FAMILIES)
def test_drawn_numbers_have_the_fit_s_covariance(family):
    fit = fm.fit(observed(family, 3000, 2), family)
    drawn = fm.sample("age_replacement", {"lifetime": fit}, 4096)
    numbers = np.array([drawn[f"lifetime_{name}"] for name in fit.numbers])
    assert np.median(numbers, axis=1) == pytest.approx(list(fit.numbers.values()), rel=2e-3)
    assert numbers.std(axis=1) == pytest.approx(list(fit.standard_errors.values()), rel=0.03)
    falls = [2 * (fit.log_likelihood - fit._profile.likelihood(list(own))) for own in numbers.T]
    assert stats.kstest(falls, stats.chi2(len(numbers)).cdf).statistic < 0.02


@pytest.mark.parametrize("family", FAMILIES)
def test_with_no_family_many_records_choose_their_own(family):
    fit = fm.fit(observed(family, 20_000, 3))
    assert fit.family == family == fit.ranking.family[0]
    assert sorted(fit.ranking.family) == sorted(FAMILIES)
    assert fit.ranking.aic.dropna().is_monotonic_increasing and fit.ranking.aic[0] == fit.aic


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("shape", [0.2, 1.3, 80])
def test_any_unit_and_any_spread(shape, unit):
    times = stats.weibull_min(shape).rvs(60, random_state=4)
    right = optimize.brentq(
        lambda k: times**k @ np.log(times) / (times**k).sum() - 1 / k - np.log(times).mean(),
        0.01,
        3 * shape,
    )
    assert fm.fit(times * unit, "weibull").numbers["shape"] == pytest.approx(right, rel=1e-6)
    plain, scaled = (fm.fit(times * factor).ranking for factor in (1, unit))
    np.testing.assert_allclose(scaled.delta_aic, plain.delta_aic, atol=1e-5)


@pytest.mark.parametrize(
    ("records", "family", "told"),
    [
        ({"time": [3, 4], "failed": [0, 0]}, None, "no failure"),
        ({"time": [3, 4, 5], "failed": [0, 1, 0]}, "exponential", "a single failure, in row 1"),
        ({"time": [3, -4, 5, -1]}, None, "time is negative in rows 1, 3"),
        ({"time": [3, 4, 5], "entry": [0, 6, 5]}, None, "entry is past time in row 1 "),
        ({"time": [3, 4, 5], "after": [None, 2, 7]}, None, "after is past time in row 2"),
        ({"time": [3, None, "x", np.inf]}, None, "time is empty or no number in rows 1, 2, 3"),
        ({"time": [0, 4, 5]}, None, "failed at time 0.* row 0"),
        ({"time": [3, 4, 5], "failed": [1, 2, None]}, None, "neither 1 nor 0.* rows 1, 2"),
        ({"time": [3, 4, 5], "count": [1, 0.5, -1]}, None, "count is not a whole .* rows 1, 2"),
        ({"time": [5, 5, 5]}, "weibull", "no maximum.*shape grows.*rows 0, 1, 2.*one age"),
        ({"time": [5, 5, 4], "failed": [1, 1, 0]}, None, "no maximum.*rows 0, 1 "),
        ({"time": [5, 5, 5]}, "normal", "no maximum"),
        ({"time": [5, 6, 7], "after": [2, 3, 4]}, "lognormal", "no maximum.*one age"),
        ({"time": [5, 6, 7], "after": [0, 0, 0]}, "exponential", "no maximum"),
        ({"time": [1, 2, 40, 900]}, "gompertz", "no maximum.*shape grows.*another family"),
        ({"time": [1, 2, 40, 900]}, "normal", "no maximum.*another family"),
        ({"time": [3, 4, 5], "Censored": [0, 1, 0]}, None, "column 'Censored' but no failed"),
        ({"time": [3, 4, 5], "State": ["F", "S", "F"]}, None, "column 'State' but no failed"),
        ({"time": [3, 4, 5], "Qty": [1, 2, 3]}, None, "column 'Qty' but no count"),
        ({"Time (h)": [3, 4, 5]}, None, "column 'Time \\(h\\)' but no time"),
        ({"age": [3, 4, 5]}, None, "has no column time"),
        ({"time": []}, None, "has no rows"),
        ({"time": [3, 4]}, "weibul", "did you mean 'weibull'"),
        ({"time": [3, 4]}, "uniform", "one that can be fitted"),
        (7, None, "records is 7"),
    ],
)
def test_records_that_allow_no_fit_are_an_error_with_the_cause(records, family, told):
    with pytest.raises(fm.InputError, match=told):
        fm.fit(records, family)


@pytest.mark.parametrize(
    "words",
    [
        ("1", "0"),
        ("TRUE", "false"),
        ("F", "S"),
        ("T", "F"),
        ("Yes", "no"),
        ("failed", "Suspended"),
        ("x", None),
        (True, False),
    ],
)
def test_failed_as_people_write_it(words):
    times, failed = [3, 4, 6, 9, 10], [1, 0, 1, 1, 0]
    written = fm.fit({"Time": times, "Failed": [words[1 - flag] for flag in failed]}, "weibull")
    assert written.numbers == fm.fit({"time": times, "failed": failed}, "weibull").numbers


def test_the_estimate_is_kaplan_and_meier_s_and_turnbull_s():
    def steps(records):
        return turnbull.estimate(read_records(table_of(records))[0])

    records = observed("weibull", 200, 5)
    found = steps(records)
    at_risk = [((records.entry < age) & (records.time >= age)).sum() for age in found.ends]
    np.testing.assert_allclose(found.survival, np.cumprod(1 - 1 / np.array(at_risk)), atol=1e-12)

    # With one look at each unit, the estimate is the isotonic regression of what was seen.
    rng = np.random.default_rng(6)
    looks = np.sort(rng.integers(1, 15, 300)).astype(float)
    failed = 8 * rng.weibull(2, 300) < looks
    found = steps({"time": looks, "failed": failed, "after": 0})
    shares = pd.Series(failed).groupby(looks)
    right = optimize.isotonic_regression(shares.mean(), weights=shares.size()).x
    at_looks = np.append(1, found.survival)[np.searchsorted(found.ends, np.unique(looks), "right")]
    np.testing.assert_allclose(1 - at_looks, right, atol=1e-3)


def test_each_group_has_its_own_fit_and_each_asset_its_group_s():
    parts = {"pump": observed("weibull", 2000, 7), "fan": observed("lognormal", 2000, 8)}
    fits = fm.fit(
        pd.concat(parts, names=["Unit Type", None]).reset_index("Unit Type"), by="unit type"
    )
    assert {label: fit.distribution for label, fit in fits.items()} == {
        k: fm.fit(v).distribution for k, v in parts.items()
    }
    alone = {
        label: float(fm.optimize("age_replacement", COSTS | {"lifetime": fits[label]}).age)
        for label in fits
    }
    assert (
        fm.optimize("age_replacement", COSTS | {"lifetime": fits}).age.to_series().to_dict()
        == alone
    )
    fleet = pd.DataFrame({"Unit type": ["fan", "pump", "fan"], "failure_cost": 10})
    best = fm.optimize("age_replacement", {"lifetime": fits, "preventive_cost": 1}, cases=fleet)
    assert best.age.values.tolist() == [alone["fan"], alone["pump"], alone["fan"]]
    with pytest.raises(
        fm.InputError, match=r"unit_type \['valve'\], of which the records have no unit"
    ):
        fm.optimize(
            "age_replacement",
            {"lifetime": fits, "preventive_cost": 1},
            cases=fleet.replace("pump", "valve"),
        )
    with pytest.raises(fm.InputError, match="no failure in the records with kind 'b'"):
        fm.fit({"time": [3, 4, 5], "failed": [1, 1, 0], "kind": ["a", "a", "b"]}, by="kind")


def test_few_failures_and_a_far_best_age_are_warned_of():
    with pytest.warns(fm.AnalysisWarning, match="only 6 failures"):
        fit = fm.fit(
            {
                "time": [40, 55, 70, 80, 85, 95, 100],
                "failed": [1] * 6 + [0],
                "count": [1] * 6 + [200],
            },
            "weibull",
        )
    with pytest.warns(fm.ModelWarning) as told:
        best = fm.optimize(
            "age_replacement", {"lifetime": fit, "preventive_cost": 1, "failure_cost": 2}
        )
    assert "far beyond the oldest in the records, 100" in best.attrs["caution"] and len(told) == 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fm.optimize(
            "age_replacement", COSTS | {"lifetime": fm.fit(observed("weibull", 100, 9), "weibull")}
        )


def test_better_records_leave_less_to_gain_from_better_records():
    fits = [fm.fit(observed("weibull", size, 10), "weibull") for size in (20, 200, 2000)]
    worth = [
        float(fm.robust("age_replacement", COSTS, {"lifetime": fit}).value_of_information)
        for fit in fits
    ]
    assert worth[0] > 4 * worth[1] > 16 * worth[2] > 0
    shares = fm.sobol(
        "age_replacement", COSTS | {"age": 400}, {"lifetime": fits[0], "failure_cost": (9, 11)}
    )
    assert shares.parameter.values.tolist() == ["failure_cost", "lifetime"]
    assert shares.total_order.values[0, 1] > 0.9
