"""The span network's weights, from floats to the integers of a model file and back."""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing.layers import MOST_INPUT, MOST_WEIGHT, STATE_BITS, WEIGHT_BITS

from ...scoring.inheritance import Anchor
from ...storage import Tensors
from .network import LAYERS, SpanLayers, SpanNetwork

DIRECTIONS = ("forward", "backward")
SWEEPS = [f"{direction}{layer}" for layer in range(LAYERS) for direction in DIRECTIONS]
DENSE = ("ends", "pair", "hidden", "names")

_STATE, _WEIGHT = 1 << STATE_BITS, 1 << WEIGHT_BITS
_SWEEP_PARTS = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")


def quantise(network: SpanNetwork) -> Tensors:
    """A `SpanScorer`'s tensors."""
    found = {name: weight.cpu() for name, weight in network.state_dict().items()}
    layers = {}
    for i, name in enumerate(SWEEPS):
        weight, state, bias, more = (found[_in_torch(i, part)] for part in _SWEEP_PARTS)
        layers[name] = torch.cat([weight, state], 1), bias + more
    embeddings = (network.table().cpu() * _STATE).round().clamp(-MOST_INPUT, MOST_INPUT)
    return {"embeddings": embeddings.short()} | quantise_dense(network) | _whole(layers)


def quantise_dense(network: SpanLayers) -> Tensors:
    """Those of the layers above the fences."""
    found = {name: weight.cpu() for name, weight in network.state_dict().items()}
    return _whole({name: (found[f"{name}.weight"], found[f"{name}.bias"]) for name in DENSE})


def inherit(network: SpanNetwork, tensors: Tensors, rows: Tensor, anchor: Anchor) -> None:
    """Undo `quantise`. `rows` says where the stored embeddings go."""
    anchor.inherit_rows(network.embeddings, tensors["embeddings"] / _STATE, rows)
    for i, name in enumerate(SWEEPS):
        weight, bias = _floats(tensors, name)
        parts = *weight.tensor_split([-(len(bias) // 4)], 1), bias, torch.zeros_like(bias)
        for part, old in zip(_SWEEP_PARTS, parts, strict=True):
            anchor.inherit(network.get_parameter(_in_torch(i, part)), old)
    inherit_dense(network, tensors, anchor)


def inherit_dense(network: SpanLayers, tensors: Tensors, anchor: Anchor) -> None:
    for name in DENSE:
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
