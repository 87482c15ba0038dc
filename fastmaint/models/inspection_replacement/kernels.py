"""L(N, u) for every N in one pass (equations 24 to 39), and the search for the best N and u."""

import numpy as np

from fastmaint.compiler.jit import any_int, entry, helper, inline
from fastmaint.compiler.lanes import (
    WIDTH,
    Vec,
    at_least,
    at_most,
    load,
    some,
    splat,
    sqrt,
    store,
    where,
)
from fastmaint.kernels import search
from fastmaint.kernels.interface import (
    OPTIMIZE,
    SOLVE,
    TILE,
    Job,
    Solver,
    flag,
    most_needed,
    solve_each,
    tiled,
    wants,
)
from fastmaint.models.inspection_replacement import MODEL, SPACING
from fastmaint.models.inspection_replacement.free_intervals import best_intervals
from fastmaint.models.inspection_replacement.stages import (
    R,
    X,
    element,
    fastest,
    first_wear,
    given_wear,
    held_in_range,
    is_staged,
    safe_stages,
    uninspected,
)
from fastmaint.numerics.wear import Stage, Wear, brief_series, brief_stage, is_brief, stage
from fastmaint.status import INACCURATE

RATES = len(MODEL.rates)
FREE = SPACING.code("free")
LINE = search.Line(X.stages, X.interval, 1, tie=1e-11, ordered=True)
USUAL_STAGES, MOST_STAGES = 100, MODEL.count_limit
# The rows of a tile's running totals. PAUSE is the next repair's time, times the chance of reaching
# this stage, as either alone may overflow. HELD is 1 once growth had to stop, and 2 if that mattered.
DEFECT, SHOCK, FAILURE, INTERVAL, CV2, REACH, PAUSE, HELD = range(8)
NORMAL, ABNORMAL, STOPPED, INSPECTIONS, REPAIRS = range(8, 13)
AT_X, SLOPE, FINDING, LONG = range(13, 17)  # from one loop of a stage to the next
NEEDED = 17  # the most stages of a vector


@inline
def _load_wear(state: np.ndarray, at: int) -> Wear:
    defect, shock = load(state, DEFECT, at), load(state, SHOCK, at)
    return Wear(defect, shock, load(state, FAILURE, at), load(state, INTERVAL, at))


@inline
def _store_wear(state: np.ndarray, at: int, wear: Wear) -> None:
    store(state, DEFECT, at, wear.defect)
    store(state, SHOCK, at, wear.shock)
    store(state, FAILURE, at, wear.failure)
    store(state, INTERVAL, at, wear.interval)


@inline
def _add(state: np.ndarray, row: int, at: int, amount: Vec) -> None:
    store(state, row, at, load(state, row, at) + amount)


@inline
def _begin(state: np.ndarray, x: np.ndarray, at: int) -> None:
    _store_wear(state, at, first_wear(x, at))
    store(state, CV2, at, load(x, X.interval_cv, at) * load(x, X.interval_cv, at))
    store(state, REACH, at, 1.0)
    store(state, PAUSE, at, load(x, X.repair_time, at))
    store(state, STOPPED, at, load(x, X.replacement_time, at))
    for row in (HELD, NORMAL, ABNORMAL, INSPECTIONS, REPAIRS):
        store(state, row, at, 0.0)


@helper
def _take_given(state: np.ndarray, x: np.ndarray, at: int, job: Job, index: int) -> None:
    _store_wear(state, at, given_wear(_load_wear(state, at), x, at, job, index))
    if job.sequences[X.repair_time, 1]:
        pause = element(splat(0.0), x, at, job, X.repair_time, index)
        store(state, PAUSE, at, load(state, REACH, at) * pause)


@helper
def _hold_in_range(state: np.ndarray, at: int) -> None:
    wear, changed = held_in_range(_load_wear(state, at))
    _store_wear(state, at, wear)
    held = at_least(load(state, HELD, at), where(changed, 1.0, 0.0))
    if some(held > 0.0):
        now = stage(wear, load(state, CV2, at))
        share = (now.normal + now.abnormal) / load(state, NORMAL, at)
        share += now.inspections / at_least(load(state, INSPECTIONS, at), 1e-300)
        matters = (held > 0.0) & (load(state, REACH, at) * (1.0 + share) > 1e-18)
        store(state, HELD, at, where(matters, 2.0, held))


