"""Making the `table` of any object with a survival function."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from fastmaint.distributions.probing import Probed, crossing, probe
from fastmaint.distributions.table import RECORD, TERMS, Header, Table
from fastmaint.errors import InputError
from fastmaint.numerics.panels import gauss
from fastmaint.numerics.piecewise import INSET, Function, Pieces, fitted

FARTHEST, AT_THE_END = 230.0, 40.0  # x: 1e100 medians; and past the last float before R
# The first edges are where log H has these values, as far as the object can tell them apart.
LEVELS = np.concatenate(
    [np.arange(-69, 0, 1.5), np.log(np.arange(1, 38, 2)), np.arange(4, 28, 1.5)]
)
MIDDLE, TOLD_APART = int(np.searchsorted(LEVELS, 0)), 1e-3
LEFT_OUT, JUMP = 1e-9, 1e-7  # chances: beyond the edges; and within one float
ROUNDINGS = 4e-15 * 100.0 ** np.arange(6)  # of a chance, which are tried in turn
PRECISE, GUESSED = 1e-10, 1e-3  # relative errors: of a hazard that is known; of a tail that is not
LONGEST, BESIDE = 1.5, 1e-10  # in x: a rung's step, and its distance from a kink
RULE_PIECES = 4  # that one Gauss rule spans
LEVEL = 1e-6  # a change of the log hazard that is only rounding
FIRST_RUNG, LAST_RUNG = -24.0, math.log(36.0)  # log H
FEW_KINKS = 32
NODES, WEIGHTS = gauss(20)


class Scale(NamedTuple):
    """Between x and ages in medians."""

    end: float

    def age(self, x: Any) -> Any:
        return 1 / (np.exp(-x) + 1 / self.end)

    def slope(self, x: Any) -> Any:
        return self.age(x) / (1 + np.exp(x) / self.end)


def _not_continuous(name: str, probed: Probed, age: float) -> InputError:
    return InputError(
        f"{name} has a survival function that jumps, rises or is rounded near "
        f"{probed.start + probed.median * age:.6g}, but must be continuous; fit a family to its records"
    )


def _first_edges(name: str, probed: Probed, level: Function, scale: Scale) -> np.ndarray:
    reach = np.full(len(LEVELS), FARTHEST if scale.end == math.inf else AT_THE_END)
    low, high = -reach, reach
    for near in (3.0, 12.0, 48.0):  # far ages only where they are needed
        lower, upper = level(np.array([-near, near]))
        low = np.where(lower < LEVELS, np.maximum(low, -near), low)
        high = np.where(upper < LEVELS, high, np.minimum(high, near))
    low = np.where(low == -reach, -FARTHEST, low)
    x = crossing(lambda x: ~(level(x) < LEVELS), low, high)[0]
    found = level(x)
    sharp = abs(found - LEVELS) < TOLD_APART / np.where(
        LEVELS < LAST_RUNG, np.maximum(np.exp(LEVELS), 1), 1
    )
    blurred = np.flatnonzero(~sharp)
    first = blurred[blurred < MIDDLE].max(initial=-1) + 1
    last = blurred[blurred >= MIDDLE].min(initial=len(x))
    # Where the scale ends before the next level, its end is an edge.
    first -= first > 0 and x[first - 1] == -FARTHEST and np.isfinite(found[first - 1])
    last += last < len(x) and x[last] > FARTHEST - 1e-6
    x, chances = x[first:last], np.exp(found[first:last])
    if len(x) < 3:
        raise _not_continuous(name, probed, 1.0)
    near_start = scale.age(x[0]) < max(1e-8 * probed.start / probed.median, 1e-90)
    if chances[0] > LEFT_OUT and not near_start:
        raise _not_continuous(name, probed, scale.age(x[0]))
    if math.exp(-chances[-1]) > LEFT_OUT and x[-1] < (
        FARTHEST / 2 if scale.end == math.inf else 15
    ):
        raise _not_continuous(name, probed, scale.age(x[-1]))
    return x


def _continued(level: Function, x: np.ndarray) -> tuple[Function, float, float]:
    """log H past the edges too: F goes on as a power, and so does the slope of H, or else the survival.

    Also gives those two powers.
    """
    known = level(x)
    (a, b), (h0, h1, h2) = known[:2], np.exp(known[-3:])
    start = (b - a) / (x[1] - x[0])
    slopes = np.diff([h0, h1, h2]) / np.diff(x[-3:])
    growth = math.log(h2 / h1) / (x[-1] - x[-2])
    if h2 < 1e3:
        growth = 2 * math.log(slopes[1] / slopes[0]) / (x[-1] - x[-3])
    growth = growth if growth > 1e-3 else 1e-200

    def continued(at: np.ndarray) -> np.ndarray:
        values, inside = np.interp(at, x, known), (at >= x[0]) & (at <= x[-1])
        own, rough = level(at[inside]), values[inside]
        # Far in a tail a library's formula may cancel, and fail at single ages.
        failed = ~np.isfinite(own) & ((rough > LAST_RUNG) | (rough < FIRST_RUNG))
        values[inside] = np.where(failed, rough, own)
        values[at < x[0]] = a + start * (at[at < x[0]] - x[0])
        rise = np.expm1(np.minimum(growth * (at[at > x[-1]] - x[-1]), 600))
        values[at > x[-1]] = np.log(h2 + (h2 - h1) * rise / -math.expm1(growth * (x[-2] - x[-1])))
        return values

    return continued, start, growth


def _extended(
    x: np.ndarray, start: float, growth: float, level: Function, scale: Scale
) -> np.ndarray:
    """From where F is lost beside 1, to where the mean is whole; in steps that a Gauss rule can take."""
    first = max(x[0] - max(level(x[:1]).item() + 40, 0) / start, -3 * FARTHEST)
    last = min(x[-1] + 5 / growth, FARTHEST) if scale.end == math.inf else AT_THE_END
    x = np.unique([first, *x, max(last, x[-1])])
    steps = np.ceil(np.diff(x) / 4).astype(int)
    parts = [np.linspace(x[k], x[k + 1], n, endpoint=False) for k, n in enumerate(steps)]
    return np.concatenate([*parts, x[-1:]])


def _hazard_pieces(
    name: str, level: Function, edges: np.ndarray, probed: Probed, scale: Scale
) -> tuple[Pieces, np.ndarray, float]:
    """The pieces of log H, its kinks, and the rounding of the object's chances."""
    for rounding in ROUNDINGS:

        def noise(x: np.ndarray, values: np.ndarray, rounding: float = rounding) -> np.ndarray:
            cumulative, age = np.exp(values), scale.age(x)
            moved = (1 + probed.start / probed.median / age) * age / scale.slope(x) + abs(x)
            slope = np.ptp(values, axis=1) / np.ptp(x, axis=1)
            blurred = rounding * np.exp(np.minimum(cumulative, 40)) / cumulative
            return np.minimum(blurred.max(axis=1) + ROUNDINGS[0] * slope * moved.max(axis=1), 0.1)

        rough = fitted(level, edges, TERMS, noise)
        if rough is None:
            continue
        kinks = rough.kinks()
        kinks = kinks[
            np.isfinite(level(kinks)) & (level(kinks) > FIRST_RUNG) & (level(kinks) < 3.2)
        ]
        apart = abs(edges[:, None] - kinks).min(axis=1, initial=1) > 1e-6
        apart[[0, -1]] = True
        pieces = (
            fitted(level, np.union1d(edges[apart], kinks), TERMS, noise, INSET)
            if kinks.size
            else rough
        )
        if pieces is None:
            continue
        alive = np.exp(-np.exp(level(rough.edges)))
        falls = np.diff(alive, append=alive[-1])[:-1]
        wrong = ~(falls <= 10 * rounding) | ((rough.halves < 1e-12) & (falls < -JUMP))
        if wrong.any():
            raise _not_continuous(name, probed, scale.age(rough.middles[wrong.argmax()]))
        return pieces, kinks, rounding
    raise _not_continuous(name, probed, 1.0)


