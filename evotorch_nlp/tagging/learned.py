"""The default model: a score for each token and tag, plus tables of tag pairs."""

from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor

from ..evolve.fitness import PairFitness
from ..evolve.lattice import Lattice, Pruning
from ..evolve.shortcuts import MARGIN, MOST_ALLELES
from ..storage import Config, Tensors, section
from .batch import Batch
from .constraints import Constraints
from .lexicon import UNKNOWN, Lexicon
from .model import Keep
from .scorer import Scorer
from .window import WindowScorer

SCORERS: dict[str, Callable[[Tensors], Scorer]] = {"window": WindowScorer}
GAP = 2


class LearnedModel:
    gap = GAP

    def __init__(self, config: Config, tensors: Tensors, lexicon: Lexicon, tags: int) -> None:
        if config["scorer"] not in SCORERS:
            raise ValueError(
                f"the model's scorer {config['scorer']!r} is newer than this version: "
                "upgrade evotorch-nlp"
            )
        self.lexicon, self.tags = lexicon, tags
        self.scorer = SCORERS[config["scorer"]](section("scorer", tensors))
        self.pairs = PairFitness(tensors["pairs"])
        self._any_tag = torch.ones(1, tags, dtype=torch.bool, device=tensors["pairs"].device)
        self._likely = self._flat(MOST_ALLELES, MARGIN)

    def _flat(self, most: int, margin: int) -> Pruning:
        return Pruning(min(most, self.tags), self.pairs.tables.new_full((self.tags,) * 2, margin))

    @cached_property
    def _optimal(self) -> Pruning:
        return Pruning(self.tags, self.pairs.safe_margins())

    def space(
        self, batch: Batch, constraints: Constraints | None, keep: Keep
    ) -> tuple[PairFitness, Lattice]:
        if keep is Keep.ALL:
            pruning = self._flat(self.tags, torch.iinfo(torch.int32).max)
        else:
            pruning = self._likely if keep is Keep.LIKELY else self._optimal
        return self.pairs, self.scorer.lattice(batch, *self._masks(batch, constraints), pruning)

    def _masks(self, batch: Batch, constraints: Constraints | None) -> tuple[Tensor, Tensor]:
        """Sets of tags `[M, T]`, and the one `[N]` that each token is limited to."""
        masks = self._any_tag
        if self.lexicon.words:
            entries = self.lexicon.rows(batch.words)
            masks = (self.lexicon.dense(entries, self.tags) > 0) | (entries <= UNKNOWN)[:, None]
            rows = batch.types.to(masks.device, copy=True)
        else:
            rows = torch.zeros_like(batch.types, device=masks.device)
        if constraints is not None:
            own = constraints.narrow(masks[rows[constraints.positions]])
            rows[constraints.positions] = len(masks) + torch.arange(
                len(own), dtype=rows.dtype, device=rows.device
            )
            masks = torch.cat([masks, own])
        return masks, rows