@inline
def _add_stage(state: np.ndarray, at: int, now: Stage) -> None:
    reach = load(state, REACH, at)
    _add(state, NORMAL, at, reach * now.normal)
    _add(state, ABNORMAL, at, reach * now.abnormal)
    _add(state, INSPECTIONS, at, reach * now.inspections)
    store(state, FINDING, at, now.finding)


@helper
def _add_long_stage(state: np.ndarray, at: int) -> None:
    tiled(state)
    _add_stage(state, at, stage(_load_wear(state, at), load(state, CV2, at)))


@inline
def _write_income(state: np.ndarray, x: np.ndarray, at: int, out: np.ndarray, column: int) -> None:
    normal, abnormal = load(state, NORMAL, at), load(state, ABNORMAL, at)
    earned = load(x, X.normal_income, at) * normal - load(x, X.replacement_cost, at)
    earned += load(x, X.abnormal_income, at) * abnormal
    earned -= load(x, X.inspection_cost, at) * load(state, INSPECTIONS, at)
    earned -= load(x, X.repair_cost, at) * load(state, REPAIRS, at)
    store(out, column, 0, at, earned / (normal + abnormal + load(state, STOPPED, at)))


@inline
def _write_rates(state: np.ndarray, at: int, out: np.ndarray, column: int) -> None:
    normal, abnormal = load(state, NORMAL, at), load(state, ABNORMAL, at)
    cycles = 1.0 / (normal + abnormal + load(state, STOPPED, at))
    store(out, column, R.normal_availability, at, normal * cycles)
    store(out, column, R.abnormal_availability, at, abnormal * cycles)
    store(out, column, R.inspection_frequency, at, load(state, INSPECTIONS, at) * cycles)
    store(out, column, R.replacement_frequency, at, cycles)
    store(out, column, R.repair_frequency, at, load(state, REPAIRS, at) * cycles)


@inline
def _scale(state: np.ndarray, row: int, at: int, factor: Vec) -> None:
    store(state, row, at, load(state, row, at) * factor)


@inline
def _repair(state: np.ndarray, x: np.ndarray, at: int) -> None:
    _scale(state, REACH, at, load(state, FINDING, at))
    _add(state, REPAIRS, at, load(state, REACH, at))
    _scale(state, PAUSE, at, load(state, FINDING, at))
    _add(state, STOPPED, at, load(state, PAUSE, at))
    _scale(state, PAUSE, at, load(x, X.repair_time_growth, at))
    _scale(state, DEFECT, at, load(x, X.defect_rate_growth, at))
    _scale(state, SHOCK, at, load(x, X.shock_rate_growth, at))
    _scale(state, FAILURE, at, load(x, X.failure_rate_growth, at))
    _scale(state, INTERVAL, at, load(x, X.interval_growth, at))


@helper
def _pass_stages(state: np.ndarray, x: np.ndarray, n: int, out: np.ndarray, column: int) -> None:
    """Add a stage to each cycle, write the rates if a cycle that ends here is wanted, and repair.

    These are the hot loops. Each is short enough to keep its values in registers.
    """
    tiled(state)
    tiled(x)
    tiled(out)
    for at in range(0, n, WIDTH):
        state[LONG, at] = some(~is_brief(_load_wear(state, at), load(state, CV2, at)))
        if not state[LONG, at]:
            at_x, slope = brief_series(_load_wear(state, at))
            store(state, AT_X, at, at_x)
            store(state, SLOPE, at, slope)
    for at in range(0, n, WIDTH):
        if state[LONG, at]:
            _add_long_stage(state, at)
        else:
            series = load(state, AT_X, at), load(state, SLOPE, at)
            _add_stage(state, at, brief_stage(_load_wear(state, at), *series))
    for at in range(0, n, WIDTH):
        if column >= 0 and out.shape[1] == 1:  # a search, which needs only the income
            _write_income(state, x, at, out, column)
        elif column >= 0:
            _write_rates(state, at, out, column)
        _repair(state, x, at)


