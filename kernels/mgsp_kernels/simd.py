"""Short rows of a block as LLVM vectors, which LLVM splits to fit the processor.

The number of lanes must be known when compiling, so it travels as the length of a tuple.
numba's cache does not notice edits to this file: delete ``__pycache__`` after one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

CACHE_LINE = 64


def lanes_for(width: int) -> tuple[int, ...]:
    """Return the lane marker for rows of `width` numbers."""
    lanes = next((size for size in (1, 8, 16) if width <= size), 32)
    return (0,) * lanes


class Vector(types.Type):
    """The numba type of `lanes` floats held in registers."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
    return builder.shuffle_vector(first, blank, everywhere)


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _suffix(vector: Vector) -> str:
    return f"v{vector.lanes}f{vector.dtype.bitwidth}"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(
        array.data, [context.cast(builder, arguments[1], signature.args[1], types.intp)]
    )


def _mask(builder: Any, count: Any, lanes: int) -> Any:
    index = ir.IntType(32)
    positions = ir.Constant(ir.VectorType(index, lanes), list(range(lanes)))
    return builder.icmp_signed("<", positions, _splat(builder, builder.trunc(count, index), lanes))


@intrinsic
def zeros(typing: Any, array: Any, lanes: Any) -> Any:
    """Return a vector of zeros in the precision of `array`."""
    vector = Vector(array.dtype, len(lanes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), None)

    return vector(array, lanes), generate


@intrinsic
def load(typing: Any, array: Any, offset: Any, lanes: Any, count: Any) -> Any:
    """Read numbers from a flat offset: every lane if `count` is None, else the first `count`."""
    vector = Vector(array.dtype, len(lanes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(vector)
        pointer = builder.bitcast(
            _address(context, builder, signature, arguments), kind.as_pointer()
        )
        alignment = vector.dtype.bitwidth // 8
        if count == types.none:
            return builder.load(pointer, typ=kind, align=alignment)
        mask = _mask(builder, arguments[3], vector.lanes)
        operands = [pointer, ir.IntType(32)(alignment), mask, ir.Constant(kind, None)]
        return _call(builder, f"llvm.masked.load.{_suffix(vector)}.p0", kind, operands)

    return vector(array, offset, lanes, count), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any, count: Any) -> Any:
    """Write a vector at a flat offset: every lane if `count` is None, else the first `count`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = arguments[2]
        address = _address(context, builder, signature, arguments)
        pointer = builder.bitcast(address, value.type.as_pointer())
        alignment = vector.dtype.bitwidth // 8
        if count == types.none:
            builder.store(value, pointer, align=alignment)
        else:
            mask = _mask(builder, arguments[3], vector.lanes)
            operands = [value, pointer, ir.IntType(32)(alignment), mask]
            _call(builder, f"llvm.masked.store.{_suffix(vector)}.p0", ir.VoidType(), operands)
        return context.get_dummy_value()

    return types.none(array, offset, vector, count), generate


@intrinsic
def add_scaled(typing: Any, total: Any, factor: Any, vector: Any) -> Any:
    """Return ``total + factor * vector`` for a scalar factor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        scalar = context.cast(builder, arguments[1], factor, vector.dtype)
        operands = [_splat(builder, scalar, vector.lanes), arguments[2], arguments[0]]
        return _call(builder, f"llvm.fmuladd.{_suffix(vector)}", arguments[0].type, operands)

    return vector(total, factor, vector), generate


@intrinsic
def eight_bytes(typing: Any, array: Any, offset: Any) -> Any:
    """Read the eight bytes from a flat offset as one little-endian number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, address = ir.IntType(64), _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, word.as_pointer()), typ=word, align=1)

    return types.uint64(array, offset), generate


def _request_lines(builder: Any, address: Any, size: int, locality: int) -> None:
    pointer = builder.bitcast(address, ir.IntType(8).as_pointer())
    read, keep, data = (ir.IntType(32)(flag) for flag in (0, locality, 1))
    for byte in range(0, size, CACHE_LINE):
        line = builder.gep(pointer, [ir.IntType(64)(byte)])
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [line, read, keep, data])


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line at a flat offset. Any offset is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _request_lines(builder, _address(context, builder, signature, arguments), 1, 3)
        return context.get_dummy_value()

    return types.none(array, offset), generate


@intrinsic(prefer_literal=True)
def prefetch_row(typing: Any, array: Any, offset: Any, lanes: Any, soon: Any) -> Any:
    """Ask for a vector's lines, for the nearest cache if the constant `soon`, else the next.

    The lines are counted when compiling: a loop over them would cost as much as the arithmetic.
    """
    size, locality = len(lanes) * array.dtype.bitwidth // 8, 3 if soon.literal_value else 2

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _request_lines(builder, _address(context, builder, signature, arguments), size, locality)
        return context.get_dummy_value()

    return types.none(array, offset, lanes, soon), generate
