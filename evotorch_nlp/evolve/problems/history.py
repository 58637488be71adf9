"""Each row's best fitness by generation, in a memory that is bounded however long a search runs."""

from typing import Any

import torch
from torch import Tensor

MOST_CELLS = 1 << 25


class History:
    """When it is full, it keeps every second generation of those that it has, and so on."""

    def __init__(self, best: Tensor) -> None:
        """`best [B]` is read again for each generation."""
        self._best, self._rows, self._count = best, best.new_empty(64, len(best)), 0
        self._most = 1 << max(64, MOST_CELLS // max(len(best), 1)).bit_length() - 1
        self.step = 1
        self._arrays: tuple[Any, Any] | None = None
        """The same two as NumPy sees them, where it can, since it copies a row ten times sooner."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_arrays": None}

    def note(self, generation: int) -> None:
        if generation % self.step:
            return
        if self._count == self._most:
            self._rows[: self._count // 2] = self._rows[::2].clone()
            self._count, self.step = self._count // 2, 2 * self.step
        elif self._count == self._rows.shape[0]:
            self._rows = torch.cat([self._rows, torch.empty_like(self._rows)])
        if self._arrays is None or self._count >= len(self._arrays[0]):
            own = self._rows, self._best
            self._arrays = (own[0].numpy(), own[1].numpy()) if self._best.is_cpu else own
        arrays: Any = self._arrays
        arrays[0][self._count] = arrays[1]
        self._count += 1

    def table(self, last: Tensor, generations: int, planned: int) -> Tensor:
        """`[B, columns]`, whose last column is `last [B]`, the best after so many generations.

        It is filled up to the `planned` generations, if they are few enough.
        """
        columns = -(-generations // self.step) + 1
        columns = max(columns, planned + 1) if planned < self._most else columns
        known = self._rows[: min(self._count, -(-generations // self.step))].T
        return torch.cat([known, last[:, None].expand(-1, columns - known.shape[1])], 1)
