"""`compare_optimizers`: a harness that believes nothing that a solver says."""

import contextlib
import dataclasses
import itertools
import math
import random
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint._version import __version__
from fastmaint.domains import between, number
from fastmaint.engine.dataset import status_attrs
from fastmaint.errors import InputError, refusal
from fastmaint.inputs.uncertain import whole_number
from fastmaint.runs.job import GridJob, digest
from fastmaint.runs.memory import in_memory
from fastmaint.storage.chunk_grid import Arrays, Chunks, Region, Variable

DIMS = ("optimizer", "problem", "start")
STARTS, BUDGET, TOLERANCE = 5, 1000, 1e-6
CHUNK_CALLS = 20_000  # of the objective, that one chunk's runs may make
# An edge's value moves as the optimum that it was cut from, which is this sharp.
SAME_PROBLEM = 1e-5
MEANINGS = {
    "solved": ("bool", "whether the run finished within the tolerance of the optimum"),
    "gap": ("float64", "(value - optimum) / |optimum| at the point returned"),
    "evaluations": ("int64", "calls of the objective"),
    "first_hit": ("float64", "calls until a value was first within the tolerance"),
    "outside": ("int64", "calls outside the bounds, which earn nothing"),
    "outcome": ("str", "finished, raised, nan, out_of_bounds or over_budget"),
    "message": ("str", "what the solver raised"),
    "history": ("float64", "least gap so far"),
}
# Solvers may use the global random numbers, and some of SciPy's are not re-entrant.
_one_at_a_time = threading.Lock()


class OverBudget(BaseException):
    """Not an Exception, so that a solver's own handlers let it through."""


class Counted:
    """What a solver is given in place of the problem. `budget` is the most calls that it may make."""

    def __init__(self, problem: Any, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self._low, self._high = np.array(problem.bounds, float).T
        self._values: list[float] = []
        self._outside, self._overran = 0, False

    def _inside(self, point: np.ndarray) -> bool:
        return bool(((point >= self._low) & (point <= self._high)).all())

    def __call__(self, x: Any) -> Any:
        point = np.array(x, float, ndmin=1)
        if point.ndim == 2:
            return np.array([self(row) for row in point])
        if len(self._values) >= self.budget:
            self._overran = True
            raise OverBudget
        value, inside = float(self.problem(point)), self._inside(point)
        self._values.append(value if inside else math.inf)
        self._outside += not inside
        return value


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    with _one_at_a_time, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        states = random.getstate(), np.random.get_state()
        random.seed(seed)
        np.random.seed(seed)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])


