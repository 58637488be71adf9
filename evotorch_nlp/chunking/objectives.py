"""The two objectives, their weighted sum, and the candidates among which a word chooses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.chunking import genome as kernels
from evotorch_nlp_kernels.cpu.shortlist import Limits

from ..evolve.chain.bucket import ChainSpace
from ..evolve.chain.fitness import PairFitness
from ..evolve.chain.lattice import Lattice
from ..evolve.chain.pruning import HALF_LIFE, WEIGHT_BITS, Pruning, pruned, shortlist
from ..evolve.fixed_point import NAT, log
from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from ..runtime.transfers import upload
from .batch import TaggedBatch, encode_tagged
from .labels import continues, may_follow, opening
from .samples import LABELS, TAGGED, sample_scores

WEIGHT_ONE = 16
"""A weight is a whole number of sixteenths."""
WEIGHTS = (16, 14, 20, 12, 24, 10, 28, 8, 32, 6, 4)
"""The weights of the inter-chunk objective that training tries, the more natural first."""

_FORBIDDEN = -(1 << 30)


class Scores(NamedTuple):
    """Both `[N, T]`."""

    own: Tensor
    """Each label's share of the intra-chunk objective."""
    guide: Tensor
    """How likely it is on its own, by which it is pruned and drawn."""


@dataclass(frozen=True)
class Objectives:
    """Intra-chunk: the words' own scores, and the label pairs inside a chunk.

    Inter-chunk: the label pairs at which one chunk gives way to the next.
    """

    pairs: Tensor
    """[T + 1, T + 1] int32, earlier label first."""
    weight: int
    """The weight of the inter-chunk objective in the fitness."""
    pooled: bool = False
    """Own scores are probabilities, and a chunk scores the logarithm of their sum."""

    @cached_property
    def tables(self) -> Tensor:
        """`[2, T + 1, T + 1]`. The second is rounded, so that weighting it is exact."""
        inside = continues(torch.arange(len(self.pairs), device=self.pairs.device))
        between = self.pairs // WEIGHT_ONE * WEIGHT_ONE
        tables = torch.stack([self.pairs * inside, between * ~inside])
        tables[:, -1, -1] = 0
        return tables

    @cached_property
    def weights(self) -> Tensor:
        return upload(torch.tensor([WEIGHT_ONE, self.weight]), self.pairs.device)

    @cached_property
    def fitness(self) -> PairFitness:
        """The weighted sum of the pairs, under which invalid IOB2 loses to all else."""
        table = self.tables[0] + self.tables[1] // WEIGHT_ONE * self.weight
        table = table.masked_fill(~may_follow(len(table) - 1, table.device), _FORBIDDEN)
        return PairFitness(torch.stack([table, torch.zeros_like(table)]), left=1)

    def total(self, objectives: Tensor) -> Tensor:
        """The fitness `[...]` of `objectives [..., 2]`."""
        return (objectives * self.weights).sum(-1) // WEIGHT_ONE

    def arrays(self) -> kernels.Objectives:
        return kernels.Objectives(self.tables.numpy(), self.weights.numpy(), self.pooled)

    def tensors(self) -> Any:
        from evotorch_nlp_kernels.cuda.chunking import genome
        from evotorch_nlp_kernels.cuda.tiles import logs

        weights, logarithms = (WEIGHT_ONE, self.weight), logs(self.pairs.device)
        return genome.Objectives(len(self.pairs), self.tables, weights, self.pooled, logarithms)


def pooled_score(sums: Tensor) -> Tensor:
    """The score of chunks whose words' probabilities have these sums."""
    return log(sums) - log(sums.new_full((), kernels.CERTAIN))


def candidates(scores: Scores, batch: TaggedBatch, most: int, nats: float | None) -> Lattice:
    """Each word's `most` likeliest labels within `nats` of its best, closed under repair.

    An I brings its B along, unless every candidate of the word before has its type. So any
    choice of candidates can be repaired without leaving them.
    """
    count = scores.own.shape[1]
    margin = torch.iinfo(torch.int32).max if nats is None else round(nats * NAT)
    margins = scores.own.new_full((count, count), margin, dtype=torch.int32)
    return _candidates(batch, scores, Pruning(min(most, count), margins))


@Operation
def _candidates(batch: TaggedBatch, scores: Scores, pruning: Pruning) -> Lattice:
    most, count = pruning.most, scores.own.shape[1]
    anything = torch.ones_like(pruning.margins[:1], dtype=torch.bool)
    is_token = batch.chain > 0
    lattice = shortlist(scores.guide.long(), anything, pruning)
    lattice = lattice.head(most, lattice.sizes * is_token).widen(min(2 * most, count))
    symbols, _, weights, sizes = lattice
    symbols[:, 0] = torch.where(is_token, symbols[:, 0], count)
    given, types = lattice.valid(), opening(symbols)
    is_plain = ((types == types[:, :1]) | ~given).all(1)
    before = torch.where(is_plain, types[:, 0], -1).roll(1)
    place = torch.arange(symbols.shape[1], device=sizes.device)
    for allele in range(most):
        wanted = types[:, allele, None]
        is_there = ((symbols == wanted) & given).any(1)
        is_needed = given[:, allele] & (before != wanted[:, 0]) & ~is_there
        cell = is_needed[:, None] & (place == sizes[:, None])
        symbols, weights = torch.where(cell, wanted, symbols), weights + cell
        sizes = sizes + is_needed
    own = scores.own.gather(1, symbols.long().clamp(max=count - 1)) * (place < sizes[:, None])
    return Lattice(symbols, own.int(), weights, sizes.clamp(min=1))


@_candidates.numba
def _(batch: TaggedBatch, scores: Scores, pruning: Pruning) -> Lattice:
    positions, count = scores.own.shape
    anything = np.ones((1, count), np.bool_), np.zeros(positions, np.int32)
    limits = Limits(*anything, pruning.margins.numpy(), HALF_LIFE, WEIGHT_BITS)
    tables = scores.own.int().numpy(), scores.guide.int().contiguous().numpy()
    spans = batch.starts, batch.lengths
    found = kernels.candidates(*tables, spans, limits, pruning.most, batch.runtime.threads)
    return Lattice(*map(torch.from_numpy, found))


def sample_chunks(runtime: Runtime, pooled: bool = False) -> tuple[Objectives, ChainSpace]:
    """The tiny input on which the chunker's searches are checked."""
    batch = encode_tagged(TAGGED, runtime)
    scores = Scores(*(sample_scores(seed, runtime, len(batch.types), LABELS) for seed in (1, 2)))
    objectives = Objectives(-sample_scores(3, runtime, LABELS + 1, LABELS + 1), 20, pooled)
    lattice = candidates(scores, batch, 3, 1)
    return objectives, ChainSpace(objectives.fitness, lattice, batch.spans(0), runtime)


CANDIDATES = KernelCheck("candidate", lambda runtime: [*sample_chunks(runtime)[1].lattice])


@_candidates.triton(CANDIDATES)
def _(batch: TaggedBatch, scores: Scores, pruning: Pruning) -> Lattice:
    from evotorch_nlp_kernels.cuda.chunking.genome import closed
    from evotorch_nlp_kernels.cuda.scoring.shortlist import Alleles

    types = batch.chain
    anything = torch.ones_like(pruning.margins[:1], dtype=torch.bool), torch.zeros_like(types)
    narrow = pruned.on_triton(batch.runtime, scores.guide, types, *anything, pruning)
    return Lattice(*closed(Alleles(len(types), pruning.most, *narrow), scores.own.int())[2:])
