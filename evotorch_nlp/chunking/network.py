"""The learned model as it is trained: the tagger's network on tagged words, and n-grams."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from ..evolve.fixed_point import NAT
from ..runtime.choice import Runtime
from ..scoring.batch import Batch
from ..scoring.inheritance import FAMILIAR, moved_rows, widened
from ..scoring.window.network import WindowNetwork, adagrad
from ..scoring.window.recipe import Recipe
from ..scoring.window.training_text import TrainingText
from ..storage import Tensors, prefixed, section
from .batch import TaggedBatch, encode_tagged
from .labels import may_follow
from .ngrams import UNIT, Templates, default_templates, ngram_keys, ngram_rows

BLOCK = 16
_LEAST_COUNT = 2
_LEAST_KEPT = 20_000
"""The strongest n-grams are stored: one for each position of the text, or this many."""
_NGRAM_RATE = 0.15
_NGRAM_DROPOUT = 0.3
_NETWORK_SHARE = 0.4
_NGRAM_SCALE = (1 - _NETWORK_SHARE) * (1 - _NGRAM_DROPOUT) * NAT / UNIT
_NGRAM_SETTLED = 0.2
_PAIR_GAIN = 3
"""Pair scores must grow larger than the optimiser's steps would carry them."""
_FLOOR = 1e-12


def default_recipe(words: int) -> Recipe:
    """The tagger's, with a smaller network: the tags and the n-grams do much of its work."""
    return replace(Recipe.sized(words), dimensions=32, hidden=128)


def templates_for(recipe: Recipe) -> Templates:
    return recipe.base.config["ngrams"] if recipe.base else default_templates()


class TaggedTrainingText(TrainingText):
    def _recase(self, sentence: list[Any], case: Callable[[str], str]) -> list[Any]:
        return [(case(word), tag) for word, tag in sentence]

    def _encode(self, sentences: list[list[Any]], runtime: Runtime) -> Batch:
        return encode_tagged(sentences, runtime)


def block_surprise(scores: Tensor, steps: Tensor, labels: Tensor) -> Tensor:
    """Minus the log-likelihood of each block of labels, given the label on either side, summed.

    For E models: `scores [E, M, T]`, the exponentials `steps [E, T + 1, T + 1]` of their pair
    scores, and the true `labels [M + 2]`.
    """
    (models, size, gap), spare = scores.shape, -scores.shape[1] % BLOCK
    # The last block is filled up with positions whose labels are given, as those of gaps are.
    free = pad(labels[1:-1] != gap, (0, spare))[:, None]
    labels = pad(labels, (0, spare), value=gap)
    truth = (labels[:, None] == torch.arange(gap + 1, device=labels.device)).to(scores.dtype)
    odds = pad((scores - scores.detach().amax(2, keepdim=True)).exp() + _FLOOR, (0, 1, 0, spare))
    odds = torch.where(free, odds, truth[1:-1])

    forward, totals = truth[:size:BLOCK].expand(models, -1, -1), []
    for place in odds.unflatten(1, (-1, BLOCK)).unbind(2):
        forward = forward.bmm(steps) * place
        totals.append(forward.sum(2, keepdim=True))
        forward = forward / totals[-1]
    totals.append((forward.bmm(steps) * truth[BLOCK + 1 :: BLOCK]).sum(2, keepdim=True))
    path = ((truth[:-1] @ steps) * truth[1:]).sum(2).log()
    own = (odds * truth[1:-1]).sum(2).log()
    given = own.sum() + path[:, :-1].sum() + path[:, BLOCK::BLOCK].sum()
    return torch.cat(totals).log().sum() - given


