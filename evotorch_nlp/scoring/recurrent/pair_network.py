"""Layers that score and label every pair of a sentence's vectors, in floating point.

A pair is the two fences around a phrase, or a word and its head. `pair_scorer` runs the layers in
integers.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from .network import draw_weights

DENSE = ("ends", "pair", "hidden", "names")


class PairLayers(nn.Module):
    """The layers of DENSE, which serve a BiLSTM and an encoder alike. A vector has `2 width`."""

    def add_upper_layers(
        self, labels: int, width: int, generator: torch.Generator, hidden: int | None = None
    ) -> None:
        """Add them, and draw the first weights of the whole network."""
        with torch.device("meta"):
            self.ends = nn.Linear(2 * width, 2 * width)
            self.pair = nn.Linear(width, width + 1)
            self.hidden = nn.Linear(4 * width, hidden or 2 * width)
            self.names = nn.Linear(hidden or 2 * width, labels)
        draw_weights(self, generator)
        nn.init.zeros_(self.pair.weight)
        nn.init.constant_(self.pair.bias[-1:], -2)

    def pairs(self, vectors: Tensor) -> Tensor:
        """`[B, first, second]`: a bilinear form of each two vectors."""
        first, second = self.ends(vectors).relu().chunk(2, -1)
        return self.pair(first) @ pad(second, (0, 1), value=1).mT

    def labels(self, first: Tensor, second: Tensor) -> Tensor:
        """`[M, labels]` for the vectors of M pairs."""
        return self.names(self.hidden(torch.cat([first, second], -1)).relu())
