"""The delay-time integrals, for a block of N periods of length T. The copy of the paper lacks its
equations, so these follow the three cases of its section 3.3.

With g, G for the onset U, f, F for the delay H, n(t) = ⌈t/T⌉ - 1, and x in ((i - 1)T, iT], on the age clock:

    D(x)  = Σ_{j≤i} (1 - r)^(i-j) ∫_{(j-1)T}^{min(jT, x)} g(u) F̄(x - u) du      a hidden defect at x
    Pn(x) = Ḡ(x) + D(x)                                                         no renewal before x
    Pm(i) = r D(iT)                                        the first renewal is a finding at iT
    pb(x) = Σ_{j≤i} (1 - r)^(i-j) ∫_{(j-1)T}^{min(jT, x)} g(u) f(x - u) du      or a failure at x

    C(t) = n(t) Cᵢ Pn(t) + Σ_{iT<t} (i Cᵢ + Cₚ + C(t - iT)) Pm(i)
           + ∫₀ᵗ (n(x) Cᵢ + C_f + C_c + C(t - x)) pb(x) dx

C is a sum of prices times counts, and each count is what one life brings, summed over the renewals R
that Pm and pb generate. A value here is a whole function: of x, of i or of N. `measures` has the sums.
"""

from typing import NamedTuple

from fastmaint.compiler import Real, formula
from fastmaint.distributions.life import Life, mean, moment
from fastmaint.numerics.panels import Measure
from . import measures
from .measures import ByPeriod, Density, Mesh, Renewals, over_inspections


class FirstRenewal(NamedTuple):
    Pn: ByPeriod
    Pm: ByPeriod
    pb: Density


class Events(NamedTuple):
    """The expected counts in a block: for one N, or for each."""

    inspections: ByPeriod
    findings: ByPeriod
    failures: ByPeriod


KINDS = len(Events._fields)


class Rates(NamedTuple):
    inspection_frequency: Real
    repair_frequency: Real
    failure_frequency: Real
    replacement_frequency: Real


@formula
def first_renewal(g: Measure, f: Measure, r: float, mesh: Mesh) -> FirstRenewal:
    D = measures.over_periods_of_survival(g, f, 1.0 - r, mesh)
    pb = measures.over_periods_of_density(g, f, 1.0 - r, mesh)
    return FirstRenewal(Pn=measures.tail_at_inspections(g, len(D), mesh) + D, Pm=r * D, pb=pb)


@formula
def age_clock(first: FirstRenewal, mesh: Mesh) -> tuple[Events, Renewals]:
    """A renewal on the block's own grid is an atom of R. Its density is of failures, and of the
    findings that follow them."""
    R = measures.renewals(first.Pm, first.pb, mesh)
    off_grid, every = measures.mass_by_period(R, mesh)
    failures = off_grid - over_inspections(first.Pm, off_grid)
    return Events(over_inspections(first.Pn, every), over_inspections(first.Pm, every), failures), R


@formula
def rates(events: Events, N: int, T: Real) -> Rates:
    """What the prices multiply in (C(NT) + C_d) / (NT)."""
    (inspections, findings, failures), blocks = events, 1.0 / (N * T)
    return Rates(inspections * blocks, findings * blocks, failures * blocks, blocks)


@formula
def endless_rates(period: Events, T: Real) -> Rates:
    """With no block, from what each period adds."""
    return Rates(period.inspections / T, period.findings / T, period.failures / T, 0.0)


@formula
def life_moments(onset: Life, delay: Life) -> tuple[float, float]:
    """The mean of U + H, and its squared coefficient of variation."""
    life = mean(onset) + mean(delay)
    square = second_moment(onset) + 2.0 * mean(onset) * mean(delay) + second_moment(delay)
    return life, square / life**2 - 1.0


@formula
def second_moment(time: Life) -> float:
    return time.scale * time.scale * moment(time, 2.0)


@formula
def long_periods(
    onset: Life, delay: Life, r: float, N: int, T: float, inspections: float
) -> Events:
    """By the renewal theorem, where the unit's state forgets its start within a period."""
    life, cv2 = life_moments(onset, delay)
    hidden = mean(delay) / life if T / life > 0.0 else 0.0
    findings = inspections * r * hidden
    # A finding swaps what is left of a delay for a whole new life.
    saved = 1.0 - 0.5 * second_moment(delay) / (hidden * life * life)
    offset = 0.5 * (cv2 - 1.0) - findings * saved if cv2 < T / life else 0.0
    return Events(inspections, findings, N * (T / life) + offset)
