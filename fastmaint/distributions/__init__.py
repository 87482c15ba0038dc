"""The registry of distribution families. Each has a module of its name; see `family` and `life`."""

import functools
import importlib
from typing import TYPE_CHECKING, Any

from fastmaint.domains import Distributions

if TYPE_CHECKING:
    from fastmaint.distributions.family import Family

# The codes by which kernels know them. Codes go into simulations' seeds, so they never change.
# A special case has the code of the general family, stands before it, and needs no formulas.
_POSITIVE = {"exponential": 0, "weibull": 0, "gamma": 1, "loglogistic": 3, "lognormal": 2}
CODES = _POSITIVE | {"normal": 4}

TIMES, READINGS = Distributions(tuple(_POSITIVE)), Distributions(tuple(CODES))
WEIBULL = CODES["weibull"]


def declared(name: str) -> "Family":
    """Imported on first use, so that the command line can list the names without Numba."""
    return importlib.import_module(f"{__name__}.{name}").FAMILY


@functools.cache
def formulas_of(code: int) -> Any:
    names = [name for name in CODES if CODES[name] == code]
    return importlib.import_module(f"{__name__}.{names[-1]}")