def _area(
    pieces: Pieces, scale: Scale, low: np.ndarray, high: np.ndarray, order: int = 1
) -> np.ndarray:
    x = low[..., None] + (high - low)[..., None] * NODES
    values = np.exp(-np.exp(pieces(x))) * scale.slope(x) * order * scale.age(x) ** (order - 1)
    return values @ WEIGHTS * (high - low)


def _areas(pieces: Pieces, scale: Scale, order: int = 1) -> np.ndarray:
    """Up to each edge."""
    edges = pieces.edges
    return np.cumsum(
        [scale.age(edges[0]) ** order, *_area(pieces, scale, edges[:-1], edges[1:], order)]
    )


def _area_pieces(hazard: Pieces, scale: Scale) -> Pieces | None:
    before = _areas(hazard, scale)

    def share(x: np.ndarray) -> np.ndarray:
        index = hazard.piece_at(x)
        return np.log((before[index] + _area(hazard, scale, hazard.edges[index], x)) / scale.age(x))

    return fitted(share, hazard.edges, TERMS, lambda x, values: np.full(len(x), PRECISE), INSET)


def _rungs(hazard: Pieces, kinks: np.ndarray, scale: Scale) -> tuple[np.ndarray, np.ndarray]:
    """For a scan; and after each, the next for a Gauss rule."""
    levels = hazard(hazard.edges)
    used = np.flatnonzero(
        (levels > FIRST_RUNG) & (hazard.edges > FIRST_RUNG) & (levels < LAST_RUNG)
    )
    x = hazard.edges[max(used[0] - 1, 0) : used[-1] + 2]
    x = x[abs(x[:, None] - kinks).min(axis=1, initial=1) > 10 * BESIDE]
    stops = np.concatenate([kinks - BESIDE, kinks + BESIDE])
    x = np.union1d(np.union1d(x, stops), np.arange(x[0], x[-1], LONGEST))
    x = x[x < 28] if scale.end < math.inf else x
    later = np.minimum(
        np.arange(len(x)) + RULE_PIECES, np.searchsorted(x, x + LONGEST, "right") - 1
    )
    ends = np.append(np.searchsorted(x, np.sort(stops)), len(x))
    later = np.minimum(later, ends[np.searchsorted(ends, np.arange(len(x)), "right")])
    ages = np.array([0.0, *scale.age(x), scale.end, math.inf])
    return ages, np.array(
        [ages[1], *ages[np.maximum(later, np.arange(len(x)) + 1) + 1], math.inf, math.inf]
    )


