"""The learned model in floating point, as it is trained."""

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, embedding, embedding_bag, pad

from evotorch_nlp_kernels.cpu.context import MOST_HIDDEN
from evotorch_nlp_kernels.cpu.window import WINDOW

from ...evolve.fixed_point import NAT
from ...storage import Tensors, prefixed, section
from ..examples import UNTAGGED
from ..inheritance import Anchor, moved_rows
from .recipe import Recipe
from .scorer import HIDDEN_UNIT, dequantise, quantise
from .training_text import TrainingText

CEILING = MOST_HIDDEN / HIDDEN_UNIT
_NOISE_CELLS = 1 << 20
_NEW_TAG_LAG = 3
"""A tag that the base lacks starts so many nats behind, or it would spread to other words."""


def rectified(values: Tensor) -> Tensor:
    return torch.nn.functional.hardtanh(values, 0, CEILING)


def adagrad(table: Tensor, squares: Tensor, rows: Tensor, gradient: Tensor, rate: float) -> None:
    """Update only the `rows [M, slots]` of a table that were used, with one accumulator each."""
    token, slot = rows.nonzero().unbind(1)
    used, which = rows[token, slot].unique(return_inverse=True)
    sums = gradient.new_zeros(len(used), gradient.shape[1])
    sums.index_add_(0, which, gradient.index_select(0, token))
    squares[used] += sums.square().mean(1)
    table.index_add_(0, used, sums * (-rate / (squares[used].sqrt() + 1e-6))[:, None])


