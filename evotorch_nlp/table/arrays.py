"""Index arithmetic for things of unequal length that lie end to end in one array."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]


def offsets_of(sizes: Array) -> Array:
    """`[M + 1]` int64: where each of M runs starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ranges(starts: Array, sizes: Array) -> Array:
    """The indices of each run in turn: `starts[0]` and the `sizes[0] - 1` after it, and so on."""
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(sizes)


def distinct_codes(codes: Array, limit: int) -> tuple[Array, Array]:
    """`np.unique` with its inverse, for codes under `limit`. A small limit needs no sort."""
    if limit > max(32 * len(codes), 1 << 14):
        return np.unique(codes, return_inverse=True)
    seen, ranks = np.zeros(limit, np.bool_), np.empty(limit, np.int32)
    seen[codes] = True
    distinct = np.flatnonzero(seen)
    ranks[distinct] = np.arange(len(distinct))
    return distinct, ranks.take(codes)
