"""What a chunker's file describes: the scores of each word's labels, and the two objectives."""

from typing import Any, NamedTuple

import torch

from ..scoring.kinds import open_scorer
from ..storage import Config, Tensors, section
from .batch import TaggedBatch
from .counts import CountsScorer
from .ngrams import NGRAMS, Ngrams, add_ngrams
from .objectives import Objectives, Scores

MARGIN = 3


class LearnedScorer:
    """The default: a scorer of words and tags, plus n-grams. Or an encoder, of words alone."""

    def __init__(self, config: Config, tensors: Tensors) -> None:
        self.scorer = open_scorer(config, tensors)
        templates = config.get("ngrams")
        self.ngrams = None if templates is None else Ngrams(templates, section("ngrams", tensors))

    def scores(self, batch: TaggedBatch) -> Scores:
        scores = self.scorer.scores(batch)
        if self.ngrams is not None:
            add_ngrams(batch, self.ngrams, scores)
        return Scores(scores, scores)

    def checks(self) -> list[tuple[Any, ...]]:
        """Those of the Triton kernels that `scores` uses."""
        return [*self.scorer.checks(), (NGRAMS,)]


class ChunkModel(NamedTuple):
    scorer: LearnedScorer | CountsScorer
    objectives: Objectives
    margin: float = MARGIN
    """Shortcuts keep the labels within so many nats of a word's best."""


def assemble(config: Config, tensors: Tensors, device: torch.device) -> ChunkModel:
    tensors = {name: tensor.to(device) for name, tensor in tensors.items()}
    objectives = Objectives(tensors["pairs"], config["weight"], config.get("intra") == "sum")
    if config["fitness"] == "learned":
        return ChunkModel(LearnedScorer(config, tensors), objectives, config.get("margin", MARGIN))
    tag_ids = {tag: i for i, tag in enumerate(config["tags"])}
    return ChunkModel(CountsScorer(tensors, tag_ids), objectives)
