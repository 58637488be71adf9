"""Products of dense int16 matrices, a block of rows and columns at a time in vector registers.

`simd.multiply` takes one vector and skips its zeros. Here each weight that is loaded serves
several rows, which is quicker where few inputs are zero.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Array, inline
from .simd import aligned, integers, pair_sums, processor_features

ROWS = 6
"""The inputs and the sums must have room for a multiple of so many rows."""
_STRIP, _STRIPS = 16, 2
"""A block has two strips of 16 columns. AVX2's registers hold its sums for one, AVX-512's both."""
_WORD = ir.IntType(32)


def strips(matrix: Array) -> Array:
    """Lay out `[K, M]` int16 as `[strips, K / 2, 16, 2]`, padded with zeros to whole blocks."""
    padded = np.pad(matrix, ((0, len(matrix) % 2), (0, -matrix.shape[1] % (_STRIP * _STRIPS))))
    laid = padded.reshape(len(padded) // 2, 2, -1, _STRIP).transpose(2, 0, 3, 1)
    result = aligned(laid.shape, np.int16)
    result[:] = laid
    return result


def operands(rows: int, weights: Array) -> tuple[Array, Array]:
    """Zeroed inputs for `multiply_rows` with these `strips`, and room for their sums."""
    rows += -rows % ROWS
    inputs = np.zeros((rows, 2 * weights.shape[1]), np.int16)
    return inputs, aligned((rows, _STRIP * len(weights)), np.int32)


@intrinsic
def _block(typing: Any, inputs: Any, weights: Any, sums: Any, row: Any, strip: Any) -> Any:
    """Fill the block of the sums that begins at a row and a strip."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, w, y = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments, strict=False)
        )
        features, (row, strip) = processor_features(context), arguments[3:]
        lanes, long = _STRIP if "+avx512bw" in features else _STRIP // 2, row.type
        wide, narrow = integers(32, lanes), integers(16, 2 * lanes)
        pairs, columns = builder.extract_value(w.shape, 1), builder.extract_value(y.shape, 1)

        def place(array: Any, start: Any, step: int, size: Any, offset: Any, kind: Any) -> Any:
            """In an array of 32-bit words, `(start + step) * size + offset`."""
            at = builder.add(builder.mul(builder.add(start, long(step)), size), offset)
            words = builder.bitcast(array.data, _WORD.as_pointer())
            return builder.bitcast(builder.gep(words, [at]), kind.as_pointer())

        for first in range(0, _STRIP * _STRIPS, 2 * lanes):
            sides = first, first + lanes
            cells = [(i, column) for i in range(ROWS) for column in sides]
            totals = {cell: cgutils.alloca_once_value(builder, wide(None)) for cell in cells}
            with cgutils.for_range(builder, pairs) as loop:
                size, start = (builder.mul(count, long(_STRIP)) for count in (pairs, loop.index))
                parts = {}
                for column in sides:
                    offset = builder.add(start, long(column % _STRIP))
                    own = place(w, strip, column // _STRIP, size, offset, narrow)
                    parts[column] = builder.load(own, align=2)
                for i in range(ROWS):
                    pair = builder.load(place(x, row, i, pairs, loop.index, _WORD), align=2)
                    lane = builder.insert_element(wide(None), pair, _WORD(0))
                    every = builder.bitcast(builder.shuffle_vector(lane, lane, wide(None)), narrow)
                    for column in sides:
                        product = pair_sums(builder, every, parts[column], features)
                        total = totals[i, column]
                        builder.store(builder.add(builder.load(total), product), total)
            for (i, column), total in totals.items():
                offset = builder.add(builder.mul(strip, long(_STRIP)), long(column))
                builder.store(builder.load(total), place(y, row, i, columns, offset, wide), align=4)
        return context.get_dummy_value()

    return types.void(inputs, weights, sums, types.int64, types.int64), generate


@inline
def multiply_rows(inputs: Array, count: int, weights: Array, sums: Array) -> None:
    """`sums[:count] = inputs[:count] @ weights`, for the `operands` of some `strips`."""
    for strip in range(0, len(weights), _STRIPS):
        for row in range(0, count, ROWS):
            _block(inputs, weights, sums, row, strip)
