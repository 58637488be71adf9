"""The arc network in floating point, as it is trained. `model` runs it in integers.

Each word has a vector, from a BiLSTM or an encoder, and so has the root, at place 0. A bilinear
form of two vectors and a bias for their distance score an arc, and a small layer names it.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, hardtanh, pad
from torch.nn.utils.rnn import pad_sequence

from ..evolve.fixed_point import NAT
from ..runtime.transfers import upload
from ..scoring.encoder.heads import Head
from ..scoring.inheritance import Anchor
from ..scoring.recurrent.network import RecurrentNetwork
from ..scoring.recurrent.pair_network import DENSE, PairLayers
from ..scoring.recurrent.weights import inherit_dense, quantise_dense
from ..storage import Tensors

FARTHEST = 16
DISTANCES = 2 * FARTHEST + 1
"""Arcs that reach farther share a bias. The middle one is for the root."""
MOST_BIAS = 32 * NAT
NO_TARGET = -1
_DISTANCE_GAIN = 4
"""The biases must grow larger than the optimiser's steps would carry them."""
_NEVER = -1e4


def distances(size: int, device: torch.device) -> Tensor:
    """`[word, head]`: which bias each arc gets, among `size` places."""
    place = torch.arange(size, device=device)
    return ((place - place[:, None]).clamp(-FARTHEST, FARTHEST) * (place > 0)) + FARTHEST


class ArcLayers(PairLayers):
    def add_arc_layers(
        self, relations: int, width: int, hidden: int, generator: torch.Generator
    ) -> None:
        self.add_upper_layers(relations, width, generator, hidden)
        nearness = -torch.arange(-FARTHEST, FARTHEST + 1, device="cpu").abs().float().log1p()
        nearness[FARTHEST] = -2
        self.distances = nn.Parameter(nearness / _DISTANCE_GAIN)

    def judge_arcs(self, vectors: Tensor, targets: list[Tensor]) -> tuple[Tensor, Tensor]:
        """The summed loss, and the numbers of right words and of all words.

        `vectors [B, 1 + L, D]` begin with the root's. Each target `[L, 2]` is on the host, and has
        each word's head and relation.
        """
        device, size = vectors.device, vectors.shape[1]
        heads, relations = upload(pad_sequence(targets, True, NO_TARGET), device).unbind(2)
        lengths = upload(torch.tensor(list(map(len, targets))), device)
        place = torch.arange(size, device=device)
        arcs = self.pairs(vectors) + _DISTANCE_GAIN * self.distances[distances(size, device)]
        is_barred = (place > lengths[:, None, None]) | (place == place[:, None])
        arcs = arcs.masked_fill(is_barred, _NEVER)[:, 1:]
        above = vectors.gather(1, heads.clamp(min=0)[..., None].expand(-1, -1, vectors.shape[2]))
        names = self.labels(vectors[:, 1:], above)
        loss = vectors.new_zeros(())
        for scores, wanted in (arcs, heads), (names, relations):
            flat = scores.flatten(0, 1), wanted.flatten()
            loss = loss + cross_entropy(*flat, ignore_index=NO_TARGET, reduction="sum")
        is_right = (arcs.argmax(2) == heads) & (names.argmax(2) == relations)
        return loss, torch.stack([is_right.sum(), (heads != NO_TARGET).sum()])

    def stored_layers(self) -> Tensors:
        biases = (self.distances.detach().cpu() * (_DISTANCE_GAIN * NAT)).round().int()
        return quantise_dense(self, DENSE) | {"distances": biases.clamp(-MOST_BIAS, MOST_BIAS)}

    def inherit_layers(self, stored: Tensors, anchor: Anchor) -> None:
        inherit_dense(self, DENSE, stored, anchor)
        anchor.inherit(self.distances, stored["distances"] / (_DISTANCE_GAIN * NAT))


class ArcNetwork(RecurrentNetwork, ArcLayers):
    """The layers on a BiLSTM. The root's vector is the state at the gap before the sentence."""

    def __init__(self, rows: int, relations: int, width: int, generator: torch.Generator) -> None:
        super().__init__(rows, width, generator)
        self.add_arc_layers(relations, width, 128, generator)


class ArcHead(ArcLayers, Head):
    """The layers on an encoder. The root's vector is zero."""

    outputs = 384
    spread = 0.3

    def __init__(self, relations: int, generator: torch.Generator) -> None:
        super().__init__()
        self.add_arc_layers(relations, self.outputs // 2, 192, generator)

    def judge(self, outputs: list[Tensor], targets: list[Tensor]) -> tuple[Tensor, Tensor]:
        return self.judge_arcs(pad(hardtanh(pad_sequence(outputs, True)), (0, 0, 1, 0)), targets)

    def stored(self) -> Tensors:
        return self.stored_layers()

    def inherit(self, stored: Tensors, anchor: Anchor) -> None:
        self.inherit_layers(stored, anchor)
