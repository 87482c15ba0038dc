"""An own model gives what Python gives, whether it runs on vectors or a lane at a time."""

import inspect
import math

import numba
import numpy as np
import pytest
from helpers import cases

import fastmaint as fm
from fastmaint import custom
from fastmaint.compiler import WIDTH
from fastmaint.custom import kernels

TABLE = np.array([0.5, 2.0, 7.0, 1.0])


@numba.njit
def smooth_helper(x):
    return 1 / (1 + x * x)


@numba.njit
def branching_helper(x):
    return x if x > 0 else 0.5


def powers(x, y, n):
    return x**2, x**-3, x**n, abs(x) ** y, x**y, 2**y, math.pow(abs(x), 0.5), x**0, 1.0**x


def functions(x, y, n):
    logs = math.log(abs(x)), np.log1p(abs(y)), np.log10(abs(x)), np.exp(x), np.expm1(y)
    return *logs, np.sqrt(x), np.tanh(x), math.erf(y), math.atan2(x, y), np.floor(x), np.ceil(y)


def choices(x, y, n):
    masks = (x > y) * x, (x > 0) & (y <= 1), (x != y) | (n > 1), 1 - (x == y), np.isnan(x)
    return *masks, min(x, y), max(x, y, 1), np.minimum(x, y), np.maximum(0, x), -x, x % 3, x // y


def loops(x, y, n):
    total = 0
    for k in range(n):
        total += smooth_helper(x) * TABLE[k] if k % 2 else y
    return total, 4


def lists(x, y, n):
    terms = [x * k for k in range(n)]
    terms.append(y)
    return terms[0], terms[-1], sum(terms), sum((x, y))


def branches(x, y, n):
    return x if x > y else n, branching_helper(y), x > 0 and y > 0, 1 if x else 2, not y


def arrays(x, y, n):
    terms = np.array([x, y, n]) * TABLE[:3]
    return terms.sum(), TABLE[int(abs(x) > 1)]


def declare(function):
    count = len(function(1.0, 2.0, 3))
    inputs = {name: custom.Number(name, low=-1e3) for name in "xy"}
    return custom.model(
        inputs=inputs | {"n": custom.Number("n", high=4, whole=True)},
        outputs={f"out{k}": custom.Result("", goal="min") for k in range(count)},
        example={"x": 1, "y": 2, "n": 3},
    )(function)


@pytest.fixture
def lanes_used(monkeypatch):
    used, drive = [], kernels.across_tile
    monkeypatch.setattr(kernels.Entry, "load_cached", lambda entry: entry._result is not None)
    monkeypatch.setattr(kernels, "across_tile", lambda *args: used.append(args[-1]) or drive(*args))
    return used


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("function", "lanes"),
    [
        *((f, WIDTH) for f in (powers, functions, choices, loops)),
        (lists, 1),
        (branches, 1),
        (arrays, 1),
    ],
)
def test_it_agrees_with_python(function, lanes, lanes_used):
    rng, model = np.random.default_rng(0), declare(function)
    x, y = rng.choice([-1, 1], (2, 300)) * 10 ** rng.uniform(-3, 1.5, (2, 300))
    y[:60], x[:20] = np.round(y[:60]), np.round(y[:20]) + (np.round(y[:20]) == 0)
    n = rng.integers(0, 5, 300)
    result = fm.evaluate(model, {"x": cases(x), "y": cases(y), "n": cases(n)})
    expected = [function(*point) for point in zip(x, y, n.tolist(), strict=True)]
    found = result[list(model.output)].to_dataarray().T
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-13)
    assert lanes_used == [lanes]


def test_each_point_draws_its_own_random_number():
    model = declare(lambda x, y, n: (x + np.random.random(),))
    result = fm.evaluate(model, {"x": cases(np.zeros(40)), "y": 1, "n": 1})
    assert len(set(result.out0.values)) == 40


def test_plain_numbers_go_through_the_interpreter():
    frames = []

    def traced(x, y, n):
        frames.append(inspect.currentframe().f_code.co_name)
        return x / y, n

    model = declare(traced)
    assert model(6, 4, n=2) == (1.5, 2)
    assert model(x=1, y=0, n=0) == (math.inf, 0)
    assert frames == ["traced"] * 3
    for wrong, message in [
        ({"y": 1}, "x .* is missing"),
        ({"x": 1, "y": -1e4}, "y is -1"),
        ({"z": 1}, "takes x, y, n"),
    ]:
        with pytest.raises(fm.InputError, match=message):
            model(n=1, **wrong)
