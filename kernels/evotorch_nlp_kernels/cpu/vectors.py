"""Steps on short arrays of a fixed size, which Numba's loops would take one number at a time.

All the arrays are contiguous.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .simd import TILE

HALF = TILE // 2


def _places(context: Any, builder: Any, signature: Any, arguments: Any) -> Callable[..., Any]:
    """A function that points to `lanes` numbers of one of the arguments, from `start` on."""

    def place(argument: int, lanes: int, start: Any = None) -> Any:
        data = context.make_array(signature.args[argument])(context, builder, arguments[argument])
        first = data.data if start is None else builder.gep(data.data, [start])
        return builder.bitcast(first, ir.VectorType(first.type.pointee, lanes).as_pointer())

    return place


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


def rectifier(shift: int, most: int) -> Any:
    @intrinsic
    def rectify(typing: Any, sums: Any, bias: Any, out: Any) -> Any:
        """`out = clamp((sums + bias) >> shift, 0, most)` for a tile, from int32 to int16."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            place = _places(context, builder, signature, arguments)
            total = builder.add(*(builder.load(place(i, TILE), align=4) for i in (0, 1)))
            value = _greater(builder, builder.ashr(total, total.type(shift)), total.type(0))
            top, target = total.type(most), place(2, TILE)
            value = builder.select(builder.icmp_signed("<", value, top), value, top)
            builder.store(builder.trunc(value, target.type.pointee), target, align=2)
            return context.get_dummy_value()

        return types.void(sums, bias, out), generate

    return rectify


@intrinsic
def fade_and_rise(typing: Any, state: Any, gates: Any) -> Any:
    """`state = max(state - gates[HALF:], gates[:HALF])`, in int16."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _places(context, builder, signature, arguments)
        places = place(0, HALF), place(1, HALF), place(1, HALF, ir.IntType(64)(HALF))
        old, offer, fade = (builder.load(one, align=2) for one in places)
        builder.store(_greater(builder, builder.sub(old, fade), offer), places[0], align=2)
        return context.get_dummy_value()

    return types.void(state, gates), generate


@intrinsic
def copy(typing: Any, source: Any, target: Any, size: Any) -> Any:
    """The first `size` of some int16, a multiple of HALF."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, count = _places(context, builder, signature, arguments), arguments[2]
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(HALF)) as (at, _):
            builder.store(builder.load(place(0, HALF, at), align=2), place(1, HALF, at), align=2)
        return context.get_dummy_value()

    return types.void(source, target, types.int64), generate


@intrinsic
def add_tile(typing: Any, target: Any, source: Any) -> Any:
    """`target += source` for a tile of int32."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _places(context, builder, signature, arguments)
        total = builder.add(*(builder.load(place(i, TILE), align=4) for i in (0, 1)))
        builder.store(total, place(0, TILE), align=4)
        return context.get_dummy_value()

    return types.void(target, source), generate
