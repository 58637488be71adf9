"""The span network in floating point, as it is trained. `scorer` runs it in integers.

A two-layer BiLSTM reads words and tags. Each fence between two words gets a vector; a bilinear
form of two fences says whether they bound a phrase, and a small layer names that phrase.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from ...scoring.recurrent.network import RecurrentNetwork, draw_weights

DENSE = ("ends", "pair", "hidden", "names")
"""The layers above the fences."""


class SpanLayers(nn.Module):
    """The layers of DENSE, which serve a BiLSTM and an encoder alike."""

    def add_upper_layers(self, labels: int, width: int, generator: torch.Generator) -> None:
        """Add them, and draw the first weights of the whole network."""
        with torch.device("meta"):
            self.ends = nn.Linear(2 * width, 2 * width)
            self.pair = nn.Linear(width, width + 1)
            self.hidden = nn.Linear(4 * width, 2 * width)
            self.names = nn.Linear(2 * width, labels)
        draw_weights(self, generator)
        nn.init.zeros_(self.pair.weight)
        nn.init.constant_(self.pair.bias[-1:], -2)

    def spans(self, fences: Tensor) -> Tensor:
        """`[B, start, end]`: the log odds of a phrase."""
        starts, ends = self.ends(fences).relu().chunk(2, -1)
        return self.pair(starts) @ pad(ends, (0, 1), value=1).mT

    def labels(self, starts: Tensor, ends: Tensor) -> Tensor:
        """`[M, labels]` for the fences of M phrases."""
        return self.names(self.hidden(torch.cat([starts, ends], -1)).relu())


class SpanNetwork(RecurrentNetwork, SpanLayers):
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
