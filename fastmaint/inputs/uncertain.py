"""Inputs that are known only as a range or a distribution, and `sample`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import models
from fastmaint.distributions import CODES, READINGS, declared
from fastmaint.distributions.reading import distribution
from fastmaint.domains import FINITE, POSITIVE, Options, number, whole
from fastmaint.errors import InputError, Mistakes, refusal, shown, unknown
from fastmaint.inputs import designs
from fastmaint.inputs.slots import Slot, slots
from fastmaint.models.contract import Model
from fastmaint.models.units import UNITS

SAMPLE = "sample"
MOST_SAMPLES = 1 << 22  # that are held in memory at once
RANGES = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
}
FORMS = 'a range [low, high], or a distribution such as { family = "normal", mean = 5, sd = 1 }'
SHAPE_CHANCES = np.array([1e-6, 1e-4, *np.arange(1, 1024) / 1024, 1 - 1e-4, 1 - 1e-6])


@dataclasses.dataclass(frozen=True)
class Spread:
    """One input's distribution."""

    slot: Slot
    family: str
    numbers: Mapping[str, Any]

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        if self.slot.domain.whole and self.family == "uniform":  # the ends get their full share
            low, high = self.numbers["low"], self.numbers["high"]
            return np.minimum(np.floor(low + chance * (high - low + 1)), high)
        with np.errstate(all="ignore"):
            found = np.asarray(_quantile(self.family, self.numbers, chance), float)
        return np.rint(found) if self.slot.domain.whole else found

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
        return f"{self.family}, " + ", ".join(
            f"{key} {shown(v)}" for key, v in self.numbers.items()
        )


def _quantile(family: str, given: Mapping[str, Any], chance: np.ndarray) -> Any:
    if family in CODES:
        return declared(family).quantile(chance, **given)
    if family == "frozen":
        return given["frozen"].ppf(chance)
    low, high = given["low"], given["high"]
    if family == "triangular":
        from scipy import stats

        return stats.triang.ppf(chance, (given["mode"] - low) / (high - low), low, high - low)
    value = low + chance * (high - low) if family == "uniform" else low * (high / low) ** chance
    return np.minimum(value, high)


def read_uncertain(model: Model, uncertain: Any) -> dict[str, Spread]:
    """In the order of the names, so that the order in which they were written changes no number."""
    if not isinstance(uncertain, Mapping) or not uncertain:
        raise refusal("uncertain", uncertain, "a mapping from at least one parameter to its range")
    known: dict[str, Slot] = {}
    for family in CODES:
        takers = (p for p in model.parameters if family in getattr(p.domain, "names", ()))
        found = slots(model, {f"{p.name}_family": family for p in takers})
        known |= {
            n: s for n, s in found.items() if n not in known or s.domain.low < known[n].domain.low
        }
    known = {
        name: slot for name, slot in known.items() if not isinstance(slot.parameter.domain, Options)
    }
    spreads, mistakes = {}, Mistakes()
    for name in sorted(uncertain, key=str):
        with mistakes:
            if name not in known:
                raise InputError(unknown("number in uncertain", name, known))
            spreads[name] = _spread(f"uncertain.{name}", uncertain[name], known[name])
    mistakes.check()
    return spreads


def _spread(name: str, given: Any, slot: Slot) -> Spread:
    if hasattr(given, "ppf") and not callable(given):
        return Spread(slot, "frozen", {"frozen": given})
    if isinstance(given, list | tuple) and len(given) == 2:
        given = {"low": given[0], "high": given[1]}
    if not isinstance(given, Mapping):
        raise refusal(name, given, FORMS)
    family = given.get("family", "uniform")
    if not isinstance(family, str) or family not in {*RANGES, *CODES}:
        raise InputError(unknown(f"{name} family", family, [*RANGES, *CODES]))
    if family in CODES:
        numbers, known = distribution(name, given, READINGS)[1], declared(family).numbers
        checked = {k: number(f"{name}.{k}", numbers[k], known[k].domain) for k in known}
        return Spread(slot, family, checked)
    if given.keys() - {"family"} != set(RANGES[family]):
        raise InputError(f"{name} is {family}, which takes {' and '.join(RANGES[family])}")
    for domain in (POSITIVE if family == "loguniform" else FINITE, slot.domain):
        ends = {key: number(f"{name}.{key}", given[key], domain) for key in RANGES[family]}
    if not (
        ends["low"] <= ends.get("mode", ends["low"]) <= ends["high"] and ends["low"] < ends["high"]
    ):
        raise InputError(f"{name} must have {' < '.join(RANGES[family])}")
    return Spread(slot, family, ends)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    return int(number(name, value, whole(low, high)))


def draw(
    spreads: Mapping[str, Spread], samples: Any, design: Any, seed: Any
) -> dict[str, np.ndarray]:
    if design not in designs.DESIGNS:
        raise InputError(unknown("design", design, designs.DESIGNS))
    count = whole_number("samples", samples, 1, MOST_SAMPLES)
    seed = whole_number("seed", seed, 0, 2**53)
    points = designs.unit_points(design, len(spreads), count, seed)
    return {
        name: spread.quantile(row)
        for (name, spread), row in zip(spreads.items(), points, strict=True)
    }


def labelled(
    spreads: Mapping[str, Spread], drawn: Mapping[str, np.ndarray], units: Mapping[str, str]
) -> dict[str, xr.DataArray]:
    """Each input along `sample`, with its own values as a label, so that results carry them."""
    arrays = {}
    for name, data in drawn.items():
        parameter = spreads[name].slot.parameter
        attrs = {"long_name": parameter.meaning, "units": parameter.unit.format_map(units)}
        arrays[name] = xr.DataArray(data, {name: (SAMPLE, data, attrs)}, SAMPLE)
    return arrays


def in_place_of(params: Any, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """An uncertain input replaces a fixed value, but not an axis."""
    if not isinstance(params, Mapping):
        raise refusal("params", params, "a mapping from names to values")
    for name in arrays:
        owner, _, key = name.rpartition("_")
        inner = params[owner].get(key) if isinstance(params.get(owner), Mapping) else None
        if any(
            isinstance(v, list | tuple | range | Mapping) or getattr(v, "ndim", 0)
            for v in (params.get(name), inner)
        ):
            raise InputError(
                f"{name} is uncertain and has several values too; remove one of the two"
            )
    return {**params, **arrays}


def sample(
    model: str | Model,
    uncertain: Mapping[str, Any],
    samples: int = 1024,
    *,
    design: str = "sobol",
    seed: int = 0,
) -> dict[str, xr.DataArray]:
    """Draw values of uncertain inputs, for use as `params | sample(...)`.

    Parameters
    ----------
    model : str or model
        A model's name, or what `custom.model` made.
    uncertain : mapping
        From a parameter to a range `(low, high)`, or to a distribution.
    samples : int
        How many to draw.
    design : {"sobol", "latin_hypercube"}
        The first is scrambled, and best at a power of two.
    seed : int
        The same seed gives the same values.

    Returns
    -------
    dict of xarray.DataArray
        Each input along the dimension `sample`, with its own values as a label.

    Examples
    --------
    >>> import fastmaint as fm
    >>> drawn = fm.sample("minimal_repair", {"repair_cost": (50, 150)}, 256)
    >>> round(float(drawn["repair_cost"].mean()))
    100
    """
    spreads = read_uncertain(models.find(model), uncertain)
    return labelled(spreads, draw(spreads, samples, design, seed), UNITS)
