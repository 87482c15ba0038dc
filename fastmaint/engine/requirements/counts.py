"""Which counts to try, and when no larger one is worth it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fastmaint.engine.requirements.samples import AGE, CLOSER, POLICY, ROUGHLY, SLACK, rank

EVERY_COUNT, RUNG, FIRST_TOP, FARTHER = 10, 1.3, 16, 4  # the ladder, and how far each stage climbs
MANY_LIVES = 8.0  # after which a planned end only adds its cost
NEAR = 2.5  # the factor around earlier intervals, within which a dear count's is sought


@dataclass
class Counts:
    """Each array has a value for each point."""

    name: str
    low: float
    high: float  # the largest finite one
    endless: bool  # whether inf competes
    is_smooth: bool  # or else each must be tried
    dear: float  # the count beyond which a solve is too slow for a whole scan,
    affordable: float  # and for any
    free: np.ndarray  # the best with no requirement
    # A long one; or NaN for a unit that changes with each count, and so may turn at any.
    life: np.ndarray
    # At points, each with a merit: where it is proved that no count from some one on passes that.
    cannot_pass: Callable[[np.ndarray, np.ndarray, float], np.ndarray]
    near: np.ndarray = field(init=False)  # [end, point]: the intervals that suit dear counts

    def __post_init__(self) -> None:
        self.near = np.full((2, len(self.free)), np.nan)

    def place(self, point: np.ndarray, value: np.ndarray) -> np.ndarray:
        return np.log(value)

    def value(self, point: np.ndarray, place: np.ndarray) -> np.ndarray:
        return np.rint(np.exp(place))

    def stages(self) -> list[np.ndarray]:
        """The ladder, in the parts that are tried at once. Each dear count is one of its own."""
        if not self.is_smooth:
            return [np.arange(self.low, self.high + 1)]
        quick = (self.low + EVERY_COUNT) * RUNG ** np.arange(math.log(self.high, RUNG))
        dear = self.dear * 2 ** np.arange(math.log2(self.high))
        counts = [
            *np.arange(self.low, self.low + EVERY_COUNT),
            *quick[quick < self.dear].round(),
            *dear,
        ]
        ladder = np.unique(np.clip([*counts, self.high], self.low, self.high))
        tops = (self.low - 1 + FIRST_TOP) * FARTHER ** np.arange(math.log(self.high, FARTHER) + 1)
        ends = np.searchsorted(ladder, [*tops, *dear[dear >= tops[0]]], "right")
        return [part for part in np.split(ladder, np.unique(ends)) if len(part)]

    def may_gain(
        self, point: np.ndarray, tried: np.ndarray, limit: np.ndarray | None, tie: float
    ) -> np.ndarray:
        """Until the counts have passed their peak, or only creep up to the `limit`, the endless one.

        `tried` has the best sample of each count so far, as [point, count, column].
        """
        counts, last = tried[0, :, POLICY], tried[:, -1]
        half = tried[:, max(np.searchsorted(counts, counts[-1] / 2, "right") - 1, 0)]
        noise = np.where(last[:, SLACK] < 0, -2 * ROUGHLY / CLOSER * last[:, SLACK], tie)
        going = rank(last) > rank(half) + noise
        if limit is not None:
            behind, late = rank(limit) - rank(last), last[:, AGE] > MANY_LIVES * self.life[point]
            going = (going | (behind > noise)) & (abs(behind) > noise) & ~(late & (behind > 0))
        short = (counts[-1] < self.free[point]) & (self.free[point] < np.inf)
        return going | short | np.isnan(self.life[point])

    def look_near(self, point: np.ndarray, last: np.ndarray, limit: np.ndarray | None) -> None:
        """Around the intervals of the last count, and of the endless one if that is not yet reached."""
        seen = [np.where(last[:, -1] < np.inf, last[:, -1], np.nan)]
        if limit is not None:
            early = last[:, POLICY] * limit[:, -1] <= MANY_LIVES * self.life[point]
            seen.append(np.where(early, limit[:, -1], np.nan))
        self.near[0, point] = np.fmin(self.near[0, point], np.fmin.reduce(seen) / NEAR)
        self.near[1, point] = np.fmax(self.near[1, point], np.fmax.reduce(seen) * NEAR)
