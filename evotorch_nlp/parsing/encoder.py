"""The span network in integers, which makes its scores the same in every batch and on every device.

Products are taken in float64, where integers of this size are exact.
"""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import simd
from evotorch_nlp_kernels.cpu.parsing import recurrent as kernels
from evotorch_nlp_kernels.cpu.parsing.recurrent import (
    CELL_SHIFT,
    GATE_BITS,
    MOST_INPUT,
    MOST_WEIGHT,
    OUTPUT_SHIFT,
    REACH,
    SIGMOID,
    STATE_BITS,
    SUM_SHIFT,
    TANH,
    WEIGHT_BITS,
)

from ..evolve.fixed import NAT
from ..storage import Tensors
from .network import LAYERS, Network
from .problem import arrays

_STATE, _WEIGHT = 1 << STATE_BITS, 1 << WEIGHT_BITS
_DIRECTIONS = ("forward", "backward")
_SWEEPS = [f"{direction}{layer}" for layer in range(LAYERS) for direction in _DIRECTIONS]
_MOST_ODDS = 64 * NAT


def quantise(network: Network) -> Tensors:
    """An `Encoder`'s tensors."""
    found = {name: weight.cpu() for name, weight in network.state_dict().items()}
    layers = {
        name: (found[f"{name}.weight"], found[f"{name}.bias"])
        for name in ("ends", "pair", "hidden", "names")
    }
    for i, name in enumerate(_SWEEPS):
        weight, state, bias, more = (
            found[f"layers.{i // 2}.{part}_l0{'_reverse' * (i % 2)}"]
            for part in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        )
        layers[name] = torch.cat([weight, state], 1), bias + more
    embeddings = (found["embeddings"] * _STATE).round().clamp(-MOST_INPUT, MOST_INPUT)
    tensors = {"embeddings": embeddings.short()}
    for name, (weight, bias) in layers.items():
        whole = (weight.T * _WEIGHT).round().clamp(-MOST_WEIGHT, MOST_WEIGHT)
        tensors[f"{name}.weight"] = whole.short()
        tensors[f"{name}.bias"] = (bias.clamp(-64, 64) * _STATE * _WEIGHT).round().int()
    return tensors


class Encoder:
    """It has the layers of `Network`. Each has a `weight [inputs, outputs]` and a `bias`."""

    def __init__(self, tensors: Tensors) -> None:
        self._tensors = tensors
        self._exact = {name: x.double() for name, x in tensors.items() if "." in name}

    @cached_property
    def _tiles(self) -> dict[str, Any]:
        return {name: simd.tiles(self._tensors[f"{name}.weight"].numpy()) for name in _SWEEPS}

    def _sums(self, name: str, x: Tensor) -> Tensor:
        return (x.double() @ self._exact[f"{name}.weight"]).add_(self._exact[f"{name}.bias"])

    def _layer(self, name: str, x: Tensor) -> Tensor:
        return self._sums(name, x).div_(_WEIGHT).round_()

    def _sweep(self, name: str, given: Tensor, lengths: Tensor, has_kernels: bool) -> Tensor:
        """One direction of one layer: `[B, L, width]` int16, zero past each length."""
        backward, bias = name.startswith("backward"), self._tensors[f"{name}.bias"]
        if has_kernels:
            weights, parts = self._tiles[name], arrays(bias, given, lengths)
            return torch.from_numpy(kernels.sweep(weights, *parts, backward=backward))
        sigmoid, tanh = (torch.from_numpy(x).to(given.device).long() for x in (SIGMOID, TANH))

        def look(table: Tensor, values: Tensor, shift: int = SUM_SHIFT) -> Tensor:
            return table[(values >> shift).clamp(-REACH, REACH - 1) + REACH]

        states = given.new_zeros(*given.shape[:2], len(bias) // 4)
        state = cell = states[:, 0].long()
        for at in range(given.shape[1])[:: -1 if backward else 1]:
            sums = self._sums(name, torch.cat([given[:, at], state], 1)).long()
            enter, keep, offer, show = sums.chunk(4, 1)
            cell = look(sigmoid, keep) * cell + look(sigmoid, enter) * look(tanh, offer)
            cell = (cell >> GATE_BITS) * (at < lengths[:, None])
            shown = look(sigmoid, show) * look(tanh, cell, CELL_SHIFT)
            state = ((shown + (1 << OUTPUT_SHIFT - 1)) >> OUTPUT_SHIFT) * (at < lengths[:, None])
            states[:, at] = state
        return states

    def fences(self, rows: Tensor, lengths: Tensor, has_kernels: bool) -> Tensor:
        """`[B, L + 1, 2 width]` from embedding rows `[B, L + 2, F]` and `lengths [B]`."""
        table = self._tensors["embeddings"]
        x = table.index_select(0, rows.flatten()).unflatten(0, rows.shape)
        x = x.sum(2, dtype=torch.int16).clamp_(-MOST_INPUT, MOST_INPUT)
        for layer in range(LAYERS):
            forward, backward = (
                self._sweep(f"{name}{layer}", x, lengths + 2, has_kernels) for name in _DIRECTIONS
            )
            x = torch.cat([forward, backward], -1)
        return torch.cat([forward[:, :-1], backward[:, 1:]], -1)

    def spans(self, fences: Tensor) -> Tensor:
        """`[B, first, end]`: the log odds of a phrase, as scores."""
        starts, ends = self._layer("ends", fences).relu_().chunk(2, -1)
        odds = self._layer("pair", starts) @ pad(ends, (0, 1), value=_STATE).mT
        return odds.mul_(NAT / _STATE**2).round_().clamp_(-_MOST_ODDS, _MOST_ODDS).long()

    def labels(self, starts: Tensor, ends: Tensor) -> Tensor:
        """`[M, labels]`: each label's score, from the fences of M phrases."""
        hidden = self._layer("hidden", torch.cat([starts, ends], -1)).relu_()
        return self._layer("names", hidden).long() * (NAT // _STATE)
