"""Pruning: from a token's scores to its few best symbols, with the scans in vector registers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Array, inline
from .population import Lattice

_LOWEST = -(1 << 31)
_LANES = 8
_BITS = 64
_ROW = types.int32[::1]
_WORD, _LONG = ir.IntType(32), ir.IntType(64)
_VECTOR, _MASK = ir.VectorType(_WORD, _LANES), ir.VectorType(ir.IntType(1), _LANES)


class Limits(NamedTuple):
    masks: Array
    rows: Array
    margins: Array
    half_life: int
    weight_bits: int


def _repeated(builder: Any, number: Any) -> Any:
    number = builder.trunc(number, _WORD) if number.type != _WORD else number
    first = builder.insert_element(_VECTOR(None), number, _WORD(0))
    return builder.shuffle_vector(first, first, _VECTOR(None))


@contextmanager
def _scan(builder: Any, first: Any, last: Any) -> Iterator[tuple[Any, Any, Callable[[Any], Any]]]:
    """Emit a loop over int32 vectors. It gives the place, the lanes before `last`, and a loader.

    The other lanes are not read, and hold the lowest number.
    """
    with cgutils.for_range_slice(builder, first, last, _LONG(_LANES)) as (at, _):
        left = _repeated(builder, builder.sub(last, at))
        inside = builder.icmp_signed("<", _VECTOR(list(range(_LANES))), left)

        def load(data: Any) -> Any:
            place = builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())
            kind = ir.FunctionType(_VECTOR, [place.type, _WORD, _MASK, _VECTOR])
            call = cgutils.get_or_insert_function(builder.module, kind, "llvm.masked.load.v8i32.p0")
            return builder.call(call, [place, _WORD(4), inside, _VECTOR([_LOWEST] * _LANES)])

        yield at, inside, load


@intrinsic
def highest(typing: Any, scores: Any, count: Any) -> Any:
    """The greatest of the first `count` of contiguous int32 scores."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        peaks = cgutils.alloca_once_value(builder, _VECTOR([_LOWEST] * _LANES))
        with _scan(builder, _LONG(0), arguments[1]) as (_, _, load):
            old, new = builder.load(peaks), load(data)
            builder.store(builder.select(builder.icmp_signed(">", new, old), new, old), peaks)
        kind, name = ir.FunctionType(_WORD, [_VECTOR]), "llvm.vector.reduce.smax.v8i32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [builder.load(peaks)])

    return types.int32(_ROW, types.int64), generate


@intrinsic
def within(typing: Any, scores: Any, top: Any, margins: Any, first: Any, last: Any) -> Any:
    """A bit for each of up to 64 scores: whether it lags `top` by no more than its margin.

    The arrays are contiguous int32. `margins` may be None, for margins of zero.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def data(i: int) -> Any:
            return context.make_array(signature.args[i])(context, builder, arguments[i]).data

        bits, (start, end) = cgutils.alloca_once_value(builder, _LONG(0)), arguments[3:]
        with _scan(builder, start, end) as (at, inside, load):
            lags = builder.sub(_repeated(builder, arguments[1]), load(data(0)))
            most = _VECTOR(None) if margins == types.none else load(data(2))
            near = builder.and_(builder.icmp_signed("<=", lags, most), inside)
            found = builder.zext(builder.bitcast(near, ir.IntType(_LANES)), _LONG)
            found = builder.shl(found, builder.sub(at, start))
            builder.store(builder.or_(builder.load(bits), found), bits)
        return builder.load(bits)

    row = margins if margins == types.none else _ROW
    return types.uint64(_ROW, types.int32, row, types.int64, types.int64), generate


@intrinsic
def _lowest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.uint64), generate


@inline
def has_rival(scores: Array, margins: Array) -> bool:
    """Whether a second symbol lags the best by no more than its margin."""
    peak, near = highest(scores, len(margins)), 0
    for first in range(0, len(margins), _BITS):
        bits = within(scores, peak, margins, first, min(first + _BITS, len(margins)))
        near += int(bits != 0) + int(bits & (bits - np.uint64(1)) != 0)
    return near > 1


@inline
def _best(scores: Array, permitted: Array, peak: int) -> int:
    """The first permitted symbol with the top score. Nearly always that score is the peak."""
    best = 0
    for first in range(0, len(permitted), _BITS):
        bits = within(scores, peak, None, first, min(first + _BITS, len(permitted)))
        if bits != 0:
            best = first + _lowest_bit(bits)
            break
    for symbol in range(0 if permitted[best] else len(permitted)):
        if permitted[symbol] & ((not permitted[best]) | (scores[symbol] > scores[best])):
            best = symbol
    return best


@inline
def _insert(symbol: int, scores: Array, kept: Array, size: int) -> int:
    """Put a symbol among the `size` that are kept, best first, and return their new number."""
    at = size
    while at > 0 and scores[kept[at - 1]] < scores[symbol]:
        if at < len(kept):
            kept[at] = kept[at - 1]
        at -= 1
    if at < len(kept):
        kept[at] = symbol
    return min(size + 1, len(kept))


@inline
def shortlist(scores: Array, limits: Limits, position: int, lattice: Lattice) -> None:
    permitted, kept = limits.masks[limits.rows[position]], lattice.symbols[position]
    peak = highest(scores, len(permitted))
    best = _best(scores, permitted, peak)
    top, margins, size = scores[best], limits.margins[best], 0
    for first in range(0, len(permitted), _BITS):
        bits = within(scores, top, margins, first, min(first + _BITS, len(permitted)))
        while bits != 0:
            symbol = first + _lowest_bit(bits)
            bits &= bits - np.uint64(1)
            if permitted[symbol]:
                size = _insert(symbol, scores, kept, size)
    for k in range(size):
        halvings = (top - scores[kept[k]]) // limits.half_life if k else 0
        lattice.scores[position, k] = scores[kept[k]] - peak
        lattice.weights[position, k] = 1 << max(limits.weight_bits - halvings, 0)
    lattice.sizes[position] = size
