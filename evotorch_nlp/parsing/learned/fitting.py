"""Training the span network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from ...corpus.formats.ptb import Analysis
from ...runtime.transfers import upload
from ...scoring.recurrent.fitting import Example, RecurrentLearner, RecurrentRecipe
from ...scoring.recurrent.pair_network import DENSE, PairLayers
from ...scoring.recurrent.weights import quantise, quantise_dense
from ...storage import Tensors
from ..grammar import Label
from ..treebank import labelled_spans
from .network import SpanNetwork

OPEN = -2
"""In place of a label: the span may be a phrase or not, and teaches nothing."""


@dataclass(frozen=True)
class SpanRecipe(RecurrentRecipe):
    labels: Sequence[Label] | None = None
    """The only ones to learn. By default, all that the trees have."""


def span_target(tree: Analysis, label_ids: Mapping[Label, int]) -> Tensor:
    """`[M, 3]`: each phrase's start, end and label, which is -1 if it was not met in training."""
    spans = [(*span, label_ids.get(label, -1)) for span, label in labelled_spans(tree).items()]
    return torch.tensor(spans, dtype=torch.int64, device="cpu").view(-1, 3)


def judge_spans(
    layers: PairLayers, fences: Tensor, lengths: Tensor, phrases: list[Tensor]
) -> tuple[Tensor, Tensor]:
    """The summed loss, and the counts for F1. Each sentence has its `span_target` on the host."""
    device, rows = fences.device, torch.cat(phrases)
    owners = torch.repeat_interleave(torch.tensor(list(map(len, phrases))))
    rows, is_open = torch.cat([owners[:, None], rows], 1), rows[:, 2] == OPEN
    owner, start, end, label = upload(rows[~is_open], device).unbind(1)
    odds, names = layers.pairs(fences), layers.labels(fences[owner, start], fences[owner, end])
    place = torch.arange(fences.shape[1], device=device)
    is_span = (place[:, None] < place) & (place <= lengths[:, None, None])
    is_span[upload(rows[is_open, :3], device).unbind(1)] = is_span.new_zeros(())
    wanted = torch.zeros_like(odds)
    wanted[owner, start, end] = odds.new_ones(())
    loss = binary_cross_entropy_with_logits(odds, wanted, is_span.float(), reduction="sum")
    loss = loss + cross_entropy(names, label, ignore_index=-1, reduction="sum")
    right = ((odds[owner, start, end] > 0) & (names.argmax(-1) == label)).sum()
    return loss, torch.stack([right, ((odds > 0) & is_span).sum() + len(label)])


class SpanLearner(RecurrentLearner[SpanNetwork]):
    def measure(self, batch: list[Example]) -> tuple[Tensor, Tensor]:
        """The counts are of the phrases that are right, and of those that are found or wanted."""
        rows, lengths = self.inputs(batch, tags=1)
        fences = self.network.fences(rows, self.recipe.dropout)
        return judge_spans(self.network, fences, lengths, [example.target for example in batch])

    def stored(self) -> Tensors:
        return quantise(self.network) | quantise_dense(self.network, DENSE)
