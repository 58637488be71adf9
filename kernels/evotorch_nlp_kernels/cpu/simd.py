"""A product of 16-bit integers in vector registers, which Numba's loops do not reach."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Array

TILE = 64
_LANES = 8


def tiles(matrix: Array) -> Array:
    """Lay out `[K, M]` int16, K even, as `[M / TILE, K / 2, TILE, 2]`, padding M with zeros."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % TILE)))
    return np.ascontiguousarray(padded.reshape(len(matrix) // 2, 2, -1, TILE).transpose(2, 0, 3, 1))


def _vector(bits: int, lanes: int) -> Any:
    return ir.VectorType(ir.IntType(bits), lanes)


def _pair_sums(builder: Any, a: Any, b: Any, has_avx2: bool) -> Any:
    """Multiply two vectors of 16-bit numbers, and add neighbouring products in 32 bits."""
    if has_avx2:
        kind = ir.FunctionType(_vector(32, _LANES), [a.type, b.type])
        name = "llvm.x86.avx2.pmadd.wd"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b])
    products = builder.mul(*(builder.sext(x, _vector(32, 2 * _LANES)) for x in (a, b)))
    halves = (_vector(32, _LANES)(list(range(side, 2 * _LANES, 2))) for side in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, half) for half in halves))


@intrinsic
def multiply(typing: Any, vector: Any, tile: Any, out: Any) -> Any:
    """`out[:TILE] = vector @ tile`, for contiguous int16, int16 and int32 arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, w, y = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        has_avx2 = "+avx2" in context.codegen().magic_tuple()[2].split(",")
        narrow, wide = _vector(16, 2 * _LANES), _vector(32, _LANES)
        pairs = builder.bitcast(x.data, ir.IntType(32).as_pointer())
        weights = builder.bitcast(w.data, narrow.as_pointer())
        sums = [cgutils.alloca_once_value(builder, wide(None)) for _ in range(TILE // _LANES)]
        with cgutils.for_range(builder, builder.extract_value(w.shape, 0)) as loop:
            pair = builder.load(builder.gep(pairs, [loop.index]), align=2)
            lane = builder.insert_element(wide(None), pair, ir.IntType(32)(0))
            repeated = builder.bitcast(builder.shuffle_vector(lane, lane, wide(None)), narrow)
            row = builder.gep(weights, [builder.mul(loop.index, loop.index.type(len(sums)))])
            for i, total in enumerate(sums):
                block = builder.load(builder.gep(row, [loop.index.type(i)]), align=2)
                product = _pair_sums(builder, repeated, block, has_avx2)
                builder.store(builder.add(builder.load(total), product), total)
        results = builder.bitcast(y.data, wide.as_pointer())
        for i, total in enumerate(sums):
            builder.store(builder.load(total), builder.gep(results, [ir.IntType(32)(i)]), align=4)
        return context.get_dummy_value()

    return types.void(vector, tile, out), generate
