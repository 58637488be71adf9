"""A counts model's fitness at context 1-1 as plain tables, so that others pay nothing for it."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.tagging.problem import TagProblem


class Words(NamedTuple):
    """Where each word's table lies. All are int32 of one shape, and 0 for padding.

    The word's score is in the cell `offsets + before * previous allele + own * its allele +
    after * next allele`.
    """

    sizes: Tensor
    offsets: Tensor
    before: Tensor
    own: Tensor
    after: Tensor


@dataclass(frozen=True)
class ReadyTables:
    """For each word, its score under every choice of its own and its neighbours' alleles."""

    scores: Tensor
    """Float32 nats. Cell 0 holds 0, for padding."""
    words: Words
    """[B, L]"""

    @classmethod
    def of(cls, problem: TagProblem) -> "ReadyTables":
        fitness, lattice, spans, _ = problem._space
        is_word = problem.sizes > 0
        at = (spans.starts[:, None] + torch.arange(is_word.shape[1]))[is_word]
        around = at[:, None] + torch.arange(-1, 2)
        sizes = lattice.sizes[around].long()
        strides = torch.stack([sizes[:, 1] * sizes[:, 2], sizes[:, 2], torch.ones_like(at)], 1)
        counts = sizes.prod(1)
        offsets, word = counts.cumsum(0) - counts, torch.repeat_interleave(counts)
        alleles = (torch.arange(len(word)) - offsets[word])[:, None] // strides[word] % sizes[word]
        symbols = lattice.symbols[around[word], alleles].long()
        terms = fitness.terms(symbols[:, None], at[word, None]).flatten()
        scores = (terms + lattice.scores[at[word], alleles[:, 1]]) / NAT
        # A stride of 0 ignores whatever stands beyond the end of the sentence.
        columns = sizes[:, 1], offsets + 1, *(strides * (sizes > 1)).T
        blank = torch.zeros_like(is_word, dtype=torch.int32)
        words = Words(*(blank.masked_scatter(is_word, column.int()) for column in columns))
        return cls(pad(scores.float(), (1, 0)), words)

    def padded(self, rows: Tensor, width: int) -> Words:
        """`[b, width]` for some sentences, none of which is longer."""
        return Words(*(pad(table[rows], (0, width - table.shape[1])) for table in self.words))
