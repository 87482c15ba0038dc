"""The form of a tabulated distribution, which `tabulation` makes and `tabulated` reads.

Ages are in medians. With R the end of the support, which may be inf, the table runs along
x = log(age / (1 - age / R)). On each piece it has two polynomials: the logarithm of the cumulative
hazard, and that of the mean survival so far. The first and the last piece are straight, and have no end.
"""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

TERMS = 10  # of a polynomial
# A piece's record: its middle, the inverse of half its length, and the two polynomials.
MIDDLE, INVERSE, HAZARD, AREA, RECORD = 0, 1, 2, 2 + TERMS, 2 + 2 * TERMS


class Header(NamedTuple):
    """What a table begins with. Its lists follow, each as long as the next power of two."""

    size: int  # that power
    median: float  # in the object's own unit
    end: float
    mean: float
    square: float  # the second moment
    width: float  # from here on as in `Traits`, but `rising` speaks of the hazard alone
    rising: float
    humped: float
    final_hazard: float
    start_power: float
    tail_power: float
    spread: float  # and these as in `Outline`
    last_kink: float
    known_to: float


HEADER: Any = Header(*range(len(Header._fields)))  # where each is
# The lists. For each piece: where it starts in x, and in the first polynomial's value. For each rung:
# its age, and that of the next one for a Gauss rule. Then the pieces' records.
STARTS, LEVELS, RUNGS, RULE_RUNGS, RECORDS = range(5)


@dataclass(frozen=True, eq=False)
class Table:
    name: str  # of what it was made from
    data: np.ndarray
    start: float  # the failure-free time before it, in its medians
    kinks: tuple[float, ...]  # its ends and the first few between, in the object's own unit
    error: float  # of the chances and of the mean, roughly

    @property
    def median(self) -> float:
        return float(self.data[HEADER.median])

    def _list(self, which: int) -> np.ndarray:
        size = int(self.data[HEADER.size])
        return self.data[len(HEADER) + which * size :][:size]

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        """Roughly."""
        x = np.interp(np.log(-np.log1p(-chance)), self._list(LEVELS), self._list(STARTS))
        return self.median * (self.start + 1 / (np.exp(-x) + 1 / self.data[HEADER.end]))

    def __str__(self) -> str:
        digest = hashlib.sha256(np.append(self.data, self.start).tobytes()).hexdigest()
        return f"{self.name} ({digest[:16]})"
