"""A population of trees. A word's gene is one of its alleles, each a head with a relation."""

from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.dependencies.evolution import PENALTY, Alleles

from ..evolve.genome import Individuals, IntegerGenome
from ..evolve.random_numbers import RATE_ONE, Stream, chance, fold, random
from .rules import RuledWords, faults
from .spanning import unrooted

Extra = Callable[["ArcGenome", Tensor], Tensor]
"""From a genome and its trees `[B, P, L]`, to scores `[B, P]` that are added to their fitness."""


@cache
def allele_wheel(count: int, device: torch.device) -> Tensor:
    """`[M]`: the running sums of the weights with which alleles are drawn, by their ranks."""
    ranks = torch.arange(count, device=device).clamp(min=1) + 1
    return ((1 << 24) // (ranks * (ranks + 2)) + 1).cumsum(0)


def repaired(
    genes: Tensor, exact: Tensor | int, heads_of: Callable[[Tensor], Tensor], mask: Tensor
) -> Tensor:
    """Trees from `genes [B, P, L]`, whose cycles and extra roots go back to the `exact` tree's."""
    while (strays := unrooted(heads_of(genes), mask[:, None])).any():
        genes = genes.where(~strays, exact)
    return genes


class ArcGenome(IntegerGenome):
    """The fitness is the sum of the alleles' scores, less a penalty for each word at fault."""

    def __init__(
        self,
        words: RuledWords,
        alleles: Alleles,
        numbers: Tensor,
        start: Tensor | None = None,
        extra: Extra | None = None,
    ) -> None:
        """`numbers [B]` name the rows to a caller. `start [B, L]` joins the first population."""
        super().__init__(alleles.sizes, words.lengths)
        self.words, self.alleles, self.numbers = words, alleles, numbers
        self.start, self.extra, self.runtime = start, extra, words.runtime
        self.wheel = allele_wheel(alleles.heads.shape[2], self.sizes.device)

    def take(self, rows: Tensor) -> "ArcGenome":
        alleles = Alleles(*(part[rows] for part in self.alleles))
        start = None if self.start is None else self.start[rows]
        return ArcGenome(self.words.take(rows), alleles, self.numbers[rows], start, self.extra)

    def keys(self, seed: int) -> Tensor:
        """`[B]`: random keys, which hash the seed with each sentence's own scores."""
        second = self.alleles.scores[..., :2].sum(2) * self.free
        return fold((fold(second, self.place) * self.mask).sum(1), seed)

    def chosen(self, table: Tensor, genes: Tensor) -> Tensor:
        """The entries of `table [B, L, M]` that `genes [B, ..., L]` choose, and 0 as padding."""
        found = table.gather(2, genes.reshape(len(self), -1, self.length).mT).mT
        return (found * self.mask[:, None]).reshape(genes.shape)

    def heads(self, genes: Tensor) -> Tensor:
        return self.chosen(self.alleles.heads, genes)

    def relations(self, genes: Tensor) -> Tensor:
        return self.chosen(self.alleles.relations, genes)

    def faults(self, genes: Tensor) -> tuple[Tensor, Tensor]:
        """The words at fault in `genes [B, ..., L]`, and which individuals are trees."""
        flat = genes.reshape(len(self), -1, self.length)
        marks, is_tree = faults(self.words, self.heads(flat), self.relations(flat))
        return marks.view(genes.shape), is_tree.view(genes.shape[:-1])

    def drawn(self, sizes: Tensor, bits: Tensor) -> Tensor:
        """For each of `bits`, one of so many alleles."""
        return torch.searchsorted(
            self.wheel, (bits % self.wheel[sizes - 1]).contiguous(), right=True
        )

    def draw(self, bits: Tensor) -> Tensor:
        return self.drawn(self.sizes.view(len(self), *[1] * (bits.dim() - 2), -1), bits)

    def first(self, key: Tensor, size: int, warm: bool) -> Tensor:
        """The exact tree, and copies of it in which about two words are drawn again."""
        bits = random(key, 0, Stream.DRAW, size, self.length)
        genes = self.draw(bits) * chance(bits, (2 * RATE_ONE // self.lengths).view(-1, 1, 1, 1))
        genes[:, :, 0] = 0
        return self.with_start(genes)

    def with_start(self, genes: Tensor) -> Tensor:
        """A first population `[B, I, P, L]`, whose last individual is the start, if any."""
        if self.start is not None:
            genes[:, :, -1] = self.start[:, None]
        return genes

    def score(self, genes: Tensor) -> Individuals:
        """What is no tree is repaired first, so every individual of every search is a tree."""
        trees = repaired(self.decode(genes), 0, self.heads, self.mask)
        terms = self.chosen(self.alleles.scores, trees) - PENALTY * self.faults(trees)[0]
        fitness = terms.sum(2) + (self.extra(self, trees) if self.extra else 0)
        shape = genes.shape
        return Individuals(trees.reshape(shape), terms.reshape(shape), fitness.view(shape[:-1]))
