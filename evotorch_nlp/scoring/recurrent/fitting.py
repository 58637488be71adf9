"""Training a BiLSTM with a task's layers on top."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Generic, NamedTuple, Self, TypeVar

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ...runtime.choice import CPU, Runtime
from ...runtime.transfers import upload
from ...storage import Tensors
from ...table.arrays import Array
from ...table.columns import Column
from ..inheritance import Anchor, BaseModel, moved_rows
from ..spelling import features, spell
from ..training import Learner
from ..window.recipe import WordVectors
from .features import GAP_ROW, SLOTS, with_gaps, word_keys
from .network import RecurrentNetwork
from .weights import inherit

Network = TypeVar("Network", bound=RecurrentNetwork)


@dataclass(frozen=True)
class RecurrentRecipe:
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
    vectors: WordVectors | None = None
    anchor: float = 10
    """How strongly a base's weights are held."""

    def taught(self, words: int) -> Self:
        """A teacher can label far more text than a treebank has, which needs fewer epochs."""
        return replace(self, epochs=min(self.epochs, max(round(26 * (1e5 / words) ** 0.5), 6)))

    def going_on(self, base: Tensors) -> Self:
        epochs, width = min(self.epochs, 8), base["embeddings"].shape[1]
        return replace(self, width=width, epochs=epochs, rate=2e-3, decay=0)


class Example(NamedTuple):
    rows: Tensor
    """[L + 2, F]: embedding rows. The first is the word's, and the last are its tag's."""
    target: Tensor


def examples_of(rows: Array, lengths: Array, targets: Sequence[Tensor]) -> list[Example]:
    """From the embedding `rows [W, F]` of all the sentences' words."""
    each = torch.from_numpy(with_gaps(rows, lengths, lengths)).split((lengths + 2).tolist())
    return list(map(Example, each, targets))


def _vector_keys(vectors: WordVectors) -> Tensor:
    return features(spell(vectors.words), Runtime(CPU, "numba")).keys[:, SLOTS[0]].contiguous()


def known_keys(
    words: Column, recipe: RecurrentRecipe, base: BaseModel | None, runtime: Runtime
) -> Tensor:
    """The features that get an embedding, sorted: those of the text, the vectors and the base."""
    keys, counts = word_keys(words.names, runtime)[1:][words.ids].unique(return_counts=True)
    known = keys[(keys != 0) & (counts >= counts[keys != 0].max().clamp(max=recipe.least_count))]
    vectors = [_vector_keys(recipe.vectors)] if recipe.vectors else []
    return torch.cat([known, *vectors, *([base.tensors["keys"]] if base else [])]).unique()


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


class RecurrentLearner(Learner, Generic[Network]):
    """The network's embeddings are those of the `known` keys, and then those of the tags."""

    unjudged = Fraction(2, 3)

    def __init__(
        self,
        network: Network,
        known: Tensor,
        examples: Sequence[Example],
        dev: Sequence[Example],
        recipe: RecurrentRecipe,
        device: torch.device,
    ) -> None:
        if recipe.vectors:
            rows = 2 + torch.searchsorted(known, _vector_keys(recipe.vectors))
            network.give_vectors(recipe.vectors.table, rows)
        self.network, self.known, self.recipe = network.to(device), known, recipe
        self.examples, self.dev, self.anchor = examples, dev, Anchor(recipe.anchor)
        self.steps = -(-sum(len(example.rows) for example in examples) // recipe.tokens)
        self.epochs = max(recipe.epochs, -(-recipe.least_steps // self.steps))
        self.optimiser = torch.optim.AdamW(
            network.parameters(), betas=(0.9, 0.98), weight_decay=recipe.decay, fused=True
        )

    def inherit(self, base: Tensors) -> None:
        """Begin with a base's embeddings and BiLSTM. Its tags must come first among the new."""
        words = moved_rows(base["keys"], self.known, 2)
        tags = 2 + len(self.known) + torch.arange(len(base["embeddings"]) - len(words))
        rows = upload(torch.cat([words, tags]), self.network.embeddings.device)
        inherit(self.network, base, rows, self.anchor)

    @abstractmethod
    def measure(self, batch: list[Example]) -> tuple[Tensor, Tensor]:
        """The summed loss, and `[2]` counts whose ratio rises with the accuracy."""

    def inputs(self, batch: list[Example], tags: int) -> tuple[Tensor, Tensor]:
        """Rows `[B, L + 2, F]` and lengths `[B]`. Training hides some words, and some `tags`."""
        network, device = self.network, self.network.embeddings.device
        rows = upload(pad_sequence([example.rows for example in batch], True).long(), device)
        lengths = upload(torch.tensor([len(example.rows) - 2 for example in batch]), device)
        place = torch.arange(rows.shape[1], device=device)
        if network.training:
            rows[..., 0] *= network.kept(self.recipe.word_dropout, *rows.shape[:2])
            rows[..., -tags:] *= network.kept(self.recipe.tag_dropout, *rows.shape[:2], 1)
        rows[..., 0].masked_fill_((place == 0) | (place > lengths[:, None]), GAP_ROW)
        return rows, lengths

    def epoch(self) -> Sequence[Example]:
        return self.examples

    def batches(self) -> Iterator[list[Example]]:
        self.network.train()
        return _batches(self.epoch(), self.recipe.tokens, self.network.generator)

    def learn(self, batch: list[Example], step: int) -> None:
        steps = self.epochs * self.steps
        share = min(step / (0.03 * steps), 1, 1.4 * (steps + 1 - step) / steps)
        self.optimiser.param_groups[0]["lr"] = self.recipe.rate * share
        self.optimiser.zero_grad()
        (self.measure(batch)[0] / self.recipe.tokens).backward()
        self._clip()
        self.optimiser.step()
        self.anchor.pull(self.recipe.rate * share)

    def _clip(self) -> None:
        """Hold the gradient's norm to one."""
        gradients = [x.grad for x in self.network.parameters() if x.grad is not None]
        norm = torch.stack([gradient.norm() for gradient in gradients]).norm()
        scale = (1 / (norm + 1e-6)).clamp(max=1)
        for gradient in gradients:
            gradient.mul_(scale)

    @torch.no_grad()
    def judge(self) -> float | None:
        if not self.dev:
            return None
        self.network.eval()
        batches = _batches(self.dev, self.recipe.tokens, torch.Generator().manual_seed(0))
        right, total = torch.stack([self.measure(batch)[1] for batch in batches]).sum(0)
        return int(right) / max(int(total), 1)
