"""An estimate of the best long block at one interval, and why no longer one can win.

With g what a period of the endless block costs, a block of n periods beats it if its excess

    B(n) = C(nT) + C_d - g n

is negative. B obeys a renewal equation: it is what the first life adds, plus an average of its earlier
values. So once the first life is over, B reaches no new low, and the march ends when what is left of
that life cannot make a longer block win.

The march is on the grid of inspections alone. A failure between two of them is shared between both
so that the mean life stays right, which errs by a small share of one period's cost.
"""

import math

import numpy as np

from fastmaint.compiler import allocator, helper
from fastmaint.distributions.life import is_regular, may_age
from fastmaint.domains import ENDLESS
from fastmaint.kernels.search.long_counts import Long
from . import measures
from .accuracy import MOST_PANELS, Costs, Unit, first_mesh, measures_of, typical_life
from .declaration import MOST_PERIODS
from .endless_accuracy import can_fold, life_on_mesh
from .measures import ByPeriod, Mesh

FIRST_LIVES, LONGEST_MARCH = 1.25, 2**14  # the second in periods: some milliseconds
DOUBT = 0.15  # of a period's cost: the estimate's error, by which a finite block is favoured
DEPTH = 16.0  # of the chance that a defect is still hidden
SETTLED = 1e-7  # of the cost, which no longer block may still gain
FEW_LEFT = 0.01  # of the first lives, among which another mode could not matter
LOSING_LIVES = 3.0  # over which a positive excess counts against an interval


@allocator
def _block_costs(
    unit: Unit, interval: float, mesh: Mesh, costs: Costs, phase: float
) -> tuple[ByPeriod, float]:
    """[n]: C(nT); and the chance that the first life lasts to the end."""
    (g, f), r = measures_of(unit, interval, mesh), unit.detection
    hidden = measures.over_periods_of_survival(g, f, 1.0 - r, mesh)
    sound, size = measures.tail_at_inspections(g, len(hidden), mesh), mesh.periods
    total, renews = np.zeros(size), np.zeros(len(hidden))
    lasting, spent = 1.0, 0.0
    for i in range(1, size):
        total[i] = spent
        if i < len(hidden):
            failed, lasting = lasting - sound[i] - hidden[i], sound[i] + (1.0 - r) * hidden[i]
            renews[i - 1] += (1.0 - phase) * failed
            renews[i] += phase * failed + r * hidden[i]
            total[i] = spent = spent + costs.failure * failed
            spent += costs.repair * r * hidden[i] + costs.inspection * (sound[i] + hidden[i])
    _add_renewals(renews, total)
    return total, lasting


@helper
def _add_renewals(renews: ByPeriod, total: ByPeriod) -> None:
    for n in range(1, len(total)):
        total[n] /= 1.0 - renews[0]
        cost, later, chances = total[n], total[n + 1 :], renews[1:]
        for i in range(min(len(later), len(chances))):
            later[i] += cost * chances[i]


@helper
def _least(excess: ByPeriod, first: int, last: int) -> tuple[float, int, float, float]:
    """The least B(n) / n and its n, and the least and the largest B."""
    ratio, best, low, high = math.inf, first, math.inf, -math.inf
    for n in range(first, last + 1):
        if excess[n] < ratio * n:
            ratio, best = excess[n] / n, n
        low, high = min(low, excess[n]), max(high, excess[n])
    return ratio, best, low, high


@allocator
def best_long_block(unit: Unit, costs: Costs, interval: float, low: int, high: float) -> Long:
    """Among `low` to `high` periods, which may be inf."""
    m, periods = 0.5 * first_mesh(unit, interval), typical_life(unit) / interval
    if not (can_fold(unit, interval, m) and m * low < MOST_PANELS and interval < math.inf):
        return Long(-math.inf, float(low), -math.inf)
    life = life_on_mesh(Unit(*unit[:3], True), interval, int(m))[0]
    # On the calendar clock every period but the last ends in an inspection, whatever happens.
    steady = 0.0 if unit.on_age_clock else costs.inspection
    by_life = Costs(costs.inspection - steady, *costs[1:])
    stake = costs.repair * life.findings + costs.failure * life.failures
    g = by_life.inspection + (stake - by_life.inspection * life.phase) / life.periods
    phase = min(max(life.phase / life.failures, 0.0), 1.0) if life.failures > 0.0 else 0.5
    offset, whole = costs.block - steady - DOUBT * (g + steady), g + steady
    # With no ageing, or a block dearer than any defect, no block of many periods can pay.
    futile = not may_age(unit.onset) or offset > max(costs.failure, costs.repair) + costs.inspection
    longest = min(high, LONGEST_MARCH, MOST_PANELS / m)
    n = int(min(max(0.0 if futile else FIRST_LIVES * periods, 2.0 * low), longest))
    while True:
        excess, lasting = _block_costs(unit, interval, Mesh(int(m), n + 1, DEPTH), by_life, phase)
        for i in range(n + 1):
            excess[i] += offset - g * i
        ratio, best, lowest, _ = _least(excess, min(low, n), n)
        _, _, late_low, late_high = _least(excess, n // 2, n)
        later = max(
            _least(excess, 1, n)[2] - 2.0 * lasting * (stake + costs.inspection),
            2.0 * late_low - late_high
            if is_regular(unit.onset) or lasting < FEW_LEFT
            else -math.inf,
        )
        settled = later / n >= min(ratio, 0.0) - SETTLED * whole and (
            futile or n + 1 > FIRST_LIVES * periods
        )
        if settled or n == int(longest):
            break
        n = int(min(2.0 * n, longest))
    sign = 1.0 if settled or n == high else -1.0
    if best > MOST_PERIODS and ratio < 0.0:
        sign = -1.0
    if best > MOST_PERIODS:
        ratio, best, _, _ = _least(excess, low, MOST_PERIODS)
    if high == math.inf and ratio >= 0.0:
        ratio, best = max(lowest, 0.0) / max(LOSING_LIVES * periods, low), ENDLESS
    elif excess[n] / high < ratio and n < high < math.inf:
        ratio, best = excess[n] / high, int(high)
    return Long(-(whole + ratio) / interval, sign * best, -math.inf)
