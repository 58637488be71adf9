"""The window network for a large set of tags, each of which is made of a few parts.

The network scores only the parts, such as NOUN and Case=Gen. A tag's first part is its class. The
best tag of a class gets the class's score, and the others lag it as the sums of their other parts
do. So the tags of a class that is far behind need not be scored at all.
"""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import parts as kernels
from evotorch_nlp_kernels.cpu.shortlist import Limits

from ...evolve.chain.lattice import Lattice
from ...evolve.chain.pruning import HALF_LIFE, WEIGHT_BITS, Pruning
from ...runtime.operation import Operation
from ...storage import Tensors
from ..batch import Batch
from ..scorer import Scorer
from .scorer import WindowScorer

NO_PART = -1


def within_classes(own: Tensor, others: Tensor, classes: Tensor) -> Tensor:
    """`[N, T]`: the tags' scores, from the parts' `[N, Q]` and the sums of each tag's other parts.

    `classes [T]` int64 has each tag's first part.
    """
    index = classes.expand(len(own), -1)
    best = torch.zeros_like(own).scatter_reduce(1, index, others, "amax", include_self=False)
    return others + (own - best).index_select(1, classes)


def summed(table: Tensor, parts: Tensor) -> Tensor:
    """`[M, T]`: the columns of `table [M, Q]`, added up for each row of `parts [T, W]`."""
    padded, total = pad(table, (1, 0)), table.new_zeros(len(table), len(parts))
    for column in (parts.long() - NO_PART).T:
        total += padded.index_select(1, column)
    return total


def tag_pairs(pairs: Tensor, parts: Tensor) -> Tensor:
    """`[2, T + 1, T + 1]`: the tables of tag pairs, from those of parts `[2, Q + 1, Q + 1]`."""
    parts = pad(parts, (0, 0, 0, 1), value=NO_PART)
    parts[-1, 0] = pairs.shape[1] - 1  # The gap has a part of its own.
    return torch.stack([summed(summed(table.T, parts).T, parts) for table in pairs])


class PartScorer(Scorer):
    """Its tensors are those of a `WindowScorer` of Q parts, and `parts [T, W]`."""

    def __init__(self, tensors: Tensors) -> None:
        self.network, self.parts = WindowScorer(tensors), tensors["parts"]

    @cached_property
    def classes(self) -> kernels.Classes:
        return kernels.arrange(self.parts.numpy())

    def checks(self) -> list[tuple[Any, ...]]:
        return self.network.checks()

    def scores(self, batch: Batch) -> Tensor:
        own = self.network.scores(batch).int()
        return within_classes(own, summed(own, self.parts[:, 1:]), self.parts[:, 0].long())

    def lattice(self, batch: Batch, masks: Tensor, rows: Tensor, pruning: Pruning) -> Lattice:
        return _lattice(batch, self, masks, rows, pruning)


@Operation
def _lattice(
    batch: Batch, scorer: PartScorer, masks: Tensor, rows: Tensor, pruning: Pruning
) -> Lattice:
    return Scorer.lattice(scorer, batch, masks, rows, pruning)


@_lattice.numba
def _(batch: Batch, scorer: PartScorer, masks: Tensor, rows: Tensor, pruning: Pruning) -> Lattice:
    limits = Limits(masks.numpy(), rows.numpy(), pruning.margins.numpy(), HALF_LIFE, WEIGHT_BITS)
    # Where some tags are forbidden, the best of the others may be in any class.
    reach = int(limits.margins.max()) if limits.masks.all() else 1 << 40
    own = scorer.network.scores(batch).numpy(), batch.types, scorer.classes, reach
    found = kernels.lattice(*own, limits, pruning.most, batch.runtime.threads)
    return Lattice(*map(torch.from_numpy, found))
