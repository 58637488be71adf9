"""What kernels of every kind do with a tile: numbering, counting, searching and logarithms."""

from functools import cache

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..cpu import fitness

IMPOSSIBLE = tl.constexpr(-(1 << 62))
_LOG_BITS = tl.constexpr(fitness.LOG_BITS)


@triton.jit
def items(B: tl.constexpr) -> Tile:
    """`[B]`: the numbers of this program's items."""
    return tl.program_id(0).to(tl.int64) * B + tl.arange(0, B)


@triton.jit
def crossed_items(rows: Tile, B: tl.constexpr, P: tl.constexpr) -> tuple[Tile, Tile]:
    """Spans `[B, 1, 1]` and rows `[1, P, 1]`, where a tile of spans has a program each P rows."""
    program, repeats = tl.program_id(0).to(tl.int64), (rows + (P - 1)) // P
    span = program // repeats * B + tl.arange(0, B)[:, None, None]
    return span, program % repeats * P + tl.arange(0, P)[None, :, None]


@triton.jit
def count(truths: Tile, axis: tl.constexpr) -> Tile:
    return tl.sum(truths.to(tl.int32), axis, keep_dims=True).to(tl.int64)


@triton.jit
def anywhere(truths: Tile) -> Tile:
    return tl.max(truths.to(tl.int32)) > 0


@triton.jit
def clamp(values: Tile, low: Tile, high: Tile) -> Tile:
    return tl.minimum(tl.maximum(values, low), high)


@triton.jit
def last_up_to(p_sorted: Tile, size: Tile, values: Tile) -> Tile:
    """The place of the last of `size` sorted numbers that is no greater, or 0 if there is none."""
    place = tl.full(values.shape, 0, tl.int64)
    while size > 1:
        half = size >> 1
        place += tl.where(tl.load(p_sorted + place + half) <= values, half, 0)
        size -= half
    return place


@triton.jit
def find(p_sorted: Tile, size: Tile, keys: Tile) -> Tile:
    """The place of each key among `size` sorted ones, or -1."""
    place = last_up_to(p_sorted, size, keys)
    return tl.where(
        (tl.load(p_sorted + place, place < size, 0) == keys) & (place < size), place, -1
    )


@cache
def logs(device: torch.device) -> Tensor:
    return torch.from_numpy(fitness.LOGS).to(device)


@triton.jit
def log(p_logs: Tile, number: Tile) -> Tile:
    """A float64 holds a count exactly, so its exponent tells how many bits the count has."""
    bits = (number.to(tl.float64).to(tl.int64, bitcast=True) >> 52) - 1022
    halvings = tl.maximum(bits - _LOG_BITS, 0)
    return tl.load(p_logs + (number >> halvings)) + halvings * tl.load(p_logs + 2)
