"""Exact products of integers, in the 32-bit floats that every device multiplies at full speed.

Both factors are split into bytes. A byte loses nothing when a GPU rounds it to TF32 or bfloat16,
and a sum of a few hundred of their products stays within the 24 bits that a float holds exactly.
"""

from itertools import pairwise, product

import torch
from torch import Tensor

_EXACT = 1 << 24
_BYTE = 256


def _bytes(values: Tensor, count: int) -> Tensor:
    """`[count, ...]` float32, lowest first. All but the last are from -128 to 128."""
    found = values.new_empty(count, *values.shape, dtype=torch.float32)
    found[0] = values
    for low, high in pairwise(found):
        low.sub_(torch.mul(low, 1 / _BYTE, out=high).round_(), alpha=_BYTE)
    return found


class Factor:
    """The right side `[..., K, N]` of a product, whose values lie within `most` of zero."""

    def __init__(self, values: Tensor, most: int | None = None) -> None:
        if most is None:
            most = int(values.abs().max()) if values.numel() else 0
        self._count, self._columns = 1 if most <= _BYTE else 2, values.shape[-1]
        self._bytes = torch.cat(_bytes(values, self._count).unbind(0), -1)
        self._most = max(1, most) if self._count == 1 else _BYTE // 2

    def times(self, left: Tensor, is_wide: bool = False) -> Tensor:
        """`left [..., M, K] @ values`, for int16 to int32, which wraps around.

        If `is_wide`, `left` may have 25 bits, and the result is int64.
        """
        count, dtype, most = (3, torch.int64, _BYTE) if is_wide else (2, torch.int32, _BYTE // 2)
        parts, step, total = _bytes(left, count), _EXACT // (most * self._most), None
        for first in range(0, left.shape[-1], step):
            with torch.autocast(left.device.type, enabled=False):
                sums = parts[..., first : first + step] @ self._bytes[..., first : first + step, :]
            sums = sums.to(dtype).unflatten(-1, (self._count, self._columns))
            for i, j in product(range(count), range(self._count)):
                own, worth = sums[i, ..., j, :], _BYTE ** (i + j)
                total = own if total is None else torch.add(total, own, alpha=worth)
        assert total is not None
        return total
