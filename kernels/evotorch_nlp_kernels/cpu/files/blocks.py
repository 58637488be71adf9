"""Steps on many bytes at once, which Numba's loops would take one at a time."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 64

_BYTES, _BITS = ir.VectorType(ir.IntType(8), BLOCK), ir.IntType(BLOCK)


def _byte_at(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [place])


@intrinsic
def unprintable(typing: Any, data: Any, start: Any) -> Any:
    """A bit for each of BLOCK contiguous bytes: whether it is a space, a control or not ASCII."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = _byte_at(context, builder, signature.args[0], *arguments)
        block = builder.load(builder.bitcast(first, _BYTES.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_signed("<=", block, _BYTES([ord(" ")] * BLOCK)), _BITS)

    return types.uint64(data, types.int64), generate


@intrinsic
def copy_bytes(typing: Any, data: Any, start: Any, target: Any, place: Any, size: Any) -> Any:
    """`target[place : place + size] = data[start : start + size]`, for contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, goal = (
            _byte_at(context, builder, signature.args[i], *arguments[i : i + 2]) for i in (0, 2)
        )
        cgutils.raw_memcpy(builder, goal, source, arguments[4], 1)
        return context.get_dummy_value()

    return types.void(data, types.int64, target, types.int64, types.int64), generate