class ChunkNetwork(WindowNetwork):
    """Two models, each with its own pair table and loss, whose scores are averaged in the end.

    Trained as one sum, each would leave to the other what that learned first, and chunk worse.
    Given both its neighbours, a label is nearly certain and teaches little, so the loss is over
    whole blocks of labels.
    """

    def __init__(
        self, text: TrainingText, tags: int, recipe: Recipe, generator: torch.Generator
    ) -> None:
        super().__init__(text, tags, recipe, generator)
        batch = text.batch
        assert isinstance(batch, TaggedBatch)
        self.valid = may_follow(tags, generator.device)
        given = (text.types[: text.positions] > 0).nonzero()[:, 0]
        templates = templates_for(recipe)
        seen = [keys[given] for keys in ngram_keys(batch, templates)]
        distinct, counts = torch.cat(seen).unique(return_counts=True)
        old = section("ngrams", recipe.base.tensors) if recipe.base else {}
        known = old.get("keys", distinct[:0]).to(distinct.device)
        if len(known):
            distinct, places = torch.cat([distinct, known]).unique(return_inverse=True)
            counts = torch.cat([counts, torch.full_like(known, FAMILIAR)])
            counts = torch.zeros_like(distinct).index_add(0, places, counts)
        is_kept = counts >= max(_LEAST_COUNT, recipe.least_count)
        self.ngram_keys, counts = distinct[is_kept], counts[is_kept]
        columns = ngram_keys(batch, templates)
        self.ngram_rows = torch.stack([ngram_rows(self.ngram_keys, c).int() for c in columns], 1)
        self.ngram_shown = pad((1 - _NGRAM_DROPOUT) * counts / (recipe.rarity + counts), (1, 0))
        self.ngrams = self._normal(0, 1 + len(counts), tags)
        self.ngram_squares = self._normal(0, len(self.ngrams))
        self.most_ngrams = recipe.most_ngrams or max(text.positions, _LEAST_KEPT) + len(known)
        if old:
            rows, weights = moved_rows(known, self.ngram_keys, 1), old["weights"].to(self.ngrams)
            self.ngrams[rows] = widened(weights / _NGRAM_SCALE, (len(rows), tags))
            shares = (counts - FAMILIAR)[rows[1:] - 1] / text.positions
            self.ngram_squares[rows[1:]] = _NGRAM_SETTLED * shares

    def _inherit(self, keys: Tensor, weights: Tensors, pairs: Tensor) -> None:
        """Undo what `stored` does."""
        weights |= {name: weights[name] / _NETWORK_SHARE for name in ("second", "bias")}
        super()._inherit(keys, weights, pairs.expand(2, -1, -1) / _PAIR_GAIN)

    def _scores(self, words: Tensor, positions: Tensor, training: bool) -> Tensor:
        """In training both models' scores `[2, M, T]`, and otherwise their average."""
        rows = self.ngram_rows[positions[2:-2]].long()
        if training:
            rows = rows * (self._uniform(*rows.shape) < self.ngram_shown[rows])
        added = embedding_bag(rows, self.ngrams, mode="sum").requires_grad_(training)
        own = super()._scores(words, positions, training)
        if not training:
            return (added * (1 - _NGRAM_DROPOUT)).lerp(own, _NETWORK_SHARE)
        self._used = rows, added
        return torch.stack([own, added])

    def _loss(self, scores: Tensor, tags: Tensor) -> Tensor:
        steps = (_PAIR_GAIN * self.weights["pairs"]).exp() * self.valid
        together = block_surprise(scores, steps, tags[1:-1])
        alone = self._surprise(scores[0], tags) + self._surprise(scores[1], tags)
        return together.lerp(alone, self.recipe.alone_share) / scores.shape[1]

    def learn(self, positions: Tensor, pace: float) -> None:
        super().learn(positions, pace)
        rows, added = self._used
        assert added.grad is not None
        adagrad(self.ngrams, self.ngram_squares, rows, added.grad, pace * _NGRAM_RATE)

    @torch.no_grad()
    def stored(self) -> Tensors:
        mixed, (own, others) = copy(self), _PAIR_GAIN * self.weights["pairs"]
        mixed.weights = self.weights | {"pairs": others.lerp(own, _NETWORK_SHARE)}
        mixed.weights |= {name: self.weights[name] * _NETWORK_SHARE for name in ("second", "bias")}
        weights = (self.ngrams * _NGRAM_SCALE).round().clamp(-127, 127).to(torch.int8)[1:]
        strongest = weights.int().square().sum(1).argsort(descending=True, stable=True)
        kept = strongest[: self.most_ngrams].sort().values
        ngrams = {"keys": self.ngram_keys[kept], "weights": pad(weights[kept], (0, 0, 1, 0))}
        ngrams = {name: tensor.cpu() for name, tensor in ngrams.items()}
        return WindowNetwork.stored(mixed) | prefixed("ngrams", ngrams)
