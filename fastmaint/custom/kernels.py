"""A user's function as a formula for the drivers: on whole vectors if it can be, or else a lane at a time."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.cpython.unsafe.numbers import trailing_zeros

from fastmaint.compiler import WIDTH, allocator, lane, some, splat, where
from fastmaint.compiler.entries import Entry
from fastmaint.compiler.jit import OPTIONS
from fastmaint.compiler.lanes import lane_bits
from fastmaint.compiler.vector import PLAIN, LanesType, VecType
from fastmaint.custom.fingerprints import Reach
from fastmaint.distributions.family import Given
from fastmaint.domains import Distributions
from fastmaint.errors import InputError
from fastmaint.kernels.binding import bind, rates_of
from fastmaint.kernels.drivers import across_tile
from fastmaint.kernels.interface import SOLVE
from fastmaint.models.contract import Model

# No name of the user's begins with an underscore.
_AT_ONCE = """
def _formula({parameters}):
    return _Rates({star}_function({arguments}))
"""
# A whole number can steer a loop, so the lanes that agree on all of them take a turn together.
_IN_TURNS = """
def _formula({parameters}):
    _left, _found = _splat((True, _zeros))
    while _some(_left):
        _first = _trailing_zeros(_lane_bits(_left))
        _same = _left & {agree}
        _found = _where(_same, _Rates({star}_function({arguments})), _found)
        _left &= ~_same
    return _found
"""
# These would take a vector without complaint, and do something else with it than with each lane.
ONE_LANE_ONLY = {"random", "print", "isinstance", "type", "str", "repr", "objmode"}
ALLOCATION = re.compile(r"call .*@\"?NRT_MemInfo_(alloc|new)")

_loaded: dict[str, Entry] = {}  # so that a worker loads a model once for all its chunks


def solver(function: Callable[..., Any], model: Model, token: str) -> Entry:
    """The `solve` kernel, from the disk if it can be. `token` tells this declaration from any other."""
    if token not in _loaded:
        with global_compiler_lock:
            _loaded[token] = _loaded.get(token) or _load(function, model, token)
    return _loaded[token]


def _load(function: Callable[..., Any], model: Model, token: str) -> Entry:
    reach = Reach(function)
    kinds = [type(p.domain).__name__ for p in model.parameters]
    reach.note(model.row, kinds, _wholes(model), model.count, model.rates)
    kernel = Entry(lambda: None, SOLVE, f"fastmaint.custom.{reach.digest.hexdigest()[:32]}")
    if not reach.unknown and kernel.load_cached():
        return kernel
    cached = not reach.unknown and reach.is_fresh()
    lanes = 1 if reach.names & ONE_LANE_ONLY else WIDTH
    try:
        formula = _as_formula(function, model, lanes)
    except InputError:  # it branches on a value, allocates, or needs a plain float
        formula = _as_formula(function, model, lanes := 1)
    name = kernel.name if cached else f"fastmaint.custom.{token}"
    kernel = across_tile(model, bind(formula, model, compile=allocator), name, lanes)
    kernel.cached = cached
    kernel.load()
    return kernel


def _wholes(model: Model) -> list[str]:
    return [p.name for p in model.parameters if getattr(p.domain, "whole", False)]


def _as_formula(function: Callable[..., Any], model: Model, lanes: int) -> Any:
    """With its parameters annotated for `bind`, and its outputs named."""
    real, wholes = VecType() if lanes > 1 else types.float64, _wholes(model)
    parameters, arguments, kinds, agree = [], [], [], []
    for name in inspect.signature(function).parameters:
        if isinstance(model.parameter[name].domain, Distributions):
            parameters.append(f"{name}: _Given")
            kinds.append(types.BaseTuple.from_types([types.int64, real, real, real], Given))
        else:
            parameters.append(f"{name}: _int" if name == model.count else name)
            kinds.append(types.int64 if name in wholes else real)
        if name in wholes and name != model.count:
            agree.append(f"({name} == _lane({name}, _first))")
            name = f"_int(_lane({name}, _first))" if lanes > 1 else f"_int({name})"
        arguments.append(name)
    compiled, returned = _compiled(function, model, kinds, lanes)
    source = (_IN_TURNS if agree and lanes > 1 else _AT_ONCE).format(
        parameters=", ".join(parameters),
        arguments=", ".join(arguments),
        agree=" & ".join(agree),
        star="*" if isinstance(returned, types.BaseTuple) else "",
    )
    Rates = rates_of(model)
    tools = (Given, int, lane, lane_bits, some, splat, where, trailing_zeros)
    names: dict[str, Any] = {f"_{tool.__name__}": tool for tool in tools}
    names |= {
        "__name__": __name__,
        "_function": compiled,
        "_Rates": Rates,
        "_zeros": Rates(*[0.0] * len(model.rates)),
    }
    exec(source, names)
    return allocator(names["_formula"])


def _compiled(
    function: Callable[..., Any], model: Model, kinds: list, lanes: int
) -> tuple[Any, Any]:
    """The function, and the type that it returns."""
    compiled: Any = allocator(function) if lanes > 1 else numba.njit(**OPTIONS)(function)
    try:
        compiled.compile(tuple(kinds))
    except Exception as error:
        raise InputError(_readable(function, error)) from None
    (result,) = compiled.overloads.values()
    if lanes > 1 and ALLOCATION.search(str(result.library._get_module_for_linking())):
        raise InputError("a vector in a list would not be aligned as the processor needs")
    returned = result.signature.return_type
    parts = list(returned) if isinstance(returned, types.BaseTuple) else [returned]
    if len(parts) != len(model.rates) or not all(isinstance(p, (*PLAIN, LanesType)) for p in parts):
        raise InputError(
            f"{model.name} returns {returned}, but must always return numbers for: {', '.join(model.rates)}"
        )
    return compiled, returned


def _readable(function: Callable[..., Any], error: Exception) -> str:
    """The cause and the user's line, out of Numba's pages."""
    lines = [line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()]
    cause = next(
        (line for line in lines if line and not line.startswith("Failed in")), type(error).__name__
    )
    cause += " " + next((line for line in lines if line.startswith(">>>")), "").removeprefix(">>> ")
    places = [index for index, line in enumerate(lines) if line.startswith('File "')]
    where = ""
    if places:
        shown = lines[places[0] + 1 : places[0] + 6]
        code = shown[shown.index("^") - 1] if "^" in shown else ""
        where = f"\n  {lines[places[0]]} {code}"
    return (
        f"{function.__name__} does not compile: {cause.strip()}{where}\n"
        "A model can use numbers, math, NumPy, fastmaint.custom, and helpers decorated with numba.njit."
    )
