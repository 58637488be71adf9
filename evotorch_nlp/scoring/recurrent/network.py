"""The BiLSTM in floating point, as it is trained."""

import torch
from torch import Tensor, nn
from torch.nn.functional import embedding_bag

from ...runtime.transfers import upload
from .bilstm import LAYERS


def draw_weights(network: nn.Module, generator: torch.Generator) -> None:
    """Give first weights to a network whose layers were made on the meta device.

    Making layers for real would draw from torch's global generator.
    """
    network.to_empty(device="cpu")
    for name, weight in network.named_parameters():
        is_bias = weight.dim() == 1
        bound = 0.3 if name == "embeddings" else 0 if is_bias else (3 / weight.shape[1]) ** 0.5
        nn.init.uniform_(weight, -bound, bound, generator)
        if "bias_ih" in name:
            nn.init.ones_(weight.detach().chunk(4)[1])  # The forget gate starts open.


class RecurrentNetwork(nn.Module):
    """A task's network adds its own layers to this, and then calls `draw_weights`."""

    vectors: Tensor

    def __init__(self, rows: int, width: int, generator: torch.Generator) -> None:
        super().__init__()
        self.generator = generator
        with torch.device("meta"):
            self.embeddings = nn.Parameter(torch.empty(rows, width))
            self.layers = nn.ModuleList(
                nn.LSTM(width * (1 + bool(layer)), width, batch_first=True, bidirectional=True)
                for layer in range(LAYERS)
            )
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

    def states(self, rows: Tensor, dropout: float) -> Tensor:
        """`[B, L + 2, 2 width]` from embedding rows `[B, L + 2, F]`, which have a gap each side."""
        x = embedding_bag(rows.flatten(0, 1), self.embeddings, mode="sum", padding_idx=0)
        x = x.unflatten(0, rows.shape[:2])
        if self.projection is not None:
            x = x + self.vectors[rows[..., 0]] @ self.projection
        x = self._drop(x, dropout)
        for layer in self.layers:
            x = self._drop(layer(x)[0], dropout)
        return x
