"""The window network for a large set of tags, each of which is made of a few parts.

The network scores only the parts, such as NOUN and Case=Gen. A tag's first part is its class. The
best tag of a class gets the class's score, and the others lag it as the sums of their other parts
do. So the tags of a class that is far behind need not be scored at all.
"""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import parts as kernels
from evotorch_nlp_kernels.cpu.shortlist import Limits

from ...evolve.chain.lattice import Lattice
from ...evolve.chain.pruning import HALF_LIFE, WEIGHT_BITS, Pruning, pruned
from ...evolve.random_numbers import sample_numbers
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...runtime.transfers import upload_together
from ...storage import Tensors
from ..batch import Batch
from ..samples import sample_weights
from ..scorer import Scorer
from .context_scorer import ContextScorer
from .scorer import WindowScorer, word_arrays

NO_PART = -1


def within_classes(own: Tensor, others: Tensor, classes: Tensor) -> Tensor:
    """`[N, T]`: the tags' scores, from the parts' `[N, Q]` and the sums of each tag's other parts.

    `classes [T]` int64 has each tag's first part.
    """
    index = classes.expand(len(own), -1)
    best = torch.zeros_like(own).scatter_reduce(1, index, others, "amax", include_self=False)
    return others + (own - best).index_select(1, classes)


def members(parts: Tensor) -> Tensor:
    """`[T, Q]` float32: 1 for each part that a row of `parts [T, W]` has."""
    found = torch.zeros(len(parts), int(parts.max()) + 2, dtype=torch.float32, device=parts.device)
    return found.scatter_(1, parts.long() - NO_PART, 1)[:, 1:]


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


class PartTable:
    """The `parts [T, W]` of each tag, on a device."""

    def __init__(self, parts: Tensor) -> None:
        self.parts = parts

    @cached_property
    def classes(self) -> kernels.Classes:
        return kernels.arrange(self.parts.cpu().numpy())

    @cached_property
    def uploaded(self) -> list[Tensor]:
        own = self.classes.offsets, self.classes.tags
        return upload_together([array.astype(np.int32) for array in own], self.parts.device)


@Operation
def _tag_scores(runtime: Runtime, table: PartTable, own: Tensor) -> Tensor:
    return within_classes(own, summed(own, table.parts[:, 1:]), table.parts[:, 0].long())


def _check(runtime: Runtime) -> list[Tensor]:
    parts = torch.cat([sample_numbers(0, 3, 45, 1), sample_numbers(1, 9, 45, 3) - 1], 1).int()
    own = sample_weights(2, 1 << 20, torch.int32, 37, 8).to(runtime.device)
    return [_tag_scores(runtime, PartTable(parts.to(runtime.device)), own)]


PART_SUMS = KernelCheck("sums of parts", _check)


@_tag_scores.triton(PART_SUMS)
def _(runtime: Runtime, table: PartTable, own: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.scoring.parts import Classes, tag_scores

    offsets, tags = table.uploaded
    return tag_scores(Classes(offsets, tags, table.parts), own)


class PartScorer(Scorer):
    """It has the tensors of a `WindowScorer` or `ContextScorer` of Q parts, and `parts [T, W]`."""

    def __init__(self, tensors: Tensors) -> None:
        self.network = (ContextScorer if "doubt" in tensors else WindowScorer)(tensors)
        self.table = PartTable(tensors["parts"])

    def checks(self) -> list[tuple[Any, ...]]:
        return [*self.network.checks(), (PART_SUMS,)]

    def scores(self, batch: Batch) -> Tensor:
        return _tag_scores(batch.runtime, self.table, self.network.scores(batch).int())

    def lattice(self, batch: Batch, masks: Tensor, rows: Tensor, pruning: Pruning) -> Lattice:
        return _lattice(batch, self, masks, rows, pruning)


@Operation
def _lattice(
    batch: Batch, scorer: PartScorer, masks: Tensor, rows: Tensor, pruning: Pruning
) -> Lattice:
    """Its scores count from the best tag that is allowed, so the others need not be scored."""
    scores = scorer.scores(batch).where(masks.index_select(0, rows), kernels.FAR)
    return pruned(batch.runtime, scores, batch.chain, masks, rows, pruning)


@_lattice.numba
def _(batch: Batch, scorer: PartScorer, masks: Tensor, rows: Tensor, pruning: Pruning) -> Lattice:
    limits = Limits(masks.numpy(), rows.numpy(), pruning.margins.numpy(), HALF_LIFE, WEIGHT_BITS)
    own = scorer.table.classes, *scorer.network.arrays, *word_arrays(batch)
    found = kernels.lattice(*own, limits, pruning.most, batch.runtime.threads)
    return Lattice(*map(torch.from_numpy, found))
