"""Exact products of 16-bit integers, each as four products of bytes.

The bytes are held in float16, since Triton compiles no product of int8 for a T4.
"""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from .launch import Shape, launch, whole
from .tiles import clamp

_WIDEST = 1 << 31


class Layer(NamedTuple):
    """`(x @ weights + bias) >> shift`, kept from `low` to `high`."""

    weights: Tensor
    """[inputs, outputs] int16."""
    bias: Tensor
    """[outputs] int32."""
    shift: int = 0
    low: int = -_WIDEST
    high: int = _WIDEST - 1


@triton.jit
def _bytes(values: Tile) -> tuple[Tile, Tile]:
    """Signed bytes, of which the first counts 256 times."""
    high = (values.to(tl.int32) + 128) >> 8
    return high.to(tl.float16), (values - (high << 8)).to(tl.float16)


@triton.jit
def product(
    p_rows: Tile, is_row: Tile, p_weights: Tile, column: Tile, sizes: Tile, G: tl.constexpr
) -> Tile:
    """Int32 `[B, P]`: the rows at `p_rows [B, 1]`, times `column [1, P]` of some weights.

    `sizes` is the weights' shape. The sum over one step's G inputs, 128 at most, needs 23 bits, so
    float32 holds it exactly.
    """
    inputs, outputs = sizes
    total = tl.full((p_rows.shape[0], column.shape[1]), 0, tl.int32)
    for at in range(0, inputs, G):
        k = at + tl.arange(0, G)
        across, down = k[None, :], k[:, None]
        x_high, x_low = _bytes(tl.load(p_rows + across, is_row & (across < inputs), 0))
        is_weight = (down < inputs) & (column < outputs)
        w_high, w_low = _bytes(tl.load(p_weights + down * outputs + column, is_weight, 0))
        total += tl.dot(x_high, w_high).to(tl.int32) << 16
        total += tl.dot(x_low, w_high, tl.dot(x_high, w_low)).to(tl.int32) << 8
        total += tl.dot(x_low, w_low).to(tl.int32)
    return total


@triton.jit
def dense_kernel(
    layer: Layer,
    sizes: Tile,
    p_given: Tile,
    p_found: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    rows, inputs, outputs = whole(sizes[0]), whole(sizes[1]), whole(sizes[2])
    program, repeats = tl.program_id(0).to(tl.int64), (outputs + (P - 1)) // P
    row = program // repeats * B + tl.arange(0, B)[:, None]
    column = program % repeats * P + tl.arange(0, P)[None, :]
    sums = product(p_given + row * inputs, row < rows, layer.weights, column, (inputs, outputs), G)
    sums += tl.load(layer.bias + column, column < outputs, 0)
    low, high = whole(layer.low).to(tl.int32), whole(layer.high).to(tl.int32)
    found = clamp(sums >> whole(layer.shift).to(tl.int32), low, high)
    tl.store(p_found + row * outputs + column, found, (row < rows) & (column < outputs))


def dense(layer: Layer, given: Tensor) -> Tensor:
    """A layer's outputs for `given [..., inputs]` int16. They are int16 too, if they fit."""
    (inputs, outputs), rows = layer.weights.shape, given.shape[:-1].numel()
    dtype = torch.int16 if max(-layer.low, layer.high) < 1 << 15 else torch.int32
    found = given.new_empty(*given.shape[:-1], outputs, dtype=dtype)
    shape = Shape(32, 64, 32).widened(rows, 4096, min(outputs, 128), 32 if inputs % 64 else 64)
    arguments, repeats = (layer, (rows, inputs, outputs), given, found), -(-outputs // shape.rows)
    launch(dense_kernel, rows, shape, given.device, *arguments, repeats=repeats)
    return found
