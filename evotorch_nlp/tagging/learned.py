"""The default model: a score for each token and tag, plus tables of tag pairs."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.shortlist import Limits
from evotorch_nlp_kernels.cpu.tagging import search as kernels

from ..evolve.chain.fitness import PairFitness
from ..evolve.chain.lattice import Lattice, unranked
from ..evolve.chain.pruning import HALF_LIFE, PRUNING, WEIGHT_BITS, Pruning
from ..evolve.chain.shortcuts import MARGIN, MOST_ALLELES
from ..scoring.batch import Batch
from ..scoring.kinds import open_scorer
from ..scoring.window.scorer import GAP, WindowScorer
from ..storage import Config, Tensors
from .constraints import Constraints
from .lexicon import UNKNOWN, Lexicon
from .model import Keep

_FEW_TAGS = 128


class LearnedTagModel:
    gap = GAP
    context = None

    def __init__(self, config: Config, tensors: Tensors, lexicon: Lexicon, tags: int) -> None:
        self.lexicon, self.tags = lexicon, tags
        self.scorer = open_scorer(config, tensors)
        self.pairs = PairFitness(tensors["pairs"])
        self._any_tag = torch.ones(1, tags, dtype=torch.bool, device=tensors["pairs"].device)
        self.pruning = self._flat(MOST_ALLELES, MARGIN)
        """The pruning for `Keep.LIKELY`."""
        self._safe, self._unknown = self._flat(tags, 0), frozenset(range(tags))
        """That for `Keep.OPTIMAL`, and the tags whose rows it still lacks."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._safe, self._unknown = self._flat(self.tags, 0), frozenset(range(self.tags))

    def _flat(self, most: int, margin: int) -> Pruning:
        return Pruning(min(most, self.tags), self.pairs.tables.new_full((self.tags,) * 2, margin))

    def _optimal(self, batch: Batch, masks: Tensor, rows: Tensor) -> Pruning:
        """A tag's margins cost T², so of many tags only those that lead at some word get them."""
        if wanted := self._unknown:
            if self.tags > _FEW_TAGS:
                leaders = self.scorer.lattice(batch, masks, rows, self._flat(1, 0)).symbols
                wanted = wanted.intersection(leaders.unique().tolist())
            tags = sorted(wanted)
            self._safe.margins[tags] = self.pairs.safe_margins(tags)
            self._unknown = self._unknown - wanted
        return self._safe

    @cached_property
    def arrays(self) -> kernels.Model | None:
        """The whole model for the Numba kernels, if it is a window network without a lexicon."""
        if self.lexicon.words or not isinstance(self.scorer, WindowScorer):
            return None
        masks, (most, margins) = self._any_tag.numpy(), self.pruning
        limits = Limits(masks, np.zeros(0, np.int32), margins.numpy(), HALF_LIFE, WEIGHT_BITS)
        return kernels.Model(*self.scorer.arrays, self.pairs.arrays(), limits, most)

    def space(
        self, batch: Batch, constraints: Constraints | None, keep: Keep
    ) -> tuple[PairFitness, Lattice]:
        if keep is Keep.UNRANKED and constraints is None and not self.lexicon.words:
            return self.pairs, unranked(self.scorer.scores(batch), batch.chain)
        masks = self._masks(batch, constraints)
        if keep in (Keep.ALL, Keep.UNRANKED):
            pruning = self._flat(self.tags, torch.iinfo(torch.int32).max)
        else:
            pruning = self.pruning if keep is Keep.LIKELY else self._optimal(batch, *masks)
        return self.pairs, self.scorer.lattice(batch, *masks, pruning)

    def checks(self) -> list[tuple[Any, ...]]:
        return [*self.scorer.checks(), (PRUNING,)]

    def likely(self, lattice: Lattice) -> Lattice:
        scores = lattice.scores[:, :MOST_ALLELES]
        sizes = ((scores >= scores[:, :1] - MARGIN) & lattice.valid()[:, :MOST_ALLELES]).sum(1)
        return lattice.head(MOST_ALLELES, sizes)

    def _masks(self, batch: Batch, constraints: Constraints | None) -> tuple[Tensor, Tensor]:
        """Sets of tags `[M, T]`, and the one `[N]` that each token is limited to."""
        masks = self._any_tag
        if self.lexicon.words:
            entries = batch.upload_beside(self.lexicon.rows(batch))
            masks = (self.lexicon.dense(entries, self.tags) > 0) | (entries <= UNKNOWN)[:, None]
            rows = batch.chain.clone()
        else:
            rows = batch.chain.new_zeros(len(batch.types))
        if constraints is not None and constraints.rows is not None and not self.lexicon.words:
            rows[constraints.positions] = 1 + constraints.rows
            masks = torch.cat([masks, constraints.masks])
        elif constraints is not None:
            own = constraints.narrow(masks[rows[constraints.positions]])
            rows[constraints.positions] = len(masks) + torch.arange(
                len(own), dtype=rows.dtype, device=rows.device
            )
            masks = torch.cat([masks, own])
        return masks, rows
