"""The papers' model: a dictionary of candidate tags, and counts of tags in their contexts.

A context has NULL beyond the sentence. A tag that is no candidate can still be scored or forced,
with its ratio capped at 1. Evolution gives an unknown word the tag that is seen most often between
its neighbours' most frequent tags. If its context holds another unknown word, it draws by the
tags' overall counts.
"""

import math
from collections import Counter
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from ..evolve.chain.contexts import ContextTable, count_contexts
from ..evolve.chain.fitness import ContextFitness
from ..evolve.chain.lattice import Lattice
from ..evolve.chain.shortcuts import MARGIN, MOST_ALLELES
from ..evolve.fixed_point import NAT, log
from ..evolve.random_numbers import sample_numbers
from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from ..scoring.batch import Batch, encode
from ..scoring.samples import SENTENCES
from ..storage import Config, Tensors, prefixed, section
from .constraints import Constraints
from .lexicon import GAP_ROW, UNKNOWN, Lexicon
from .model import Keep

WIDEST = 3
_ODDS = round(math.exp(MARGIN / NAT))


class CountsTagModel:
    def __init__(self, config: Config, tensors: Tensors, lexicon: Lexicon, tags: int) -> None:
        self.lexicon, self.tags, self.lexical = lexicon, tags, config["lexical"]
        self.table = ContextTable(section("contexts", tensors), tags, *config["context"])
        self.context = self.table.left, self.table.right
        self.gap = max(1, self.table.left + self.table.right)
        rivals = torch.where(lexicon.counts > 0, lexicon.tags, tags + 1)
        self.rivals = torch.nn.functional.pad(rivals, (0, 1), value=tags + 1)
        self.rivals[[GAP_ROW, UNKNOWN], 0] = tags

    def space(
        self, batch: Batch, constraints: Constraints | None, keep: Keep
    ) -> tuple[ContextFitness, Lattice]:
        rows = self.lexicon.rows(batch)
        entries = batch.upload_beside(rows).index_select(0, batch.chain)
        fitness = ContextFitness(self.table, self.rivals, entries, batch.runtime)
        has_unknown = bool((rows == UNKNOWN).any())
        return fitness, _candidates(fitness, self, constraints, keep is Keep.LIKELY, has_unknown)

    def all_candidates(
        self, entries: Tensor, constraints: Constraints | None, prunes: bool
    ) -> Lattice:
        """The lattice of tokens that have the rows `entries [N]` of the lexicon."""
        lexicon = self.lexicon
        tables = lexicon.tags, self._scores, lexicon.counts, lexicon.sizes
        symbols, scores, counts, sizes = (table.index_select(0, entries) for table in tables)
        symbols[:, 0].masked_fill_(entries <= UNKNOWN, self.tags)
        lattice = Lattice(symbols, scores, counts, sizes.clamp_(min=1))

        special = entries == UNKNOWN
        if constraints is not None:
            special[constraints.positions] = True
        if special.any():
            positions = special.nonzero()[:, 0]
            own = self._special(positions, entries, symbols[:, 0].long(), constraints)
            own = self.likely(own) if prunes else own  # Or every token would get room for all tags.
            width = max(symbols.shape[1], int(own.sizes.max()))
            lattice = lattice.widen(width)
            for whole, part in zip(lattice, own.head(width).widen(width), strict=True):
                whole[positions] = part
        return lattice

    @cached_property
    def _scores(self) -> Tensor:
        return self._lexical(self.lexicon.counts)

    def checks(self) -> list[tuple[Any, ...]]:
        return [(DICTIONARY,)]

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


@Operation
def _candidates(
    fitness: ContextFitness,
    model: CountsTagModel,
    constraints: Constraints | None,
    prunes: bool,
    has_unknown: bool,
) -> Lattice:
    lattice = model.all_candidates(fitness.entries, constraints, prunes)
    return model.likely(lattice) if prunes else lattice


def _check(runtime: Runtime) -> list[Tensor]:
    tags, device = {tag: i for i, tag in enumerate("ABCDEF")}, runtime.device
    entries = {word: Counter({"B": 300, "C": len(word), "F": 7}) for word in SENTENCES[-1][:9]}
    words, own = Lexicon.tabulate(entries | {"3": Counter("D"), "ran": Counter("AE")}, tags)
    counts = count_contexts(
        sample_numbers(1, 7, 300).where(torch.arange(300) % 299 > 0, 6), 6, 1, 1, False
    )
    own, counts = ({name: x.to(device) for name, x in part.items()} for part in (own, counts))
    config = {"lexical": True, "context": (1, 1)}
    model = CountsTagModel(config, prefixed("contexts", counts), Lexicon(words, own), len(tags))
    batch = encode(SENTENCES, model.gap, runtime)
    lattices = (model.space(batch, None, keep)[1] for keep in (Keep.LIKELY, Keep.ALL))
    return [table for lattice in lattices for table in lattice.head(len(tags))]


DICTIONARY = KernelCheck("dictionary", _check)


@_candidates.triton(DICTIONARY, lambda _, __, limits, *___: () if limits is None else None)
def _(
    fitness: ContextFitness,
    model: CountsTagModel,
    constraints: Constraints | None,
    prunes: bool,
    has_unknown: bool,
) -> Lattice:
    from evotorch_nlp_kernels.cuda.scoring import dictionary

    lexicon, known = model.lexicon, model.lexicon.tags.shape[1]
    tables = lexicon.tags, lexicon.counts, lexicon.sizes
    words = dictionary.Dictionary(known, *tables, UNKNOWN, bool(model.lexical), _ODDS * prunes)
    width = min(model.tags if has_unknown else known, MOST_ALLELES if prunes else model.tags)
    return Lattice(*dictionary.candidates(fitness.tensors(), words, width)[2:])
