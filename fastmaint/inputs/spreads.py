"""One uncertain input: a range, a distribution, or a list of choices."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastmaint.distributions import READINGS, declared
from fastmaint.distributions.layout import laid_out
from fastmaint.domains import FINITE, NON_NEGATIVE, POSITIVE, Options, number
from fastmaint.errors import InputError, refusal, shown, unknown
from fastmaint.inputs import values
from fastmaint.inputs.slots import Slot

RANGES = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
}
FORMS = (
    'a range [low, high], a distribution such as { family = "normal", mean = 5, sd = 1 }, '
    "or { choices = [...] }"
)
SHAPE_CHANCES = np.array([1e-6, 1e-4, *np.arange(1, 1024) / 1024, 1 - 1e-4, 1 - 1e-6])
FEW_CHOICES = 12  # that are spelt out


@dataclasses.dataclass(frozen=True)
class Spread:
    """A "fitted" one has no quantiles of its own, as its fit gives all its numbers together."""

    slot: Slot
    family: str
    numbers: Mapping[str, Any]

    @property
    def has_ends(self) -> bool:
        return self.family in (*RANGES, "choices")

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        if self.slot.domain.whole and self.family == "uniform":  # the ends get their full share
            low, high = self.numbers["low"], self.numbers["high"]
            return np.minimum(np.floor(low + chance * (high - low + 1)), high)
        with np.errstate(all="ignore"):
            found = np.asarray(_quantile(self.family, self.numbers, chance), float)
        return np.rint(found) if self.slot.domain.whole else found

    def as_written(self, drawn: np.ndarray) -> np.ndarray:
        """With an option's name in place of its number."""
        if isinstance(domain := self.slot.parameter.domain, Options):
            return np.asarray(np.array(domain.names, object)[drawn.astype(int) - 1], object)
        return drawn

    def shape(self) -> np.ndarray:
        """Quantiles that tell it from another with the same text. They are rounded, as the last bits
        differ between machines."""
        values = np.asarray(_quantile(self.family, self.numbers, SHAPE_CHANCES), float)
        low, middle, high = np.percentile(values, [10, 50, 90])
        return ((values - middle) / (high - low or 1.0)).round(6)

    def __str__(self) -> str:
        if frozen := self.numbers.get("frozen"):
            deciles = ", ".join(map(shown, frozen.ppf([0.1, 0.5, 0.9])))
            return f"{getattr(frozen, 'dist', frozen).__class__.__name__} with 10%, 50% and 90% at {deciles}"
        if self.family == "choices":
            return _choices_in_words(
                self.as_written(self.numbers["choices"]), self.numbers["weights"]
            )
        if self.family == "fitted":
            return self.numbers["text"]
        return f"{self.family}, " + ", ".join(
            f"{key} {shown(v)}" for key, v in self.numbers.items()
        )


def _choices_in_words(choices: np.ndarray, weights: np.ndarray) -> str:
    if len(choices) > FEW_CHOICES:
        digest = hashlib.sha256(np.append(choices, weights).tobytes()).hexdigest()[:16]
        return f"one of {len(choices):,} values from {shown(choices[0])} to {shown(choices[-1])} ({digest})"
    weighted = f", with the weights {', '.join(map(shown, weights))}" if np.ptp(weights) else ""
    return f"one of {', '.join(map(shown, choices))}{weighted}"


def _quantile(family: str, given: Mapping[str, Any], chance: np.ndarray) -> Any:
    if family in READINGS.names:
        return declared(family).quantile(chance, **given)
    if family == "frozen":
        return given["frozen"].ppf(chance)
    if family == "choices":
        ends = np.cumsum(given["weights"])
        return given["choices"][np.searchsorted(ends[:-1], chance * ends[-1], "right")]
    low, high = given["low"], given["high"]
    if family == "triangular":
        from scipy import stats

        return stats.triang.ppf(chance, (given["mode"] - low) / (high - low), low, high - low)
    value = low + chance * (high - low) if family == "uniform" else low * (high / low) ** chance
    return np.minimum(value, high)


def _listed(name: str, given: Any, domain: Any) -> np.ndarray:
    if not isinstance(given, list | tuple | range) and not getattr(given, "ndim", 0):
        raise refusal(name, given, "a list")
    return values.checked_list(name, given, domain)


def _choices(name: str, given: Mapping[str, Any], slot: Slot) -> Spread:
    """In rising order, so that a higher chance means a higher value, as correlations need."""
    if extra := sorted(map(str, given.keys() - {"choices", "weights"})):
        raise InputError(f"{name} has {shown(extra[0])}, but choices go only with weights")
    options = isinstance(slot.parameter.domain, Options)
    choices = _listed(
        f"{name}.choices", given["choices"], slot.parameter.domain if options else slot.domain
    )
    weights = _listed(f"{name}.weights", given.get("weights", np.ones(len(choices))), NON_NEGATIVE)
    if len(weights) != len(choices) or not weights.any():
        raise InputError(
            f"{name} has {len(choices)} choices, so it needs as many weights, not all 0"
        )
    choices, places = np.unique(choices[weights > 0], return_inverse=True)
    return Spread(
        slot, "choices", {"choices": choices, "weights": np.bincount(places, weights[weights > 0])}
    )


def read_spread(name: str, given: Any, slot: Slot) -> Spread:
    if isinstance(given, Mapping) and "choices" in given:
        return _choices(name, given, slot)
    if isinstance(domain := slot.parameter.domain, Options):
        raise refusal(name, given, f"{{ choices = [...] }}, each of them {domain.text}")
    if hasattr(given, "ppf") and not callable(given):
        return Spread(slot, "frozen", {"frozen": given})
    if isinstance(given, list | tuple) and len(given) == 2:
        given = {"low": given[0], "high": given[1]}
    if not isinstance(given, Mapping):
        raise refusal(name, given, FORMS)
    family = given.get("family", "uniform")
    if not isinstance(family, str) or family not in {*RANGES, *READINGS.names}:
        raise InputError(unknown(f"{name} family", family, [*RANGES, *READINGS.names]))
    if family in READINGS.names:
        layout = laid_out(name, given, READINGS)[1]
        numbers = {
            n: float(layout.places[key].converted(given[key]))
            for n, key in layout.form.keys.items()
        }
        return Spread(slot, family, numbers)
    if given.keys() - {"family"} != set(RANGES[family]):
        raise InputError(f"{name} is {family}, which takes {' and '.join(RANGES[family])}")
    for limits in (POSITIVE if family == "loguniform" else FINITE, slot.domain):
        ends = {key: number(f"{name}.{key}", given[key], limits) for key in RANGES[family]}
    if not (
        ends["low"] <= ends.get("mode", ends["low"]) <= ends["high"] and ends["low"] < ends["high"]
    ):
        raise InputError(f"{name} must have {' < '.join(RANGES[family])}")
    return Spread(slot, family, ends)
