"""What a family's module declares, and the values that its formulas take and return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastmaint.compiler import Mask, Real
from fastmaint.domains import POSITIVE, Range


class Number(NamedTuple):
    name: str
    domain: Range = POSITIVE
    has_unit: bool = True  # that of the distribution's values


@dataclass(frozen=True, kw_only=True)
class Family:
    """Up to three numbers, which reach its formulas as the fields of a `Given`."""

    shape: Number | None = None  # 1 if there is none
    scale: Number
    extra: Number | None = None
    quantile: Callable[..., Any]  # of an array of chances, and the numbers by name
    # SciPy's names for it, with ours for its arguments up to loc and scale. None must be 0.
    scipy: Mapping[str, tuple[str | None, ...]]

    @property
    def numbers(self) -> dict[str, Number]:
        return {n.name: n for n in (self.shape, self.scale, self.extra) if n}


class Given(NamedTuple):
    """A distribution by the user's own numbers. All lanes share a family."""

    family: int
    shape: Real
    scale: Real
    extra: Real


class Life(NamedTuple):
    """A distribution that is prepared for the questions in `life`."""

    family: int
    shape: Real  # this and `extra` hold whatever suits the family
    scale: Real  # a typical age
    extra: Real


class Traits(NamedTuple):
    """What searches and meshes need to know of a distribution's form."""

    width: Real  # roughly the distance in log age over which the density changes
    rising: Mask  # the density is log-concave, so the hazard never falls
    humped: Mask  # the hazard starts at 0, rises, and turns down once at most
    smooth: Mask  # the density has no pole or steep cusp at 0
    final_hazard: Real
    start_power: Real  # near 0 the distribution function is below a multiple of age to this power
    tail_power: Real  # the survival falls like age to minus this power; inf if faster than any


# From here up, age^(shape - 1) is mild enough at 0 for a mesh to converge steadily.
SMOOTH_SHAPE = 1.5
