"""Spans of like length as padded tensors, on which populations are drawn and scored."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import evaluation as kernels
from evotorch_nlp_kernels.cpu.jit import Array

from ...runtime.choice import Runtime
from ...runtime.devices import batch_size
from ...runtime.operation import Operation
from ..genome import Individuals, IntegerGenome
from ..random_numbers import hits, numbered, roulette
from .fitness import Fitness
from .lattice import Lattice, Spans, buckets
from .term_table import TermTable, fill_terms, lay_out_terms

MOST_WORK_CELLS = 1 << 23
"""Genes times individuals that a Triton kernel takes at once. Each needs about 32 bytes."""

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

    def searched(self, is_recorded: bool) -> "ChainSpace":
        """Without its empty spans, unless nothing is recorded and the kernels skip them anyway."""
        is_spared = self.runtime.has_gpu_kernels and not is_recorded
        return self if is_spared else self.over(self.spans.filled())

    def launches(self, cells: int) -> Iterator[tuple[Tensor | None, Any]]:
        """The spans for a Triton kernel, whose work space has so many `cells` for each gene.

        As a rule all go at once. If that needs too much memory, they come with their indices.
        """
        positions, reach = len(self.lattice.sizes), self.fitness.left + self.fitness.right
        needed = positions * cells  # Only for much is the device asked what it has free.
        if needed <= MOST_WORK_CELLS or needed <= batch_size(MOST_WORK_CELLS, self.runtime.device):
            yield None, self.spans.tensors(positions)
            return
        for which in buckets(self.spans.lengths, (cells + 1) // 2):
            spans = self.spans.take(which)
            ends = (spans.lengths + reach).cumsum(0)
            yield which, spans.tensors(int(ends[-1]))._replace(places=ends - spans.lengths - reach)

    def arrays(self) -> tuple[Any, Any, tuple[Array, Array, Array]]:
        return self.fitness.arrays(), self.lattice.arrays(), self.spans.arrays()

    def buckets(self, cells: int, extra: Extra | None = None) -> Iterator[tuple[Tensor, "Bucket"]]:
        """Spans of like length, and their indices. Each gene will take up so many `cells`."""
        for which in buckets(self.spans.lengths, cells):
            yield which, Bucket(self.take(which), extra)


class Bucket(IntegerGenome):
    """B spans, padded to L genes."""

    def __init__(self, space: ChainSpace, extra: Extra | None = None, length: int = 0) -> None:
        fitness, lattice, spans, self.runtime = self.space = space
        self.fitness, self.lattice, self.spans, self.extra = fitness, lattice, spans, extra
        self.reach = reach = fitness.left + fitness.right
        length = length or int(spans.lengths.max())
        place = torch.arange(-reach, length + reach, device=spans.starts.device)
        # [B, L + 2 reach]: the genes with their surroundings
        self.around = (spans.starts[:, None] + place).clamp(max=len(lattice.sizes) - 1)
        self.positions = self.around[:, reach : reach + length]
        super().__init__(lattice.sizes[self.positions], spans.lengths)
        # [B, L + reach]: the genes whose terms depend on the span
        scored = slice(fitness.left, length + 2 * reach - fitness.right)
        self.scored = self.around[:, scored]
        self.counted = place[scored] < spans.lengths[:, None] + fitness.left
        self.table: TermTable | None = None

    def take(self, rows: Tensor) -> "Bucket":
        part = Bucket(self.space.take(rows), self.extra, self.length)
        part.is_coded, part.table = self.is_coded, self.table and self.table.take(rows)
        return part

    def tabulate(self, individuals: int) -> None:
        """Score each term under all its combinations now, if that pays for such a population."""
        sizes = pad(self.sizes, (self.reach, self.reach), value=1)
        if (layout := lay_out_terms(sizes, self.reach, individuals)) is not None:
            self.table = fill_terms(layout, self._terms_at)

    def _terms_at(self, terms: Tensor, alleles: Tensor) -> Tensor:
        """Some `terms [M]`, counted through all spans, under their `alleles [M, reach + 1]`."""
        position = self.scored.flatten()[terms]
        near = torch.arange(-self.fitness.left, self.fitness.right + 1, device=terms.device)
        seen = (position[:, None] + near).clamp(0, len(self.lattice.sizes) - 1)
        symbols = self.lattice.symbols.take(seen * self.lattice.symbols.shape[1] + alleles)
        found = self.fitness.terms(symbols.long()[:, None], position[:, None])[:, 0, 0]
        found += self.lattice.scores[position, alleles[:, self.fitness.left]]
        return found * self.counted.flatten()[terms]

    def draw(self, bits: Tensor) -> Tensor:
        """Alleles drawn by weight, one for each random number of `bits [B, ..., L]`."""
        weights = self.lattice.weights[self.positions].long()
        drawn = roulette(weights, bits.reshape(len(self), -1, self.length).mT)
        return (drawn.int() * self.free[..., None]).mT.reshape(bits.shape).contiguous()

    def mutate(self, genes: Tensor, keys: Tensor, rate: int) -> tuple[Tensor, Tensor]:
        """On the CPU, only genes with a choice are tried, and only those that are hit are drawn."""
        if not keys.is_cpu:  # A device would have to wait to learn which those are.
            return super().mutate(genes, keys, rate)
        span, gene = self.free.nonzero().unbind(1)
        size = keys[0].numel()
        own = keys.reshape(len(self), size).index_select(0, span)
        free, which = hits(own, gene[:, None], rate).nonzero().unbind(1)
        span, gene, bits = span[free], gene[free], numbered(own[free, which], gene[free])
        weights = self.lattice.weights.index_select(0, self.positions[span, gene])
        drawn = roulette(weights, bits[:, None])[:, 0].to(genes.dtype)
        mutants = genes.expand(*keys.shape, -1).clone(memory_format=torch.contiguous_format)
        individual = span * size + which
        cells, is_changed = (
            individual * self.length + gene,
            torch.zeros_like(keys, dtype=torch.bool),
        )
        is_changed.view(-1)[individual[mutants.take(cells) != drawn]] = True
        mutants.view(-1)[cells] = drawn
        return mutants, is_changed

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
        alleles = pad(self.decode(genes), (self.reach, self.reach))
        terms = self.table(alleles) if self.table else _terms(self, alleles)
        own = terms.narrow(-1, self.fitness.right, self.length).reshape(genes.shape)
        total = terms.sum(-1, dtype=self.table.sum_type if self.table else torch.int64)
        total = total.long().reshape(genes.shape[:-1])
        return Individuals(genes, own, total if self.extra is None else total + self.bonus(genes))

    def write(self, genes: Tensor, alleles: Tensor) -> None:
        """Put one individual `[B, L]` a span into the chain's `alleles [N]`."""
        # Padding repeats a span's last gene, since leaving it out would make the host wait.
        last = self.place.minimum(self.spans.lengths[:, None] - 1)
        own = self.decode(genes)[:, 0].gather(1, last)
        alleles[self.positions.gather(1, last)] = own.to(alleles.dtype)


@Operation
def _terms(bucket: Bucket, alleles: Tensor) -> Tensor:
    """`[B, M, L + reach]`, from `alleles [B, M, L + 2 reach]`."""
    cells = bucket.around[:, None] * bucket.lattice.symbols.shape[1] + alleles
    terms = bucket.fitness.terms(bucket.lattice.symbols.take(cells).long(), bucket.scored)
    terms += bucket.lattice.scores.take(cells.narrow(-1, bucket.fitness.left, terms.shape[-1]))
    return terms * bucket.counted[:, None]


@_terms.numba
def _(bucket: Bucket, alleles: Tensor) -> Tensor:
    given = alleles.int().contiguous().numpy()
    return torch.from_numpy(kernels.terms(*bucket.space.arrays(), given))
