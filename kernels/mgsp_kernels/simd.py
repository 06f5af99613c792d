"""SIMD intrinsics that hold a short row of a block in a few vector registers.

The number of lanes must be known at compile time, so it is passed as the length of a tuple. numba's
cache does not notice edits to this file: delete ``__pycache__`` after one.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

Lanes = tuple[int, ...]

CACHE_LINE = 64
_REGISTER_BYTES = 64 if "+avx512f" in get_host_cpu_features() else 32
# With AVX-512, loading part of a vector costs no more than loading all of it.
FREE_MASKS = _REGISTER_BYTES == 64
# Every size is a whole number of registers, or a part of one.
_LANES = (1, 8, 16) if _REGISTER_BYTES == 64 else (1, 8, 16, 24)


def lanes_for(width: int) -> tuple[int, ...]:
    """Return the tuple whose length is the number of lanes for rows of `width` numbers."""
    lanes = next((size for size in _LANES if width <= size), 32)
    return (0,) * lanes


class Vector(types.Type):
    """The numba type of `lanes` floats held in registers, `piece` in each."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.piece = min(lanes, _REGISTER_BYTES * 8 // dtype.bitwidth)
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        # One long vector would be simpler, but LLVM splits one of 24 lanes into scalars.
        piece = ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.piece)
        super().__init__(manager, vector, ir.ArrayType(piece, vector.lanes // vector.piece))


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
    return builder.shuffle_vector(first, blank, everywhere)


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _suffix(vector: Vector) -> str:
    return f"v{vector.piece}f{vector.dtype.bitwidth}"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(
        array.data, [context.cast(builder, arguments[1], signature.args[1], types.intp)]
    )


def _mask(builder: Any, count: Any, lanes: int) -> Any:
    index = ir.IntType(32)
    positions = ir.Constant(ir.VectorType(index, lanes), list(range(lanes)))
    return builder.icmp_signed("<", positions, _splat(builder, builder.trunc(count, index), lanes))


def _piece_pointers(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    first = builder.bitcast(address, kind.element.as_pointer())
    return [builder.gep(first, [ir.IntType(32)(place)]) for place in range(kind.count)]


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
        kind, alignment = context.get_value_type(vector), vector.dtype.bitwidth // 8
        name, pieces = f"llvm.masked.load.{_suffix(vector)}.p0", []
        for pointer in _piece_pointers(context, builder, signature, arguments, kind):
            if count == types.none:
                pieces.append(builder.load(pointer, typ=kind.element, align=alignment))
                continue
            left = builder.sub(arguments[3], arguments[3].type(len(pieces) * vector.piece))
            mask = _mask(builder, left, vector.piece)
            operands = [pointer, ir.IntType(32)(alignment), mask, ir.Constant(kind.element, None)]
            pieces.append(_call(builder, name, kind.element, operands))
        return cgutils.pack_array(builder, pieces)

    return vector(array, offset, lanes, count), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any, count: Any) -> Any:
    """Write a vector at a flat offset: every lane if `count` is None, else the first `count`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        alignment, name = vector.dtype.bitwidth // 8, f"llvm.masked.store.{_suffix(vector)}.p0"
        pointers = _piece_pointers(context, builder, signature, arguments, arguments[2].type)
        for place, pointer in enumerate(pointers):
            piece = builder.extract_value(arguments[2], place)
            if count == types.none:
                builder.store(piece, pointer, align=alignment)
                continue
            # Without AVX-512 a masked store is slow, so only a partial register gets one.
            number = arguments[3].type
            left = builder.sub(arguments[3], number(place * vector.piece))
            with builder.if_else(builder.icmp_signed(">=", left, number(vector.piece))) as paths:
                with paths[0]:
                    builder.store(piece, pointer, align=alignment)
                with paths[1], builder.if_then(builder.icmp_signed(">", left, number(0))):
                    mask = _mask(builder, left, vector.piece)
                    operands = [piece, pointer, ir.IntType(32)(alignment), mask]
                    _call(builder, name, ir.VoidType(), operands)
        return context.get_dummy_value()

    return types.none(array, offset, vector, count), generate


@intrinsic
def add_scaled(typing: Any, total: Any, factor: Any, vector: Any) -> Any:
    """Return ``total + factor * vector`` for a scalar factor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        scalar = context.cast(builder, arguments[1], factor, vector.dtype)
        factors, name = _splat(builder, scalar, vector.piece), f"llvm.fmuladd.{_suffix(vector)}"
        totals, terms = (cgutils.unpack_tuple(builder, arguments[place]) for place in (0, 2))
        pairs = zip(terms, totals, strict=True)
        sums = [_call(builder, name, factors.type, [factors, *pair]) for pair in pairs]
        return cgutils.pack_array(builder, sums)

    return vector(total, factor, vector), generate


@intrinsic
def add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """Return ``total + left * right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.fmuladd.{_suffix(total)}"
        pieces = zip(*(cgutils.unpack_tuple(builder, vector) for vector in arguments), strict=True)
        sums = [_call(builder, name, old.type, [a, b, old]) for old, a, b in pieces]
        return cgutils.pack_array(builder, sums)

    return total(total, left, right), generate


@intrinsic
def lane_sum(typing: Any, vector: Any) -> Any:
    """Return the sum of all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = reduce(builder.fadd, cgutils.unpack_tuple(builder, arguments[0]))
        zero, name = total.type.element(0), f"llvm.vector.reduce.fadd.{_suffix(vector)}"
        result = _call(builder, name, zero.type, [zero, total])
        result.fastmath.add("reassoc")
        return result

    return vector.dtype(vector), generate


@intrinsic
def eight_bytes(typing: Any, array: Any, offset: Any) -> Any:
    """Read the eight bytes from a flat offset as one little-endian number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, address = ir.IntType(64), _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, word.as_pointer()), typ=word, align=1)

    return types.uint64(array, offset), generate


def _prefetch_lines(builder: Any, address: Any, size: int, locality: int) -> None:
    pointer = builder.bitcast(address, ir.IntType(8).as_pointer())
    read, keep, data = (ir.IntType(32)(flag) for flag in (0, locality, 1))
    for byte in range(0, size, CACHE_LINE):
        line = builder.gep(pointer, [ir.IntType(64)(byte)])
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [line, read, keep, data])


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Prefetch the cache line at a flat offset. Any offset is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _prefetch_lines(builder, _address(context, builder, signature, arguments), 1, 3)
        return context.get_dummy_value()

    return types.none(array, offset), generate


@intrinsic(prefer_literal=True)
def prefetch_row(typing: Any, array: Any, offset: Any, lanes: Any, soon: Any) -> Any:
    """Prefetch a vector's cache lines, into L1 if the constant `soon` is true and else into L2.

    The lines are counted at compile time, since a loop would cost as much as the arithmetic.
    """
    size, locality = len(lanes) * array.dtype.bitwidth // 8, 3 if soon.literal_value else 2

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _prefetch_lines(builder, _address(context, builder, signature, arguments), size, locality)
        return context.get_dummy_value()

    return types.none(array, offset, lanes, soon), generate
