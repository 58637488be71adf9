"""Sums and products of small integers in vector registers, which Numba's loops do not reach."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .jit import Array

TILE = 64
_WIDTHS = (24, 56, TILE)
"""A matrix of few columns is one narrower tile. These suit the usual tag sets."""
ROW_BYTES = 32
"""`sum_rows` needs rows of a multiple of this."""
_LANES = 8
_PAIRS = 64


def aligned(shape: tuple[int, ...], dtype: type) -> Array:
    """An unfilled array that starts a cache line, so that no vector load straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return raw[start : start + len(raw) - 64].view(dtype).reshape(shape)


def inputs(rows: int, size: int) -> Array:
    """Zeroed vectors for `multiply`, which reads whole blocks and needs zeros past `size`."""
    return np.zeros((rows, size + -size % (2 * _PAIRS)), np.int16)


def tiles(matrix: Array) -> Array:
    """Lay out `[K, M]` int16, K even, as `[tiles, K / 2, width, 2]`, padding M with zeros."""
    width = next((width for width in _WIDTHS if width >= matrix.shape[1]), TILE)
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % width)))
    laid = padded.reshape(len(matrix) // 2, 2, -1, width).transpose(2, 0, 3, 1)
    result = aligned(laid.shape, np.int16)
    result[:] = laid
    return result


def processor_features(context: Any = None) -> list[str]:
    """What the kernels are compiled for, in LLVM's words, such as "+avx2"."""
    return str((context or cpu_target.target_context).codegen().magic_tuple()[2]).split(",")


def integers(bits: int, lanes: int) -> Any:
    """LLVM's type for a vector of them."""
    return ir.VectorType(ir.IntType(bits), lanes)


def pair_sums(builder: Any, a: Any, b: Any, features: list[str]) -> Any:
    """Multiply two vectors of 16-bit numbers, and add neighbouring products in 32 bits."""
    lanes = a.type.count // 2
    if "+avx2" in features:
        kind = ir.FunctionType(integers(32, lanes), [a.type, b.type])
        name = "llvm.x86.avx2.pmadd.wd" if lanes == _LANES else "llvm.x86.avx512.pmaddw.d.512"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b])
    products = builder.mul(*(builder.sext(x, integers(32, 2 * lanes)) for x in (a, b)))
    halves = (integers(32, lanes)(list(range(side, 2 * lanes, 2))) for side in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, half) for half in halves))


@contextmanager
def _set_bits(builder: Any, bits: Any) -> Iterator[Any]:
    """Emit a loop over the places of an integer's set bits."""
    rest = cgutils.alloca_once_value(builder, bits)
    test, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    left = builder.load(rest)
    builder.cbranch(builder.icmp_unsigned("!=", left, bits.type(0)), body, end)
    builder.position_at_end(body)
    yield builder.cttz(left, ir.IntType(1)(1))
    builder.store(builder.and_(left, builder.sub(left, bits.type(1))), rest)
    builder.branch(test)
    builder.position_at_end(end)


@intrinsic
def prefetch(typing: Any, array: Any) -> Any:
    """Ask for a contiguous array to be brought into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0])
        first = builder.bitcast(data.data, cgutils.voidptr_t)
        size, flag = builder.mul(data.nitems, data.itemsize), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [first.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(64)) as (at, _):
            builder.call(function, [builder.gep(first, [at]), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(array), generate


@intrinsic
def sum_rows(typing: Any, table: Any, rows: Any, out: Any) -> Any:
    """Sum the bytes of some rows into int16. All three arrays are contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, which, target = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        narrow, wide = (ir.VectorType(ir.IntType(bits), ROW_BYTES) for bits in (8, 16))
        pieces = builder.udiv(
            builder.extract_value(source.strides, 0), which.nitems.type(ROW_BYTES)
        )
        first = builder.bitcast(source.data, narrow.as_pointer())
        results = builder.bitcast(target.data, wide.as_pointer())
        total = cgutils.alloca_once(builder, wide)
        with cgutils.for_range(builder, pieces) as piece:
            builder.store(wide(None), total)
            with cgutils.for_range(builder, which.nitems) as turn:
                row = builder.load(builder.gep(which.data, [turn.index]))
                at = builder.add(builder.mul(row, pieces), piece.index)
                part = builder.sext(builder.load(builder.gep(first, [at]), align=1), wide)
                builder.store(builder.add(builder.load(total), part), total)
            builder.store(builder.load(total), builder.gep(results, [piece.index]), align=2)
        return context.get_dummy_value()

    return types.void(table, rows, out), generate


def _emit_product(builder: Any, x: Any, w: Any, y: Any, width: int, features: list[str]) -> None:
    lanes = 2 * _LANES if "+avx512bw" in features else _LANES
    registers = {at: integers(32, min(lanes, width - at)) for at in range(0, width, lanes)}
    sums = {at: cgutils.alloca_once_value(builder, wide(None)) for at, wide in registers.items()}
    word, block = ir.IntType(32), integers(32, _PAIRS)
    pairs, weights = (builder.bitcast(array.data, word.as_pointer()) for array in (x, w))
    count = builder.extract_value(w.shape, 0)

    def place(first: Any, at: int, kind: Any) -> Any:
        return builder.bitcast(builder.gep(first, [word(at)]), kind.as_pointer())

    with cgutils.for_range_slice(builder, count.type(0), count, count.type(_PAIRS)) as (start, _):
        inputs = builder.load(place(builder.gep(pairs, [start]), 0, block), align=2)
        used = builder.icmp_unsigned("!=", inputs, block(None))
        with _set_bits(builder, builder.bitcast(used, ir.IntType(_PAIRS))) as bit:
            index = builder.add(start, bit)
            pair = builder.load(builder.gep(pairs, [index]), align=2)
            row = builder.gep(weights, [builder.mul(index, index.type(width))])
            for at, wide in registers.items():
                narrow, lane = integers(16, 2 * wide.count), wide(None)
                lane = builder.insert_element(lane, pair, word(0))
                repeated = builder.bitcast(builder.shuffle_vector(lane, lane, wide(None)), narrow)
                part = builder.load(place(row, at, narrow), align=2)
                product = pair_sums(builder, repeated, part, features)
                builder.store(builder.add(builder.load(sums[at]), product), sums[at])
    for at, wide in registers.items():
        builder.store(builder.load(sums[at]), place(y.data, at, wide), align=4)


@intrinsic
def multiply(typing: Any, vector: Any, tile: Any, out: Any) -> Any:
    """`out[:width] = vector @ tile`, for contiguous int16, int16 and int32 arrays.

    Pairs of zeros in the vector are skipped, and after a rectifier most pairs are.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, w, y = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        features = processor_features(context)
        given = builder.extract_value(w.shape, 1)
        for width in _WIDTHS:
            with builder.if_then(builder.icmp_unsigned("==", given, given.type(width))):
                _emit_product(builder, x, w, y, width, features)
        return context.get_dummy_value()

    return types.void(vector, tile, out), generate
