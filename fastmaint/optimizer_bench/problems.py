"""`problems`: seeded test problems for optimisers, drawn around a model's example."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fastmaint import models
from fastmaint.analysis.base import listed_names
from fastmaint.distributions import declared
from fastmaint.distributions.life import life_of
from fastmaint.domains import Distributions, Range
from fastmaint.engine.objective import Objective
from fastmaint.errors import InputError, unknown
from fastmaint.inputs.problem import prepare
from fastmaint.inputs.slots import slots_of
from fastmaint.inputs.uncertain import whole_number
from fastmaint.models.contract import Model
from fastmaint.models.units import MONEY_RATE, PURE, RATE, TIME
from fastmaint.optimizer_bench import reference_optima

KINDS = ("smooth", "flat", "dips", "mixed", "edge", "scaled", "schedule")
_TIME_POWER = {TIME: 1, RATE: -1, MONEY_RATE: -1}
MOVE = 0.45  # the most by which the logarithm of an example's number moves
SLOW = 1e-6  # seconds of one solve, beyond which the reference grid is sparse


@dataclasses.dataclass(frozen=True, eq=False)
class TestProblem:
    """A function to minimise within `bounds`, whose least value is `optimum`, at `solution`.

    Call it on a vector of the `variables`, or on a batch with a vector in each row. Whole numbers are
    rounded inside. A maximised objective has its sign changed.
    """

    __test__ = False

    model: Model = dataclasses.field(repr=False)
    kind: str
    params: Mapping[str, Any] = dataclasses.field(repr=False)
    variables: tuple[str, ...]
    bounds: list[tuple[float, float]]
    optimum: float
    solution: np.ndarray
    dips: int  # local minima that the grid saw; 0 for a schedule, which has no grid
    _objective: Objective = dataclasses.field(repr=False)

    def __call__(self, x: Any) -> Any:
        points = np.asarray(x, float)
        if points.shape == (len(self.variables),):
            return self._objective(points[None]).item()
        if points.ndim == 2 and points.shape[1] == len(self.variables):
            return self._objective(points)
        if points.ndim == 0 and len(self.variables) == 1:
            return self(points[None])
        raise InputError(
            f"x has the shape {points.shape}, but this problem has {len(self.variables)} variables"
        )


def _numbers(model: Model) -> list[str]:
    """The continuous decisions."""
    found = (model.parameter[name] for name in model.decisions if name in model.policy)
    return [p.name for p in found if isinstance(p.domain, Range) and not p.domain.whole]


def _lifetimes(model: Model) -> list[str]:
    times = (p for p in model.parameters if p.unit == TIME)
    return [p.name for p in times if isinstance(p.domain, Distributions)]


def _kinds(model: Model) -> list[str]:
    lacks = {
        "mixed": model.count is None,
        "dips": model.count is None and not _lifetimes(model),
        "schedule": model.sequence is None,
    }
    return [kind for kind in KINDS if not lacks.get(kind)]


def _scenario(model: Model, kind: str, rng: np.random.Generator, time: float) -> dict[str, Any]:
    """The example with every number moved, in a time unit that is `time` times smaller."""
    problem = prepare(model, {**model.example, **model.policy}, "evaluate")
    left_out = {*model.policy, *(model.parameter.keys() - model.example.keys())}
    params = {n: v for n, v in problem.inputs.fixed.items() if n not in left_out}
    for name, slot in slots_of(problem).items():
        if isinstance(value := params.get(name), float) and slot.parameter.name in model.example:
            move = rng.uniform(-MOVE, MOVE)
            if slot.parameter.unit != PURE:
                value *= math.exp(move) * time ** _TIME_POWER.get(slot.parameter.unit, 0)
            elif value > 0:  # a growth of 1.05 or a shape of 2.5 keeps its side of 1
                value **= math.exp(move / max(math.log(value), 1) ** 2)
            params[name] = float(np.clip(value, slot.domain.low, slot.domain.high))
    if kind == "dips":  # a hazard that rises and falls
        for name in _lifetimes(model):
            family = params.pop(f"{name}_family")
            numbers = {key: params.pop(f"{name}_{key}") for key in declared(family).numbers}
            median = float(life_of({"family": family} | numbers).scale)
            sigma = rng.uniform(0.15, 0.7)
            params[name] = {"family": "lognormal", "sigma": sigma, "median": median}
    return params


def _box(
    model: Model, kind: str, time: float, rng: np.random.Generator
) -> dict[str, tuple[float, float]]:
    box: dict[str, tuple[float, float]] = {}
    if model.count and kind in ("mixed", "dips", "scaled"):
        box[model.count] = (1, max(int(rng.uniform(2, 4) * model.policy[model.count]), 10))
    for name in _numbers(model):
        p: Any = model.parameter[name]
        usual, reach = model.policy[name] * time ** _TIME_POWER.get(p.unit, 0), rng.uniform(10, 30)
        box[name] = usual / reach, usual * reach * (100 if kind == "flat" else 1)
        if p.domain.low < 0:
            above = 0.3 if kind == "flat" else 0.03
            box[name] = usual - 0.03 * reach * abs(usual), usual + above * reach * abs(usual)
    for name, (low, high) in box.items():
        limits: Any = model.parameter[name].domain
        box[name] = max(low, limits.low), min(high, limits.high)
    return box


def _objective(model: Model, params: Mapping[str, Any], names: list[Any]) -> Objective:
    name = model.objectives[0]
    return Objective(prepare(model, params, "evaluate", [name]), names, -model.output[name].sign)


def _pairs(bounds: np.ndarray) -> list[tuple[float, float]]:
    return [(low, high) for low, high in bounds.tolist()]


def _few_variables(model: Model, kind: str, rng: np.random.Generator) -> TestProblem:
    time = 10 ** (rng.choice([-1, 1]) * rng.uniform(3, 7)) if kind == "scaled" else 1.0
    params, box = _scenario(model, kind, rng, time), _box(model, kind, time, rng)
    params |= {name: value for name, value in model.policy.items() if name not in box}
    function = _objective(model, params | {name: low for name, (low, _) in box.items()}, list(box))
    bounds, counted = np.array(list(box.values()), float), model.count in box
    slow = model.solve_seconds(6) > SLOW
    best, dips = reference_optima.by_grid(function, bounds, counted, slow)
    if kind == "edge":  # cut the best value off, on the side that has more room
        low, high = bounds[0]
        cut = best[0] * rng.uniform(1.2, 2)
        bounds[0] = (cut, high) if 2 * cut < high else (low, best[0] / rng.uniform(1.2, 2))
        best, dips = reference_optima.by_grid(function, bounds, counted, slow)
    least = function(best[None]).item()
    return TestProblem(model, kind, params, tuple(box), _pairs(bounds), least, best, dips, function)


def _schedule(model: Model, rng: np.random.Generator) -> TestProblem:
    """Every interval is a variable."""
    count, size = str(model.count), round(math.exp(rng.uniform(math.log(1.6), math.log(50.4))))
    params = _scenario(model, "schedule", rng, 1.0) | {count: size}
    usual = model.policy[_numbers(model)[0]]
    own = next((p for p in model.parameters if p.by_element == "must"), None)
    if own:  # inspections so brief that this many pay
        params["inspection_time"] *= min(model.policy[count] / size, 1) ** 3
        usual *= math.sqrt(model.policy[count] / size)
    name = own.name if own else _numbers(model)[0]
    given = [usual] * size if own else {f"by_{model.sequence}": [usual] * size}
    function = _objective(model, params | {name: given}, [(name, index) for index in range(size)])
    bounds = np.array([(0 if own else usual / 50, 50 * usual)] * size)
    starts = usual * np.outer([1, 0.4, 2.5], np.ones(size))
    best = reference_optima.by_descent(function, bounds, starts)
    names, least = tuple(f"{name}_{k + 1}" for k in range(size)), function(best[None]).item()
    return TestProblem(model, "schedule", params, names, _pairs(bounds), least, best, 0, function)


def problems(
    model: str | Model, count: int, *, seed: int = 0, kinds: Iterable[str] | None = None
) -> list[TestProblem]:
    """Test problems with known optima, drawn around a model's example.

    Parameters
    ----------
    model : str or Model
        It needs a continuous decision.
    count, seed : int
        How many, and their seed. Each depends only on the model, the seed, its kind and its place.
    kinds : list of str, optional
        The difficulties, which are taken in turn. By default, all that the model has.

    Returns
    -------
    list of TestProblem
        Functions to minimise, each with `bounds`, `variables`, `optimum`, `solution` and `kind`.

    Examples
    --------
    >>> import fastmaint as fm
    >>> smooth, flat = fm.problems("age_replacement", 2)
    >>> flat.kind, flat.variables, flat(flat.solution) == flat.optimum
    ('flat', ('age',), True)
    """
    model = models.find(model)
    if not _numbers(model):
        raise InputError(f"{model.name} has no continuous decision, so it makes no test problems")
    offered = _kinds(model)
    chosen = listed_names(kinds, offered)
    if wrong := [kind for kind in chosen or [""] if kind not in offered]:
        raise InputError(unknown(f"kind of {model.name} problem", wrong[0], offered))
    made, seed = [], whole_number("seed", seed, 0, 2**53)
    for index in range(whole_number("count", count, 1, 100_000)):
        kind = chosen[index % len(chosen)]
        rng = np.random.default_rng([seed, index, *model.name.encode()])
        one = _schedule(model, rng) if kind == "schedule" else _few_variables(model, kind, rng)
        made.append(one)
    return made
