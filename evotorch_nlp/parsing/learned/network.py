"""The span network in floating point, as it is trained. `scorer` runs it in integers.

A two-layer BiLSTM reads words and tags. Each fence between two words gets a vector; a bilinear
form of two fences says whether they bound a phrase, and a small layer names that phrase.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import embedding, pad

from ...runtime.transfers import upload

LAYERS = 2


class SpanLayers(nn.Module):
    """The layers above the fences."""

    def add_upper_layers(self, labels: int, width: int) -> None:
        with torch.device("meta"):  # Making layers for real would draw from the global generator.
            self.ends = nn.Linear(2 * width, 2 * width)
            self.pair = nn.Linear(width, width + 1)
            self.hidden = nn.Linear(4 * width, 2 * width)
            self.names = nn.Linear(2 * width, labels)

    def draw_weights(self, generator: torch.Generator) -> None:
        self.to_empty(device="cpu")
        for name, weight in self.named_parameters():
            is_zero = weight.dim() == 1 or name == "pair.weight"
            bound = 0.3 if name == "embeddings" else 0 if is_zero else (3 / weight.shape[1]) ** 0.5
            nn.init.uniform_(weight, -bound, bound, generator)
            if "bias_ih" in name:
                nn.init.ones_(weight.detach().chunk(4)[1])  # The forget gate starts open.
        nn.init.constant_(self.pair.bias[-1:], -2)

    def spans(self, fences: Tensor) -> Tensor:
        """`[B, start, end]`: the log odds of a phrase."""
        starts, ends = self.ends(fences).relu().chunk(2, -1)
        return self.pair(starts) @ pad(ends, (0, 1), value=1).mT

    def labels(self, starts: Tensor, ends: Tensor) -> Tensor:
        """`[M, labels]` for the fences of M phrases."""
        return self.names(self.hidden(torch.cat([starts, ends], -1)).relu())


class SpanNetwork(SpanLayers):
    vectors: Tensor

    def __init__(self, rows: int, labels: int, width: int, generator: torch.Generator) -> None:
        super().__init__()
        self.generator = generator
        with torch.device("meta"):
            self.embeddings = nn.Parameter(torch.empty(rows, width))
            self.layers = nn.ModuleList(
                nn.LSTM(width * (1 + bool(layer)), width, batch_first=True, bidirectional=True)
                for layer in range(LAYERS)
            )
        self.add_upper_layers(labels, width)
        self.draw_weights(generator)
        self.projection: nn.Parameter | None = None

    def give_vectors(self, vectors: Tensor, rows: Tensor) -> None:
        """Let some `rows` start as zero, and add a learned projection of their `vectors`."""
        self.embeddings.detach()[rows] = 0
        table = vectors.new_zeros(len(self.embeddings), vectors.shape[1])
        self.register_buffer("vectors", table.index_copy(0, rows, vectors), persistent=False)
        shape = vectors.shape[1], self.embeddings.shape[1]
        self.projection = nn.Parameter(0.01 * torch.randn(shape, generator=self.generator))

    def table(self) -> Tensor:
        """The embeddings, with any word vectors folded in."""
        own = self.embeddings
        return (own if self.projection is None else own + self.vectors @ self.projection).detach()

    def kept(self, rate: float, *shape: int) -> Tensor:
        return upload(torch.rand(shape, generator=self.generator) >= rate, self.embeddings.device)

    def _drop(self, x: Tensor, rate: float) -> Tensor:
        """Dropout of `[B, L, D]`, with one mask for a whole sentence."""
        return x * (self.kept(rate, len(x), 1, x.shape[-1]) / (1 - rate)) if self.training else x

    def fences(self, rows: Tensor, dropout: float) -> Tensor:
        """`[B, L + 1, 2 width]` from embedding rows `[B, L + 2, F]`, which have a gap each side."""
        x = embedding(rows, self.embeddings).mul((rows > 0)[..., None]).sum(2)
        if self.projection is not None:
            x = x + self.vectors[rows[..., 0]] @ self.projection
        x = self._drop(x, dropout)
        for layer in self.layers:
            x = self._drop(layer(x)[0], dropout)
        forward, backward = x.chunk(2, -1)
        return torch.cat([forward[:, :-1], backward[:, 1:]], -1)
