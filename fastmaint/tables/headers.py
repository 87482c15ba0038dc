"""Matching a table's headers to a model's parameters."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from fastmaint.distributions.reading import known_keys
from fastmaint.domains import Distributions
from fastmaint.models.contract import Model, Parameter

ALIKE = 0.84  # difflib's ratio, which one wrong letter in seven still reaches


def tidy(header: object) -> str:
    """`Defect Rate` as `defect_rate`. It is safe as a file's name, which a label's becomes."""
    text = unicodedata.normalize("NFKC", str(header)[:200]).casefold()
    return "_".join(re.findall(r"[^\W_]+", text))[:60]


def squeezed(header: object) -> str:
    return tidy(header).replace("_", "")


def column_names(model: Model) -> dict[str, Parameter]:
    """Each name that a column may have, with the parameter that it feeds."""
    names: dict[str, Parameter] = {}
    for parameter in (p for p in model.parameters if p.role != "option"):
        if isinstance(parameter.domain, Distributions):
            for part in ("",) if parameter.domain.signed else ("", "1_", "2_", "3_"):
                keys = ["family", *known_keys(parameter.domain)]
                names |= {f"{parameter.name}_{part}{key}": parameter for key in keys}
    return names | {p.name: p for p in model.parameters if p.role != "option"}


def nearly(header: object, names: Iterable[str], optional: Iterable[str]) -> str | None:
    """The name that a header misspells or follows with a unit, or the `optional` one that it cuts short."""
    known, text = {squeezed(name): name for name in names}, squeezed(header)
    close = difflib.get_close_matches(text, known, n=1, cutoff=ALIKE)
    words = tidy(header).split("_")
    starts = ("".join(words[:count]) for count in range(len(words) - 1, 0, -1))
    close += [start for start in starts if start in known]
    amounts = (name for name in optional if name.endswith(("_rate", "_cost", "_time")))
    close += [squeezed(name) for name in amounts if tidy(header) == name.rpartition("_")[0]]
    return known[close[0]] if close else None
