"""The span network in floating point, as it is trained. `scorer` runs it in integers.

A two-layer BiLSTM reads words and tags. Each fence between two words gets a vector; a bilinear
form of two fences says whether they bound a phrase, and a small layer names that phrase.
"""

import torch
from torch import Tensor

from ...scoring.recurrent.network import RecurrentNetwork
from ...scoring.recurrent.pair_network import PairLayers


class SpanNetwork(RecurrentNetwork, PairLayers):
    def __init__(self, rows: int, labels: int, width: int, generator: torch.Generator) -> None:
        super().__init__(rows, width, generator)
        self.add_upper_layers(labels, width, generator)

    def fences(self, rows: Tensor, dropout: float) -> Tensor:
        """`[B, L + 1, 2 width]` from embedding rows `[B, L + 2, F]`, which have a gap each side."""
        return between(self.states(rows, dropout))


def between(states: Tensor) -> Tensor:
    """A fence has the forward state of the word before it, and the backward one of the next."""
    forward, backward = states.chunk(2, -1)
    return torch.cat([forward[..., :-1, :], backward[..., 1:, :]], -1)
