"""The project's compiler options, and entry points that compile on first use."""

import functools
import inspect
import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from fastmaint.compiler import cache

F = TypeVar("F", bound=Callable[..., Any])

# Full fastmath assumes that no value is NaN or infinite, and both are ordinary here.
# Kernels are serial and release the GIL: the threads are outside, in the engine or in dask.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}

# Numba compiles a function again for each literal integer that it is called with, unless it is cast.
any_int: Any = numba.int64

log = logging.getLogger("fastmaint")
_compiling = threading.RLock()


class _LinkOnly(JITCodeLibrary):
    """The code of a function that is only ever linked into others.

    Numba would optimise it and emit machine code for it, with all its callees, at every level of
    nesting. Leaving that to the entry point halves the time to compile.
    """

    _final_module: Any

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if (
                function.blocks
                and not function.linkage
                and "alwaysinline" not in function.attributes
            ):
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
        self._get_module_for_linking()
        # Numba still looks up the function's environment in the running code.
        names = [v.name for v in self._final_module.global_variables if "NumbaEnv" in v.name]
        stub = "".join(f'@"{name}" = common global ptr null\n' for name in names)
        self._final_module = llvmlite.binding.parse_assembly(stub)
        super()._finalize_final_module()


class _HelperCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkOnly(target.codegen(), "helper"), *rest)


def _internal(function: F, **options: Any) -> F:
    hidden = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "pipeline_class": _HelperCompiler,
    }
    return cast(F, numba.njit(**OPTIONS, **hidden, **options)(function))


def helper(function: F) -> F:
    """Compile a function that only compiled code may call.

    It counts no references to arrays, so it must not make one, nor return one.
    """
    return _internal(function, _nrt=False, forceinline=False)


def inline(function: F) -> F:
    """Like `helper`, for a function small or hot enough to be copied into its callers."""
    return _internal(function, _nrt=False, forceinline=True)


def allocator(function: F) -> F:
    """Like `helper`, for a function that makes or returns arrays, or calls one that returns them."""
    return _internal(function, _nrt=True, forceinline=False)


class _ForgivingCache(FunctionCache):
    """A damaged entry or a full disk costs a compilation, not the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:
            found = None
            self._try(self.flush)
        if found is None:
            _announce(self._py_func)
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        self._try(super().save_overload, sig, data)

    @staticmethod
    def _try(write: Callable[..., None], *args: Any) -> None:
        try:
            write(*args)
        except OSError as error:
            log.warning("fastmaint: compiled code could not be cached: %s", error)


_announced: set[str] = set()


def _announce(function: Callable[..., Any]) -> None:
    part = Path(inspect.getfile(function)).parent.name
    if part not in _announced:
        _announced.add(part)
        log.warning(
            "fastmaint: compiling the %s kernels (a few seconds; later runs reuse them)", part
        )


class Entry:
    """A function with one signature, compiled or loaded from the cache when first needed."""

    def __init__(self, function: Callable[..., Any], signature: Any, cached: bool = True) -> None:
        self.function = function
        self.cached = cached
        self.signature = signature
        self._compiled: Any = None

    @property
    def compiled(self) -> Any:
        if self._compiled is None:
            with _compiling:
                if self._compiled is None:
                    self._compiled = self._compile()
        return self._compiled

    @functools.cached_property
    def address(self) -> int:
        """For compiled code to call through `caller(signature)`."""
        (result,) = self.compiled.overloads.values()
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

    def _compile(self) -> Any:
        dispatcher = numba.njit(**OPTIONS)(self.function)
        if self.cached:
            self._add_cache(dispatcher)
        dispatcher.compile(self.signature)
        dispatcher.disable_compile()
        return dispatcher

    def _add_cache(self, dispatcher: Any) -> None:
        folder = cache.folder_for(Path(inspect.getfile(self.function)).resolve().parent)
        if folder is None:
            log.warning("fastmaint: compiling; set FASTMAINT_CACHE_DIR to a writable folder")
        else:
            # Numba reads this setting when a cache is made. The user's own functions keep theirs.
            config: Any = numba.config
            theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
            try:
                dispatcher._cache = _ForgivingCache(self.function)
            finally:
                config.CACHE_DIR = theirs


def entry(signature: Any) -> Callable[[Callable[..., Any]], Entry]:
    """Decorate a function that Python calls, or that is handed to compiled code by pointer."""
    return lambda function: Entry(function, signature)


def caller(signature: Any) -> Any:
    """`call(address, *arguments)`, by which compiled code calls an `Entry` with this signature.

    A caller compiled this way serves every callee, and can be cached. Exceptions pass through.
    """

    @intrinsic
    def call(typing: Any, address: Any, *arguments: Any) -> Any:
        given = numba.types.StarArgTuple.from_types(arguments)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention, result, kinds = context.call_conv, signature.return_type, signature.args
            callee = builder.inttoptr(
                values[0], convention.get_function_type(result, kinds).as_pointer()
            )
            triples = zip(cgutils.unpack_tuple(builder, values[1]), given, kinds, strict=True)
            passed = [context.cast(builder, *triple) for triple in triples]
            status, value = convention.call_function(builder, callee, result, kinds, passed)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        return signature.return_type(numba.types.int64, given), emit

    return call
