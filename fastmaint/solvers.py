"""Ready solvers for `compare_optimizers`: SciPy's, with tight tolerances, and our own.

Each is a `solver(fun, x0, bounds) -> x`. SciPy's stop at the harness's budget, with their best point.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastmaint.engine.api import optimize

__all__ = [
    "ALL",
    "differential_evolution",
    "direct",
    "fastmaint",
    "l_bfgs_b",
    "nelder_mead",
    "powell",
]

Function = Callable[[np.ndarray], float]
Method = Callable[..., Any]
Bounds = Sequence[tuple[float, float]]
Solver = Callable[[Function, np.ndarray, Bounds], np.ndarray]


class _Spent(Exception):
    pass


def _in_unit_cube(method: Method, fun: Function, x0: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Run `method(scipy.optimize, function, start, bounds)` with every variable scaled to 0…1."""
    import scipy.optimize

    (low, high), left = np.array(bounds, float).T, getattr(fun, "budget", math.inf)
    best, answer, size = math.inf, np.asarray(x0, float), 0.0

    def scaled(unit: np.ndarray) -> float:
        nonlocal left, best, answer, size
        if left < 1:
            raise _Spent
        x = np.clip(low + unit * (high - low), low, high)
        left, value = left - 1, fun(x)
        if value < best:
            best, answer = value, x
        size = size or abs(value)
        return value / (size or 1)

    with contextlib.suppress(_Spent):
        method(scipy.optimize, scaled, (answer - low) / (high - low), [(0, 1)] * len(low))
    return answer


def _local(name: str, **options: float) -> Method:
    return lambda scipy, fun, x0, bounds: scipy.minimize(
        fun, x0, method=name, bounds=bounds, options=options
    )


_SECTIONS = """

    Parameters
    ----------
    fun : callable
        The function of a vector to minimise. If it has a `budget`, no more calls are made.
    x0, bounds : numpy.ndarray, list of (float, float)
        The starting point, and each variable's (low, high).

    Returns
    -------
    numpy.ndarray
        The best point that was tried.

    Examples
    --------
    >>> import fastmaint as fm
    >>> fm.solvers.{name}(lambda x: 1 + (x[0] - 2) ** 2, [4.0], [(0, 5)]).round(2)
    array([2.])
    """


def _documented(solver: Solver) -> Solver:
    solver.__doc__ = f"{solver.__doc__}{_SECTIONS.format(name=solver.__name__)}"
    return solver


@_documented
def nelder_mead(fun: Function, x0: np.ndarray, bounds: Bounds) -> np.ndarray:
    """SciPy's simplex method, which is local and takes no slopes."""
    method = _local("Nelder-Mead", xatol=1e-9, fatol=1e-11, maxfev=10**6)
    return _in_unit_cube(method, fun, x0, bounds)


@_documented
def l_bfgs_b(fun: Function, x0: np.ndarray, bounds: Bounds) -> np.ndarray:
    """SciPy's quasi-Newton method, which is local and takes slopes by differences."""
    return _in_unit_cube(_local("L-BFGS-B", ftol=1e-13, gtol=1e-9, maxfun=10**6), fun, x0, bounds)


@_documented
def powell(fun: Function, x0: np.ndarray, bounds: Bounds) -> np.ndarray:
    """SciPy's method of line searches along conjugate directions."""
    return _in_unit_cube(_local("Powell", xtol=1e-9, ftol=1e-11), fun, x0, bounds)


@_documented
def differential_evolution(fun: Function, x0: np.ndarray, bounds: Bounds) -> np.ndarray:
    """SciPy's differential evolution, which is global. The starting point seeds it."""
    rng = np.random.default_rng(np.asarray(x0, float).view(np.uint64))  # each start has its own

    def method(scipy: Any, fun: Function, x0: np.ndarray, bounds: Bounds) -> None:
        scipy.differential_evolution(fun, bounds, x0=x0, rng=rng, tol=1e-9)

    return _in_unit_cube(method, fun, x0, bounds)


@_documented
def direct(fun: Function, x0: np.ndarray, bounds: Bounds) -> np.ndarray:
    """SciPy's DIRECT, which is global. It ignores the starting point, so every start gives one run."""
    most = min(getattr(fun, "budget", 10**5), 10**5)

    def method(scipy: Any, fun: Function, _: np.ndarray, bounds: Bounds) -> None:
        try:
            scipy.direct(fun, bounds, eps=1e-8, maxfun=most, maxiter=most, len_tol=1e-9, vol_tol=0)
        except SystemError as error:  # in which SciPy 1.15 wraps what the function raised
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    return _in_unit_cube(method, fun, x0, bounds)


def fastmaint(fun: Any, x0: np.ndarray, bounds: Bounds) -> np.ndarray:
    """`optimize`. It works on the model's kernel and not through `fun`, so its calls are not counted.

    Parameters
    ----------
    fun, x0, bounds
        As for `nelder_mead`, but `fun` is one of `fastmaint.problems`, and `x0` is ignored.

    Returns
    -------
    numpy.ndarray
        The best point.

    Examples
    --------
    >>> import fastmaint as fm
    >>> problem = fm.problems("age_replacement", 1)[0]
    >>> round(problem(fm.solvers.fastmaint(problem, None, problem.bounds)) / problem.optimum, 6)
    1.0
    """
    problem = getattr(fun, "problem", fun)
    if problem.kind != "schedule":
        box = dict(zip(problem.variables, bounds, strict=True))
        best = optimize(problem.model, problem.params, bounds=box)
        return np.array([best[name].item() for name in problem.variables])
    name = problem.variables[0].removesuffix("_1")
    free = name in problem.model.decisions
    params = problem.params | ({"spacing": "free"} if free else {})
    box = {name: bounds[0]} if free else {}
    best = optimize(problem.model, params, bounds=box or None, outputs=["schedule"])
    return np.clip(best["schedule"].to_numpy(), *np.array(bounds).T)


ALL = {
    solver.__name__: solver
    for solver in (nelder_mead, l_bfgs_b, powell, differential_evolution, direct, fastmaint)
}
