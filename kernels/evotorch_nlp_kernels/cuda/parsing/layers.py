"""The span network. One launch takes both directions of an LSTM layer through every word."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.parsing import layers
from ..launch import Shape, launch, row_shape, whole
from ..products import Layer, dense, product
from ..tiles import clamp, items
from .layout import Layout, enter, span_of

_MOST_INPUT, _REACH = tl.constexpr(layers.MOST_INPUT), tl.constexpr(layers.REACH)
_SUM_SHIFT, _CELL_SHIFT = tl.constexpr(layers.SUM_SHIFT), tl.constexpr(layers.CELL_SHIFT)
_GATE_BITS, _OUTPUT_SHIFT = tl.constexpr(layers.GATE_BITS), tl.constexpr(layers.OUTPUT_SHIFT)
_HALF, _ONE = tl.constexpr(1 << layers.OUTPUT_SHIFT - 1), tl.constexpr(1 << layers.ACTIVE_BITS)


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
    layout: Layout,
    p_direct: Tile,
    p_work: Tile,
    p_states: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """Each sentence and direction has work space for its four gates, and for two cells in turn."""
    program, width = tl.program_id(0).to(tl.int64), whole(layer.width)
    side, sheet = program & 1, enter(layout, (program >> 1) * B + tl.arange(0, B)[:, None])
    steps, first = tl.where(sheet.length > 0, sheet.length + 2, 0), sheet.word + 2 * sheet.sentence
    p_gates, ahead = p_work + (2 * sheet.sentence + side) * 6 * width, 1 - 2 * side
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


def states(table: Tensor, recurrences: list[Recurrence], layout: Layout, rows: Tensor) -> Tensor:
    """`[N, 2 width]`: the last layer's, forwards and backwards, for embedding `rows [N, F]`.

    Each sentence has a row for each word of its room, and two more for the gaps around its words.
    """
    device, found = table.device, table.new_empty(len(rows), table.shape[1])
    sizes = (*rows.shape, table.shape[1])
    launch(embedding_kernel, len(rows), row_shape(len(rows)), device, sizes, table, rows, found)
    for layer in recurrences:
        direct, found = dense(layer.inputs, found), table.new_zeros(len(rows), 2 * layer.width)
        work = direct.new_empty(layout.number, 2, 6 * layer.width)
        shape = Shape(16, 128, 32, 8).widened(
            layout.number, 512, min(4 * layer.width, 512), min(layer.width, 128)
        )
        launch(
            sweep_kernel,
            layout.number,
            shape,
            device,
            layer,
            layout,
            direct,
            work,
            found,
            repeats=2,
        )
    return found


@triton.jit
def bonus_kernel(
    layout: Layout,
    sizes: Tile,
    p_pairs: Tile,
    p_ends: Tile,
    p_bonus: Tile,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    cell, width, unit, most = items(B)[:, None], whole(sizes[0]), whole(sizes[1]), whole(sizes[2])
    sheet, first, end = span_of(layout, cell)
    fence = tl.load(layout.fences + sheet.sentence)
    p_pair, p_end = (
        p_pairs + (fence + first) * (width + 1),
        p_ends + (2 * (fence + end) + 1) * width,
    )
    total = tl.load(p_pair + width).to(tl.int64) * _ONE
    for at in range(0, width, G):
        i = at + tl.arange(0, G)[None, :]
        terms = tl.load(p_pair + i, i < width, 0).to(tl.int64) * tl.load(p_end + i, i < width, 0)
        total += tl.sum(terms, 1, keep_dims=True)
    tl.store(p_bonus + cell, clamp(total * unit, -most, most), cell < whole(layout.all_cells))


def bonus(layout: Layout, pairs: Tensor, ends: Tensor, unit: int, most: int) -> Tensor:
    """For each cell, its first fence's `pairs [F, E + 1]` times the last E of `ends [F, 2 E]`."""
    found, cells = layout.lengths.new_empty(layout.all_cells), layout.all_cells
    arguments = layout, (ends.shape[-1] // 2, unit, most), pairs, ends, found
    launch(bonus_kernel, cells, row_shape(cells, 8), found.device, *arguments)
    return found
