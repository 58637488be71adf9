"""The span network's upper layers on an encoder, in place of the BiLSTM, as they are trained."""

import torch
from torch import Tensor
from torch.nn.functional import hardtanh, pad
from torch.nn.utils.rnn import pad_sequence

from ...runtime.transfers import upload
from ...scoring.encoder.heads import Head
from ...scoring.inheritance import Anchor
from ...scoring.recurrent.pair_network import DENSE, PairLayers
from ...scoring.recurrent.weights import inherit_dense, quantise_dense
from ...storage import Tensors
from .fitting import judge_spans

WIDTH = 120
"""The widest whose sums fit the integer layers."""


def joined(words: Tensor) -> Tensor:
    """Fences `[B, L + 1, D]` from words `[B, L, 2 D]`, which give half to each of their two."""
    before, after = words.chunk(2, -1)
    return pad(before, (0, 0, 0, 1)) + pad(after, (0, 0, 1, 0))


class SpanHead(PairLayers, Head):
    outputs = 4 * WIDTH
    spread = 0.3

    def __init__(self, labels: int, generator: torch.Generator) -> None:
        super().__init__()
        self.add_upper_layers(labels, WIDTH, generator)

    def judge(self, outputs: list[Tensor], targets: list[Tensor]) -> tuple[Tensor, Tensor]:
        fences = hardtanh(joined(pad_sequence(outputs, True)))
        lengths = upload(torch.tensor(list(map(len, outputs))), fences.device)
        return judge_spans(self, fences, lengths, targets)

    def stored(self) -> Tensors:
        return quantise_dense(self, DENSE)

    def inherit(self, stored: Tensors, anchor: Anchor) -> None:
        inherit_dense(self, DENSE, stored, anchor)
