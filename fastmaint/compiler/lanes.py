"""`Vec`: a run of float64 lanes that compiled code treats as one number.

Arithmetic on a `Vec` becomes LLVM vector instructions, which LLVM maps to whatever the processor
has. A kernel therefore reads like scalar code and is certain to vectorise. Plain numbers mix in
freely. A comparison gives a `Mask`; choose by it with `where`, or branch on `some(mask)`.

The functions here exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

WIDTH = 16  # several registers' worth, so that independent chains hide each other's latency

_ONE, _ROOT_HALF = 0x3FF << 52, 0x3FE6A09E667F3BCD  # the bits of 1 and of √½

Vec = Any
Mask = Any


class VecType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vec{width}")


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Mask{width}")


@register_model(VecType)
@register_model(MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VecType | MaskType) -> None:
        element = ir.DoubleType() if isinstance(kind, VecType) else ir.IntType(64)
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _define(function: Any, typer: Callable[..., Any], emit: Any, *patterns: tuple) -> None:
    """Teach Numba `function`. `typer` gives its result type, or None if the call is not ours."""

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: tuple, kws: dict) -> Any:
            result = typer(*args)
            return None if result is None else signature(result, *map(types.unliteral, args))

    infer_global(function, types.Function(Template))
    for pattern in patterns or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *pattern)(emit)


def _primitive(typer: Callable[..., Any]) -> Callable[[Any], Any]:
    """Decorate a code generator, and get the function that compiled code calls."""

    def decorate(emit: Any) -> Any:
        def function(*args: Any) -> Any:
            raise TypeError(f"{emit.__name__} exists only in compiled code")

        function.__name__, function.__doc__ = emit.__name__, emit.__doc__
        _define(function, typer, emit)
        return function

    return decorate


def _width(*kinds: Any) -> int | None:
    return next((kind.width for kind in kinds if isinstance(kind, VecType | MaskType)), None)


def _vec(*kinds: Any) -> VecType | None:
    return VecType(width) if (width := _width(*kinds)) else None


def _mask(*kinds: Any) -> MaskType | None:
    return MaskType(width) if (width := _width(*kinds)) else None


def _spread(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    if isinstance(kind, VecType | MaskType):
        return value
    index = ir.IntType(32)
    empty = ir.Constant(ir.VectorType(ir.DoubleType(), width), ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, types.float64), index(0)
    )
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(index, width), None))


def _operands(context: Any, builder: Any, sig: Any, args: Any) -> list[Any]:
    width = _width(sig.return_type, *sig.args) or WIDTH
    return [_spread(context, builder, *pair, width) for pair in zip(args, sig.args, strict=True)]


def _llvm(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(value.type, [value.type])
    name = f"llvm.{name}.v{value.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _wide(builder: Any, bits: Any) -> Any:
    """A mask with each lane all ones or all zeros, as processors make them.

    The fence hides that from LLVM, which would pack the lanes into bits and back at every step.
    """
    integers, floats = (
        ir.VectorType(kind, bits.type.count) for kind in (ir.IntType(64), ir.DoubleType())
    )
    fenced = _llvm(
        builder, "arithmetic.fence", builder.bitcast(builder.sext(bits, integers), floats)
    )
    return builder.bitcast(fenced, integers)


def _holds(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, ir.Constant(mask.type, None))


def _operator(functions: tuple, typer: Any, build: Callable[..., Any], *patterns: tuple) -> None:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return build(builder, *_operands(context, builder, sig, args))

    for function in functions:
        _define(function, typer, emit, *patterns)


def _define_operators() -> None:
    mixed = [(VecType, VecType), (VecType, types.Number), (types.Number, VecType)]
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        both = (getattr(operator, name), getattr(operator, f"i{name}"))
        _operator(
            both, _vec, lambda b, x, y, c=code: getattr(b, c)(x, y, flags=["contract"]), *mixed
        )
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        one = (getattr(operator, name),)
        _operator(one, _mask, lambda b, x, y, s=sign: _wide(b, b.fcmp_ordered(s, x, y)), *mixed)
    _operator((operator.neg,), _vec, lambda b, x: b.fneg(x), (VecType,))
    _operator((abs,), _vec, lambda b, x: _llvm(b, "fabs", x), (VecType,))
    masks = (MaskType, MaskType)
    _operator((operator.and_, operator.iand), _mask, lambda b, x, y: b.and_(x, y), masks)
    _operator((operator.or_, operator.ior), _mask, lambda b, x, y: b.or_(x, y), masks)
    _operator((operator.invert,), _mask, lambda b, x: b.not_(x), (MaskType,))


_define_operators()


@_primitive(lambda value: VecType(WIDTH))
def splat(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """splat(number): that number in every lane."""
    return _operands(context, builder, sig, args)[0]


@_primitive(_vec)
def where(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """where(mask, a, b): a in the lanes where the mask holds, b in the others."""
    mask, yes, no = _operands(context, builder, sig, args)
    return builder.select(_holds(builder, mask), yes, no)


@_primitive(_vec)
def at_most(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """at_most(x, limit): the smaller of the two. A NaN in x stays."""
    x, limit = _operands(context, builder, sig, args)
    return builder.select(builder.fcmp_ordered("<", limit, x), limit, x)


@_primitive(_vec)
def at_least(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """at_least(x, limit): the larger of the two. A NaN in x stays."""
    x, limit = _operands(context, builder, sig, args)
    return builder.select(builder.fcmp_ordered(">", limit, x), limit, x)


@_primitive(_vec)
def sqrt(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """sqrt(x)."""
    return _llvm(builder, "sqrt", args[0])


@_primitive(lambda mask: types.boolean)
def some(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """some(mask): whether it holds in any lane."""
    bits = _holds(builder, _halved(builder, args[0], builder.or_, 4))
    return builder.icmp_unsigned("!=", builder.bitcast(bits, ir.IntType(4)), ir.IntType(4)(0))


@_primitive(lambda mask: types.int64)
def lane_bits(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """lane_bits(mask): an integer whose bit k is set if the mask holds in lane k."""
    bits = builder.bitcast(_holds(builder, args[0]), ir.IntType(sig.args[0].width))
    return builder.zext(bits, ir.IntType(64))


@_primitive(lambda x, index: types.float64 if isinstance(x, VecType) else types.boolean)
def lane(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """lane(x, index): one lane of a Vec or a Mask."""
    value = builder.extract_element(*args)
    return value if isinstance(sig.args[0], VecType) else _holds(builder, value)


def _halved(builder: Any, value: Any, combine: Callable[[Any, Any], Any], least: int) -> Any:
    width, index = value.type.count, ir.IntType(32)
    while width > least:
        width //= 2
        halves = [
            ir.Constant(ir.VectorType(index, width), list(range(start, start + width)))
            for start in (0, width)
        ]
        value = combine(*(builder.shuffle_vector(value, value, half) for half in halves))
    return value


def _fold(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    return builder.extract_element(_halved(builder, value, combine, 1), ir.IntType(32)(0))


@_primitive(lambda x: types.float64)
def total(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """total(x): the sum of the lanes, added in halves."""
    return _fold(builder, args[0], builder.fadd)


@_primitive(lambda x: types.float64)
def largest(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """largest(x): the largest lane, if none is NaN."""
    return _fold(
        builder, args[0], lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
    )


def _on_bits(builder: Any, value: Any, build: Callable[..., Any]) -> Any:
    integers = ir.VectorType(ir.IntType(64), value.type.count)
    bits = build(
        builder.bitcast(value, integers), lambda c: ir.Constant(integers, [c] * integers.count)
    )
    return builder.bitcast(bits, value.type)


@_primitive(_vec)
def bits_to_exponent(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """The float whose sign and exponent fields are the lowest 12 bits of x."""
    return _on_bits(builder, args[0], lambda bits, constant: builder.shl(bits, constant(52)))


@_primitive(_vec)
def exponent_to_bits(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """exponent_to_bits(x): 2**52 + 1023 + k, where a positive normal x is 2**k × `significand(x)`."""

    def build(bits: Any, constant: Any) -> Any:
        moved = builder.add(bits, constant(_ONE - _ROOT_HALF))
        return builder.or_(builder.lshr(moved, constant(52)), constant(0x433 << 52))

    return _on_bits(builder, args[0], build)


@_primitive(_vec)
def significand(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """significand(x): x scaled by a power of 2 to lie between √½ and √2."""

    def build(bits: Any, constant: Any) -> Any:
        moved = builder.add(bits, constant(_ONE - _ROOT_HALF))
        return builder.add(builder.and_(moved, constant((1 << 52) - 1)), constant(_ROOT_HALF))

    return _on_bits(builder, args[0], build)


def _pointer(context: Any, builder: Any, kinds: Any, args: Any, vector: Any) -> Any:
    index = [
        context.cast(builder, *pair, types.intp) for pair in zip(args[1:], kinds[1:], strict=True)
    ]
    if isinstance(kinds[0], types.CPointer):
        first = builder.gep(args[0], index)
    else:
        array = context.make_array(kinds[0])(context, builder, args[0])
        first = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(first, vector.as_pointer())


def _addressable(array: Any, *index: Any) -> bool:
    if isinstance(array, types.CPointer):
        return array.dtype == types.float64 and len(index) == 1
    return array.layout == "C" and array.dtype == types.float64 and array.ndim == len(index)


def loader(width: int) -> Any:
    """A `load` that gives a Vec of another width."""

    @_primitive(lambda *place: VecType(width) if _addressable(*place) else None)
    def load(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        """load(array, *index): the lanes that start there. Bounds are not checked."""
        vector = context.get_value_type(sig.return_type)
        return builder.load(_pointer(context, builder, sig.args, args, vector), align=8)

    return load


load = loader(WIDTH)


@_primitive(lambda *place: types.none if _addressable(*place) else None)
def prefetch(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """prefetch(array, *index): a hint to start reading from memory. It may lie past the end."""
    pointer, word = _pointer(context, builder, sig.args, args, ir.IntType(8)), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [pointer, word(0), word(2), word(1)])
    return context.get_dummy_value()


@_primitive(lambda *args: types.none if _addressable(*args[:-1]) else None)
def store(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """store(array, *index, value): write the lanes from there on. Bounds are not checked."""
    value = _operands(context, builder, signature(types.none, sig.args[-1]), args[-1:])[0]
    builder.store(value, _pointer(context, builder, sig.args[:-1], args[:-1], value.type), align=8)
    return context.get_dummy_value()


@_primitive(lambda array, length: types.none)
def promise_length(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    """promise_length(array, length): its last axis is this long, so rows lie at constant offsets."""
    shape = context.make_array(sig.args[0])(context, builder, args[0]).shape
    builder.assume(builder.icmp_signed("==", cgutils.unpack_tuple(builder, shape)[-1], args[1]))
    return context.get_dummy_value()
