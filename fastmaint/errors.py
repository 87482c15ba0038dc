"""What a user's mistake raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """One or more mistakes in the inputs, found before any work was done. `mistakes` lists them."""

    def __init__(self, *mistakes: str) -> None:
        super().__init__(*mistakes)
        self.mistakes = mistakes

    def __str__(self) -> str:
        if len(self.mistakes) == 1:
            return self.mistakes[0]
        return f"{len(self.mistakes)} mistakes:" + "".join(f"\n- {m}" for m in self.mistakes)


class InvalidRowsWarning(UserWarning):
    """Some rows of a table or sample lie outside the model's domain. The others were computed."""


class AnalysisWarning(UserWarning):
    """A figure of an analysis needs care. The result's `note` says the same."""


class ModelWarning(UserWarning):
    """A result is true of the model, but could mislead. Its attribute `caution` says the same."""


class Mistakes:
    """Collects mistakes, so that the user sees them all at once: `with mistakes: check()`."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, InputError):
            self.found.extend(error.mistakes)
        return isinstance(error, InputError)

    def add(self, mistake: str) -> None:
        self.found.append(mistake)

    def check(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


def shown(value: object) -> str:
    """A value as the user would write it, cut short if it is long."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name)[:100].lower(), known, n=1)
    mend = f"did you mean {nearest[0]!r}?" if nearest else f"choose from: {', '.join(known)}"
    return f"unknown {kind} {shown(name)}; {mend}"


def refusal(name: str, value: object, allowed: str) -> InputError:
    return InputError(f"{name} is {shown(value)}, but must be {allowed}")
