"""The log probability of populations of trees, from their phrases. Rules are found by hash."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...evolve.fixed_point import IMPOSSIBLE
from ...evolve.random_numbers import fold
from ...runtime.transfers import upload
from ..phrases import NO_NAME, Phrases

MISSING = -(1 << 44)
"""The score of a rule that the grammar lacks. No tree's real rules sum to half of it."""


class RuleScores:
    def __init__(self, keys: Tensor, scores: Sequence[int], device: torch.device) -> None:
        keys, order = keys.sort()
        values = torch.tensor(scores, dtype=torch.int64)[order]
        self._keys, self._scores = upload(keys, device), upload(values, device)

    def __getitem__(self, keys: Tensor) -> Tensor:
        places = torch.searchsorted(self._keys, keys.contiguous()).clamp(max=len(self._keys) - 1)
        return torch.where(self._keys[places] == keys, self._scores[places], MISSING)


class Children(NamedTuple):
    """The phrases and words of T trees, with siblings side by side and in order.

    Each tree has N + 1 slots for parents: one for a root above everything, and then its phrases.
    """

    slots: Tensor
    """[C]: each child's parent, counted over all trees."""
    symbols: Tensor
    """[C]: a phrase's name, or the number of names plus a word's terminal."""
    places: Tensor
    """[C]: how many siblings come before."""
    heads: Tensor
    """[T, N + 1]: each slot's name. The root has NO_NAME."""
    parents: Tensor
    """[T, N + 1]: each slot's parent, counted within its tree. The root is its own."""

    @classmethod
    def of(cls, phrases: Phrases, terminals: Tensor, lengths: Tensor, names: int) -> "Children":
        """`phrases` are `[T, N]`, `terminals` `[T, L]` and `lengths` `[T]`."""
        size, length, device = phrases.first.shape[1], terminals.shape[1], terminals.device
        word = torch.arange(length, device=device).expand_as(terminals)
        first, end = torch.cat([phrases.first, word], 1), torch.cat([phrases.end, word + 1], 1)
        exists = torch.cat([phrases.names != NO_NAME, word < lengths[:, None]], 1)
        # In preorder, the parent is the last of the earlier phrases that cover the child.
        order = torch.arange(size + length, dtype=torch.int16, device=device)
        starts, ends = first.short(), end.short()
        covers = (starts[:, None, :size] <= starts[..., None]) & (order[:size] < order[:, None])
        covers &= ends[:, None, :size] >= ends[..., None]
        parents = (covers * (order[:size] + 1)).amax(2).long()
        slots = parents + (size + 1) * torch.arange(len(first), device=device)[:, None]
        keys, by_slot = (slots * length + first)[exists].sort()
        slots, symbols = keys // length, torch.cat([phrases.names, names + terminals], 1)[exists]
        places = torch.arange(len(slots), device=device) - torch.searchsorted(slots, slots)
        heads = pad(phrases.names, (1, 0), value=NO_NAME)
        return cls(slots, symbols[by_slot], places, heads, pad(parents[:, :size], (1, 0)))

    def sums(self, values: Tensor) -> Tensor:
        """`[T, N + 1, ...]`: for each slot, the sum of its children's `values [C, ...]`."""
        totals = values.new_zeros(self.heads.numel(), *values.shape[1:])
        return totals.index_add_(0, self.slots, values).unflatten(0, self.heads.shape)


def hashed(*columns: Tensor) -> Tensor:
    keys = torch.zeros_like(columns[0])
    for column in columns:
        keys = fold(keys, column)
    return keys


def possible(totals: Tensor) -> Tensor:
    return totals.masked_fill(totals < MISSING // 2, IMPOSSIBLE)
