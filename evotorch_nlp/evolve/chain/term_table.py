"""Each term of a bucket under every combination of the alleles that it sees.

With the backing off done once, scoring a population is one gather and one sum.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import torch
from torch import Tensor

_MOST_CELLS = 1 << 22
_PAYS = 16
"""A table may have this many cells for each term of a population, which is scored many times."""
_AT_ONCE = 1 << 16


class TermLayout(NamedTuple):
    """For each of the `[B, W]` terms."""

    starts: Tensor
    sizes: Tensor
    """[reach + 1, B, W]: the alleles of each gene that the term sees. The first turns fastest."""
    cells: int


class TermTable(NamedTuple):
    """All int32, which halves the memory that each generation reads and writes."""

    starts: Tensor
    strides: Tensor
    """[reach, B, W]: for all but the first gene that a term sees."""
    values: Tensor
    sum_type: torch.dtype
    """The narrowest type that holds any individual's fitness."""

    def take(self, rows: Tensor) -> "TermTable":
        return TermTable(self.starts[rows], self.strides[:, rows], *self[2:])

    def __call__(self, alleles: Tensor) -> Tensor:
        """The terms `[B, M, W]` of `alleles [B, M, W + reach]`."""
        alleles, width = alleles.int(), self.starts.shape[1]
        cells = self.starts[:, None] + alleles[..., :width]
        for offset, stride in enumerate(self.strides, 1):
            cells.addcmul_(alleles.narrow(2, offset, width), stride[:, None])
        return self.values.index_select(0, cells.flatten()).view_as(cells)


def lay_out_terms(sizes: Tensor, reach: int, individuals: int) -> TermLayout | None:
    """From the genes' `sizes [B, W + reach]`. None if the table would be too large to pay."""
    seen = sizes.unfold(1, reach + 1, 1).permute(2, 0, 1).contiguous()
    counts = reduce(lambda a, b: (a * b).clamp_(max=_MOST_CELLS + 1), seen)
    cells = int(counts.sum())
    if cells > min(_MOST_CELLS, _PAYS * individuals * counts.numel()):
        return None
    return TermLayout(counts.flatten().cumsum(0).view_as(counts) - counts, seen, cells)


def fill_terms(layout: TermLayout, score: Callable[[Tensor, Tensor], Tensor]) -> TermTable:
    """`score` takes the numbers `[M]` of some terms, and the alleles `[M, reach + 1]` they see."""
    starts, sizes, values = layout.starts.flatten().int(), layout.sizes.flatten(1).int(), []
    owners = torch.repeat_interleave(layout.sizes.prod(0).flatten(), output_size=layout.cells)
    for first in range(0, layout.cells, _AT_ONCE):
        terms, digits = owners[first : first + _AT_ONCE], []
        rest = torch.arange(first, first + len(terms), device=terms.device).int()
        rest -= starts.index_select(0, terms)
        for radix in sizes.index_select(1, terms):
            digits.append(rest % radix)
            rest //= radix
        values.append(score(terms, torch.stack(digits, 1)).int())
    table = torch.cat(values)
    is_small = int(table.long().abs().max()) * layout.starts.shape[1] < 1 << 31
    strides = layout.sizes.cumprod(0)[:-1].int()
    return TermTable(layout.starts.int(), strides, table, torch.int32 if is_small else torch.int64)