class WindowNetwork:
    """Weights, their optimisers, and the loss.

    The loss is the pseudo-likelihood of each tag given its neighbours' tags, mixed with the
    likelihood under the token scores alone. The second keeps those scores fit to prune by.
    """

    def __init__(
        self, text: TrainingText, tags: int, recipe: Recipe, generator: torch.Generator
    ) -> None:
        self.text, self.tags, self.recipe, self.generator = text, tags, recipe, generator
        size = recipe.dimensions
        self.embeddings = self._normal(0.05, 2 + len(text.keys), size)
        self.embeddings[~text.seen] = 0
        self.squares = self._normal(0, len(self.embeddings))
        self.weights = self._drawn()
        if recipe.vectors is not None:
            self.vectors = pad(recipe.vectors.table, (0, 0, 1, 0)).to(self.embeddings)
            self.weights["projection"] = self._normal(0, self.vectors.shape[1], size)
        self.anchor, self.step = Anchor(recipe.anchor), None
        if recipe.base is not None:
            weights, self.step = dequantise(section("scorer", old := recipe.base.tensors))
            self._inherit(old["scorer.keys"], weights, old["pairs"] / NAT)
        self.optimiser = torch.optim.AdamW(
            [weight.requires_grad_() for weight in self.weights.values()],
            betas=(0.9, 0.98),
            weight_decay=recipe.decay,
            fused=True,
        )
        # Drawing dropout masks costs as much as the layers, so they are cut from one long draw.
        self.noise = {
            rate: (self._uniform(_NOISE_CELLS) >= rate) / (1 - rate)
            for rate in (recipe.input_dropout, recipe.hidden_dropout)
        }

    def _drawn(self) -> Tensors:
        """The layers before training."""
        size, units, tags = self.recipe.dimensions, self.recipe.hidden, self.tags
        return {
            "first": self._normal((WINDOW * size) ** -0.5, WINDOW, size, units),
            "cases": self._normal(0, 4, units),
            "common": self._normal(0, units),
            "second": self._normal(0.5 * units**-0.5, units, tags),
            "bias": self._normal(0, tags),
            "pairs": self._normal(0, 2, tags + 1, tags + 1),
        }

    def _inherit(self, keys: Tensor, weights: Tensors, pairs: Tensor) -> None:
        """Begin as the base, to which the new features add nothing."""
        rows = moved_rows(keys, self.text.keys, 2)
        self.embeddings.zero_()[rows] = weights["embeddings"].to(self.embeddings)
        self.squares[rows] = self.recipe.settled * self.text.shares()[rows]
        weights = weights | {"common": torch.zeros_like(weights["cases"][0])}
        for name in "first", "cases", "common", "second", "bias":
            self.anchor.inherit(self.weights[name], weights[name])
        self.anchor.inherit(self.weights["pairs"], pairs, gaps=1)
        self.weights["bias"][len(weights["bias"]) :] -= _NEW_TAG_LAG

    def _normal(self, spread: float, *shape: int) -> Tensor:
        device = self.generator.device
        return spread * torch.randn(
            shape, generator=self.generator, device=device, dtype=torch.float32
        )

    def _uniform(self, *shape: int) -> Tensor:
        device = self.generator.device
        return torch.rand(shape, generator=self.generator, device=device, dtype=torch.float32)

    def _drop(self, values: Tensor, rate: float) -> Tensor:
        start = int(self._uniform() * (_NOISE_CELLS - values.numel()))
        return values * self.noise[rate][start : start + values.numel()].view_as(values)

    def _scores(self, words: Tensor, positions: Tensor, training: bool) -> Tensor:
        """`[M, T]` from summed embeddings `[M + 4, D]`."""
        hidden = self._hidden(words, positions, training)
        return self.weights["bias"].addmm(hidden, self.weights["second"])

    def _hidden(self, words: Tensor, positions: Tensor, training: bool) -> Tensor:
        weights, recipe = self.weights, self.recipe
        if self.text.vector_rows is not None:
            folded = self.text.folded_rows(self.text.types[positions])
            rows = self.text.vector_rows[folded]
            if training:
                rows = rows * (self._uniform(len(rows)) >= recipe.feature_dropout / 2)
            words = words + self.vectors[rows] @ weights["projection"]
        if training:
            words = self._drop(words, recipe.input_dropout)
        count = len(words) - WINDOW + 1
        windows = torch.cat([words[i : i + count] for i in range(WINDOW)], 1)
        biases = embedding(self.text.cases[positions[2:-2]], weights["cases"] + weights["common"])
        hidden = rectified(biases.addmm(windows, weights["first"].flatten(0, 1)))
        return self._drop(hidden, recipe.hidden_dropout) if training else hidden

    @torch.no_grad()
    def predict(self, positions: Tensor) -> Tensor:
        """Token scores `[M, T]` at all but the outer two positions on each side."""
        rows = self.text.rows[self.text.types[positions]]
        words = embedding_bag(rows, self.embeddings, mode="sum")
        return self._scores(words, positions, training=False)

    def _neighbours(self, tags: Tensor) -> Tensor:
        """`[M, T]`: what the pair tables add to each tag, given the true tags `[M + 4]` around."""
        near, far = self.weights["pairs"]
        sides = (far, 0), (near, 1), (near.T, 3), (far.T, 4)
        known, tags, count = (tags != UNTAGGED)[:, None], tags.clamp(min=0), len(tags) - 4
        scores = [embedding(tags[i : i + count], t) * known[i : i + count] for t, i in sides]
        return torch.stack(scores).sum(0)[:, :-1]

    def learn(self, positions: Tensor, pace: float) -> None:
        """One step on some positions, with the learning rates multiplied by `pace`."""
        text, recipe = self.text, self.recipe
        types, tags = text.types[positions], text.tags[positions]
        rows = text.rows[types]
        # One draw hides a word's rare features together, as they are absent from an unseen word.
        shown = self._uniform(len(rows), 1) >= text.rarity[types]
        shown &= (self._uniform(*rows.shape) >= recipe.feature_dropout) | (types == 0)[:, None]
        rows = rows * shown
        words = embedding_bag(rows, self.embeddings, mode="sum").requires_grad_()

        scores = self._scores(words, positions, training=True)
        self.optimiser.zero_grad()
        self._loss(scores, tags).backward()
        self.optimiser.param_groups[0]["lr"] = pace * recipe.rate
        self.optimiser.step()
        self.anchor.pull(pace * recipe.rate)
        assert words.grad is not None
        adagrad(self.embeddings, self.squares, rows, words.grad, pace * recipe.embedding_rate)

    def _loss(self, scores: Tensor, tags: Tensor) -> Tensor:
        """The mean loss of token scores `[M, T]`, given the true tags `[M + 4]`."""
        together = self._surprise(scores + self._neighbours(tags), tags)
        return together.lerp(self._surprise(scores, tags), self.recipe.alone_share) / len(scores)

    def _surprise(self, scores: Tensor, tags: Tensor) -> Tensor:
        targets = tags[2:-2].masked_fill(tags[2:-2] == scores.shape[1], UNTAGGED)
        smoothing = self.recipe.smoothing
        return cross_entropy(
            scores, targets, ignore_index=UNTAGGED, reduction="sum", label_smoothing=smoothing
        )

    @torch.no_grad()
    def stored(self) -> Tensors:
        """The model's tensors as integers, with the word vectors folded into the embeddings."""
        weights = self.weights
        embeddings = self.embeddings.clone()
        if self.text.vector_rows is not None:
            embeddings += (self.vectors @ weights["projection"])[self.text.vector_rows]
        folded = {"embeddings": embeddings, "cases": weights["cases"] + weights["common"]}
        scorer = quantise(self.text.keys, weights | folded, self.step)
        return prefixed("scorer", scorer) | {"pairs": (weights["pairs"] * NAT).round().int().cpu()}
