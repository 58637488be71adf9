"""Tiny made-up inputs and weights, on which the scorers' Triton kernels are checked."""

import torch
from torch import Tensor

from ..evolve.random_numbers import sample_numbers

_LONG = "a long one with a word that is longer than the lanes , Donaudampfschiff"
SENTENCES = [
    ["McCoy's", "3", "dogs", "ran", "über-fast", "."],
    [],
    ["OK"],
    ["?", "1984"],
    _LONG.split() * 3,
]


def sample_weights(seed: int, most: int, dtype: torch.dtype, *shape: int) -> Tensor:
    """Random weights from `-most` to `most`, on the host."""
    return (sample_numbers(seed, 2 * most + 1, *shape) - most).to(dtype)


def sample_layer(seed: int, inputs: int, outputs: int, device: torch.device) -> dict[str, Tensor]:
    """The `weight` and `bias` of a dense layer, or of one direction of an LSTM."""
    weight = sample_weights(seed, 500, torch.int16, inputs, outputs)
    bias = sample_weights(seed, 1 << 19, torch.int32, outputs)
    return {"weight": weight.to(device), "bias": bias.to(device)}


def sample_window(keys: Tensor, tags: int) -> dict[str, Tensor]:
    """A `ContextScorer`'s tensors, which know most of some features' `keys`."""
    known, width, units, mixed = keys.cpu().unique()[3:], 37, 70, 9
    short, whole = torch.int16, torch.int32
    forms: dict[str, tuple[int, torch.dtype, tuple[int, ...]]] = {
        "embeddings": (127, torch.int8, (2 + len(known), width)),
        "first": (900, short, (5, width, units)),
        "cases": (900, short, (4, units)),
        "second": (40, short, (units, tags)),
        "bias": (90_000, whole, (tags,)),
        "gates": (30, short, (units, 128)),
        "gate_bias": (90_000, whole, (128,)),
        "mixing": (20, short, (3 * units + 64, mixed)),
        "mixing_bias": (90_000, whole, (mixed,)),
        "last": (300, short, (mixed, tags)),
    }
    found = {
        name: sample_weights(seed, most, dtype, *shape)
        for seed, (name, (most, dtype, shape)) in enumerate(forms.items())
    }
    found["embeddings"][0] = 0
    found |= {"keys": known, "doubt": torch.tensor([100_000], dtype=whole)}
    return {name: tensor.to(keys.device) for name, tensor in found.items()}