@dataclasses.dataclass(frozen=True)
class Comparison(GridJob):
    problems: Sequence[Any]
    solvers: Mapping[str, Callable[..., Any]]
    starts: int
    budget: int
    seed: int
    tolerance: float

    @property
    def calls(self) -> np.ndarray:
        """After how many calls the history is kept."""
        return np.unique(np.rint(np.geomspace(1, self.budget, 60)).astype(np.int64))

    def _labels(self, name: str) -> np.ndarray:
        found = (getattr(problem, name, "own") for problem in self.problems)
        return np.array([str(getattr(item, "name", item)) for item in found], object)

    def _settings(self) -> dict[str, Any]:
        models = ", ".join(dict.fromkeys(self._labels("model")))
        own = {name: getattr(self, name) for name in ("starts", "budget", "seed", "tolerance")}
        return {"model": models, "task": "benchmark"} | own

    def identity(self) -> dict[str, Any]:
        bounds = np.concatenate([problem.bounds for problem in self.problems])
        own = {"solvers": list(self.solvers), "problems": len(self.problems)}
        return self._settings() | own | {"their bounds": digest(bounds)}

    def is_rounded_from(
        self, identity: Mapping[str, Any], result: Callable[[], xr.Dataset]
    ) -> bool:
        """An `edge` problem's bounds follow from an optimum, and so from the processor's rounding."""
        if {**identity, "their bounds": None} != self.identity() | {"their bounds": None}:
            return False
        stored, own = result(), self.frame()
        same_optima = np.allclose(stored["optimum"], own["optimum"], rtol=SAME_PROBLEM, atol=0)
        return same_optima and "edge" in own["kind"] and np.array_equal(stored["kind"], own["kind"])

    def chunks(self) -> Chunks:
        sizes = len(self.solvers), len(self.problems), self.starts
        shape = 1, min(max(CHUNK_CALLS // (self.starts * self.budget), 1), sizes[1]), self.starts
        return Chunks(dict(zip(DIMS, sizes, strict=True)), dict(zip(DIMS, shape, strict=True)))

    def frame(self) -> xr.Dataset:
        coords = {
            "optimizer": np.array(list(self.solvers), object),
            "problem": np.arange(len(self.problems)),
            "start": np.arange(self.starts),
            "calls": self.calls,
            "model": ("problem", self._labels("model")),
            "kind": ("problem", self._labels("kind")),
            "variables": ("problem", [len(problem.bounds) for problem in self.problems]),
            "optimum": ("problem", [float(problem.optimum) for problem in self.problems]),
        }
        return xr.Dataset(None, coords, self._settings() | {"fastmaint_version": __version__})

    def variables(self) -> dict[str, Variable]:
        variables = {}
        for name, (dtype, meaning) in MEANINGS.items():
            dims = (*DIMS, "calls") if name == "history" else DIMS
            variables[name] = Variable(dims, dtype, {"long_name": meaning, "units": "1"})
        return variables | {"status": Variable(DIMS, "int8", status_attrs())}

    def warm_up(self) -> None:
        for problem in self.problems:
            problem(np.mean(problem.bounds, axis=1))

    def warn(self, invalid: int) -> None:
        """A run with no answer is a finding, not a fault."""

    def compute(self, region: Region) -> Arrays:
        places = [range(span.start, span.stop) for span in region.values()]
        runs, arrays = [self._run(*place) for place in itertools.product(*places)], {}
        for name, variable in self.variables().items():
            flat = np.array([run[name] for run in runs], variable.numpy_dtype)
            arrays[name] = flat.reshape(*map(len, places), *flat.shape[1:])
        return arrays

    def _run(self, solver: int, index: int, start: int) -> dict[str, Any]:
        problem, rng = self.problems[index], np.random.default_rng([self.seed, index, start])
        fun, bounds = Counted(problem, self.budget), [(low, high) for low, high in problem.bounds]
        outcome, message, value = "finished", "", math.nan
        x0 = rng.uniform(*np.array(bounds, float).T)
        try:
            with _seeded(int(rng.integers(2**32))):
                answer = list(self.solvers.values())[solver](fun, x0, bounds)
            point = np.array(getattr(answer, "x", answer), float).reshape(len(bounds))
            if np.isnan(point).any():
                outcome = "nan"
            elif not fun._inside(point):
                outcome = "out_of_bounds"
            else:
                value = float(problem(point))
        except OverBudget:
            pass
        except (Exception, SystemExit) as error:
            outcome, message = "raised", f"{type(error).__name__}: {error}"[:200]
        size = abs(problem.optimum) or 1.0
        gaps = np.fmin.accumulate((np.array([math.inf, *fun._values]) - problem.optimum) / size)
        gap = (value - problem.optimum) / size
        if fun._overran:
            outcome, gap = "over_budget", gaps[-1]
        tolerance = max(self.tolerance, 3 * getattr(getattr(problem, "model", None), "accuracy", 0))
        return {
            "solved": outcome == "finished" and gap <= tolerance,
            "gap": gap,
            "evaluations": len(fun._values),
            "first_hit": np.argmax(gaps <= tolerance) or math.inf,
            "outside": fun._outside,
            "outcome": outcome,
            "message": message,
            "history": gaps[np.minimum(self.calls, len(gaps) - 1)],
            "status": status.INVALID if math.isnan(gap) else status.OK,
        }


def prepare(
    problems: Any, solvers: Any, starts: Any, budget: Any, seed: Any, tolerance: Any
) -> Comparison:
    if not isinstance(problems, Sequence) or not problems:
        raise refusal("problems", problems, "a list with at least one problem")
    if not all(callable(p) and hasattr(p, "bounds") and hasattr(p, "optimum") for p in problems):
        raise InputError("each problem must be callable, and have bounds and optimum")
    if not isinstance(solvers, Mapping) or not solvers or not all(map(callable, solvers.values())):
        raise refusal("solvers", solvers, "a mapping from names to functions (fun, x0, bounds)")
    return Comparison(
        list(problems),
        {str(name): solver for name, solver in solvers.items()},
        whole_number("starts", starts, 1, 100_000),
        whole_number("budget", budget, 1, 10**7),
        whole_number("seed", seed, 0, 2**53),
        number("tolerance", tolerance, between(0, 1)),
    )


def compare_optimizers(
    problems: Sequence[Any],
    solvers: Mapping[str, Callable[..., Any]],
    *,
    starts: int = STARTS,
    budget: int = BUDGET,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    client: Any = None,
) -> xr.Dataset:
    """Run each solver on each problem, from random points, and judge what it returns.

    Parameters
    ----------
    problems : list
        From `problems`, or any functions that have `bounds` and `optimum`.
    solvers : mapping
        Each `solver(fun, x0, bounds) -> x`, by name. `fastmaint.solvers.ALL` has ready ones.
    starts, seed : int
        How many random starting points each problem gets, and their seed.
    budget : int
        The most calls of `fun` in one run.
    tolerance : float
        A run is `solved` if its point is in the bounds, with a value this near the optimum, relatively.
    client : distributed.Client, optional
        Solvers in Python share one core, unless this has several processes.

    Returns
    -------
    xarray.Dataset
        `solved`, `gap`, `evaluations`, `outcome` and more, by `optimizer`, `problem` and `start`.

    Examples
    --------
    >>> import fastmaint as fm
    >>> solvers = {"powell": fm.solvers.powell, "idle": lambda fun, x0, bounds: x0}
    >>> runs = fm.compare_optimizers(fm.problems("age_replacement", 1), solvers, starts=3)
    >>> runs.solved.sum(["problem", "start"]).values
    array([3, 0])
    """
    return in_memory(prepare(problems, solvers, starts, budget, seed, tolerance), client)
