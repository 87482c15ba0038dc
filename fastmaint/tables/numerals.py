"""Numbers as people write them in a table's cells.

A column is read as one text, a cell a line, so that a million cells take a few passes of compiled code.
"""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

POINT, COMMA = ".", ","
CURRENCIES = "$€£¥₹"
_LOOKALIKES = {"\u2212": "-", "\u2013": "-", "\u2019": "'", "∞": "inf", "\t": " "}
_LOOKALIKES |= dict.fromkeys("\u00a0\u202f\u2009\u2007", " ") | dict.fromkeys("\u200b\ufeff", "")
_LOOKALIKES |= {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-%e"}  # full width
SAMPLE = 200  # cells, from which a long column's decimal mark is first guessed


def other(mark: str) -> str:
    return COMMA if mark == POINT else POINT


def _not_a_number(mark: str, group: str) -> re.Pattern[str]:
    grouped = [rf"[1-9][0-9]{{0,2}}(?:[{gap}][0-9]{{3}})+" for gap in (group, " ", "'")]
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = "|".join(["[0-9]+", *grouped, lakhs])
    number = rf"(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]{{1,3}})?%?"
    return re.compile(rf"^(?![+-]?(?:{number}|inf|infinity)$).*$", re.MULTILINE)


_NOT_A_NUMBER = {POINT: _not_a_number(POINT, COMMA), COMMA: _not_a_number(COMMA, POINT)}


class Readings(NamedTuple):
    """A column by each decimal mark, with NaN where a cell is no number by it."""

    by_mark: dict[str, np.ndarray]
    clues: set[str]  # the marks that some cell cannot do without
    currencies: set[str]

    def doubtful(self) -> np.ndarray:
        """The positions of the cells that are two different numbers."""
        point, comma = self.by_mark[POINT], self.by_mark[COMMA]
        return np.flatnonzero((point < comma) | (point > comma))

    def values(self, preferred: str) -> np.ndarray:
        first, second = (self.by_mark[preferred], self.by_mark[other(preferred)])
        return np.where(np.isnan(first), second, first)


def read(cells: Sequence[str], decimal: str | None = None) -> Readings:
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.strip().replace("\n", "?") for cell in cells)
    currencies = {sign for sign in CURRENCIES if sign in text}
    text = _undecorated(text.lower(), currencies)
    # The first cells mostly show the mark, and then only cells that fail by it need a second look.
    clues = read(cells[:SAMPLE]).clues if len(cells) > SAMPLE else set()
    if len(clues) == 1 and decimal in (None, *clues):
        values = _by(text, *clues)
        failed = [cells[place] for place in np.flatnonzero(np.isnan(values)).tolist()]
        if not failed or np.isnan(read(failed, other(*clues)).values(POINT)).all():
            return Readings(dict.fromkeys((POINT, COMMA), values), clues, currencies)
    by_mark = {mark: _by(text, mark) for mark in (POINT, COMMA)}
    lacks = {mark: np.isnan(values) for mark, values in by_mark.items()}
    clues = {a for a, b in ((POINT, COMMA), (COMMA, POINT)) if (lacks[b] & ~lacks[a]).any()}
    return Readings(by_mark, clues, currencies)


def _undecorated(text: str, currencies: set[str]) -> str:
    for sign, plain in _LOOKALIKES.items():
        text = text.replace(sign, plain)
    if " " in text:
        text = "\n".join([cell.strip() for cell in text.split("\n")]).replace(" %", "%")
    if "(" in text:  # an accountant's minus
        text = re.sub(rf"(?m)^([{CURRENCIES}] ?)?\((.*)\)$", r"-\2", text)
    if currencies:
        text = re.sub(rf"(?m)(?:^|(?<=^-))[{CURRENCIES}] *| ?[{CURRENCIES}]$", "", text)
    return text


def _by(text: str, mark: str) -> np.ndarray:
    if not text.encode(errors="replace").translate(None, f"0123456789e+-\n{mark}".encode()):
        try:
            return _floats(text.replace(mark, POINT).split("\n"))
        except ValueError:
            pass  # some cell is empty, or no number
    text = _NOT_A_NUMBER[mark].sub("nan", text)
    for gap in (other(mark), " ", "'"):
        text = text.replace(gap, "")
    cells = text.replace(mark, POINT).split("\n")
    if "%" in text:  # in decimal, so that 0.07% is the very float that 0.0007 is
        cells = [str(Decimal(c[:-1]).scaleb(-2)) if c[-1] == "%" else c for c in cells]
    return _floats(cells)


def _floats(cells: list[str]) -> np.ndarray:
    return np.fromiter(map(float, cells), float, len(cells))
