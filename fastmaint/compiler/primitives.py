"""Teaching Numba a function by the LLVM code that it stands for."""

from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from fastmaint.compiler.jit import F

# From the arguments' types to the result's, or None if the call is not ours.
Typer = Callable[..., Any]
Emitter = Callable[[Any, Any, Any, Any], Any]  # of a context, a builder, a signature and the values


def define(function: Any, typer: Typer, emit: Emitter, *patterns: tuple) -> None:
    """`patterns` are the classes of the arguments' types, for a function that Numba knows already."""

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: tuple, named: dict) -> Any:
            args = tuple(map(types.unliteral, args))
            result = None if named else typer(*args)
            return None if result is None else signature(result, *args)

    infer_global(function, types.Function(Template))
    for pattern in patterns or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *pattern)(emit)


def primitive(typer: Typer, emit: Emitter) -> Callable[[F], F]:
    """Decorate a function whose body serves the interpreter alone."""

    def decorate(function: F) -> F:
        define(function, typer, emit)
        return function

    return decorate


def call(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
    """Emit a call of any function that Numba knows. Gives the value and its type."""
    typing = context.typing_context
    callee = typing.resolve_value_type(function)
    sig = typing.resolve_function_type(callee, tuple(kinds), {})
    passed = [context.cast(builder, *item) for item in zip(values, kinds, sig.args, strict=True)]
    return context.get_function(callee, sig)(builder, passed), sig.return_type