def _finest(hazard: Pieces, kinks: np.ndarray, scale: Scale) -> tuple[float, float]:
    """The width and the spread: from the quantiles, and from the pieces that no kink cuts short."""
    levels = np.maximum.accumulate(hazard(hazard.edges))
    x = np.interp(np.log(-np.log1p(-np.linspace(0.01, 0.99, 50))), levels, hazard.edges)
    widths, ages = 20 * np.diff(np.log(scale.age(x))), scale.age(x[1:])
    free = abs(hazard.middles[:, None] - kinks).min(axis=1, initial=np.inf) > 8 * hazard.halves
    free &= (levels[1:] > -9) & (levels[:-1] < 2)
    widths = np.append(widths, 16 * hazard.halves[free])
    ages = np.append(ages, scale.age(hazard.middles[free]))
    least = 0.02 * np.ptp(scale.age(x[[12, 37]]))  # a density may be infinite at an end
    spreads = np.maximum(
        np.minimum(widths, 1) * np.where(widths < 0.5, ages, np.maximum(ages, 1)), least
    )
    return float(np.maximum(widths, least / np.maximum(ages, 1)).min()), float(spreads.min())


def _ageing(hazard: Pieces, scale: Scale) -> tuple[bool, bool]:
    """Whether the hazard never falls; and whether it rises, and turns down once at most."""
    z, half = np.linspace(-1, 1, 9), hazard.halves[:, None]
    x, polynomials = hazard.middles[:, None] + half * z, hazard.polynomials.T
    levels = polynomial.polyval(z, polynomials)
    slopes = polynomial.polyval(z, polynomial.polyder(polynomials))
    told = (
        (levels > FIRST_RUNG)
        & (levels < math.log(30))
        & (hazard.errors[:, None] < 0.01 * LEVEL * half)
    )
    rates = (levels + np.log(np.maximum(slopes, 1e-300) / half / scale.slope(x)))[told]
    peak, highest = rates.argmax(), np.maximum.accumulate(rates)
    rises = (rates > highest - LEVEL)[: peak + 1].all() and rates[peak] > rates[0] + LEVEL
    falls = (rates[peak:] < np.minimum.accumulate(rates[peak:]) + LEVEL).all()
    return rises and rates[peak:].min() > rates[peak] - LEVEL, rises and falls


