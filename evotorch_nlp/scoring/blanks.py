"""Blank tokens in a task whose genes are words. No model sees them, and they keep their places."""

from copy import copy
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ..evolve.problems.checks import check_range
from ..runtime.transfers import upload, upload_together
from ..table.arrays import Array, offsets_of
from ..table.table import Table

NOT_BLANK = -1


class BlankSymbols(NamedTuple):
    """The symbols that the blank tokens of a table get."""

    own: Array
    """[W] int32: each blank token's symbol, and NOT_BLANK for a word."""
    shared: Array | None = None
    """[T + 1] bool: if the next word has one of these symbols, a blank token takes that instead."""

    @classmethod
    def of(cls, table: Table, symbol: int, shared: Array | None = None) -> "BlankSymbols":
        """All have the same `symbol` as their own."""
        assert table.blank is not None
        return cls(np.where(table.blank, symbol, NOT_BLANK).astype(np.int32), shared)

    def filled(self, symbols: Array, tokens: Array | slice = slice(None)) -> Array:
        """Some tokens' symbols. In `symbols`, a blank token has that of whatever follows it."""
        own = self.own[tokens]
        is_shared = False if self.shared is None else self.shared[symbols]
        return np.where((own == NOT_BLANK) | is_shared, symbols, own)


class BlankGenes:
    """Converts populations between a search, which has only the words, and a caller, who sees all.

    It serves B sentences of up to L tokens, of which the search sees up to L'.
    """

    def __init__(self, table: Table, blanks: BlankSymbols, device: torch.device) -> None:
        self._table, self._blanks, self._device = table, blanks, device
        self._before = offsets_of(blanks.own == NOT_BLANK)

    def layout(self, rows: Tensor, width: int = 0) -> tuple[Tensor, Tensor, Tensor]:
        """`[b, L]` each, for some sentences: which places hold a token, each token's number of
        words before it, and `BlankSymbols.own`. By default, L is the longest one's length."""
        which = rows.cpu().numpy()
        first, lengths = self._table.offsets[which, None], self._table.lengths[which, None]
        place = np.arange(width or lengths.max())
        is_token = place < lengths
        tokens = (first + place) * is_token
        ranks = (self._before[tokens] - self._before[first]) * is_token
        own = np.where(is_token, self._blanks.own[tokens], 0).astype(np.int64)
        found = upload_together([is_token, ranks, own], self._device)
        return found[0], found[1], found[2]

    def symbols(self, symbols: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The symbols `[b, P, L]` of all tokens from those `[b, P, L']` of the words, and the mask
        `[b, L]` of the tokens. Padding holds 0."""
        is_token, ranks, own = self.layout(rows)
        found, own = _spread(symbols, ranks), own[:, None]
        is_kept = own == NOT_BLANK
        if (shared := self._blanks.shared) is not None:
            is_kept = is_kept | upload(torch.from_numpy(shared), self._device)[found]
        return found.where(is_kept, own) * is_token[:, None], is_token


class BlankSpacing:
    """A `Spacing` for a problem of sentences. A blank token is a gene with one allele."""

    def __init__(self, genes: BlankGenes, sizes: Tensor) -> None:
        """`sizes [B, L']` are those of the words."""
        self._rows = torch.arange(len(sizes), device=sizes.device)
        self._is_token, self._ranks, self._own = genes.layout(self._rows)
        self._is_word = self._own == NOT_BLANK
        order = (~self._is_word).int().argsort(dim=1, stable=True)
        self._words = order[:, None, : sizes.shape[1]]
        self.sizes = _spread(sizes[:, None], self._ranks)[:, 0].where(self._is_word, self._is_token)

    def closed(self, name: str, genes: Tensor) -> Tensor:
        genes = genes * self._is_token[:, None]
        check_range(name, genes, self.sizes.clamp(min=1), self._rows)
        return genes.gather(2, self._words.expand(-1, genes.shape[1], -1))

    def opened(self, genes: Tensor, rows: Tensor) -> Tensor:
        return _spread(genes, self._ranks[rows]) * self._is_word[rows, None]

    def take(self, rows: Tensor) -> "BlankSpacing":
        part = copy(self)
        vars(part).update({name: values[rows] for name, values in vars(self).items()})
        return part

    def symbols(self, table: Tensor) -> Tensor:
        """A problem's `symbols [B, L, K]` from those of its words."""
        wide = _spread(table.mT, self._ranks).mT.masked_fill(~self._is_word[..., None], -1)
        wide[..., 0] = self._own.where(self._is_token & ~self._is_word, wide[..., 0])
        return wide.contiguous()


def _spread(values: Tensor, ranks: Tensor) -> Tensor:
    """`[b, P, L]`: for each token, the value of the word `ranks [b, L]`, or 0 past the last."""
    return pad(values, (0, 1)).gather(2, ranks[:, None].expand(-1, values.shape[1], -1))
