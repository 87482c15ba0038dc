"""`compare_optimizers`: a harness that believes nothing that a solver says."""

import contextlib
import dataclasses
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
from fastmaint.domains import between
from fastmaint.engine.dataset import status_attrs
from fastmaint.errors import InputError
from fastmaint.inputs import values
from fastmaint.inputs.uncertain import whole_number
from fastmaint.runs.chunks import Chunks, Region
from fastmaint.runs.job import Arrays, GridJob, Variable, digest
from fastmaint.runs.memory import in_memory

DIMS = ("optimizer", "problem", "start")
STARTS, BUDGET, TOLERANCE = 5, 1000, 1e-6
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

    def _labels(self, name: str, default: str) -> np.ndarray:
        found = (getattr(problem, name, default) for problem in self.problems)
        return np.array([str(getattr(item, "name", item)) for item in found], object)

    def _settings(self) -> dict[str, Any]:
        own = {
            "starts": self.starts,
            "budget": self.budget,
            "seed": self.seed,
            "tolerance": self.tolerance,
        }
        return {
            "model": ", ".join(dict.fromkeys(self._labels("model", "own"))),
            "task": "benchmark",
        } | own

    def identity(self) -> dict[str, Any]:
        bounds = np.concatenate([problem.bounds for problem in self.problems])
        return self._settings() | {
            "solvers": list(self.solvers),
            "problems": len(self.problems),
            "their bounds": digest(bounds),
        }

    def chunks(self) -> Chunks:
        sizes = len(self.solvers), len(self.problems), self.starts
        shape = 1, min(max(20_000 // (self.starts * self.budget), 1), sizes[1]), self.starts
        return Chunks(dict(zip(DIMS, sizes, strict=True)), dict(zip(DIMS, shape, strict=True)))

    def frame(self) -> xr.Dataset:
        coords = {
            "optimizer": np.array(list(self.solvers), object),
            "problem": np.arange(len(self.problems)),
            "start": np.arange(self.starts),
            "calls": self.calls,
            "model": ("problem", self._labels("model", "own")),
            "kind": ("problem", self._labels("kind", "own")),
            "variables": ("problem", [len(problem.bounds) for problem in self.problems]),
            "optimum": ("problem", [float(problem.optimum) for problem in self.problems]),
        }
        return xr.Dataset(
            coords=coords, attrs=self._settings() | {"fastmaint_version": __version__}
        )

    def variables(self) -> dict[str, Variable]:
        variables = {
            name: Variable(
                (*DIMS, *["calls"] * (name == "history")),
                kind,
                {"long_name": meaning, "units": "1"},
            )
            for name, (kind, meaning) in MEANINGS.items()
        }
        return variables | {"status": Variable(DIMS, "int8", status_attrs())}

    def warm_up(self) -> None:
        for problem in self.problems:
            problem(np.mean(problem.bounds, axis=1))

    def warn(self, invalid: int) -> None:
        """A run with no answer is a finding, not a fault."""

    def compute(self, region: Region) -> Arrays:
        places = [range(span.start, span.stop) for span in region.values()]
        runs = [[[self._run(s, p, k) for k in places[2]] for p in places[1]] for s in places[0]]
        return {
            name: np.array(
                [[[run[name] for run in row] for row in rows] for rows in runs],
                object if v.dtype == "str" else v.dtype,
            )
            for name, v in self.variables().items()
        }

    def _run(self, solver: int, index: int, start: int) -> dict[str, Any]:
        problem, rng = self.problems[index], np.random.default_rng([self.seed, index, start])
        fun, bounds = Counted(problem, self.budget), [(low, high) for low, high in problem.bounds]
        outcome, message, value = "finished", "", math.nan
        x0 = rng.uniform(*np.array(bounds, float).T)
        try:
            with _seeded(int(rng.integers(2**32))):
                answer = list(self.solvers.values())[solver](fun, x0, bounds)
            point = np.array(getattr(answer, "x", answer), float).reshape(len(bounds))
            outcome = (
                "nan"
                if np.isnan(point).any()
                else outcome
                if fun._inside(point)
                else "out_of_bounds"
            )
            value = float(problem(point)) if outcome == "finished" else value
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


def prepare_comparison(
    problems: Any, solvers: Any, starts: Any, budget: Any, seed: Any, tolerance: Any
) -> Comparison:
    if not isinstance(problems, Sequence) or not problems:
        raise values.refusal("problems", problems, "a list with at least one problem")
    if not all(callable(p) and hasattr(p, "bounds") and hasattr(p, "optimum") for p in problems):
        raise InputError("each problem must be callable, and have bounds and optimum")
    if not isinstance(solvers, Mapping) or not solvers or not all(map(callable, solvers.values())):
        raise values.refusal(
            "solvers", solvers, "a mapping from names to functions (fun, x0, bounds)"
        )
    return Comparison(
        list(problems),
        {str(name): solver for name, solver in solvers.items()},
        whole_number("starts", starts, 1, 100_000),
        whole_number("budget", budget, 1, 10**7),
        whole_number("seed", seed, 0, 2**53),
        values.number("tolerance", tolerance, between(0, 1)),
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
    """Run each `solver(fun, x0, bounds) -> x` on each problem, from `starts` random points.

    A run may call `fun` up to `budget` times. It is `solved` if the point that it returns is within the
    bounds, and within a relative `tolerance` of the optimum. Solvers in Python share one core unless
    `client` is a dask client with several processes.
    """
    return in_memory(prepare_comparison(problems, solvers, starts, budget, seed, tolerance), client)
