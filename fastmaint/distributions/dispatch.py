"""How a question reaches the formula of the right family.

Each family is compiled by itself, when it is first used, and kernels find its formulas in a table of
addresses. So a model is compiled once for all families, and a new family slows no other. The Weibull
is so common that kernels take its formulas in, and spare it the call.
"""

import functools
import importlib
import inspect
import typing
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastmaint.compiler import Cursor, Mask, inline, splat, where
from fastmaint.compiler.entries import Entry, caller
from fastmaint.compiler.jit import F
from fastmaint.compiler.lanes import like
from fastmaint.compiler.places import place_of
from fastmaint.compiler.primitives import primitive
from fastmaint.compiler.tiles import TILE, is_record, row_value
from fastmaint.compiler.vector import MaskType, VecType
from fastmaint.distributions import COMPOUND, WEIBULL, formulas_of, weibull
from fastmaint.distributions.family import Given

MOST_FAMILIES, MOST_QUESTIONS = 256, 32
_ADDRESSES = np.zeros((MOST_FAMILIES, MOST_QUESTIONS), np.int64)
_SYMBOL = "fastmaint_family_formulas"  # by which cached code finds the table in any process
llvmlite.binding.add_symbol(_SYMBOL, _ADDRESSES.ctypes.data)

_questions: list[tuple[str, Any, Callable[[Any], Any]]] = []  # name, signature, and `serving`


def _emit_address(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    table = context.get_c_value(builder, ir.IntType(64), _SYMBOL)
    return builder.load(cgutils.pointer_add(builder, table, builder.shl(args[0], args[0].type(3))))


@primitive(lambda index: types.int64, _emit_address)
def _address(index: int) -> int:
    return int(_ADDRESSES.flat[index])


def _compiled_type(annotation: Any, real: Any) -> Any:
    if is_record(annotation):
        members = [_compiled_type(kind, real) for kind in annotation.__annotations__.values()]
        return types.BaseTuple.from_types(members, annotation)
    if typing.get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([_compiled_type(k, real) for k in annotation.__args__])
    return {int: types.int64, Mask: MaskType(), np.ndarray: types.float64[:, ::1]}.get(
        annotation, real
    )


@inline
def _unchanged(value: Any) -> Any:
    return value


def question(declaration: F) -> F:
    """Decorate a function that a family answers with its formula of the same name, if it has one.

    The body is the answer for the others. Floats are put to a family in every lane, unless the
    question is declared to return floats.
    """
    name, slot, parts = declaration.__name__, len(_questions), inspect.signature(declaration)
    one_value = parts.return_annotation in (float, tuple[float, float])
    real, widen = (types.float64, _unchanged) if one_value else (VecType(), splat)
    arguments = [_compiled_type(part.annotation, real) for part in parts.parameters.values()]
    signature = _compiled_type(parts.return_annotation, real)(types.BaseTuple.from_types(arguments))
    call, general = caller(signature), inline(declaration)
    has_default = "NotImplementedError" not in declaration.__code__.co_names
    shortcut, has_shortcut = getattr(weibull, name, None), hasattr(weibull, name)
    missing = f"the distribution's family is not loaded, or has no {name}"

    def ask(*given: Any) -> Any:
        values, family = widen(given), given[0].family
        if has_shortcut and family == WEIBULL:
            answer = widen(shortcut(*values))  # type: ignore[misc]
        elif _address(family * MOST_QUESTIONS + slot):
            answer = call(_address(family * MOST_QUESTIONS + slot), values)
        elif has_default:
            answer = widen(general(*values))
        else:
            raise NotImplementedError(missing)
        return like(answer, given)

    def serving(own: Any) -> Any:
        return lambda values: widen(own(*values))

    def interpreted(*given: Any) -> Any:
        return getattr(formulas_of(given[0].family), name, general)(*given)

    _questions.append((name, signature, serving))
    for attribute in ("__name__", "__qualname__", "__module__", "__doc__"):
        setattr(ask, attribute, getattr(declaration, attribute))
    asked: Any = inline(ask)
    asked.interpreted = interpreted
    return asked


@functools.cache
def _entry(formula: Any, slot: int) -> Entry:
    """Families that share a formula share its code. The entries are kept, as they own that."""
    _, signature, serving = _questions[slot]
    return Entry(serving(formula), signature, f"{formula.__module__}.{formula.__name__}")


@functools.cache
def load_family(code: int) -> None:
    """Make a family's formulas ready for kernels."""
    importlib.import_module("fastmaint.distributions.life")  # which declares the questions
    formulas = formulas_of(code)
    for slot, (name, _, _) in enumerate(_questions):
        if code != WEIBULL and hasattr(formulas, name):
            _ADDRESSES[code, slot] = _entry(getattr(formulas, name), slot).address


def family_row(code: int, rows_to_extra: int) -> int:
    """What a kernel finds in a distribution's first row. The shape and the scale follow it. A third
    number, or a compound's parts, lie beyond the model's own rows, so they change no row's place."""
    return code + MOST_FAMILIES * rows_to_extra


@inline
def given_at(rows: Cursor) -> Given:
    rows_to_extra, code = divmod(rows.family, MOST_FAMILIES)
    parts, third = place_of(rows) + TILE * rows_to_extra, row_value(rows, rows_to_extra)
    return Given(code, rows.shape, rows.scale, where(code >= COMPOUND, parts, third))
