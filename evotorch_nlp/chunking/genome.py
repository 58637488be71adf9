"""The chunk genome and its operators. A gene is a word's label, and every individual is valid.

Parents win binary tournaments. One-point crossover reopens a chunk that the cut has severed.
Mutation relabels a chunk, splits it, merges it with the one before, or moves a boundary by a word.
"""

from collections.abc import Iterator
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.chunking.genome import (
    ABSENT,
    EDITS,
    JOIN_LEFT,
    JOIN_RIGHT,
    MERGE,
    RELABEL,
)
from evotorch_nlp_kernels.cpu.survival import GRID_BITS, SPEA2

from ..evolve.chain.bucket import Bucket, ChainSpace, Extra
from ..evolve.chain.lattice import buckets
from ..evolve.genome import Genome, Individuals
from ..evolve.random_numbers import chance, roulette
from ..evolve.survival import survivors
from .labels import continues, continuing, opening, repaired
from .objectives import Objectives, pooled_score

_WIDEST = 1 << (62 - GRID_BITS)


class ChunkGenome(Genome):
    """B spans, padded to L genes. Individuals are labels `[B, P, L]`; padding holds any."""

    def __init__(
        self, objectives: Objectives, space: ChainSpace, extra: Extra | None = None, length: int = 0
    ) -> None:
        """An `extra` fitness counts in the first objective."""
        _, lattice, spans, runtime = space
        self.objectives, self.lattice, self.runtime = objectives, lattice, runtime
        self.bucket = bucket = Bucket(space, extra, length)
        self.place, self.mask = bucket.place, bucket.mask[:, None]
        self.lengths = spans.lengths
        self._before = lattice.symbols[spans.starts - 1, 0].long()[:, None, None]
        self._after = lattice.symbols[spans.starts + spans.lengths, 0].long()[:, None, None]

    def _by_label(self, values: Tensor, absent: int) -> Tensor:
        """`[B, L, labels]`, from a value `[B, L, K]` for each allele."""
        bucket, spare = self.bucket, len(self.objectives.pairs) + 1
        symbols = self.lattice.symbols[bucket.positions].long()
        is_allele = torch.arange(symbols.shape[2], device=symbols.device) < bucket.sizes[..., None]
        # The last column takes the cells that are no allele.
        table = symbols.new_full((*symbols.shape[:2], spare + 1), absent)
        return table.scatter_(2, symbols.masked_fill(~is_allele, spare), values.expand_as(symbols))

    @cached_property
    def _own(self) -> Tensor:
        return self._by_label(self.lattice.scores[self.bucket.positions].long(), ABSENT)

    @cached_property
    def _alleles(self) -> Tensor:
        return self._by_label(
            torch.arange(self.lattice.symbols.shape[1], device=self.place.device), 0
        )

    def has_choice(self) -> Tensor:
        return self.lengths > 0

    def own(self, genes: Tensor) -> Tensor:
        """Each gene's own score, or ABSENT for a label that is no candidate."""
        return self._own.gather(2, genes.mT).mT

    def framed(self, genes: Tensor) -> Tensor:
        """`[B, P, L + 2]`: the genes between the two labels that surround their span."""
        ends = (label.expand(-1, genes.shape[1], 1) for label in (self._before, self._after))
        return torch.cat([next(ends), torch.where(self.mask, genes, self._after), next(ends)], 2)

    def repair(self, genes: Tensor) -> Tensor:
        return repaired(genes, self.framed(genes)[..., :-2])

    def express(self, alleles: Tensor) -> Tensor:
        """The individuals of some alleles `[B, P, L]`."""
        return self.repair(self.bucket.symbols(alleles))

    def alleles(self, genes: Tensor) -> Tensor:
        """The opposite, with 0 as padding."""
        return self._alleles.gather(2, genes.mT).mT * self.mask

    def first(self, key: Tensor, size: int, warm: bool) -> Tensor:
        return self.express(self.bucket.first(key, size, warm))

    def intra_terms(self, genes: Tensor) -> Tensor:
        """`[B, P]`: the intra-chunk objective without its label pairs."""
        own = self.own(genes) * self.mask
        if not self.objectives.pooled:
            return own.sum(2)
        chunk = (~continues(genes)).cumsum(2)
        sums = pad(torch.zeros_like(own), (0, 1)).scatter_add(2, chunk, own)
        return (pooled_score(sums) * (sums > 0)).sum(2)

    def measure(self, genes: Tensor) -> Tensor:
        """`[B, P, 2]`: the intra-chunk and the inter-chunk objective."""
        framed = self.framed(genes)
        counted = pad(self.mask, (1, 0), value=True)
        intra, inter = (self.objectives.tables[:, framed[..., :-1], framed[..., 1:]] * counted).sum(
            3
        )
        if self.bucket.extra:
            intra = intra + self.bucket.extra(self.bucket, genes * self.mask)
        return torch.stack([intra + self.intra_terms(genes), inter], 2)

    def score(self, genes: Tensor) -> Individuals:
        objectives = self.measure(genes)
        return Individuals(genes, objectives, self.objectives.total(objectives))

    def survivors(self, kind: int, individuals: Individuals, keep: int) -> Tensor:
        objectives = individuals.terms[:, 0]
        if self.bucket.extra and kind == SPEA2:  # An endless penalty would overflow its grid.
            objectives = objectives.maximum(objectives.amax(1, keepdim=True) - _WIDEST)
        return survivors(kind, objectives, self.objectives.weights, keep, self.runtime)

    def cross(self, first: Tensor, second: Tensor, cut: Tensor) -> Tensor:
        """The first parent before gene `cut [B, P]`, then the second. A severed chunk reopens."""
        return self.repair(torch.where(self.place < cut[..., None], first, second))

    def mutate_once(self, genes: Tensor, bits: Tensor, rate: int) -> Tensor:
        """Edit some individuals at one gene that has a choice. `bits [B, P, 4]` are random."""
        bucket, lattice = self.bucket, self.lattice
        at = roulette(bucket.free.long(), bits[..., 1])
        position = bucket.positions.gather(1, at)
        allele = roulette(lattice.weights[position].long(), bits[..., 2:3])[..., 0]
        edited = self.edit(
            genes, bits[..., 3] % EDITS, at, lattice.symbols[position, allele].long()
        )
        is_hit = chance(bits[..., 0], rate * self.lengths[:, None]) & bucket.free.any(
            1, keepdim=True
        )
        return torch.where(is_hit[..., None], edited, genes)

    def edit(self, genes: Tensor, kind: Tensor, at: Tensor, drawn: Tensor) -> Tensor:
        """One mutation of each individual, as far as the candidates allow. All are `[B, P]`.

        RELABEL gives the chunk at the gene the drawn label's type, and SPLIT does so from the
        gene on. MERGE joins that chunk to the one before. JOIN_LEFT and JOIN_RIGHT move a
        boundary, by handing the gene to the chunk beside it.
        """
        kind, at, drawn = kind[..., None], at[..., None], drawn[..., None]
        place, framed, opens = self.place, self.framed(genes), ~continues(genes)
        start = (place * (opens & (place <= at))).amax(2, keepdim=True)
        end = torch.where(opens & (place > at), place, len(place)).amin(2, keepdim=True)
        earlier, previous, following = (framed.gather(2, i) for i in (start, at, at + 2))
        head, tail = opening(drawn), continuing(drawn)
        for which, own_head, own_tail in (
            (MERGE, continuing(earlier), continuing(earlier)),
            (JOIN_LEFT, continuing(previous), opening(following)),
            (JOIN_RIGHT, opening(following), continuing(following)),
        ):
            head = torch.where(kind == which, own_head, head)
            tail = torch.where(kind == which, own_tail, tail)
        first = torch.where((kind == RELABEL) | (kind == MERGE), start, at)
        end = torch.where(kind >= JOIN_LEFT, at + 2, end)
        wanted = torch.where(place == first, head, tail)
        is_taken = (first <= place) & (place < end) & (self.own(wanted) != ABSENT)
        return self.repair(torch.where(is_taken, wanted, genes))

    def read(self, labels: Tensor) -> Tensor:
        """The individuals of whole chains `labels [P, N]`."""
        return labels[:, self.bucket.positions].transpose(0, 1).long()

    def write(self, genes: Tensor, labels: Tensor) -> None:
        """Put individuals into whole chains `labels [P, N]`."""
        # Padding repeats a span's last gene, since leaving it out would make the host wait.
        last = self.place.minimum(self.lengths[:, None] - 1)
        own = genes.gather(2, last[:, None].expand_as(genes)).transpose(0, 1)
        labels[:, self.bucket.positions.gather(1, last)] = own.to(labels.dtype)


def in_buckets(
    objectives: Objectives, space: ChainSpace, individuals: int = 0, extra: Extra | None = None
) -> Iterator[tuple[Tensor, ChunkGenome]]:
    """Spans of like length, with their indices, and with room for so many individuals."""
    for which in buckets(space.spans.lengths, max(4 * individuals, len(objectives.pairs))):
        yield which, ChunkGenome(objectives, space.take(which), extra)


def measure(
    objectives: Objectives, space: ChainSpace, labels: Tensor, extra: Extra | None = None
) -> Tensor:
    """`[S, P, 2]`: each span's objectives under valid `labels [P, N]`."""
    totals = space.spans.starts.new_zeros(len(space.spans.starts), len(labels), 2)
    for which, genome in in_buckets(objectives, space, len(labels), extra):
        totals[which] = genome.measure(genome.read(labels))
    return totals