def _records(hazard: Pieces, area: Pieces, powers: tuple[float, float, float]) -> np.ndarray:
    """With a straight piece at each end. `powers` are the slopes of log H there, and that of the area."""
    inner = np.column_stack([area.middles, 1 / area.halves, hazard.polynomials, area.polynomials])
    outer, ends = np.zeros((2, RECORD)), area.edges[[0, -1]]
    outer[:, :4] = np.column_stack([ends, [1, 1], hazard(ends), powers[:2]])
    outer[1, 2 + TERMS : 4 + TERMS] = area(ends[1]), powers[2]
    return np.vstack([outer[:1], inner, outer[1:]])


@np.errstate(all="ignore")
def tabulate(name: str, given: Any, title: str) -> Table:
    probed = probe(name, given)
    scale = Scale(probed.end / probed.median)

    def own(x: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(probed.cumulative(probed.median * scale.age(x)), 0))

    known = _first_edges(name, probed, own, scale)
    level, start, growth = _continued(own, known)
    edges = _extended(known, start, growth, level, scale)
    rough, kinks, rounding = _hazard_pieces(name, level, edges, probed, scale)
    if (area := _area_pieces(rough, scale)) is None:
        raise _not_continuous(name, probed, 1.0)
    hazard = rough.on(area)

    last, bounded = edges[-1], scale.end < math.inf
    cumulative, earlier = np.exp(level(np.array([last, last - 1e-3])))
    pace, age = (cumulative - earlier) / 1e-3, scale.age(last)
    if pace < 0.01 and not bounded:
        raise InputError(
            f"{name} has a survival function that does not fall to 0; some lives never end"
        )
    tail = math.inf if bounded or cumulative > 1e4 else pace
    (areas, squares), moments = (_areas(rough, scale, order) for order in (1, 2)), []
    for order, so_far in enumerate((areas, squares), 1):
        rest = order * math.exp(order * math.log(age) - cumulative) / (tail - order)
        moments.append(so_far[-1] + rest if tail > order + 1e-6 else math.inf)
    guessed = 1 - areas[np.searchsorted(rough.edges, known[-1] - 1e-6)] / min(moments[0], areas[-1])
    blurred = (rough.errors > PRECISE) & (rough.middles > 0) & (rough.halves > 1e-9)
    known_to = min(rough.edges[:-1][blurred].min(initial=known[-1]), known[-1])
    final = (
        math.inf if bounded or growth > 1 + 1e-6 else 0.0 if growth < 1 - 1e-6 else cumulative / age
    )
    width, spread = _finest(hazard, kinks, scale)
    last_kink = scale.end if bounded else scale.age(kinks.max(initial=-np.inf))

    area_slope = 0.0 if bounded else age * math.exp(-cumulative) / areas[-1] - 1
    records = _records(hazard, area, (start, math.log(cumulative / earlier) / 1e-3, area_slope))
    levels = np.maximum.accumulate(hazard(hazard.edges))
    lists = [
        np.append(-1e300, hazard.edges),
        np.append(-1e300, levels),
        *_rungs(hazard, kinks, scale),
    ]
    size = 1 << max(map(len, lists)).bit_length()
    lists = [np.pad(each, (0, size - len(each)), constant_values=math.inf) for each in lists]
    outline = spread, last_kink, scale.age(known_to) if known_to < FARTHEST - 1 else math.inf
    form = width, *_ageing(hazard, scale), final, start, tail
    header = Header._make([size, probed.median, scale.end, *moments, *form, *outline])
    data = np.concatenate([header, *lists, records.ravel()])
    ages = probed.start + probed.median * np.array([0, *scale.age(kinks[:FEW_KINKS]), scale.end])
    return Table(
        title,
        data,
        probed.start / probed.median,
        tuple(ages.tolist()),
        max(rounding, GUESSED * guessed),
    )
