"""Training the span network."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy
from torch.nn.utils.rnn import pad_sequence

from ...corpus.formats.ptb import Analysis
from ...runtime.transfers import upload
from ...scoring.inheritance import Anchor
from ...scoring.recurrent.features import GAP_ROW
from ...scoring.recurrent.weights import quantise, quantise_dense
from ...scoring.training import Learner
from ...scoring.window.recipe import WordVectors
from ...storage import Tensors
from ..grammar import Label
from ..treebank import labelled_spans
from .network import DENSE, SpanLayers, SpanNetwork

OPEN = -2
"""In place of a label: the span may be a phrase or not, and teaches nothing."""


@dataclass(frozen=True)
class SpanRecipe:
    width: int = 96
    epochs: int = 26
    least_steps: int = 300
    tokens: int = 500
    rate: float = 5e-3
    decay: float = 0.05
    dropout: float = 0.2
    word_dropout: float = 0.25
    tag_dropout: float = 0.05
    least_count: int = 2
    """Rarer features get no embedding."""
    labels: Sequence[Label] | None = None
    """The only ones to learn. By default, all that the trees have."""
    vectors: WordVectors | None = None
    anchor: float = 10
    """How strongly a base's weights are held."""

    def taught(self, words: int) -> "SpanRecipe":
        """A teacher can label far more text than a treebank has, which needs fewer epochs."""
        return replace(self, epochs=min(self.epochs, max(round(26 * (1e5 / words) ** 0.5), 6)))

    def going_on(self, base: Tensors) -> "SpanRecipe":
        epochs, width = min(self.epochs, 8), base["embeddings"].shape[1]
        return replace(self, width=width, epochs=epochs, rate=2e-3, decay=0)


class Example(NamedTuple):
    rows: Tensor
    """[L + 2, F]: embedding rows. The first is the word's, and the last the tag's."""
    phrases: Tensor
    """[M, 3]: start, end and label, which is -1 if it was not met in training."""


def _batches(
    examples: Sequence[Example], tokens: int, generator: torch.Generator
) -> Iterator[list[Example]]:
    """Sentences of like length, in a new order each time."""
    lengths = torch.tensor([len(example.rows) for example in examples])
    order = (lengths + 2 * torch.rand(len(lengths), generator=generator)).argsort()
    count = -(-int(lengths.sum()) // tokens)
    groups = defaultdict(list)
    places = (lengths[order].cumsum(0) - 1) // tokens
    for index, group in zip(order.tolist(), places.tolist(), strict=True):
        groups[group].append(examples[index])
    return filter(None, map(groups.get, torch.randperm(count, generator=generator).tolist()))


def span_target(tree: Analysis, label_ids: Mapping[Label, int]) -> Tensor:
    """`[M, 3]`: each phrase's start, end and label, which is -1 if it was not met in training."""
    spans = [(*span, label_ids.get(label, -1)) for span, label in labelled_spans(tree).items()]
    return torch.tensor(spans, dtype=torch.int64, device="cpu").view(-1, 3)


def _judge(network: SpanNetwork, batch: list[Example], recipe: SpanRecipe) -> tuple[Tensor, Tensor]:
    """The loss, and the numbers of phrases that are right and that are found or wanted."""
    device = network.embeddings.device
    rows = upload(pad_sequence([example.rows for example in batch], True), device)
    lengths = upload(torch.tensor([len(example.rows) - 2 for example in batch]), device)
    place = torch.arange(rows.shape[1], device=device)
    if network.training:
        rows[..., 0] *= network.kept(recipe.word_dropout, *rows.shape[:2])
        rows[..., -1] *= network.kept(recipe.tag_dropout, *rows.shape[:2])
    rows[..., 0].masked_fill_((place == 0) | (place > lengths[:, None]), GAP_ROW)
    fences = network.fences(rows, recipe.dropout)
    loss, counts = judge_spans(network, fences, lengths, [example.phrases for example in batch])
    return loss / recipe.tokens, counts


def judge_spans(
    layers: SpanLayers, fences: Tensor, lengths: Tensor, phrases: list[Tensor]
) -> tuple[Tensor, Tensor]:
    """The summed loss and those counts, given each sentence's `Example.phrases` on the host."""
    device, rows = fences.device, torch.cat(phrases)
    owners = torch.repeat_interleave(torch.tensor(list(map(len, phrases))))
    rows, is_open = torch.cat([owners[:, None], rows], 1), rows[:, 2] == OPEN
    owner, start, end, label = upload(rows[~is_open], device).unbind(1)
    odds, names = layers.spans(fences), layers.labels(fences[owner, start], fences[owner, end])
    place = torch.arange(fences.shape[1], device=device)
    is_span = (place[:, None] < place) & (place <= lengths[:, None, None])
    is_span[upload(rows[is_open, :3], device).unbind(1)] = is_span.new_zeros(())
    wanted = torch.zeros_like(odds)
    wanted[owner, start, end] = odds.new_ones(())
    loss = binary_cross_entropy_with_logits(odds, wanted, is_span.float(), reduction="sum")
    loss = loss + cross_entropy(names, label, ignore_index=-1, reduction="sum")
    right = ((odds[owner, start, end] > 0) & (names.argmax(-1) == label)).sum()
    return loss, torch.stack([right, ((odds > 0) & is_span).sum() + len(label)])


def _clip(network: SpanNetwork) -> None:
    """Hold the gradient's norm to one."""
    gradients = [weight.grad for weight in network.parameters() if weight.grad is not None]
    norm = torch.stack([gradient.norm() for gradient in gradients]).norm()
    scale = (1 / (norm + 1e-6)).clamp(max=1)
    for gradient in gradients:
        gradient.mul_(scale)


class SpanLearner(Learner):
    unjudged = Fraction(2, 3)

    def __init__(
        self,
        network: SpanNetwork,
        examples: Sequence[Example],
        dev: Sequence[Example],
        recipe: SpanRecipe,
    ) -> None:
        self.network, self.examples, self.dev, self.recipe = network, examples, dev, recipe
        self.anchor = Anchor(recipe.anchor)
        self.steps = -(-sum(len(example.rows) for example in examples) // recipe.tokens)
        self.epochs = max(recipe.epochs, -(-recipe.least_steps // self.steps))
        self.optimiser = torch.optim.AdamW(
            network.parameters(), betas=(0.9, 0.98), weight_decay=recipe.decay, fused=True
        )

    def batches(self) -> Iterator[list[Example]]:
        self.network.train()
        return _batches(self.examples, self.recipe.tokens, self.network.generator)

    def learn(self, batch: list[Example], step: int) -> None:
        steps = self.epochs * self.steps
        share = min(step / (0.03 * steps), 1, 1.4 * (steps + 1 - step) / steps)
        self.optimiser.param_groups[0]["lr"] = self.recipe.rate * share
        self.optimiser.zero_grad()
        _judge(self.network, batch, self.recipe)[0].backward()
        _clip(self.network)
        self.optimiser.step()
        self.anchor.pull(self.recipe.rate * share)

    def stored(self) -> Tensors:
        return quantise(self.network) | quantise_dense(self.network, DENSE)

    @torch.no_grad()
    def judge(self) -> float | None:
        """The F1 of the labelled spans, each taken by itself."""
        if not self.dev:
            return None
        network, recipe = self.network.eval(), self.recipe
        batches = _batches(self.dev, recipe.tokens, torch.Generator().manual_seed(0))
        right, total = torch.stack([_judge(network, batch, recipe)[1] for batch in batches]).sum(0)
        return 2 * int(right) / max(int(total), 1)
