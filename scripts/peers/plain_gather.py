"""The yardstick for `evaluate`: the same scores in plain torch, with every preparation left out.

The population is one flat chain `[N, P]` with no padding, and genes and scores have 32 bits.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp.evolve.chain.fitness import PairFitness
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.tagging.problem import TagProblem

from .ready_tables import ReadyTables


def _gather(table: Tensor, cells: Tensor) -> Tensor:
    return table.index_select(0, cells.view(-1)).view_as(cells)


def _segment_sum(lengths: Tensor) -> Callable[[Tensor], Tensor]:
    """Sums `[B, P]` of so many consecutive rows of `[N, P]`. Torch has no faster way than this."""
    rows, offsets = torch.arange(int(lengths.sum())), lengths.cumsum(0) - lengths
    return lambda terms: torch.nn.functional.embedding_bag(rows, terms, offsets, mode="sum")


def counts_gather(problem: TagProblem, genes: Tensor) -> Callable[[], Tensor]:
    """One gather and one segment sum, for a counts model at context 1-1."""
    tables, is_word = ReadyTables.of(problem), problem.sizes > 0
    chain = pad(genes.mT[is_word].int(), (0, 0, 1, 1))
    _, offsets, before, own, after = (table[is_word][:, None] for table in tables.words)
    total = _segment_sum(is_word.sum(1))

    def run() -> Tensor:
        cells = torch.addcmul(offsets, own, chain[1:-1])
        cells.addcmul_(before, chain[:-2]).addcmul_(after, chain[2:])
        return total(_gather(tables.scores, cells))

    return run


def learned_gather(problem: TagProblem, genes: Tensor) -> Callable[[], Tensor]:
    """Three gathers: each gene's tag, its own score, and one table of all triples of tags.

    Any word can take any tag, so a table for each word would have over 100,000 cells.
    """
    fitness, lattice, spans, _ = problem._space
    assert isinstance(fitness, PairFitness)
    (near, far), is_word = fitness.tables / NAT, problem.sizes > 0
    triples, tags = (near[None] + far[:, None]).flatten(), len(near)
    # This chain keeps the two gaps that open it and that close each sentence.
    chain = torch.zeros(len(lattice.sizes), genes.shape[1], dtype=torch.int32)
    places = spans.starts[:, None] + torch.arange(is_word.shape[1])
    chain[places[is_word]] = genes.mT[is_word].int()
    offsets = torch.arange(len(chain), dtype=torch.int32)[:, None] * lattice.symbols.shape[1]
    symbols, scores = lattice.symbols.flatten(), (lattice.scores / NAT).flatten()
    total = _segment_sum(spans.lengths + 2)

    def run() -> Tensor:
        cells = chain + offsets
        found, own = _gather(symbols, cells), _gather(scores, cells[2:])
        cells = found[2:].add(found[1:-1], alpha=tags).add_(found[:-2], alpha=tags * tags)
        return total(own.add_(_gather(triples, cells)))

    return run
