"""A BiLSTM. One launch takes both directions of a layer through every word."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu import recurrent as layers
from ..launch import Shape, launch, row_shape, whole
from ..products import Layer, dense, product
from ..tiles import clamp, items

_MOST_INPUT, _REACH = tl.constexpr(layers.MOST_INPUT), tl.constexpr(layers.REACH)
_SUM_SHIFT, _CELL_SHIFT = tl.constexpr(layers.SUM_SHIFT), tl.constexpr(layers.CELL_SHIFT)
_GATE_BITS, _OUTPUT_SHIFT = tl.constexpr(layers.GATE_BITS), tl.constexpr(layers.OUTPUT_SHIFT)
_HALF = tl.constexpr(1 << layers.OUTPUT_SHIFT - 1)


class Sentences(NamedTuple):
    """Where the sentences lie among the rows. Each has two more rows, for the gaps around it."""

    number: int
    lengths: Tensor
    words: Tensor
    """The room for words before each sentence, which may be padded."""


class Recurrence(NamedTuple):
    """One layer's two directions, each with `width` units."""

    inputs: Layer
    """What the inputs add to the four gates of both."""
    width: int
    states: Tensor
    """[2, width, 4 width]: what the last states add."""
    sigmoid: Tensor
    tanh: Tensor


def arrange(weights: list[Tensor], biases: list[Tensor], curves: list[Tensor]) -> Recurrence:
    """From each direction's weights, whose last rows are for the state."""
    width = len(biases[0]) // 4
    inputs = Layer(torch.cat([own[:-width] for own in weights], 1), torch.cat(biases))
    return Recurrence(inputs, width, torch.stack([own[-width:] for own in weights]), *curves)


@triton.jit
def embedding_kernel(
    sizes: Tile, p_table: Tile, p_rows: Tile, p_found: Tile, B: tl.constexpr, G: tl.constexpr
) -> None:
    words, features, width, word = (
        whole(sizes[0]),
        whole(sizes[1]),
        whole(sizes[2]),
        items(B)[:, None],
    )
    for at in range(0, width, G):
        unit = at + tl.arange(0, G)[None, :]
        wanted, total = (word < words) & (unit < width), tl.full((B, G), 0, tl.int16)
        for feature in range(features):
            row = tl.load(p_rows + word * features + feature, word < words, 0)
            total += tl.load(p_table + row * width + unit, wanted, 0)
        tl.store(p_found + word * width + unit, clamp(total, -_MOST_INPUT, _MOST_INPUT), wanted)


@triton.jit
def _look(p_curve: Tile, values: Tile, SHIFT: tl.constexpr) -> Tile:
    return tl.load(p_curve + clamp(values >> SHIFT, -_REACH, _REACH - 1) + _REACH)


@triton.jit
def sweep_kernel(
    layer: Recurrence,
    sentences: Sentences,
    p_direct: Tile,
    p_work: Tile,
    p_states: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """Each sentence and direction has work space for its four gates, and for two cells in turn."""
    program, width = tl.program_id(0).to(tl.int64), whole(layer.width)
    side, sentence = program & 1, (program >> 1) * B + tl.arange(0, B)[:, None]
    is_real = sentence < whole(sentences.number)
    length = tl.load(sentences.lengths + sentence, is_real, 0)
    steps = tl.where(length > 0, length + 2, 0)
    first = tl.load(sentences.words + sentence, is_real, 0) + 2 * sentence
    p_gates, ahead = p_work + (2 * sentence + side) * 6 * width, 1 - 2 * side
    p_weights, shape = layer.states + side * 4 * width * width, (width, 4 * width)
    for step in range(tl.max(steps)):
        own, is_on = 2 * (first + side * (steps - 1) + ahead * step) + side, step < steps
        has_last, p_state = is_on & (steps - step < steps), p_states + own * width
        for at in range(0, 4 * width, P):
            column = at + tl.arange(0, P)[None, :]
            wanted = is_on & (column < 4 * width)
            sums = product(p_state - 2 * ahead * width, has_last, p_weights, column, shape, G)
            sums += tl.load(p_direct + own * 4 * width + column, wanted, 0)
            tl.store(p_gates + column, sums, wanted)
        tl.debug_barrier()
        for at in range(0, width, G):
            unit = at + tl.arange(0, G)[None, :]
            wanted, p_gate = is_on & (unit < width), p_gates + unit
            enters = _look(layer.sigmoid, tl.load(p_gate, wanted, 0), _SUM_SHIFT)
            keeps = _look(layer.sigmoid, tl.load(p_gate + width, wanted, 0), _SUM_SHIFT)
            offer = _look(layer.tanh, tl.load(p_gate + 2 * width, wanted, 0), _SUM_SHIFT)
            shows = _look(layer.sigmoid, tl.load(p_gate + 3 * width, wanted, 0), _SUM_SHIFT)
            cell = tl.load(p_gate + (5 - step % 2) * width, wanted & has_last, 0)
            cell = (keeps * cell + enters * offer) >> _GATE_BITS
            tl.store(p_gate + (4 + step % 2) * width, cell, wanted)
            shown = shows * _look(layer.tanh, cell, _CELL_SHIFT)
            tl.store(p_state + unit, (shown + _HALF) >> _OUTPUT_SHIFT, wanted)
        tl.debug_barrier()


def states(
    table: Tensor, recurrences: list[Recurrence], sentences: Sentences, rows: Tensor
) -> Tensor:
    """`[N, 2 width]`: the last layer's, forwards and backwards, for embedding `rows [N, F]`."""
    device, found = table.device, table.new_empty(len(rows), table.shape[1])
    sizes = (*rows.shape, table.shape[1])
    launch(embedding_kernel, len(rows), row_shape(len(rows)), device, sizes, table, rows, found)
    for layer in recurrences:
        direct, found = dense(layer.inputs, found), table.new_zeros(len(rows), 2 * layer.width)
        work = direct.new_empty(sentences.number, 2, 6 * layer.width)
        shape = Shape(16, 128, 32, 8).widened(
            sentences.number, 512, min(4 * layer.width, 512), min(layer.width, 128)
        )
        launch(
            sweep_kernel,
            sentences.number,
            shape,
            device,
            layer,
            sentences,
            direct,
            work,
            found,
            repeats=2,
        )
    return found
