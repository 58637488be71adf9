"""The papers' model: a dictionary of candidate tags, and counts of tags in their contexts."""

import math

import torch
from torch import Tensor

from ..evolve.chain.contexts import ContextTable
from ..evolve.chain.fitness import ContextFitness
from ..evolve.chain.lattice import Lattice
from ..evolve.chain.shortcuts import MARGIN, MOST_ALLELES
from ..evolve.fixed_point import NAT, log
from ..scoring.batch import Batch
from ..storage import Config, Tensors, section
from .constraints import Constraints
from .lexicon import GAP_ROW, UNKNOWN, Lexicon
from .model import Keep

WIDEST = 3
_ODDS = round(math.exp(MARGIN / NAT))


class CountsTagModel:
    def __init__(self, config: Config, tensors: Tensors, lexicon: Lexicon, tags: int) -> None:
        self.lexicon, self.tags, self.lexical = lexicon, tags, config["lexical"]
        self.table = ContextTable(section("contexts", tensors), tags, *config["context"])
        self.gap = max(1, self.table.left + self.table.right)
        rivals = torch.where(lexicon.counts > 0, lexicon.tags, tags + 1)
        self.rivals = torch.nn.functional.pad(rivals, (0, 1), value=tags + 1)
        self.rivals[[GAP_ROW, UNKNOWN], 0] = tags

    def space(
        self, batch: Batch, constraints: Constraints | None, keep: Keep
    ) -> tuple[ContextFitness, Lattice]:
        lexicon = self.lexicon
        rows, types = lexicon.rows(batch), batch.types.to(self.rivals.device)
        # The genes are made for each word type, and then copied for its tokens.
        tables = lexicon.tags, lexicon.counts, lexicon.sizes
        symbols, counts, sizes = (table.index_select(0, rows) for table in tables)
        symbols[:, 0].masked_fill_(rows <= UNKNOWN, self.tags)
        parts = rows, symbols, self._lexical(counts), counts, sizes.clamp(min=1)
        entries, symbols, *rest = (part.index_select(0, types) for part in parts)
        lattice = Lattice(symbols, *rest)

        special = entries == UNKNOWN
        if constraints is not None:
            special[constraints.positions] = True
        if special.any():
            positions = special.nonzero()[:, 0]
            own = self._special(positions, entries, symbols[:, 0].long(), constraints)
            width = max(symbols.shape[1], int(own.sizes.max()))
            lattice = lattice.widen(width)
            for whole, part in zip(lattice, own.head(width).widen(width), strict=True):
                whole[positions] = part
        lattice = self.likely(lattice) if keep is Keep.LIKELY else lattice
        return ContextFitness(self.table, self.rivals, entries, batch.runtime), lattice

    def likely(self, lattice: Lattice) -> Lattice:
        weights = lattice.weights[:, :MOST_ALLELES].long()
        sizes = (weights * _ODDS >= weights[:, :1]).sum(1).minimum(lattice.sizes)
        return lattice.head(MOST_ALLELES, sizes)

    def _lexical(self, counts: Tensor) -> Tensor:
        """log P(tag | word), if the model has that term. A tag never seen counts as seen once."""
        if not self.lexical:
            return torch.zeros_like(counts)
        return (log(counts) - log(counts.sum(1, keepdim=True))).int()

    def _special(
        self, positions: Tensor, entries: Tensor, usual: Tensor, constraints: Constraints | None
    ) -> Lattice:
        """The genes of unknown words and limited tokens. `usual [N]` holds first candidates.

        An unknown word may take any tag. It is drawn as the tag seen most often between its
        neighbours' usual tags or, if a neighbour is unknown too, by the tags' overall counts.
        """
        table = self.table
        tags = torch.arange(self.tags, device=positions.device)
        near = positions[:, None] + torch.arange(-table.left, table.right + 1, device=tags.device)
        unknown = entries[positions, None] == UNKNOWN
        alone = unknown & ((entries[near] == UNKNOWN).sum(1, keepdim=True) == 1)
        node = table.descend(usual[near], torch.full_like(near[:, :1], self.tags))
        overall = table.counts(torch.zeros_like(tags), tags)

        # [U, T]
        counts = self.lexicon.dense(entries[positions], self.tags)
        valid = unknown | (counts > 0)
        if constraints is not None:
            limited = torch.searchsorted(positions, constraints.positions)
            valid[limited] = constraints.narrow(valid[limited])
        weights = torch.where(alone, table.counts(node, tags), counts) * valid
        weights = torch.where(weights.any(1, keepdim=True), weights, overall * valid)
        order = (weights + valid).argsort(dim=1, descending=True, stable=True)
        weights = weights * (~alone | (tags == order[:, :1]))
        scores = self._lexical(counts)
        genes = Lattice(tags.int().expand_as(valid), scores, weights.int(), valid.sum(1))
        return genes.select(order, genes.sizes)
