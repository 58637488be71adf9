"""Counter-based random numbers. Keys are uint64, and what is drawn from them is int64."""

import triton
import triton.language as tl
from triton.language import tensor as Tile

from ..cpu import keys

DRAW = tl.constexpr(keys.DRAW)
SELECT = tl.constexpr(keys.SELECT)
CROSS = tl.constexpr(keys.CROSS)
CUT = tl.constexpr(keys.CUT)
MUTATE = tl.constexpr(keys.MUTATE)
REPLACE = tl.constexpr(keys.REPLACE)
MIGRATE = tl.constexpr(keys.MIGRATE)


@triton.jit
def fold(key: Tile, index: Tile) -> Tile:
    x = key + (tl.cast(index, tl.uint64) + 1) * 0x9E3779B97F4A7C15
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB
    return x ^ (x >> 31)


@triton.jit
def random(key: Tile, index: Tile) -> Tile:
    """A non-negative number of 63 bits."""
    return (fold(key, index) >> 1).to(tl.int64)


@triton.jit
def chance(bits: Tile, rate: Tile) -> Tile:
    return (bits >> 39) < rate


@triton.jit
def spin(p_wheel: Tile, count: Tile, bits: Tile, wanted: Tile) -> Tile:
    """An index drawn by weight, from the `count` running totals at `p_wheel`."""
    ball = bits % tl.maximum(tl.load(p_wheel + count - 1, wanted, 1), 1)
    index = ball * 0
    while count > 1:
        half = count >> 1
        index += tl.where(tl.load(p_wheel + index + (half - 1), wanted, 0) <= ball, half, 0)
        count -= half
    return index
