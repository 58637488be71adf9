"""The span network in integers, which makes its scores the same in every batch and on every device.

The torch definition takes products in float64, where integers of this size are exact.
"""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.parsing import layers as kernels
from evotorch_nlp_kernels.cpu.parsing.layers import (
    ACTIVE_BITS,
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
from evotorch_nlp_kernels.cpu.simd import tiles

from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.devices import upload
from ...runtime.operation import Operation
from ...scoring.inheritance import Anchor
from ...storage import Tensors
from ..model import arrays
from .network import LAYERS, SpanLayers, SpanNetwork

LABEL_UNIT = NAT >> STATE_BITS

_STATE, _WEIGHT = 1 << STATE_BITS, 1 << WEIGHT_BITS
_DIRECTIONS = ("forward", "backward")
_SWEEPS = [f"{direction}{layer}" for layer in range(LAYERS) for direction in _DIRECTIONS]
_SWEEP_PARTS = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
_DENSE = ("ends", "pair", "hidden", "names")
_RECTIFIED = ("ends", "hidden")
"""These dense layers read fences. The other two read their outputs."""
_COARSER = STATE_BITS - ACTIVE_BITS
_MOST_ODDS = 64 * NAT


def quantise(network: SpanNetwork) -> Tensors:
    """A `SpanScorer`'s tensors."""
    found = {name: weight.cpu() for name, weight in network.state_dict().items()}
    layers = {}
    for i, name in enumerate(_SWEEPS):
        weight, state, bias, more = (found[_in_torch(i, part)] for part in _SWEEP_PARTS)
        layers[name] = torch.cat([weight, state], 1), bias + more
    embeddings = (network.table().cpu() * _STATE).round().clamp(-MOST_INPUT, MOST_INPUT)
    return {"embeddings": embeddings.short()} | quantise_dense(network) | _whole(layers)


def quantise_dense(network: SpanLayers) -> Tensors:
    """Those of the layers above the fences."""
    found = {name: weight.cpu() for name, weight in network.state_dict().items()}
    return _whole({name: (found[f"{name}.weight"], found[f"{name}.bias"]) for name in _DENSE})


def inherit(network: SpanNetwork, tensors: Tensors, rows: Tensor, anchor: Anchor) -> None:
    """Undo `quantise`. `rows` says where the stored embeddings go."""
    anchor.inherit_rows(network.embeddings, tensors["embeddings"] / _STATE, rows)
    for i, name in enumerate(_SWEEPS):
        weight, bias = _floats(tensors, name)
        parts = *weight.tensor_split([-(len(bias) // 4)], 1), bias, torch.zeros_like(bias)
        for part, old in zip(_SWEEP_PARTS, parts, strict=True):
            anchor.inherit(network.get_parameter(_in_torch(i, part)), old)
    inherit_dense(network, tensors, anchor)


def inherit_dense(network: SpanLayers, tensors: Tensors, anchor: Anchor) -> None:
    for name in _DENSE:
        for part, old in zip(("weight", "bias"), _floats(tensors, name), strict=True):
            anchor.inherit(network.get_parameter(f"{name}.{part}"), old)


def _in_torch(sweep: int, part: str) -> str:
    return f"layers.{sweep // 2}.{part}_l0{'_reverse' * (sweep % 2)}"


def _floats(tensors: Tensors, name: str) -> tuple[Tensor, Tensor]:
    return tensors[f"{name}.weight"].T / _WEIGHT, tensors[f"{name}.bias"] / (_STATE * _WEIGHT)


def _whole(layers: dict[str, tuple[Tensor, Tensor]]) -> Tensors:
    tensors = {}
    for name, (weight, bias) in layers.items():
        whole = (weight.T * _WEIGHT).round().clamp(-MOST_WEIGHT, MOST_WEIGHT)
        tensors[f"{name}.weight"] = whole.short()
        tensors[f"{name}.bias"] = (bias.clamp(-64, 64) * _STATE * _WEIGHT).round().int()
    return tensors


class SpanScorer:
    """It has the layers of `SpanNetwork`. Each has a `weight [inputs, outputs]` and a `bias`."""

    def __init__(self, tensors: Tensors) -> None:
        self._tensors, device = tensors, tensors["ends.weight"].device
        self._curves = [upload(torch.from_numpy(x).long(), device) for x in (SIGMOID, TANH)]

    @cached_property
    def _exact(self) -> Tensors:
        return {name: x.double() for name, x in self._tensors.items() if name.endswith(".weight")}

    @cached_property
    def _tiles(self) -> dict[str, Any]:
        """A sweep has one matrix for its inputs, and one for its state."""
        found: dict[str, Any] = {}
        for name in (*_SWEEPS, *_DENSE) if "embeddings" in self._tensors else _DENSE:
            weight = self._tensors[f"{name}.weight"].numpy()
            cut = -(weight.shape[1] // 4)
            is_sweep = name in _SWEEPS
            found[name] = (tiles(weight[:cut]), tiles(weight[cut:])) if is_sweep else tiles(weight)
        return found

    def _product(self, name: str, x: Tensor) -> Tensor:
        return (x.double() @ self._exact[f"{name}.weight"]).int()

    def _dense(self, name: str, x: Tensor, runtime: Runtime) -> Tensor:
        """int16 with ACTIVE_BITS after the point if it is rectified, or int32 with STATE_BITS."""
        bias, shift = self._tensors[f"{name}.bias"], WEIGHT_BITS + _COARSER
        if name not in _RECTIFIED:
            bias, shift = bias >> _COARSER, WEIGHT_BITS - _COARSER
        bias = bias + (1 << shift - 1)
        y = _affine(runtime, self, name, x, bias, shift)
        return y.clamp_(0, MOST_INPUT).short() if name in _RECTIFIED else y

    def fences(self, rows: Tensor, lengths: Tensor, runtime: Runtime) -> Tensor:
        """`[B, L + 1, 2 width]` from embedding rows `[B, L + 2, F]` and `lengths [B]`."""
        table = self._tensors["embeddings"]
        x, *others = (table.index_select(0, feature) for feature in rows.flatten(0, 1).T)
        for other in others:
            x += other
        x = x.clamp_(-MOST_INPUT, MOST_INPUT).unflatten(0, rows.shape[:2])
        for layer in range(LAYERS):
            forward, backward = (
                _sweep(runtime, self, f"{name}{layer}", x, lengths + 2) for name in _DIRECTIONS
            )
            x = torch.cat([forward, backward], -1)
        return torch.cat([forward[:, :-1], backward[:, 1:]], -1)

    def spans(self, fences: Tensor, runtime: Runtime) -> Tensor:
        """`[B, first, end]`: the log odds of a phrase, as scores."""
        starts, ends = self._dense("ends", fences, runtime).chunk(2, -1)
        pairs = self._dense("pair", starts, runtime).double()
        odds = (pairs @ pad(ends, (0, 1), value=1 << ACTIVE_BITS).double().mT).long()
        return odds.mul_(NAT >> STATE_BITS + ACTIVE_BITS).clamp_(-_MOST_ODDS, _MOST_ODDS)

    def labels(self, starts: Tensor, ends: Tensor, runtime: Runtime) -> Tensor:
        """`[..., labels]`: each label's score in LABEL_UNITs, from the fences around phrases."""
        hidden = self._dense("hidden", torch.cat([starts, ends], -1), runtime)
        return self._dense("names", hidden, runtime)


@Operation
def _affine(
    runtime: Runtime, scorer: SpanScorer, name: str, x: Tensor, bias: Tensor, shift: int
) -> Tensor:
    return (scorer._product(name, x) + bias) >> shift


@_affine.numba
def _(
    runtime: Runtime, scorer: SpanScorer, name: str, x: Tensor, bias: Tensor, shift: int
) -> Tensor:
    offsets, inputs = arrays(bias, x.flatten(0, -2))
    sums = kernels.dense(scorer._tiles[name], offsets, inputs, shift)
    return torch.from_numpy(sums).view(*x.shape[:-1], len(bias))


@Operation
def _sweep(
    runtime: Runtime, scorer: SpanScorer, name: str, given: Tensor, lengths: Tensor
) -> Tensor:
    """One direction of one layer: `[B, L, width]` int16, zero past each length."""
    backward, bias = name.startswith("backward"), scorer._tensors[f"{name}.bias"]
    sigmoid, tanh = scorer._curves

    def look(table: Tensor, values: Tensor, shift: int = SUM_SHIFT) -> Tensor:
        places = (values >> shift).clamp_(-REACH, REACH - 1).add_(REACH)
        return table.index_select(0, places.flatten()).view_as(places)

    states = given.new_zeros(*given.shape[:2], len(bias) // 4)
    state = cell = states[:, 0].long()
    for at in range(given.shape[1])[:: -1 if backward else 1]:
        sums = scorer._product(name, torch.cat([given[:, at], state], 1)) + bias
        (enter, keep, _, show), offer = look(sigmoid, sums).chunk(4, 1), sums.chunk(4, 1)[2]
        is_inside = at < lengths[:, None]
        cell = keep * cell + enter * look(tanh, offer)
        cell = (cell >> GATE_BITS) * is_inside
        shown = show * look(tanh, cell, CELL_SHIFT)
        state = ((shown + (1 << OUTPUT_SHIFT - 1)) >> OUTPUT_SHIFT) * is_inside
        states[:, at] = state
    return states


@_sweep.numba
def _(runtime: Runtime, scorer: SpanScorer, name: str, given: Tensor, lengths: Tensor) -> Tensor:
    offsets, inputs, ends = arrays(scorer._tensors[f"{name}.bias"], given, lengths)
    backward = name.startswith("backward")
    return torch.from_numpy(kernels.sweep(scorer._tiles[name], offsets, inputs, ends, backward))
