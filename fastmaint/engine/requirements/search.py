"""A global search among the policies that meet a requirement, for many points at once.

Decisions are nested: each sample of one is the best of a whole *line* along the next. A line is scanned,
and then each cell between two samples is split for as long as it could hold a better policy. What it could
hold is judged by extending the secants of the cells on either side, which bounds a smooth peak, a kink, a
step and the edge of what is allowed alike.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastmaint.engine.passes import Arrays
from fastmaint.engine.requirements.scales import Scale

# The columns of a sample. The first two grow like logarithms far from 0, and more of each is better. A
# change of over 1 in the gauge splits a cell whatever it holds. The decisions follow.
MERIT, SLACK, GAUGE, POLICY = range(4)
WORST, BARRED = (
    -500.0,
    2000.0,
)  # the least merit or slack; and what ranks a shortfall below any merit
# A line that cannot win is settled to this share of its lag, and each inner one so much more closely.
ROUGHLY, CLOSER = 0.3, 6.0
LEAST_SLACK, NARROWEST = 1e-13, 1e-15  # that rounding leaves any meaning; of a cell
MOST_CELLS, NOISE = 2000, 1e3  # of a line; and how many tolerances a gain may be that is left there
NEARBY = 2  # cells on each side
MOST_LINES = 4096  # at once, which bounds the memory
EVERY_COUNT, RUNG, FIRST_TOP, FARTHER = 10, 1.3, 16, 4  # the ladder of counts, and how it grows
MANY_LIVES = 8.0  # after which a planned end only adds its cost
CEILING_TIES = 5  # by which a ceiling may be too high, as a search gives it
NEAR, NEAR_STEPS = (
    2.5,
    8,
)  # the factor around earlier intervals, within which a dear count's is sought

Evaluate = Callable[[np.ndarray, Arrays], np.ndarray]  # at points and policies: [sample, column]


@dataclass(frozen=True)
class Counts:
    name: str
    low: float
    high: float  # the largest finite one
    endless: bool  # whether inf competes
    is_smooth: bool  # or else each must be tried
    dear: float  # the count beyond which a solve is too slow for a whole scan,
    affordable: float  # and for any
    free: np.ndarray  # the best at each point with no requirement
    life: np.ndarray  # a long one, or NaN
    # At points, given a sample of each: a merit that no count from some one on can pass.
    ceiling: Callable[[np.ndarray, np.ndarray, float], np.ndarray]

    def place(self, point: np.ndarray, value: np.ndarray) -> np.ndarray:
        return np.log(value)

    def value(self, point: np.ndarray, place: np.ndarray) -> np.ndarray:
        return np.rint(np.exp(place))

    def ladder(self) -> np.ndarray:
        dense = np.arange(self.low, self.low + EVERY_COUNT if self.is_smooth else self.high)
        later = (self.low + EVERY_COUNT) * RUNG ** np.arange(math.log(self.high, RUNG))
        later = np.append(
            later[later <= self.dear], self.dear * 2 ** np.arange(math.log2(self.high))
        )
        return np.unique(np.clip([*dense, *later.round(), self.high], self.low, self.high))


class Samples(NamedTuple):
    line: np.ndarray
    found: np.ndarray  # [sample, column]; its first decision rises within each run
    run: np.ndarray  # neighbours in one run have a cell between them


def rank(found: np.ndarray) -> np.ndarray:
    """Any policy that is allowed ranks above any that is not."""
    return np.where(found[..., SLACK] >= 0, found[..., MERIT], found[..., SLACK] - BARRED)


def _hope(values: np.ndarray, widths: np.ndarray, is_last: np.ndarray) -> np.ndarray:
    """The most that each cell could hold. A width is NaN where there is no cell.

    The cell that ends at inf is smooth, so it has a peak only if it rises less than half as steeply.
    """
    slopes, hope = np.diff(values) / widths, np.maximum(values[:-1], values[1:])
    hope[1:] = np.fmax(
        hope[1:], values[1:-1] + slopes[:-1] * np.where(is_last, widths / 2, widths)[1:]
    )
    hope[:-1] = np.fmax(hope[:-1], values[1:-1] - slopes[1:] * widths[:-1])
    return hope


def _roughness(values: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """How much more a cell could hide if the function has steps: as much as the cells nearby differ."""
    slopes = np.pad(np.diff(values) / widths, NEARBY, constant_values=np.nan)
    window = [slopes[k : k + len(widths)] for k in range(2 * NEARBY + 1)]
    return np.nan_to_num((np.fmax.reduce(window) - np.fmin.reduce(window)) * widths)


@dataclass
class Search:
    evaluate: Evaluate
    axes: list[Scale | Counts]  # the outermost first
    points: int
    tie: float
    parts: int  # into which a cell is split
    may_step: bool  # whether the outputs may have steps
    bar: np.ndarray = field(init=False)  # each point's best rank so far
    doubt: np.ndarray = field(init=False)  # where the search gave up
    near: np.ndarray = field(init=False)  # [end, point]: the intervals that suit dear counts

    def run(self) -> np.ndarray:
        """Each point's best sample."""
        self.bar, self.doubt = np.full(self.points, -np.inf), np.zeros(self.points, bool)
        self.near = np.full((2, self.points), np.nan)
        return self.best(0, np.arange(self.points), {})

    def best(self, level: int, point: np.ndarray, held: Arrays) -> np.ndarray:
        """On lines that each belong to a point, and hold the outer decisions."""
        if level == len(self.axes):
            found = self.evaluate(point, held)
            np.maximum.at(self.bar, point, rank(found))
            return found
        batches = (slice(k, k + MOST_LINES) for k in range(0, len(point), MOST_LINES))
        return np.vstack(
            [
                _Lines(self, level, point[b], {n: v[b] for n, v in held.items()}).best()
                for b in batches
            ]
        )


