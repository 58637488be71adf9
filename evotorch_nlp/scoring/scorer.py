"""The per-token part of the learned fitness: words in, scores out."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor

from ..evolve.chain.lattice import Lattice, Pruning, shortlist
from .batch import Batch


class Scorer(ABC):
    """A model file names its scorer's kind, so that other kinds can be added."""

    @abstractmethod
    def scores(self, batch: Batch) -> Tensor:
        """`[N, T]`: each tag's score for each token. What the gaps get means nothing."""

    def lattice(self, batch: Batch, masks: Tensor, rows: Tensor, pruning: Pruning) -> Lattice:
        """The best tags of each token, among those in row `rows [N]` of `masks [M, T]`."""
        scores = self.scores(batch).long()
        lattice = shortlist(scores, masks[rows], pruning)
        is_token = batch.types.to(scores.device) > 0
        symbols, own, weights = (table * is_token[:, None] for table in lattice[:3])
        symbols[:, 0] = torch.where(is_token, symbols[:, 0], scores.shape[1])
        return Lattice(symbols, own, weights, torch.where(is_token, lattice.sizes, 1))
