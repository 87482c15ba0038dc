"""A unit that goes normal → abnormal → failed at constant rates, until an inspection finds it abnormal.

With a = λ₀₁ + λ₀₂, b = λ₁₂ and h(s) = E[exp(-s × interval)], a stage ends in a finding with chance

    p = λ₀₁ (h(a) - h(b)) / ((b - a) (1 - h(a)))

after a mean time 1/a normal, a mean time (λ₀₁/a - p) / b abnormal, and h(a) / (1 - h(a)) + p
inspections. The code works from the slower rate and the gap to the faster one, so that neither
b = a nor a tiny interval loses digits.
"""

from typing import NamedTuple

import numpy as np

from fastmaint.numerics.elementary import decay, log1p
from fastmaint.numerics.jit import helper, inline
from fastmaint.numerics.lanes import Mask, Vec, at_least, at_most, some, splat, where

# (1 - exp(-x)) / x on [0, 1], highest power first: a 50-digit Chebyshev interpolant.
PHI = np.array([
    1.0139109651721785e-10, -1.9309460924429584e-09, 2.4800370395064755e-08, -2.7530797703605593e-07,
    2.7555417304955275e-06, -2.480149323714812e-05, 0.00019841266648210382, -0.001388888881612628,
    0.008333333332267658, -0.04166666666657369, 0.16666666666666244, -0.49999999999999994,
    1.0,
])  # fmt: skip


class Wear(NamedTuple):
    """The rates λ₀₁, λ₀₂ and λ₁₂, and the mean time between inspections."""

    defect: Vec
    shock: Vec
    failure: Vec
    interval: Vec


class Stage(NamedTuple):
    finding: Vec
    normal: Vec
    abnormal: Vec
    inspections: Vec


@helper
def _random_exponents(slow: Vec, gap: Vec, u: Vec, cv2: Vec) -> tuple[Vec, Vec]:
    """-log h(slow) and -log(h(slow + gap) / h(slow)) for gamma-distributed intervals."""
    first = log1p(cv2 * slow * u) / cv2
    second = log1p(cv2 * gap / (1.0 / u + cv2 * slow)) / cv2
    constant = cv2 < 1e-100
    return where(constant, slow * u, first), where(constant, gap * u, second)


@helper
def _short_exposure(slow: Vec, fast: Vec, u: Vec, cv2: Vec) -> Vec:
    """The series for `exposure` below, whose closed form cancels when the interval is short."""
    x, y = slow * u, fast * u
    power, powers, weight = x, x + y, -(1.0 + 2.0 * cv2) / 3.0
    series = 1.0 + weight * powers
    for k in range(3, 7):
        power *= x
        powers = powers * y + power
        weight *= -(1.0 + k * cv2) / (k + 1.0)
        series += weight * powers
    return 0.5 * u * u * (1.0 + cv2) * series


@helper
def _any_stage(wear: Wear, cv2: Vec) -> Stage:
    a, b, u = wear.defect + wear.shock, wear.failure, wear.interval
    slow, fast = at_most(a, b), at_least(a, b)
    gap = at_least(fast - slow, 1e-20 * fast)
    slow_exponent, gap_exponent = slow * u, gap * u
    if some(cv2 > 0.0):
        slow_exponent, gap_exponent = _random_exponents(slow, gap, u, cv2)
    h_slow, slow_leaves = decay(slow_exponent)
    h_gap, gap_leaves = decay(gap_exponent)
    between = h_slow * gap_leaves  # h(slow) - h(fast)
    slope, per_slow, per_fast = between / gap, 1.0 / slow, 1.0 / fast
    # The time abnormal within one interval that starts normal, over λ₀₁.
    exposure = (slow_leaves * per_slow - slope) * per_fast
    short = fast * u * (1.0 + 4.0 * cv2) < 2e-3
    if some(short):
        exposure = where(short, _short_exposure(slow, fast, u, cv2), exposure)
    a_is_fast = a > b
    intervals = 1.0 / (slow_leaves + where(a_is_fast, between, 0.0))  # 1 / (1 - h(a))
    defects = wear.defect * intervals
    finding = defects * slope
    passed = where(a_is_fast, h_slow * h_gap, h_slow) * intervals
    return Stage(
        finding, where(a_is_fast, per_fast, per_slow), defects * exposure, passed + finding
    )


@inline
def brief_stage(wear: Wear) -> Stage:
    """For a constant interval with x = a u and y = b u up to 1, as good policies have.

    With φ(x) = (1 - exp(-x)) / x, all that is needed is φ(x) and (φ(y) - φ(x)) / (y - x). One pass of
    Horner's rule gives both, with no exponential and no cancellation; even and odd powers go
    separately, to halve the chain of dependent steps.
    """
    x, y = (wear.defect + wear.shock) * wear.interval, wear.failure * wear.interval
    x2, y2 = x * x, y * y
    even_slope, even = splat(PHI[0]), PHI[0] * x2 + PHI[2]
    odd_slope, odd = splat(PHI[1]), PHI[1] * x2 + PHI[3]
    for k in range(4, len(PHI) - 1, 2):
        even_slope, even = even_slope * y2 + even, even * x2 + PHI[k]
        odd_slope, odd = odd_slope * y2 + odd, odd * x2 + PHI[k + 1]
    even_slope, even = even_slope * y2 + even, even * x2 + PHI[-1]
    phi, slope = even + x * odd, (x + y) * (even_slope + y * odd_slope) + odd
    intervals = 1.0 / (x * phi)
    span = wear.interval * intervals
    defects = wear.defect * span
    finding = defects * (phi + y * slope)
    return Stage(finding, span * phi, -defects * wear.interval * slope, intervals - 1.0 + finding)


@inline
def is_brief(wear: Wear, cv2: Vec) -> Mask:
    exposure = at_least(wear.defect + wear.shock, wear.failure) * wear.interval
    return (exposure <= 1.0) & (cv2 == 0.0)


@helper
def stage(wear: Wear, cv2: Vec) -> Stage:
    """Each lane by its own formula, so that its value does not depend on its neighbours."""
    brief = is_brief(wear, cv2)
    if not some(brief):
        return _any_stage(wear, cv2)
    short = brief_stage(wear)
    if not some(~brief):
        return short
    long = _any_stage(wear, cv2)
    return Stage(
        where(brief, short.finding, long.finding),
        where(brief, short.normal, long.normal),
        where(brief, short.abnormal, long.abnormal),
        where(brief, short.inspections, long.inspections),
    )