@entry(SOLVE)
def solve(
    x: np.ndarray, n: int, counts: np.ndarray, job: Job, out: np.ndarray, flags: np.ndarray
) -> None:
    # The totals live in memory and the stages loop outside, as registers could not hold them all.
    state = np.empty((NEEDED + 1, TILE))
    tiled(x)
    staged, safe, column = is_staged(job), safe_stages(x, n, counts[-1]), 0
    for at in range(0, n, WIDTH):
        _begin(state, x, at)
        state[NEEDED, at] = most_needed(x, X.stages, at)
    end = n
    for index in range(counts[-1]):
        while end > 0 and state[NEEDED, (end - 1) // WIDTH * WIDTH] <= index:
            end = (end - 1) // WIDTH * WIDTH
        if end == 0:
            break
        ending = column if index + 1 == counts[column] else -1
        for at in range(0, end if staged or index >= safe or job.length else 0, WIDTH):
            if staged:
                _take_given(state, x, at, job, index)
            if index >= safe:
                _hold_in_range(state, at)
                if ending >= 0:
                    flag(flags, column, at, load(state, HELD, at) == 2.0, INACCURATE)
            for later in range(column, len(counts) if index < job.length else 0):
                store(out, later, RATES + index, at, load(state, INTERVAL, at))
        _pass_stages(state, x, end, out, ending)
        column += ending >= 0
    for at in range(0, n if wants(job, R.uninspected_normal) else 0, WIDTH):
        _write_uninspected(x, at, job, out, len(counts))


@helper
def _write_uninspected(x: np.ndarray, at: int, job: Job, out: np.ndarray, columns: int) -> None:
    normal, abnormal, replacements = uninspected(x, at, job)
    for column in range(columns):
        store(out, column, R.uninspected_normal, at, normal)
        store(out, column, R.uninspected_abnormal, at, abnormal)
        store(out, column, R.uninspected_replacements, at, replacements)


@helper
def _plan(x: np.ndarray, n: int, job: Job, most: int, plan: np.ndarray) -> None:
    """Where the first stage's interval can matter. Later stages are only reached through it."""
    for at in range(0, n, WIDTH):
        wear = given_wear(first_wear(x, at), x, at, job, any_int(0))
        a, b = wear.defect + wear.shock, wear.failure
        slow, fast = at_most(a, b), at_least(a, b)
        # Inspections at a cost E/u save about u a b V / 2, with V at stake in a failure.
        incomes = abs(load(x, X.normal_income, at)) + abs(load(x, X.abnormal_income, at))
        stake = load(x, X.replacement_cost, at) + load(x, X.repair_cost, at) + incomes / slow
        balance = sqrt(load(x, X.inspection_cost, at) / at_least(stake, 1e-300) / a / b)
        quiet = at_least(at_most(0.5 * balance, 0.1 / fast), 1e-9 / fast)
        store(plan, search.FLOOR, at, 1e-3 * at_most(quiet, 1e-6 / fast))
        if not is_staged(job):  # with intervals this short in every stage, each count has one peak
            quiet = at_least(
                quiet, 0.1 / fastest(x, at, splat(float(most)) if most else load(x, X.stages, at))
            )
        store(plan, search.TOP, at, where(load(x, X.interval_cv, at) > 0.0, 1e6, 40.0) / slow)
        store(plan, search.QUIET, at, quiet)
        store(plan, search.STEP, at, 0.6)
        store(plan, search.FOCUS, at, 1.0 / fast)


@entry(OPTIMIZE)
def optimize(
    solve: Solver,
    x: np.ndarray,
    n: int,
    job: Job,
    out: np.ndarray,
    flags: np.ndarray,
) -> None:
    plan, best = search.new_tables()
    usual, most = search.count_limits(job, X.stages, USUAL_STAGES, MOST_STAGES)
    _plan(x, n, job, most, plan)
    free = np.zeros(TILE, np.bool_)
    for point in range(n):
        free[point] = x[X.spacing, point] == FREE
        best[search.PENDING, point] = not free[point]
    # Pricing in the kernel spares each sample the writing and reading of five rates.
    income = Job(*job[:4], np.zeros(1, np.int64), np.ones((1, TILE)), *job[6:])
    search.search(solve, x, n, income, LINE, plan, usual, best)
    for point in range(n):
        best[search.PENDING, point] *= most > usual
        if best[search.VALUE, point] < 0.0 and not free[point]:
            # A unit that loses money loses least by standing in ever longer repairs, which many
            # stages and very short intervals bring about. So nothing can be ruled out.
            best[search.PENDING, point], plan[search.QUIET, point] = 1.0, 0.0
    if search.any_pending(best, n):
        search.search(solve, x, n, income, LINE, plan, most, best)
    search.copy_status(best, n, flags)
    solve_each(solve, x, n, X.stages, job, out, flags)
    for at in range(0, n, WIDTH):
        if some(load(x, X.spacing, at) == FREE):
            best_intervals(x, at, job, usual, most, free, out, flags)
