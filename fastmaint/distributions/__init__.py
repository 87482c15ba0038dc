"""The registry of distribution families. Each has a module of its name; see `family` and `life`."""

import functools
import importlib
from typing import TYPE_CHECKING, Any

from fastmaint.domains import Distributions

if TYPE_CHECKING:
    from fastmaint.distributions.family import Family

# The codes by which kernels know them. Codes go into simulations' seeds, so they never change.
# A special case has the code of the general family, stands before it, and needs no formulas.
_POSITIVE = {
    "exponential": 0, "weibull": 0, "gamma": 1, "loglogistic": 3, "lognormal": 2, "gompertz": 6
}  # fmt: skip
# From the first of these on, a density may have kinks and several modes. From the second on, a
# distribution is made of others.
IRREGULAR, COMPOUND = 128, 192
CODES = _POSITIVE | {"normal": 4, "cut_normal": 7, "uniform": 128, "tabulated": 129}
CODES |= {"shifted": 192, "mixture": 193, "competing": 194}

COMBINATIONS = ("mixture", "competing")
TIMES = Distributions((*_POSITIVE, "normal", "uniform", *COMBINATIONS))
READINGS = Distributions((*_POSITIVE, "normal"), signed=True)
WEIBULL = CODES["weibull"]


def module_for(family: str, domain: Distributions) -> str:
    """Of a family by the name that users give it."""
    return "cut_normal" if family == "normal" and not domain.signed else family


def declared(name: str) -> "Family":
    """Imported on first use, so that the command line can list the names without Numba."""
    return importlib.import_module(f"{__name__}.{name}").FAMILY


@functools.cache
def formulas_of(code: int) -> Any:
    names = [name for name in CODES if CODES[name] == code]
    return importlib.import_module(f"{__name__}.{names[-1]}")
