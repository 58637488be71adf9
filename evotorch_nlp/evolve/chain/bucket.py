"""Spans of like length as padded tensors, on which populations are drawn and scored."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...runtime.choice import Runtime
from ..genome import Individuals, IntegerGenome
from ..random_numbers import roulette
from .fitness import Fitness
from .lattice import Lattice, Spans, buckets

Extra = Callable[["Bucket", Tensor], Tensor]
"""A fitness of whole spans, added to the model's: symbols `[B, M, L]` in, scores `[B, M]` out."""


class ChainSpace(NamedTuple):
    """All that a search of some spans needs."""

    fitness: Fitness
    lattice: Lattice
    spans: Spans
    runtime: Runtime

    def over(self, spans: Spans) -> "ChainSpace":
        return self._replace(spans=spans)

    def take(self, which: Tensor) -> "ChainSpace":
        return self.over(self.spans.take(which))

    def buckets(self, cells: int, extra: Extra | None = None) -> Iterator[tuple[Tensor, "Bucket"]]:
        """Spans of like length, and their indices. Each gene will take up so many `cells`."""
        for which in buckets(self.spans.lengths, cells):
            yield which, Bucket(self.take(which), extra)


class Bucket(IntegerGenome):
    """B spans, padded to L genes."""

    def __init__(self, space: ChainSpace, extra: Extra | None = None, length: int = 0) -> None:
        fitness, lattice, spans, _ = self.space = space
        self.fitness, self.lattice, self.spans, self.extra = fitness, lattice, spans, extra
        self.reach = reach = fitness.left + fitness.right
        length = length or int(spans.lengths.max())
        place = torch.arange(-reach, length + reach, device=spans.starts.device)
        # [B, L + 2 reach]: the genes with their surroundings
        self.around = (spans.starts[:, None] + place).clamp(max=len(lattice.sizes) - 1)
        self.positions = self.around[:, reach : reach + length]
        super().__init__(lattice.sizes[self.positions], spans.lengths)
        # [B, L + reach]: the genes whose terms depend on the span
        scored = slice(fitness.left, self.length + 2 * reach - fitness.right)
        self.scored = self.around[:, scored]
        self.counted = place[scored] < spans.lengths[:, None] + fitness.left

    def take(self, rows: Tensor) -> "Bucket":
        return Bucket(self.space.take(rows), self.extra, self.length)

    def draw(self, bits: Tensor) -> Tensor:
        """Alleles drawn by weight, one for each random number of `bits [B, ..., L]`."""
        weights = self.lattice.weights[self.positions].long()
        drawn = roulette(weights, bits.reshape(len(self), -1, self.length).mT)
        return (drawn * self.free[..., None]).mT.reshape(bits.shape)

    def symbols(self, genes: Tensor) -> Tensor:
        """The symbols `[B, M, L]` of codes `[B, ..., L]`, with 0 past each span's end."""
        cells = self.positions[:, None] * self.lattice.symbols.shape[1] + self.decode(genes)
        return self.lattice.symbols.take(cells).long() * self.mask[:, None]

    def bonus(self, genes: Tensor) -> Tensor:
        """The extra fitness `[B, ...]` of individuals `[B, ..., L]`."""
        assert self.extra is not None
        return self.extra(self, self.symbols(genes)).view(genes.shape[:-1])

    def score(self, genes: Tensor) -> Individuals:
        """Score individuals `[B, ..., L]`."""
        left, right = self.fitness.left, self.fitness.right
        alleles = pad(self.decode(genes), (self.reach, self.reach))
        cells = self.around[:, None] * self.lattice.symbols.shape[1] + alleles
        terms = self.fitness.terms(self.lattice.symbols.take(cells).long(), self.scored)
        terms = terms + self.lattice.scores.take(cells.narrow(-1, left, terms.shape[-1]))
        terms = terms * self.counted[:, None]
        own = terms.narrow(-1, right, self.length).reshape(genes.shape)
        total = terms.sum(-1).reshape(genes.shape[:-1])
        return Individuals(genes, own, total if self.extra is None else total + self.bonus(genes))

    def write(self, genes: Tensor, alleles: Tensor) -> None:
        """Put one individual `[B, L]` a span into the chain's `alleles [N]`."""
        # Padding repeats a span's last gene, since leaving it out would make the host wait.
        last = self.place.minimum(self.spans.lengths[:, None] - 1)
        own = self.decode(genes)[:, 0].gather(1, last)
        alleles[self.positions.gather(1, last)] = own.to(alleles.dtype)
