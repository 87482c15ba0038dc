"""The optimum of a test problem by brute force and SciPy, with nothing of our own optimiser."""

import itertools
from collections.abc import Callable

import numpy as np

Batch = Callable[[np.ndarray], np.ndarray]  # from [point, variable] to values
GRID = {1: 1500, 2: 120}  # points along each continuous variable
MOST_DIPS = 200  # that are polished, the lowest first
LEVEL, NO_GAIN = 1e-11, 1e-12  # a relative rise that is only rounding, and a gain that is
RESTARTS, DIFFERENCE = 4, 1e-5  # of a descent; and its slopes' relative step, near ∛(rounding)


def _from_unit(bounds: np.ndarray) -> Batch:
    """From the unit cube into the bounds, by ratios where they are positive."""
    low, high = bounds.T

    def convert(unit: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            spread = np.where(low > 0, low * (high / low) ** unit, low + (high - low) * unit)
        return np.clip(spread, low, high)

    return convert


def by_grid(
    batch: Batch, bounds: np.ndarray, counted: bool, sparse: bool
) -> tuple[np.ndarray, int]:
    """The best point, and the number of dips on the grid. If `counted`, the first variable is whole.

    Every count gets a dense grid, and each dip that could be the deepest is polished.
    """
    from scipy import ndimage

    convert, dims = _from_unit(bounds[counted:]), len(bounds) - counted
    size = GRID.get(dims, 25) // (5 if sparse else 1)
    grid = np.array(list(itertools.product(np.linspace(0, 1, size), repeat=dims)))

    def points(count: float, unit: np.ndarray) -> np.ndarray:
        return np.column_stack([np.full((len(unit), int(counted)), count), convert(unit)])

    counts, dips = np.arange(bounds[0, 0], bounds[0, 1] + 1) if counted else np.zeros(1), []
    for count in counts:
        values = np.nan_to_num(batch(points(count, grid)), nan=np.inf).reshape([size] * dims)
        rise = ndimage.maximum_filter(values, 3, mode="nearest") - values
        lowest = values == ndimage.minimum_filter(values, 3, mode="nearest")
        lowest &= rise > LEVEL * abs(values)
        lowest.flat[values.argmin()] = True
        dips += [(values.flat[i], rise.flat[i], count, grid[i]) for i in np.flatnonzero(lowest)]
    best, answer = np.inf, bounds[:, 0]
    for value, rise, count, start in sorted(dips, key=lambda dip: dip[0])[:MOST_DIPS]:
        if value - rise >= best - NO_GAIN * abs(value):
            continue

        def scalar(unit: np.ndarray, count: float = count) -> float:
            return float(np.nan_to_num(batch(points(count, np.atleast_2d(unit)))[0], nan=np.inf))

        unit = _polished(scalar, start, 1 / size)
        if scalar(unit) < best:
            best, answer = scalar(unit), points(count, unit[None])[0]
    return answer, len(dips)


def _polished(scalar: Callable[[np.ndarray], float], start: np.ndarray, cell: float) -> np.ndarray:
    """Nelder-Mead; then Brent along each variable, as a simplex stalls against an edge."""
    from scipy import optimize

    size = abs(scalar(start))

    def walled(unit: np.ndarray) -> float:
        return scalar(unit.clip(0, 1)) + size * abs(unit - unit.clip(0, 1)).sum()

    simplex = [start, *(start + np.diag(np.where(start < 0.5, cell, -cell)))]
    options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": np.inf, "maxfev": 1000}
    point = optimize.minimize(walled, start, method="Nelder-Mead", options=options).x.clip(0, 1)
    if len(start) == 1:
        return point
    for axis in np.tile(np.eye(len(start)), (2, 1)):
        found = optimize.minimize_scalar(
            lambda step, point=point, axis=axis: scalar((point + step * axis).clip(0, 1)),
            bounds=(-2 * cell, 2 * cell),
            options={"xatol": 1e-10},
        )
        point = min(point, (point + found.x * axis).clip(0, 1), key=scalar)
    return point


def by_descent(batch: Batch, bounds: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For many variables of one kind: quasi-Newton descents, each restarted at its own scale."""
    ends = []
    for point in starts:
        for _ in range(RESTARTS):
            point = _descend(batch, bounds, point)
        ends.append(point)
    return ends[int(np.nanargmin(batch(np.array(ends))))]


def _descend(batch: Batch, bounds: np.ndarray, point: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    scale = np.maximum(point, 0.05 * np.median(point) + 1e-6 * bounds[:, 1])
    size, count = abs(batch(point[None])[0]), len(point)
    steps = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])

    def slope(unit: np.ndarray) -> tuple[float, np.ndarray]:
        trials = np.clip((unit + DIFFERENCE * steps) * scale, *bounds.T)
        values = batch(trials) * 1e4 / size
        spans = (trials[1 : count + 1] - trials[count + 1 :]).diagonal() / scale
        return values[0], (values[1 : count + 1] - values[count + 1 :]) / spans

    options = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 300, "maxcor": 30}
    start, box = point / scale, bounds / scale[:, None]
    found = minimize(slope, start, jac=True, method="L-BFGS-B", bounds=box, options=options)
    return np.clip(found.x * scale, *bounds.T)
