"""Loops over short rows, in vector registers.

The compiler's own vector loops start only at lengths that most sentences and populations lack.
These take whole vectors, so each array must have room up to a multiple of LANES.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .keys import FIRST, SECOND

LANES = 8
_LONG, _WORD = ir.IntType(64), ir.IntType(32)


def padded(length: int) -> int:
    return length + -length % LANES


def _vectors(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(ir.IntType(kind.dtype.bitwidth), LANES)
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, LANES)(None), number, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, LANES)(None))


def _narrowed(builder: Any, number: Any, array: Any) -> Any:
    return number if array.dtype.bitwidth == 64 else builder.trunc(number, _WORD)


def _sum(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(vector.type.element, [vector.type])
    name = f"llvm.vector.reduce.add.v{LANES}i{vector.type.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


@intrinsic
def splice(typing: Any, first: Any, second: Any, cut: Any, count: Any, out: Any) -> Any:
    """Fill `out[:count]` from `first` before the cut and `second` after it. Returns its sum."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = ir.VectorType(ir.IntType(out.dtype.bitwidth), LANES)(None)
        middle, end = (_repeated(builder, _narrowed(builder, x, out)) for x in arguments[2:4])
        sums = cgutils.alloca_once_value(builder, zeros)
        places = cgutils.alloca_once_value(builder, zeros.type(list(range(LANES))))
        with cgutils.for_range_slice(builder, _LONG(0), arguments[3], _LONG(LANES)) as (at, _):
            a, b, target = (_vectors(context, builder, out, arguments[i], at) for i in (0, 1, 4))
            a, b, place = builder.load(a, align=4), builder.load(b, align=4), builder.load(places)
            chosen = builder.select(builder.icmp_signed("<", place, middle), a, b)
            builder.store(chosen, target, align=4)
            counted = builder.select(builder.icmp_signed("<", place, end), chosen, zeros)
            builder.store(builder.add(builder.load(sums), counted), sums)
            builder.store(builder.add(place, zeros.type([LANES] * LANES)), places)
        return _sum(builder, builder.load(sums))

    row = types.Array(out.dtype, 1, "C")
    return out.dtype(row, row, types.int64, types.int64, row), generate


@intrinsic
def count_below(typing: Any, values: Any, count: Any, bound: Any) -> Any:
    """How many of the first `count` contiguous int64 values are less than `bound`.

    The rest of the last vector must not be.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, ir.VectorType(_LONG, LANES)(None))
        with cgutils.for_range_slice(builder, _LONG(0), arguments[1], _LONG(LANES)) as (at, _):
            own = builder.load(_vectors(context, builder, values, arguments[0], at), align=8)
            is_less = builder.icmp_signed("<", own, _repeated(builder, arguments[2]))
            found = builder.zext(is_less, sums.type.pointee)
            builder.store(builder.add(builder.load(sums), found), sums)
        return _sum(builder, builder.load(sums))

    return types.int64(types.int64[::1], types.int64, types.int64), generate


@intrinsic
def hit_lanes(typing: Any, key: Any, offsets: Any, at: Any, rate: Any) -> Any:
    """A bit for each of LANES offsets from `at`: `chance(random(key, index), rate)`.

    An offset is `(index + 1) * STRIDE`. The hash's last step cannot change the bits that count.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def each(number: int) -> Any:
            return _repeated(builder, _LONG(number))

        x = builder.load(_vectors(context, builder, offsets, arguments[1], arguments[2]), align=8)
        x = builder.add(x, _repeated(builder, arguments[0]))
        for shift, factor in ((30, FIRST), (27, SECOND)):
            x = builder.mul(builder.xor(x, builder.lshr(x, each(shift))), each(factor))
        is_hit = builder.icmp_signed(
            "<", builder.lshr(x, each(40)), _repeated(builder, arguments[3])
        )
        return builder.zext(builder.bitcast(is_hit, ir.IntType(LANES)), _LONG)

    return types.int64(types.int64, types.int64[::1], types.int64, types.int64), generate
