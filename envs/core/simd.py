"""Arithmetic on 16 float32 values at once, for kernels that LLVM does not vectorise well by itself.

LLVM maps these to whatever the processor has: one AVX-512 register, two of AVX2, four of NEON.
Arrays must be C-contiguous float32, and an offset counts elements from their start. Nothing is checked.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_vector = _VectorType()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _vector(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _vector), build


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """`value` in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), arguments[0], _INDEX(0))
        return _shuffle(builder, first, [0] * WIDTH)

    return _vector(types.float32), build


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        prototype = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.fmuladd.v{WIDTH}f32")
        return builder.call(function, arguments)

    return _vector(_vector, _vector, _vector), build


@intrinsic
def add(typing: Any, left: Any, right: Any) -> Any:
    return _vector(_vector, _vector), lambda context, builder, signature, pair: builder.fadd(*pair)


@intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Any:
    return _vector(_vector, _vector), lambda context, builder, signature, pair: builder.fmul(*pair)


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    return _vector(_vector, _vector), lambda context, builder, signature, pair: _larger(builder, *pair)


@intrinsic
def largest(typing: Any, vector: Any) -> Any:
    """The largest of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (best,) = arguments
        for distance in (8, 4, 2, 1):
            best = _larger(builder, best, _shuffle(builder, best, [i ^ distance for i in range(WIDTH)]))
        return builder.extract_element(best, _INDEX(0))

    return types.float32(_vector), build


@intrinsic
def write_all(typing: Any, array: Any, offset: Any, values: Any) -> Any:
    """Write a tuple of numbers. The tiniest become 0, as subnormal numbers are very slow."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(cgutils.unpack_tuple(builder, arguments[2]), values, strict=True)
        singles = [context.cast(builder, value, kind, types.float32) for value, kind in typed]
        vector_type = ir.VectorType(ir.FloatType(), len(singles))
        vector = ir.Constant(vector_type, ir.Undefined)
        for lane, value in enumerate(singles):
            vector = builder.insert_element(vector, value, _INDEX(lane))
        squares, least = builder.fmul(vector, vector), vector_type([1e-30] * len(singles))
        vector = builder.select(builder.fcmp_ordered(">", squares, least), vector, vector_type(None))
        address = builder.bitcast(_address(context, builder, signature, arguments), vector_type.as_pointer())
        builder.store(vector, address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, values), build
