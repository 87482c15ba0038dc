"""L(N, u) for every N in one pass (equations 24 to 39), and the search for the best N and u."""

import numpy as np

from fastmaint.models.inspection_replacement import MODEL, SPACING
from fastmaint.models.inspection_replacement.free_intervals import best_intervals
from fastmaint.models.inspection_replacement.stages import (
    R,
    X,
    element,
    first_wear,
    given_wear,
    grown,
    held_in_range,
    is_staged,
    stage,
    uninspected,
)
from fastmaint.numerics import search
from fastmaint.numerics.jit import entry, helper
from fastmaint.numerics.kernel import OPTIMIZE, SOLVE, TILE, Job, Solver, flag, most_needed, solve_each, wants
from fastmaint.numerics.lanes import WIDTH, at_least, at_most, load, some, splat, sqrt, store, where
from fastmaint.numerics.status import INACCURATE

RATES = len(MODEL.rates)
FREE = SPACING.code("free")
LINE = search.Line(X.stages, X.interval, RATES, tie=1e-11, ordered=True)
USUAL_STAGES, MOST_STAGES = 100, MODEL.count_limit
SAFE_STAGES = 20  # no allowed growth takes an allowed rate out of range sooner


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    staged = is_staged(job)
    for at in range(0, n, WIDTH):
        wear, cv2 = first_wear(x, at), load(x, X.interval_cv, at) * load(x, X.interval_cv, at)
        reach, stopped = splat(1.0), load(x, X.replacement_time, at)
        # The next repair's time, times the chance of reaching this stage: either alone may overflow.
        pause = load(x, X.repair_time, at)
        normal = abnormal = inspections = repairs = splat(0.0)
        held = doubtful = reach < 0.0
        column = 0
        for index in range(min(counts[-1], most_needed(x, X.stages, at))):
            if staged:
                wear = given_wear(wear, x, at, job, index)
                if job.sequences[X.repair_time, 1]:
                    pause = reach * element(pause, x, at, job, X.repair_time, index)
            if index >= SAFE_STAGES:
                wear, changed = held_in_range(wear)
                held |= changed
            now = stage(wear, cv2)
            normal += reach * now.normal
            abnormal += reach * now.abnormal
            inspections += reach * now.inspections
            if index >= SAFE_STAGES and some(held):
                share = (now.normal + now.abnormal) / normal + now.inspections / inspections
                doubtful |= held & (reach * (1.0 + share) > 1e-18)
            for later in range(column, len(counts) if index < job.length else 0):
                store(out, later, RATES + index, at, wear.interval)
            if index + 1 == counts[column]:
                cycles = 1.0 / (normal + abnormal + stopped)
                store(out, column, R.normal_availability, at, normal * cycles)
                store(out, column, R.abnormal_availability, at, abnormal * cycles)
                store(out, column, R.inspection_frequency, at, inspections * cycles)
                store(out, column, R.replacement_frequency, at, cycles)
                store(out, column, R.repair_frequency, at, repairs * cycles)
                flag(flags, column, at, doubtful, INACCURATE)
                column += 1
            reach *= now.finding
            pause *= now.finding
            repairs += reach
            stopped += pause
            pause *= load(x, X.repair_time_growth, at)
            wear = grown(wear, x, at)
        if wants(job, R.uninspected_normal):
            _write_uninspected(x, at, job, out, len(counts))


@helper
def _write_uninspected(x: np.ndarray, at: int, job: Job, out: np.ndarray, columns: int) -> None:
    normal, abnormal, replacements = uninspected(x, at, job)
    for column in range(columns):
        store(out, column, R.uninspected_normal, at, normal)
        store(out, column, R.uninspected_abnormal, at, abnormal)
        store(out, column, R.uninspected_replacements, at, replacements)


@helper
def _plan(x: np.ndarray, n: int, job: Job, plan: np.ndarray) -> None:
    """Where the first stage's interval can matter. Later stages are only reached through it."""
    for at in range(0, n, WIDTH):
        wear = given_wear(first_wear(x, at), x, at, job, np.int64(0))
        a, b = wear.defect + wear.shock, wear.failure
        slow, fast = at_most(a, b), at_least(a, b)
        # Inspections at a cost E/u save about u a b V / 2, with V at stake in a failure.
        incomes = abs(load(x, X.normal_income, at)) + abs(load(x, X.abnormal_income, at))
        stake = load(x, X.replacement_cost, at) + load(x, X.repair_cost, at) + incomes / slow
        balance = sqrt(load(x, X.inspection_cost, at) / at_least(stake, 1e-300) / a / b)
        quiet = at_least(at_most(0.5 * balance, 0.1 / fast), 1e-9 / fast)
        store(plan, search.TOP, at, where(load(x, X.interval_cv, at) > 0.0, 1e6, 40.0) / slow)
        store(plan, search.QUIET, at, quiet)
        store(plan, search.FLOOR, at, 1e-3 * at_most(quiet, 1e-6 / fast))
        store(plan, search.STEP, at, 0.6)
        store(plan, search.FOCUS, at, 1.0 / fast)


@entry(OPTIMIZE)
def optimize(
    solve: Solver, probe: Solver, x: np.ndarray, n: int, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    plan, best = search.new_tables()
    _plan(x, n, job, plan)
    usual, most = search.count_limits(job, X.stages, USUAL_STAGES, MOST_STAGES)
    free = np.zeros(TILE, np.bool_)
    for point in range(n):
        free[point] = x[X.spacing, point] == FREE
        best[search.PENDING, point] = not free[point]
    search.search(solve, x, n, job, LINE, plan, usual, best)
    if most > usual and search.any_pending(best, n):
        search.search(solve, x, n, job, LINE, plan, most, best)
    search.copy_status(best, n, flags)
    solve_each(solve, x, n, X.stages, job, out, flags)
    for at in range(0, n, WIDTH):
        if some(load(x, X.spacing, at) == FREE):
            best_intervals(x, at, job, usual, most, free, out, flags)
