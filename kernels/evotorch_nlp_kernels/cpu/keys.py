"""Counter-based random numbers, and the draws made from them."""

import numpy as np

from .jit import Array, helper, inline, kernel

DRAW, SELECT, CROSS, CUT, MUTATE, REPLACE, MIGRATE = range(7)
STRIDE, FIRST, SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


@inline
def fold(key: int, index: int) -> np.int64:
    x = np.uint64(key) + np.uint64(index + 1) * np.uint64(STRIDE)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(FIRST)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(SECOND)
    return np.int64(x ^ (x >> np.uint64(31)))


@inline
def add(a: int, b: int) -> np.int64:
    """Addition that wraps around; on signed numbers the compiler may assume that it does not."""
    return np.int64(np.uint64(a) + np.uint64(b))


@inline
def stream(key: int, generation: int, use: int) -> int:
    return fold(fold(key, generation), use)


@inline
def random(key: int, index: int) -> np.int64:
    return np.int64(np.uint64(fold(key, index)) >> np.uint64(1))


@inline
def chance(bits: int, rate: int) -> bool:
    return (bits >> 39) < rate


@inline
def below(bits: int, bound: int) -> np.int64:
    return np.int64(np.uint64(bits) % np.uint64(bound))


@helper
def spin(wheel: Array, size: int, bits: int) -> int:
    """Draw an index from the running totals `wheel[:size]`."""
    ball = below(bits, max(wheel[size - 1], 1))
    low = 0
    while size > 1:
        half = size >> 1
        low += half if wheel[low + half - 1] <= ball else 0
        size -= half
    return low


@helper
def argsort(values: Array, size: int, order: Array) -> None:
    """Stable ascending order of `values[:size]`, by Shell's method."""
    for i in range(size):
        order[i] = i
    gap = 1
    while gap < size // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, size):
            moved, j = order[i], i
            while j >= gap and (values[order[j - gap]], order[j - gap]) > (values[moved], moved):
                order[j] = order[j - gap]
                j -= gap
            order[j] = moved
        gap //= 3


@kernel
def _span_keys(salts: Array, starts: Array, lengths: Array, seed: int, keys: Array) -> None:
    for span in range(len(starts)):
        total = 0
        for place in range(lengths[span]):
            total = add(total, fold(salts[starts[span] + place], place))
        keys[span] = fold(total, seed)


def span_keys(salts: Array, starts: Array, lengths: Array, seed: int) -> Array:
    keys = np.empty(len(starts), np.int64)
    _span_keys(salts, starts, lengths, seed, keys)
    return keys