class _Lines:
    def __init__(self, search: Search, level: int, point: np.ndarray, held: Arrays) -> None:
        self.search, self.level, self.point, self.held = search, level, point, held
        self.axis = search.axes[level]
        self.leader = np.zeros((len(point), POLICY + len(search.axes) - level))
        self.lead, self.most_slack = np.full((2, len(point)), -np.inf)

    def best(self) -> np.ndarray:
        if isinstance(self.axis, Counts):
            samples = self._climb(self.axis)
        else:
            line, value = self._first_look(self.axis)
            samples = Samples(line, self._sample(line, value), line)
        while len(cells := self._promising(samples)):
            samples = self._split(samples, cells)
        self.leader[:, SLACK] = self.most_slack  # which, unlike the leader's own, varies smoothly
        return self.leader

    def _first_look(self, scale: Scale) -> tuple[np.ndarray, np.ndarray]:
        counts = self.search.axes[0]
        if not isinstance(counts, Counts):
            return scale.scan(self.point, 1.0)
        count, (low, high) = self.held[counts.name], self.search.near[:, self.point]
        is_near = (count > counts.dear) & (count < np.inf) & ~np.isnan(low)
        line, value = scale.scan(self.point, count)
        if not is_near.any():
            return line, value
        near = np.geomspace(low[is_near], high[is_near], NEAR_STEPS + 1, axis=1).clip(*scale.bounds)
        pairs = [line[~is_near[line]], value[~is_near[line]]]
        pairs = np.hstack(
            [pairs, [np.repeat(np.flatnonzero(is_near), NEAR_STEPS + 1), near.ravel()]]
        )
        line, value = np.unique(pairs, axis=1)
        return line.astype(np.int64), value

    def _look_near(
        self, counts: Counts, lines: np.ndarray, last: np.ndarray, limit: np.ndarray | None
    ) -> None:
        """Around the intervals of the last count, and of the endless one if that is not yet reached."""
        point, near = self.point[lines], self.search.near
        seen = [np.where(last[:, -1] < np.inf, last[:, -1], np.nan)]
        if limit is not None:
            early = last[:, POLICY] * limit[lines, -1] <= MANY_LIVES * counts.life[point]
            seen.append(np.where(early, limit[lines, -1], np.nan))
        near[0, point] = np.fmin(near[0, point], np.fmin.reduce(seen) / NEAR)
        near[1, point] = np.fmax(near[1, point], np.fmax.reduce(seen) * NEAR)

    def _sample(self, line: np.ndarray, value: np.ndarray) -> np.ndarray:
        held = {name: values[line] for name, values in self.held.items()} | {self.axis.name: value}
        inner = self.search.best(self.level + 1, self.point[line], held)
        found = np.column_stack([inner[:, :POLICY], value, inner[:, POLICY:]])
        if self.level + 1 < len(self.search.axes):
            found[:, GAUGE] = 0
        ranks = rank(found) + self.search.tie * self._favour(line, value)
        np.maximum.at(self.lead, line, ranks)
        np.maximum.at(self.most_slack, line, found[:, SLACK])
        leads = np.flatnonzero(ranks == self.lead[line])
        self.leader[line[leads]] = found[leads]
        return found

    def _favour(self, line: np.ndarray, value: np.ndarray) -> np.ndarray:
        """A tie goes to never acting. Among counts it goes to the least, to inf, and to the smaller."""
        if not isinstance(self.axis, Counts):
            is_inside = self.axis.tunes & (value > self.axis.low[self.point[line]])
            return 0.5 * (np.isinf(value) | is_inside)
        return np.where(value == self.axis.low, 1, np.where(np.isinf(value), 0.6, 0.3 / value))

    def _promising(self, samples: Samples) -> np.ndarray:
        """The cells to split, each by the index of its first sample."""
        search, (line, found, run) = self.search, samples
        values, line = found[:, POLICY], line[:-1]
        places = self.axis.place(self.point[samples.line], values)
        widths = np.diff(places)
        widths[(np.diff(run) != 0) | np.isinf(widths)] = np.nan
        wide, is_last = widths > NARROWEST * abs(places[1:]), values[1:] == np.inf
        if isinstance(self.axis, Counts):
            wide &= np.diff(values) > 1
        merit, slack = (_hope(found[:, column], widths, is_last) for column in (MERIT, SLACK))
        if search.may_step:
            merit, slack = (
                merit + _roughness(found[:, MERIT], widths),
                slack + _roughness(found[:, SLACK], widths),
            )
        best, share = rank(self.leader), ROUGHLY / CLOSER**self.level
        allowed, tolerance = np.asarray(best >= WORST), 0.1 * search.tie / 4**self.level
        lag = np.where(allowed, search.bar[self.point] - best, -self.most_slack)
        margin = np.maximum(share * lag, np.where(allowed, tolerance, LEAST_SLACK))
        gain = np.where(slack >= 0, merit - best[line], -np.inf)
        gain = np.where(allowed[line], gain, slack - self.most_slack[line])
        live = wide & ((gain > margin[line]) | (abs(np.diff(found[:, GAUGE])) > 1))
        crowded = (np.bincount(line[live], minlength=len(best)) > MOST_CELLS)[line] & live
        search.doubt[self.point[line[crowded & (gain > lag[line] + NOISE * tolerance)]]] = True
        return np.flatnonzero(live & ~crowded)

    def _split(self, samples: Samples, cells: np.ndarray) -> Samples:
        """Each cell becomes a run of its own."""
        parts, ends = self.search.parts, samples.found[cells[:, None] + [0, 1]]
        line = np.repeat(samples.line[cells], parts + 1).reshape(len(cells), -1)
        low, high = self.axis.place(self.point[line[:, :2]], ends[..., POLICY]).T
        values = self.axis.value(self.point[line], np.linspace(low, high, parts + 1, axis=1))
        values[:, [0, -1]] = ends[..., POLICY]
        new = (np.diff(values, prepend=np.inf) > 0) & (values < values[:, -1:])
        found = np.empty((*values.shape, ends.shape[-1]))
        found[:, [0, -1]] = ends
        if new.any():
            found[new] = self._sample(line[new], values[new])
        new[:, [0, -1]] = new.any(axis=1)[:, None]
        return Samples(line[new], found[new], np.nonzero(new)[0])

    def _climb(self, counts: Counts) -> Samples:
        """Up the ladder, for as long as a larger count could win."""
        ladder, lines = counts.ladder(), np.arange(len(self.point))
        found = np.full((len(lines), len(ladder), self.leader.shape[1]), np.nan)
        limit, done, top = None, 0, counts.low - 1 + FIRST_TOP if counts.is_smooth else counts.high
        while len(lines) and done < len(ladder):
            if ladder[done] > max(counts.affordable, counts.low):
                self.search.doubt[self.point[lines]] = True
                break
            size = max(int(np.searchsorted(ladder, top, "right")), done + 1)
            tried = self._sample(
                np.repeat(lines, size - done), np.tile(ladder[done:size], len(lines))
            )
            found[lines, done:size] = tried.reshape(len(lines), size - done, -1)
            if counts.endless and limit is None:  # only now, as it is dear and may be known to lag
                limit = self._sample(lines, np.full(len(lines), np.inf))
            half = max(int(np.searchsorted(ladder, ladder[size - 1] / 2, "right")) - 1, 0)
            going = self._may_gain(counts, lines, found[lines, half], found[lines, size - 1], limit)
            lines, done = lines[going], size
            top = max(min(FARTHER * top, counts.dear), ladder[size - 1])
            if len(lines) and counts.dear <= ladder[size - 1] < counts.high:
                last = found[lines, size - 1]
                self._look_near(counts, lines, last, limit)
                if ladder[size - 1] == max(counts.dear, counts.low):
                    sample = last if limit is None else limit[lines]
                    ceiling = counts.ceiling(self.point[lines], sample, ladder[size - 1] + 1)
                    lines = lines[~(ceiling <= self.lead[lines] + CEILING_TIES * self.search.tie)]
        line, rung = np.nonzero(~np.isnan(found[..., POLICY]))
        return Samples(line, found[line, rung], line)

    def _may_gain(
        self,
        counts: Counts,
        lines: np.ndarray,
        half: np.ndarray,
        last: np.ndarray,
        limit: np.ndarray | None,
    ) -> np.ndarray:
        """Until the counts have passed their peak, or only creep up to the endless one."""
        point, shortfall = self.point[lines], -last[:, SLACK]
        noise = np.where(shortfall > 0, 2 * ROUGHLY / CLOSER * shortfall, self.search.tie)
        going = rank(last) > rank(half) + noise
        if limit is not None:
            behind = rank(limit[lines]) - rank(last)
            late = last[:, POLICY] * last[:, -1] > MANY_LIVES * counts.life[point]
            going = (going | (behind > noise)) & (abs(behind) > noise) & ~(late & (behind > 0))
        return going | ((last[:, POLICY] < counts.free[point]) & (counts.free[point] < np.inf))
