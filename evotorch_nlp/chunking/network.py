"""The tagger's network as the chunker trains it: on tagged words, with n-grams, in blocks."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, one_hot, pad

from ..evolve.fixed import NAT
from ..evolve.runtime import Runtime
from ..storage import Tensors, prefixed
from ..tagging.batch import Batch
from ..tagging.material import Material
from ..tagging.network import Network, adagrad
from ..tagging.recipe import Recipe
from .batch import encode_tagged
from .labels import may_follow
from .ngrams import UNIT, default_templates, ngram_keys, ngram_rows

BLOCK = 16
_LEAST_COUNT = 2
_NGRAM_RATE = 0.05
_NGRAM_DROPOUT = 0.3
_FLOOR = 1e-12


class TaggedMaterial(Material):
    def _recase(self, sentence: list[Any], case: Callable[[str], str]) -> list[Any]:
        return [(case(word), tag) for word, tag in sentence]

    def _encode(self, sentences: list[list[Any]], runtime: Runtime) -> Batch:
        return encode_tagged(sentences, runtime)


class ChunkNetwork(Network):
    """Given both its neighbours, a chunk label is nearly certain and teaches little.

    So the loss is the likelihood of whole blocks of labels, given the label on either side.
    """

    def __init__(
        self, material: Material, tags: int, recipe: Recipe, generator: torch.Generator
    ) -> None:
        super().__init__(material, tags, recipe, generator)
        self.templates = default_templates()
        keys, given = ngram_keys(material.batch, self.templates), slice(material.positions)
        distinct, counts = keys[given][material.types[given] > 0].unique(return_counts=True)
        self.ngram_keys, counts = distinct[counts >= _LEAST_COUNT], counts[counts >= _LEAST_COUNT]
        self.ngram_rows = ngram_rows(self.ngram_keys, keys).int()
        self.ngram_shown = pad((1 - _NGRAM_DROPOUT) * counts / (recipe.rarity + counts), (1, 0))
        self.ngrams = self._normal(0, 1 + len(counts), tags)
        self.ngram_squares = self._normal(0, len(self.ngrams))

    @cached_property
    def _valid(self) -> Tensor:
        return may_follow(self.tags, self.generator.device)

    def _scores(self, words: Tensor, positions: Tensor, training: bool) -> Tensor:
        rows = self.ngram_rows[positions[2:-2]].long()
        if training:
            rows = rows * (self._uniform(*rows.shape) < self.ngram_shown[rows])
        added = embedding_bag(rows, self.ngrams, mode="sum").requires_grad_(training)
        self._used = rows, added
        share = 1 if training else 1 - _NGRAM_DROPOUT
        return super()._scores(words, positions, training) + share * added

    def _loss(self, scores: Tensor, tags: Tensor) -> Tensor:
        together, alone = self._block_surprise(scores, tags[1:-1]), self._surprise(scores, tags)
        return together.lerp(alone, self.recipe.alone_share) / len(scores)

    def _block_surprise(self, scores: Tensor, labels: Tensor) -> Tensor:
        """Minus the log-likelihood of all blocks of `scores [M, T]`, given `labels [M + 2]`."""
        gap, spare = self.tags, -len(scores) % BLOCK
        labels = torch.cat([labels, labels.new_full((spare,), gap)])
        # The last block is filled up with positions whose labels are given, as those of gaps are.
        free = pad(labels[1 : len(scores) + 1] != gap, (0, spare))[:, None]
        truth = one_hot(labels, gap + 1).to(scores.dtype)
        odds = pad(
            (scores - scores.detach().amax(1, keepdim=True)).exp() + _FLOOR, (0, 1, 0, spare)
        )
        odds = torch.where(free, odds, truth[1:-1]).view(-1, BLOCK, gap + 1)
        steps = self.weights["pairs"][0].exp() * self._valid

        forward, totals = truth[:-2:BLOCK], []
        for place in odds.unbind(1):
            forward = (forward @ steps) * place
            totals.append(forward.sum(1, keepdim=True))
            forward = forward / totals[-1]
        totals.append(((forward @ steps) * truth[BLOCK + 1 :: BLOCK]).sum(1, keepdim=True))
        path = steps[labels[:-1], labels[1:]].log()
        own = odds.flatten(0, 1).gather(1, labels[1:-1, None]).log()
        return (
            torch.cat(totals).log().sum() - own.sum() - path[:-1].sum() - path[BLOCK::BLOCK].sum()
        )

    def learn(self, positions: Tensor, pace: float) -> None:
        super().learn(positions, pace)
        rows, added = self._used
        assert added.grad is not None
        adagrad(self.ngrams, self.ngram_squares, rows, added.grad, pace * _NGRAM_RATE)

    @torch.no_grad()
    def stored(self) -> Tensors:
        tensors = super().stored()
        weights = self.ngrams[1:] * ((1 - _NGRAM_DROPOUT) * NAT / UNIT)
        weights = weights.round().clamp(-127, 127).to(torch.int8)
        kept = weights.abs().amax(1) > 1
        ngrams = {"keys": self.ngram_keys[kept].cpu(), "weights": weights[kept].cpu()}
        ngrams["templates"] = self.templates
        return tensors | {"pairs": tensors["pairs"][0]} | prefixed("ngrams", ngrams)
