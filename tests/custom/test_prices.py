import numpy as np
import pytest
import xarray as xr
from helpers import cases, status_of

import fastmaint as fm
from fastmaint import custom
from fastmaint.engine import passes

AXES = {"interval": np.geomspace(1, 1e3, 7), "test_cost": [0, 3, 50, 1e4], "loss": [1e-3, 8, 90]}


def standby(interval, rate, test_cost, loss):
    down = 1 + np.expm1(-rate * interval) / (rate * interval)
    return test_cost / interval + loss * down + 0.25, 1 - down


def declare(function):
    return custom.model(
        inputs={
            "interval": custom.Decision("time between tests", search=(1, 1e4)),
            "rate": custom.Number("rate of hidden failures", default=1e-3),
            "test_cost": custom.Number("cost of a test", low=-1e12, price=True),
            "loss": custom.Number("cost of being down", price=True),
        },
        outputs={"cost": custom.Result("cost", goal="min"), "yield": custom.Result("share")},
        example={"interval": 100, "test_cost": 5, "loss": 10},
    )(function)


def assert_right(result, function):
    cost, up = function(result.interval, 1e-3, result.test_cost, result.loss)
    np.testing.assert_allclose(result.cost / cost, 1, rtol=1e-10)
    np.testing.assert_allclose(result["yield"] / up, 1, rtol=1e-10)
    assert not result.status.any()


def test_axes_over_prices_do_not_repeat_the_function(monkeypatch):
    sizes, run = [], passes.run

    def counted(*args):
        found = run(*args)
        sizes.append(found[0]["cost"].size)
        return found

    monkeypatch.setattr(passes, "run", counted)
    assert_right(fm.evaluate(declare(standby), AXES), standby)
    assert sizes == [7 * 6]


@pytest.mark.parametrize("costs", [[1e-9, 1e-3, 1e9], [-1e12, -1e6, 0, 1e-3, 1e9]])
def test_prices_over_many_decades_lose_no_digits(costs):
    axes = AXES | {"test_cost": costs, "loss": [0, 1e-6, 1, 1e12]}
    assert_right(fm.evaluate(declare(standby), axes), standby)


@pytest.mark.parametrize(
    "function",
    [
        lambda interval, rate, test_cost, loss: (1 + test_cost * loss / interval, interval),
        lambda interval, rate, test_cost, loss: (1 + test_cost**2 + loss, interval),
        lambda interval, rate, test_cost, loss: (1 + np.minimum(test_cost, 20) + loss, interval),
        lambda interval, rate, test_cost, loss: (1 + (test_cost + loss > 10_050), interval),
        lambda interval, rate, test_cost, loss: (
            1 + 1e9 * test_cost + np.minimum(loss, 9),
            interval,
        ),
    ],
)
def test_a_price_that_is_not_linear_is_said_and_still_right(function):
    with pytest.warns(fm.AnalysisWarning, match="cost is not linear"):
        result = fm.evaluate(declare(function), AXES)
    assert_right(result, function)


def test_a_search_a_table_and_a_store_take_prices_too(tmp_path):
    model = declare(standby)
    best = fm.optimize(model, {"test_cost": [1, 4], "loss": 2000})
    np.testing.assert_allclose(best.interval, [1, 2], rtol=2e-3)  # √(2 test_cost / (loss rate))
    paired = {
        "interval": 30,
        "test_cost": cases(np.arange(9.0)),
        "loss": cases(np.arange(9.0) ** 2),
    }
    result = fm.evaluate(model, paired)
    np.testing.assert_allclose(result.cost, standby(rate=1e-3, **paired)[0], rtol=1e-12)
    assert status_of(result) == ["ok"] * 9
    stored = fm.run({"model": model, "parameters": AXES}, tmp_path / "r").load()
    xr.testing.assert_allclose(stored, fm.evaluate(model, AXES), rtol=1e-13)
