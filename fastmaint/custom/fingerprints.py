"""Digests of a user's function, by which a store and the compile cache notice an edit."""

import dis
import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import is_jitted

from fastmaint.compiler.tiles import is_record

# Their versions or sources are in the name of the cache's folder.
KNOWN = ("math", "cmath", "operator", "_operator", "builtins", "numpy", "numba", "fastmaint")
PLAIN = (int, float, complex, str, bytes, type(None), type(...), np.number, np.bool_, np.dtype)


def revision(function: Any) -> str:
    """Of the code and of what it refers to. It is part of a stored study's identity, so it never changes."""
    digest, waiting, seen = hashlib.sha256(), [function], set()
    while waiting:
        item = getattr(waiting[-1], "py_func", waiting[-1])
        waiting.pop()
        theirs = inspect.isfunction(item) and not (item.__module__ or "").startswith("fastmaint.")
        if theirs and item not in seen:
            seen.add(item)
            used = inspect.getclosurevars(item)
            values = {**used.globals, **used.nonlocals}
            waiting += [item.__code__, *(values[name] for name in sorted(values))]
        elif inspect.iscode(item):
            digest.update(item.co_code + repr((item.co_names, item.co_varnames)).encode())
            waiting += item.co_consts
        elif isinstance(item, int | float | tuple) or hasattr(item, "tobytes"):
            digest.update(item.tobytes() if hasattr(item, "tobytes") else repr(item).encode())
    return digest.hexdigest()[:16]


class Reach:
    """Everything that Numba would compile into a function, or freeze as a constant.

    A miss here would bring back stale code, and so a wrong value. So whatever is not understood makes
    it `unknown`, and the function is then compiled afresh in each process.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.digest, self.unknown = hashlib.sha256(), False
        self.own = hashlib.sha256()  # without what a library's next release may spell differently
        self.names: set[str] = set()  # of every global, attribute and library that it uses
        self.helpers: list[Any] = []
        self._seen: dict[tuple, int] = {}
        self._add_function(function)

    def is_fresh(self) -> bool:
        """Whether no helper holds code from before, with constants that may have changed since."""
        return not any(h.signatures or h.stats.cache_path for h in self.helpers)

    def note(self, *facts: Any, own: bool = True) -> None:
        self.digest.update(repr(facts).encode())
        if own:
            self.own.update(repr(facts).encode())

    def _add_code(self, code: Any) -> list[str]:
        """Returns the names that it and the functions within it use."""
        self.note(code.co_code, code.co_names, code.co_varnames, code.co_freevars, code.co_argcount)
        self.note(code.co_kwonlyargcount, code.co_flags, code.co_exceptiontable)
        names = list(code.co_names)
        used = {step.arg or 0 for step in dis.get_instructions(code) if step.opcode in dis.hasconst}
        for constant in (code.co_consts[index] for index in sorted(used)):  # so no docstring
            if inspect.iscode(constant):
                names += self._add_code(constant)
            else:
                self._add(constant, [])
        return names

    def _add_function(self, function: Any) -> None:
        names = self._add_code(function.__code__)
        self.names.update(names)
        self._add((function.__defaults__, tuple((function.__kwdefaults__ or {}).items())), names)
        self._add(tuple(cell.cell_contents for cell in function.__closure__ or ()), names)
        self._add_members(function.__globals__, names)

    def _add_members(self, members: dict[str, Any], names: list[str]) -> None:
        self._add(tuple((name, members[name]) for name in names if name in members), names)

    def _add(self, item: Any, names: list[str]) -> None:
        home = item.__name__ if inspect.ismodule(item) else getattr(item, "__module__", None) or ""
        if isinstance(item, np.ndarray) and not item.dtype.hasobject:
            self.note(item.dtype, item.shape, item.strides, hashlib.sha256(item.tobytes()).digest())
        elif isinstance(item, PLAIN):
            self.note(type(item).__name__, item)
        elif isinstance(item, tuple | frozenset):
            self.note(type(item).__name__, getattr(item, "_fields", None), len(item))
            for member in item if isinstance(item, tuple) else sorted(item, key=repr):
                self._add(member, names)
        elif is_record(item):
            self._add((item.__name__, item._fields, *item._field_defaults.items()), names)
        elif home.partition(".")[0] in KNOWN and _is_named_in(home, item):
            self.note(item.__name__)
            self.note(home, own=False)
            self.names.update(home.split("."))
        elif (key := (id(item), *(names if inspect.ismodule(item) else ()))) in self._seen:
            self.note("again", self._seen[key])
        elif inspect.ismodule(item):
            self._seen[key] = len(self._seen)
            self.unknown |= "__getattr__" in vars(item)
            self._add_members(vars(item), names)
        elif is_jitted(item):
            self._seen[key] = len(self._seen)
            self.helpers.append(item)
            options = sorted(map(repr, item.targetoptions.items()))
            self.note(options, item.locals, item._can_compile or item.signatures, own=False)
            self._add_function(item.py_func)
        else:
            self.unknown = True


def _is_named_in(module: str, item: Any) -> bool:
    named = getattr(sys.modules.get(module), getattr(item, "__name__", ""), None)
    return inspect.ismodule(item) or named is item
