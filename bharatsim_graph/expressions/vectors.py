"""What Numba's kernels need to use the processor's vector instructions, on any processor."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bharatsim_graph.expressions.compiling import compiled, inlined
from bharatsim_graph.expressions.types import Array

BLOCK = 1024  # values in a `scratch`
_BYTE, _ROW, _WORD = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_BITS = (np.arange(256)[:, None] >> np.arange(8)) & 1
_SET_BITS = np.argsort(-_BITS, kind="stable").astype(np.int32).ravel()  # of each byte, 8 a row
_SET_COUNTS = _BITS.sum(axis=1).astype(np.uint64)


def _use_wide_vectors(_typing: Any) -> Any:
    """Lets the calling kernel use 512 bits where there are so many; LLVM stops at 256 unasked."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite's add() knows no such
        return context.get_dummy_value()

    return types.none(), generate


def _scratch(_typing: Any, like: Any) -> Any:
    """Room on the stack. It overlaps no array, so a loop that gathers into it is vectorised."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(like.dtype), size=BLOCK)

    return types.CPointer(like.dtype)(like), generate


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any) -> Any:
    is_scratch = isinstance(kind, types.CPointer)
    data = array if is_scratch else context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _repeated(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, lanes), None)
    first = builder.insert_element(empty, value, _ROW(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_ROW, lanes), None))


def _equal_bits(_typing: Any, codes: Any, _start: Any, _code: Any) -> Any:
    """A bit for each of the 64 bytes from `start`: whether it is `code`."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array, start, code = arguments
        place = _vector_at(context, builder, codes, array, start, ir.VectorType(_BYTE, 64))
        same = builder.icmp_signed("==", builder.load(place, align=1), _repeated(builder, code, 64))
        return builder.bitcast(same, _WORD)

    return types.uint64(codes, types.uint64, types.int8), generate


def _low_bits(_typing: Any, words: Any, _start: Any, _limit: Any) -> Any:
    """A bit for each of the 8 unsigned words from `start`: whether it is at most `limit`."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array, start, limit = arguments
        place = _vector_at(context, builder, words, array, start, ir.VectorType(_WORD, 8))
        low = builder.icmp_unsigned(
            "<=", builder.load(place, align=8), _repeated(builder, limit, 8)
        )
        return builder.zext(builder.bitcast(low, _BYTE), _WORD)

    return types.uint64(words, types.uint64, types.uint64), generate


def _copy_eight(_typing: Any, to: Any, _at: Any, table: Any, _start: Any, _added: Any) -> Any:
    """`to[at : at + 8] = table[start : start + 8] + added`."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        eight = ir.VectorType(_ROW, 8)
        target = _vector_at(context, builder, to, *arguments[0:2], eight)  # type: ignore[call-arg]
        source = _vector_at(context, builder, table, *arguments[2:4], eight)  # type: ignore[call-arg]
        added = builder.add(builder.load(source, align=4), _repeated(builder, arguments[4], 8))
        builder.store(added, target, align=4)
        return context.get_dummy_value()

    return types.none(to, types.uint64, table, types.uint64, types.int32), generate


use_wide_vectors, scratch = intrinsic(_use_wide_vectors), intrinsic(_scratch)
equal_bits, low_bits = intrinsic(_equal_bits), intrinsic(_low_bits)
copy_eight = intrinsic(_copy_eight)


@inlined
def append_set_bits(found: Any, size: Any, bits: Any, shift: int, first: int) -> Any:
    """Adds `first` plus the place of each set bit of the 8 from `shift`; gives the new size.

    `found` needs room for 8, however many are set.
    """
    byte = (bits >> np.uint64(shift)) & np.uint64(255)
    copy_eight(found, size, _SET_BITS, byte * np.uint64(8), first + shift)
    return size + _SET_COUNTS[byte]


@compiled
def _scan(codes: Array, code: Any, equal: bool, found: Array) -> Any:
    flip = np.uint64(0) if equal else ~np.uint64(0)
    size, whole = np.uint64(0), len(codes) // 64 * 64
    for start in range(0, whole, 64):
        bits = equal_bits(codes, start, code) ^ flip
        if bits:
            for shift in range(0, 64, 8):
                size = append_set_bits(found, size, bits, shift, start)
    for position in range(whole, len(codes)):
        found[size] = position
        size += np.uint64((codes[position] == code) == equal)
    return size


def positions_of(codes: Array, code: int, *, equal: bool = True) -> Array:
    """As `np.flatnonzero(codes == code)`, or `!=`; but narrow, and with no branch to mispredict."""
    if codes.itemsize > 1 or not codes.flags.c_contiguous:
        return np.flatnonzero((codes == code) == equal).astype(np.int32)
    found = np.empty(len(codes) + 8, np.int32)
    size = _scan(codes.view(np.int8), np.int8(code), equal, found)
    return found[:size].copy() if size * 8 < len(codes) else found[:size]


def nonzero_positions(flags: Array) -> Array:
    return positions_of(flags, 0, equal=False)
