"""Where a distribution's numbers lie among a kernel's inputs."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastmaint.compiler.places import place_of_array
from fastmaint.compiler.tiles import TILE
from fastmaint.distributions import CODES, COMPOUND, declared
from fastmaint.distributions.dispatch import MOST_FAMILIES, family_row
from fastmaint.distributions.family import Given, Number, Rule
from fastmaint.distributions.reading import Form, checked_form, flattened, number_of, spellings_of
from fastmaint.distributions.table import Table
from fastmaint.domains import Distributions, Range, number
from fastmaint.errors import InputError, shown

WEIGHT, PART_ROWS = 3, 4  # of a part's rows


class Place(NamedTuple):
    row: int
    number: Number  # as the user spells it
    domain: Range  # in the row
    convert: Callable[[Any], Any] | None

    def converted(self, values: Any) -> Any:
        with np.errstate(all="ignore"):
            return values if self.convert is None else self.convert(np.asarray(values, float))


def _fit_in_one(**weights: Any) -> Any:
    return sum(weights.values()) <= 1 + 1e-12


def _worded(rule: Rule, keys: Mapping[str, str], owner: str) -> str:
    return rule.text.format_map({name: f"{owner}_{key}" for name, key in keys.items()})


@dataclasses.dataclass
class Layout:
    form: Form
    free: int  # the first row beyond the model's own that is not taken
    constants: dict[int, float] = dataclasses.field(default_factory=dict)
    places: dict[str, Place] = dataclasses.field(default_factory=dict)  # by flat key
    tables: dict[int, Table] = dataclasses.field(default_factory=dict)
    codes: set[int] = dataclasses.field(default_factory=set)
    # Each with the flat keys of its numbers.
    rules: list[tuple[Rule, dict[str, str]]] = dataclasses.field(default_factory=list)

    @classmethod
    def at(cls, form: Form, row: int, free: int) -> "Layout":
        layout = cls(form, free)
        layout._add(form, row)
        return layout

    def rows(self) -> dict[int, float]:
        """All that is fixed. A table's place holds in this process alone."""
        return self.constants | {row: place_of_array(t.data) for row, t in self.tables.items()}

    def _head(
        self, module: str, row: int, more: int, shape: float = 1.0, scale: float = 1.0
    ) -> int:
        first, self.free = self.free, self.free + more
        self.codes.add(CODES[module])
        self.constants |= {row: family_row(CODES[module], first - row if more else 0)}
        self.constants |= {row + 1: shape, row + 2: scale} | dict.fromkeys(
            range(first, self.free), 1.0
        )
        return first

    def _put(self, form: Form, name: str, row: int) -> None:
        if key := form.keys.get(name):
            word = key.removeprefix(form.prefix)
            spelling = spellings_of(form.module).get(word)
            own, ours = number_of(form.module, word), number_of(form.module, name)
            self.places[key] = Place(row, own, ours.domain, spelling and spelling.convert)

    def _add(self, form: Form, row: int) -> None:
        shifted, start = row, form.table.start if form.table else 0.0
        if "location" in form.keys or start:
            row = self._head("shifted", row, PART_ROWS, start, 0.0)
        if form.parts:
            first = self._head(form.module, row, PART_ROWS * len(form.parts), len(form.parts))
            for k, part in enumerate(form.parts):
                self._add(part, first + PART_ROWS * k)
                self._put(part, "weight", first + PART_ROWS * k + WEIGHT)
            keys = [part.keys["weight"] for part in form.parts if "weight" in part.keys]
            if len(keys) > 1:
                names = {f"w{k}": key for k, key in enumerate(keys)}
                text = " + ".join(f"{{{name}}}" for name in names) + " must be at most 1"
                self.rules.append((Rule(text, _fit_in_one), names))
        else:
            family = declared(form.module)
            rows = row + 1, row + 2, self._head(form.module, row, bool(family.extra))
            for slot, place in zip((family.shape, family.scale, family.extra), rows, strict=True):
                self._put(form, slot.name if slot else "", place)
            if family.rule:
                self.rules.append((family.rule, {name: form.keys[name] for name in family.numbers}))
            if form.table:
                self.tables[row + 1] = form.table
        self._put(form, "location", shifted + 2)

    def broken(self, owner: str, value: Callable[[str], Any]) -> Iterator[tuple[str, Any]]:
        """Each rule's text, and where the values break it."""
        for rule, keys in self.rules:
            with np.errstate(invalid="ignore"):
                holds = rule.holds(**{name: value(key) for name, key in keys.items()})
            yield _worded(rule, keys, owner), np.logical_not(holds)

    def check_rules(self, owner: str, values: Mapping[str, Any]) -> None:
        """Those whose numbers are all among these, with one array at most."""
        for rule, keys in self.rules:
            own = {name: values[key] for name, key in keys.items() if key in values}
            if len(own) == len(keys) and sum(map(np.ndim, own.values())) <= 1:
                for at in np.flatnonzero(np.logical_not(rule.holds(**own)))[:1]:
                    found = (shown(v[at] if np.ndim(v) else v) for v in own.values())
                    raise InputError(
                        f"{_worded(rule, keys, owner)}, but they are {' and '.join(found)}"
                    )

    def _leaves(
        self, form: Form, value: Callable[[str], Any], start: Any
    ) -> Iterator[tuple[Form, Any, dict]]:
        """Each plain distribution in it, with its location and its numbers."""
        numbers = {name: self.places[key].converted(value(key)) for name, key in form.keys.items()}
        start, _ = start + numbers.pop("location", 0.0), numbers.pop("weight", None)
        for part in form.parts:
            yield from self._leaves(part, value, start)
        if not form.parts:
            yield form, start, ({"table": form.table, "scale": 1.0} if form.table else {}) | numbers

    def quantiles(self, chance: Any, value: Callable[[str], Any]) -> list[Any]:
        """Of each plain distribution in it."""
        leaves = self._leaves(self.form, value, 0.0)
        return [
            start + declared(form.module).quantile(chance, **numbers)
            for form, start, numbers in leaves
        ]

    def kinks(self, value: Callable[[str], Any]) -> list[Any]:
        """With 0 and inf, where a part starts and ends there."""
        found = []
        for form, start, numbers in self._leaves(self.form, value, 0.0):
            if form.table:
                found += [start + numbers["scale"] * age for age in form.table.kinks]
            else:
                found += [
                    start + declared(form.module).quantile(end, **numbers) for end in np.arange(2.0)
                ]
        return found


class _Owning(np.float64):
    """A place, which keeps alive what lies there."""

    owned: Any


def as_given(name: str, value: Any, domain: Distributions) -> Given:
    """For formulas in the interpreter, with every number checked."""
    return value if isinstance(value, Given) else laid_out(name, value, domain)[0]


def laid_out(name: str, value: Any, domain: Distributions) -> tuple[Given, Layout]:
    flat = flattened(name, value, domain)
    layout = Layout.at(checked_form(name, flat, domain), 0, 3)
    numbers = {
        key: number(f"{name}_{key}", flat[key], p.number.domain) for key, p in layout.places.items()
    }
    layout.check_rules(name, numbers)
    rows = layout.rows() | {p.row: p.converted(numbers[key]) for key, p in layout.places.items()}
    tile = np.repeat([[float(rows[row])] for row in range(layout.free)], TILE, axis=1)
    to_extra, code = divmod(int(rows[0]), MOST_FAMILIES)
    extra = place_of_array(tile[to_extra]) if code >= COMPOUND else tile[to_extra, 0]
    shape, extra = _Owning(tile[1, 0]), _Owning(extra)
    shape.owned = extra.owned = tile, layout
    return Given(code, shape, tile[2, 0], extra), layout
