"""Exact products of integers, in the 32-bit floats that every device multiplies at full speed.

The left side is split into bytes, and so is a right side that the hardware might round. The sums
are cut into runs that stay within the 24 bits which a float holds exactly.
"""

import os
from itertools import pairwise, product

import torch
from torch import Tensor

_EXACT = 1 << 24
_BYTE = 256
"""bfloat16 holds the whole numbers up to this."""
_TF32 = 2048
"""And TF32 those up to this."""
_MAY_ROUND = any(f"{name}_DEFAULT_FPMATH_MODE" in os.environ for name in ("DNNL", "ONEDNN"))


def _largest_factor() -> int:
    """The largest that survives whatever rounding the user has allowed."""
    try:
        may_round = _MAY_ROUND or torch.get_float32_matmul_precision() == "medium"
    except RuntimeError:  # A precision was set for one backend alone.
        may_round = True
    return _BYTE if may_round else _TF32


def _bytes(values: Tensor, count: int) -> Tensor:
    """`[count, ...]` float32, lowest first. All but the last are from -128 to 128."""
    found = values.new_empty(count, *values.shape, dtype=torch.float32)
    found[0] = values
    for low, high in pairwise(found):
        low.sub_(torch.mul(low, 1 / _BYTE, out=high).round_(), alpha=_BYTE)
    return found


class Factor:
    """The right side `[..., K, N]` of a product: int16, within `most` of zero if that is given."""

    def __init__(self, values: Tensor, most: int | None = None) -> None:
        self._values, self._parts = values, dict[int, Tensor]()
        self._most = int(values.abs().max()) if most is None else most
        self._mass = int(values.abs().sum(-2).max()) if most is None else most * values.shape[-2]
        """The largest sum of a column's sizes."""

    def times(self, left: Tensor, is_wide: bool = False) -> Tensor:
        """`left [..., M, K] @ values`, for int16 to int32, which wraps around.

        If `is_wide`, `left` may have 25 bits, and the result is int64.
        """
        count, dtype, most = (3, torch.int64, _BYTE) if is_wide else (2, torch.int32, _BYTE // 2)
        own, inputs = 1 if self._most <= _largest_factor() else 2, left.shape[-1]
        if own not in self._parts:
            self._parts[own] = torch.cat(_bytes(self._values, own).unbind(0), -1)
        if own == 1 and most * self._mass <= _EXACT:
            step = inputs
        else:
            step = _EXACT // (most * (self._most if own == 1 else _BYTE // 2))
        parts, right, total = _bytes(left, count), self._parts[own], None
        for first in range(0, inputs, step):
            with torch.autocast(left.device.type, enabled=False):
                sums = parts[..., first : first + step] @ right[..., first : first + step, :]
            sums = sums.to(dtype).unflatten(-1, (own, -1))
            for i, j in product(range(count), range(own)):
                term, worth = sums[i, ..., j, :], _BYTE ** (i + j)
                total = term if total is None else torch.add(total, term, alpha=worth)
        assert total is not None
        return total
