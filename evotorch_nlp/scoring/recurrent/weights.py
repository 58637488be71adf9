"""A BiLSTM's and dense layers' weights, from floats to the integers of a model file and back."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from evotorch_nlp_kernels.cpu.recurrent import MOST_INPUT, MOST_WEIGHT, STATE_BITS, WEIGHT_BITS

from ...storage import Tensors
from ..inheritance import Anchor
from .bilstm import SWEEPS
from .network import RecurrentNetwork

_STATE, _WEIGHT = 1 << STATE_BITS, 1 << WEIGHT_BITS
_SWEEP_PARTS = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")


def quantise(network: RecurrentNetwork) -> Tensors:
    """A `BiLstm`'s tensors."""
    found = {name: weight.cpu() for name, weight in network.state_dict().items()}
    layers = {}
    for i, name in enumerate(SWEEPS):
        weight, state, bias, more = (found[_in_torch(i, part)] for part in _SWEEP_PARTS)
        layers[name] = torch.cat([weight, state], 1), bias + more
    embeddings = (network.table().cpu() * _STATE).round().clamp(-MOST_INPUT, MOST_INPUT)
    embeddings[0] = 0
    return {"embeddings": embeddings.short()} | _whole(layers)


def quantise_dense(network: nn.Module, names: Iterable[str]) -> Tensors:
    """The tensors of a `Dense` for each of the network's linear layers `names`."""
    found = {name: weight.cpu() for name, weight in network.state_dict().items()}
    return _whole({name: (found[f"{name}.weight"], found[f"{name}.bias"]) for name in names})


def inherit(network: RecurrentNetwork, tensors: Tensors, rows: Tensor, anchor: Anchor) -> None:
    """Undo `quantise`. `rows` says where the stored embeddings go."""
    anchor.inherit_rows(network.embeddings, tensors["embeddings"] / _STATE, rows)
    for i, name in enumerate(SWEEPS):
        weight, bias = _floats(tensors, name)
        parts = *weight.tensor_split([-(len(bias) // 4)], 1), bias, torch.zeros_like(bias)
        for part, old in zip(_SWEEP_PARTS, parts, strict=True):
            anchor.inherit(network.get_parameter(_in_torch(i, part)), old)


def inherit_dense(
    network: nn.Module, names: Iterable[str], tensors: Tensors, anchor: Anchor
) -> None:
    """Undo `quantise_dense`."""
    for name in names:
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
