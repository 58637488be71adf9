"""The tensors that each kind of scorer, and each kind of layer, has in a model file."""

from typing import Any

import torch

from evotorch_nlp_kernels.cpu.context import SUMMARY
from evotorch_nlp_kernels.cpu.simd import TILE
from evotorch_nlp_kernels.cpu.window import WINDOW

from ..shapes import ANY, Shapes, are_strings, is_whole, require
from ..storage import PRETRAINED
from .recurrent.bilstm import DIRECTIONS, LAYERS


def window_shapes(shapes: Shapes, symbols: int) -> int:
    """A `WindowScorer` of so many symbols. Returns its number of hidden units."""
    features = shapes.keys("keys", least=1)
    _, width = shapes.tensor("embeddings", torch.int8, 2 + features, ANY)
    *_, hidden = shapes.tensor("first", torch.int16, WINDOW, width, ANY)
    shapes.multiples("embeddings", 2, width)
    shapes.multiples("first", TILE, hidden)
    shapes.tensor("cases", torch.int16, 4, hidden)
    shapes.tensor("second", torch.int16, hidden, symbols)
    shapes.tensor("bias", torch.int32, symbols)
    return hidden


def context_shapes(shapes: Shapes, symbols: int) -> None:
    """A `ContextScorer`."""
    hidden = window_shapes(shapes, symbols)
    shapes.tensor("gates", torch.int16, hidden, 4 * SUMMARY)
    shapes.tensor("gate_bias", torch.int32, 4 * SUMMARY)
    _, mixed = shapes.tensor("mixing", torch.int16, 3 * hidden + 2 * SUMMARY, ANY)
    shapes.multiples("mixing", TILE, mixed)
    shapes.tensor("mixing_bias", torch.int32, mixed)
    shapes.tensor("last", torch.int16, mixed, symbols)
    shapes.tensor("doubt", torch.int32, 1)


def part_shapes(shapes: Shapes, symbols: int) -> None:
    """A `PartScorer`."""
    (parts,) = shapes.tensor("bias", torch.int32, ANY)
    (context_shapes if "doubt" in shapes.tensor_names() else window_shapes)(shapes, parts)
    _, width = shapes.tensor("parts", torch.int32, symbols, ANY)
    require(width, "its tags have no parts")
    shapes.values("parts", -1, parts - 1)
    shapes.values("parts", 0, parts - 1, (..., 0))


def _describes_encoder(described: Any) -> bool:
    if not isinstance(described, dict):
        return False
    name, checksum, revision, layers, absent = (
        described.get(key, ...) for key in ("name", "checksum", "revision", "layers", "absent")
    )
    has_layers = layers is None or is_whole(layers, 1, 1 << 16)
    has_names = are_strings([name, checksum, "" if revision is None else revision])
    return has_layers and has_names and are_strings(absent)


def encoder_shapes(shapes: Shapes, outputs: int) -> None:
    """A `Reader`. Whether its tensors fit the encoder's shows when that is opened."""
    shapes.setting(PRETRAINED, _describes_encoder)
    shapes.tensor("weight", torch.float16, outputs, ANY)
    shapes.tensor("bias", torch.float32, outputs)
    adapters = shapes.section("adapters")
    for layer in {name.rpartition(".")[0] for name in adapters.tensor_names()}:
        rank, _ = adapters.tensor(f"{layer}.down", torch.float16, ANY, ANY)
        adapters.tensor(f"{layer}.up", torch.float16, ANY, rank)


def dense_shapes(shapes: Shapes, name: str, inputs: int, outputs: int) -> torch.Size:
    """A `Dense` layer, or one sweep of an LSTM. Returns its numbers of inputs and outputs."""
    found = shapes.tensor(f"{name}.weight", torch.int16, inputs, outputs)
    shapes.multiples(f"{name}.weight", 2, found[0])
    shapes.tensor(f"{name}.bias", torch.int32, found[1])
    return found


def bilstm_shapes(shapes: Shapes, tags: int) -> int:
    """A `BiLstm` and the keys of its features, for so many input tags. Returns its width."""
    rows = 2 + shapes.keys("keys", least=1) + tags
    _, width = shapes.tensor("embeddings", torch.int16, rows, ANY)
    shapes.multiples("embeddings", 2, width)
    for layer in range(LAYERS):
        for direction in DIRECTIONS:
            dense_shapes(shapes, f"{direction}{layer}", (3 if layer else 2) * width, 4 * width)
    return width


def pair_shapes(shapes: Shapes, inputs: int, labels: int) -> int:
    """A `PairScorer`. Returns the size of its vectors."""
    inputs, ends = dense_shapes(shapes, "ends", inputs, ANY)
    shapes.multiples("ends.weight", 4, ends)
    dense_shapes(shapes, "pair", ends // 2, ends // 2 + 1)
    _, hidden = dense_shapes(shapes, "hidden", 2 * inputs, ANY)
    dense_shapes(shapes, "names", hidden, labels)
    return inputs
