"""Reading a distribution as a user gives it: as a mapping, or as one of SciPy's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastmaint.distributions import CODES, declared
from fastmaint.distributions.family import Given
from fastmaint.domains import Distributions, number
from fastmaint.errors import InputError, Mistakes, refusal, shown, unknown


def as_given(name: str, value: Any, domain: Distributions) -> Given:
    """For formulas in the interpreter, with every number checked."""
    if isinstance(value, Given):
        return value
    family, numbers = distribution(name, value, domain)
    known = declared(family)
    slots = known.shape, known.scale, known.extra
    values = (number(f"{name}_{n.name}", numbers[n.name], n.domain) if n else 1.0 for n in slots)
    return Given(CODES[family], *values)


def distribution(name: str, value: Any, domain: Distributions) -> tuple[str, dict[str, Any]]:
    """A distribution's family, and its numbers still unchecked."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        value = _from_scipy(name, value)
    if not isinstance(value, Mapping) or "family" not in value:
        form = 'a distribution such as { family = "weibull", shape = 2, scale = 100 }'
        raise refusal(name, value, form)
    family = value["family"]
    if not isinstance(family, str):
        raise refusal(f"{name} family", family, "one name; only its numbers can be swept")
    if family in CODES and family not in domain.names:
        raise refusal(f"{name} family", family, f"one of {', '.join(domain.names)}")
    if family not in CODES:
        raise InputError(unknown(f"{name} family", family, domain.names))
    expected, mistakes = declared(family).numbers, Mistakes()
    for key in value.keys() - expected.keys() - {"family"}:
        mistakes.add(f"{name} has {shown(key)}, but a {family} takes {' and '.join(expected)}")
    for key in expected.keys() - value.keys():
        mistakes.add(f"{name} lacks its {key}, which must be {expected[key].domain.text}")
    mistakes.check()
    return family, {key: value[key] for key in value if key != "family"}


def _from_scipy(name: str, frozen: Any) -> dict[str, Any]:
    kind = frozen.dist.name
    families = {theirs: family for family in CODES for theirs in declared(family).scipy}
    if kind not in families:
        raise InputError(f"{name} is SciPy's {kind}, but must be one of its {', '.join(families)}")
    family = families[kind]
    order = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(order, frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(item) for item in given.values()):
        raise InputError(
            f"{name} is a SciPy distribution with arrays in it; to sweep its numbers, "
            f'write it as {{"family": "{family}", ...}}'
        )
    ours = dict(zip(declared(family).scipy[kind], map(given.get, order), strict=True))
    if ours.get(None, 0) != 0:
        raise InputError(
            f"{name} is shifted by loc = {shown(given['loc'])}, but must start at 0; fit it with floc=0"
        )
    return {"family": family} | {key: ours[key] for key in declared(family).numbers}
