"""A unit that goes normal → abnormal → failed at constant rates, until an inspection finds it abnormal.

With a = λ₀₁ + λ₀₂, b = λ₁₂ and h(s) = E[exp(-s × interval)], a stage ends in a finding with chance

    p = λ₀₁ (h(a) - h(b)) / ((b - a) (1 - h(a)))

after a mean time 1/a normal, a mean time (λ₀₁/a - p) / b abnormal, and h(a) / (1 - h(a)) + p
inspections. The code works from the slower rate and the gap to the faster one, so that neither
b = a nor a tiny interval loses digits.
"""

from typing import NamedTuple

import numpy as np

from fastmaint.compiler import Real, at_least, at_most, formula, helper, some, where
from fastmaint.numerics.elementary import decay, log1p

EQUAL_RATES = 1e-20  # the relative gap that stands in for none
CONSTANT = 1e-100  # a squared coefficient of variation that is too small to divide by
SHORT = 2e-3  # rate × interval, below which six terms of a series beat the closed form
BRIEF = 10.0
# (x / 2) coth(x / 2) up to BRIEF, within 1e-14: a 50-digit rational interpolant, in falling powers of x².
ABOVE = np.array([
    70.96668988183285, 211790.01266821843, 148822552.02264678, 33221664474.14786, 2121645208873.4487,
    17844780215242.945,
])  # fmt: skip
BELOW = np.array([
    1.0, 9718.11729487189, 13045524.037558302, 5124398861.643467, 634580190936.5637, 17844780215242.945,
])  # fmt: skip


class Wear(NamedTuple):
    """The rates λ₀₁, λ₀₂ and λ₁₂, and the mean time between inspections."""

    defect_rate: Real
    shock_rate: Real
    failure_rate: Real
    interval: Real


class Stage(NamedTuple):
    finding: Real  # p
    normal: Real  # the mean times
    abnormal: Real
    inspections: Real


@helper
def _random_exponents(slow: Real, gap: Real, u: Real, cv2: Real) -> tuple[Real, Real]:
    """-log h(slow) and -log(h(slow + gap) / h(slow)) for gamma-distributed intervals."""
    first = log1p(cv2 * slow * u) / cv2
    second = log1p(cv2 * gap / (1.0 / u + cv2 * slow)) / cv2
    constant = cv2 < CONSTANT
    return where(constant, slow * u, first), where(constant, gap * u, second)


@helper
def _short_exposure(slow: Real, fast: Real, u: Real, cv2: Real) -> Real:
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


@formula
def _any_stage(wear: Wear, cv2: Real) -> Stage:
    a, b, u = wear.defect_rate + wear.shock_rate, wear.failure_rate, wear.interval
    slow, fast = at_most(a, b), at_least(a, b)
    gap = at_least(fast - slow, EQUAL_RATES * fast)
    slow_exponent, gap_exponent = slow * u, gap * u
    if some(cv2 > 0.0):
        slow_exponent, gap_exponent = _random_exponents(slow, gap, u, cv2)
    h_slow, slow_leaves = decay(slow_exponent)
    h_gap, gap_leaves = decay(gap_exponent)
    between = h_slow * gap_leaves  # h(slow) - h(fast)
    slope, per_slow, per_fast = between / gap, 1.0 / slow, 1.0 / fast
    # The time abnormal within one interval that starts normal, over λ₀₁.
    exposure = (slow_leaves * per_slow - slope) * per_fast
    short = fast * u * (1.0 + 4.0 * cv2) < SHORT
    if some(short):
        exposure = where(short, _short_exposure(slow, fast, u, cv2), exposure)
    a_is_fast = a > b
    intervals = 1.0 / (slow_leaves + where(a_is_fast, between, 0.0))  # 1 / (1 - h(a))
    defects = wear.defect_rate * intervals
    finding = defects * slope
    passed = where(a_is_fast, h_slow * h_gap, h_slow) * intervals
    normal = where(a_is_fast, per_fast, per_slow)
    return Stage(finding, normal, defects * exposure, passed + finding)


@formula
def _horner(coefficients: np.ndarray, s: Real, t: Real) -> tuple[Real, Real]:
    """A polynomial at s, and its divided difference between s and t."""
    value = coefficients[0] * s + coefficients[1]
    slope = coefficients[0] * t + value
    for k in range(2, len(coefficients) - 1):
        value = value * s + coefficients[k]
        slope = slope * t + value
    return value * s + coefficients[len(coefficients) - 1], slope


@formula
def _brief_stage(wear: Wear) -> Stage:
    """For a constant interval with y = b u up to BRIEF and x = a u up to half that, as fair policies have.

    With B(x) = x / (1 - exp(-x)), a stage needs only B(x) and (B(y) - B(x)) / (y - x). B is even but
    for x / 2, so Horner's rule gives both, with no exponential and little cancellation. They are
    carried times the common denominator `scale`, so that one division serves all.
    """
    u = wear.interval
    x, y = (wear.defect_rate + wear.shock_rate) * u, wear.failure_rate * u
    x2, y2 = x * x, y * y
    (above, d_above), (below, d_below) = _horner(ABOVE, x2, y2), _horner(BELOW, x2, y2)
    below_y = below + d_below * (y2 - x2)
    scale, even = below * below_y, above * below_y
    slope = (d_above * below - above * d_below) * (x + y) + 0.5 * scale
    half = 0.5 * x * scale
    rest = even + half - x * slope
    at_y = rest + y * slope
    inverse = 1.0 / (x * at_y * scale)
    defects, per_x = wear.defect_rate * u * (scale * inverse), at_y * inverse
    finding = defects * rest
    return Stage(finding, u * scale * per_x, defects * u * slope, (even - half) * per_x + finding)


@formula
def stage(wear: Wear, cv2: Real) -> Stage:
    """With intervals whose squared coefficient of variation is `cv2`.

    Each lane takes its own formula, so that its value does not depend on its neighbours.
    """
    fast = at_least(2.0 * (wear.defect_rate + wear.shock_rate), wear.failure_rate)
    brief = (fast * wear.interval <= BRIEF) & (cv2 == 0.0)
    if not some(~brief):
        return _brief_stage(wear)
    long = _any_stage(wear, cv2)
    return where(brief, _brief_stage(wear), long) if some(brief) else long
