"""Strings as slices of one array of bytes: numbering the distinct ones, and copying them."""

import numpy as np

from ..jit import Array, inline, kernel
from .blocks import copy_bytes

_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_ZERO = ord("0")


@inline
def _are_equal(data: Array, start: int, other: int, size: int) -> bool:
    difference = 0
    for step in range(size):
        difference |= data[np.uint64(start + step)] ^ data[np.uint64(other + step)]
    return difference == 0


@kernel
def _number(
    data: Array, starts: Array, ends: Array, table: Array, ids: Array, firsts: Array
) -> int:
    count, mask = 0, len(table) - 1
    for cell in range(len(starts)):
        start, size = starts[cell], ends[cell] - starts[cell]
        key = np.uint64(size)
        for at in range(start, start + size):
            key = (key ^ data[np.uint64(at)]) * _FACTOR
        slot = np.int64(key >> np.uint64(32)) & mask
        while table[slot]:
            other = firsts[table[slot] - 1]
            if ends[other] - starts[other] == size and _are_equal(data, start, starts[other], size):
                break
            slot = (slot + 1) & mask
        if not table[slot]:
            firsts[count] = cell
            count += 1
            table[slot] = count
        ids[cell] = table[slot] - 1
    return count


def number(data: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """An id for each cell, counted from 0 as they first come; and the first cell of each id.

    `data` has bytes or code points.
    """
    table = np.zeros(2 << len(starts).bit_length(), np.int32)
    ids, firsts = np.empty(len(starts), np.int32), np.empty(len(starts), np.int64)
    return ids, firsts[: _number(data, starts, ends, table, ids, firsts)]


@kernel
def append(data: Array, starts: Array, ends: Array, target: Array, places: Array) -> None:
    """Copy each cell to its place, and move that place past it. A lone cell goes to all."""
    stride = 1 if len(starts) > 1 else 0
    for row in range(len(places)):
        start, place = starts[row * stride], places[row]
        size = ends[row * stride] - start
        copy_bytes(data, start, target, place, size)
        places[row] = place + size


@kernel
def _spell_numbers(values: Array, data: Array, starts: Array, ends: Array) -> None:
    for row in range(len(values)):
        value, at = np.uint64(values[row]), ends[row]
        while value or at == ends[row]:
            at -= 1
            data[at] = _ZERO + value % np.uint64(10)
            value //= np.uint64(10)
        starts[row] = at


def spell_numbers(values: Array) -> tuple[Array, Array, Array]:
    """Whole numbers from 0 up in decimal: the bytes, and where each starts and ends."""
    width = len(str(values.max(initial=0)))
    data, starts = np.empty(width * len(values), np.uint8), np.empty(len(values), np.int64)
    ends = width * np.arange(1, len(values) + 1, dtype=np.int64)
    _spell_numbers(values, data, starts, ends)
    return data, starts, ends
