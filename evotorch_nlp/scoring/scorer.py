"""The per-token part of the learned fitness: words in, scores out."""

from abc import ABC, abstractmethod
from typing import Any

from torch import Tensor

from ..evolve.chain.lattice import Lattice
from ..evolve.chain.pruning import Pruning, pruned
from .batch import Batch


class Scorer(ABC):
    """A model file names its scorer's kind, so that other kinds can be added."""

    @abstractmethod
    def scores(self, batch: Batch) -> Tensor:
        """`[N, T]`: each tag's score for each token. What the gaps get means nothing."""

    def checks(self) -> list[tuple[Any, ...]]:
        """Those of the Triton kernels that `scores` uses."""
        return []

    def lattice(self, batch: Batch, masks: Tensor, rows: Tensor, pruning: Pruning) -> Lattice:
        """The best tags of each token, among those in row `rows [N]` of `masks [M, T]`."""
        return pruned(batch.runtime, self.scores(batch), batch.chain, masks, rows, pruning)
