"""For each span, the log of the summed odds of all its bracketings."""

from functools import cache
from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.parsing import growth
from ..launch import Shape, launch
from ..tiles import IMPOSSIBLE, clamp, items, log, logs
from .layout import Layout, Sheet, enter

_CERTAIN, _STEP_BITS = tl.constexpr(growth.CERTAIN), tl.constexpr(growth.STEP_BITS)
_LAST_STEP = tl.constexpr(len(growth.WEIGHTS) - 1)


class Guide(NamedTuple):
    weights: Tensor
    sums: Tensor
    """Three tables of spans for each sentence: as a left child, as a right one, and inside."""


@cache
def step_weights(device: torch.device) -> Tensor:
    return torch.from_numpy(growth.WEIGHTS).to(device)


@triton.jit
def weight_of(guide: Guide, lag: Tile, wanted: Tile) -> Tile:
    return tl.load(guide.weights + clamp(lag >> _STEP_BITS, 0, _LAST_STEP), wanted, 0)


@triton.jit
def both_parts(guide: Guide, sheet: Sheet, first: Tile, k: Tile, end: Tile, wanted: Tile) -> Tile:
    p_left = guide.sums + 3 * sheet.cell
    right = tl.load(p_left + (sheet.size + k) * sheet.size + end, wanted, 0)
    return tl.load(p_left + first * sheet.size + k, wanted, 0) + right


@triton.jit
def inside_kernel(
    layout: Layout,
    guide: Guide,
    p_logs: Tile,
    p_odds: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """The rows of the tile are spans of one width."""
    sheet, lane = enter(layout, items(B)[:, None, None]), tl.arange(0, G)[None, None, :]
    longest, certain = tl.max(sheet.length), log(p_logs, tl.full((), _CERTAIN, tl.int64))
    for width in range(1, longest + 1):
        for at in range(0, longest + 1 - width, P):
            first = at + tl.arange(0, P)[None, :, None]
            end, cell = first + width, first * (sheet.size + 1) + width
            is_span, top, mass = end <= sheet.length, cell * 0 + IMPOSSIBLE, cell * 0
            for split in range(1, width, G):
                k = first + split + lane
                parts = both_parts(guide, sheet, first, k, end, is_span & (k < end))
                top = tl.maximum(
                    top, tl.max(tl.where(k < end, parts, IMPOSSIBLE), 2, keep_dims=True)
                )
            for split in range(1, width, G):
                k = first + split + lane
                parts = both_parts(guide, sheet, first, k, end, is_span & (k < end))
                mass += tl.sum(
                    weight_of(guide, top - parts, is_span & (k < end)), 2, keep_dims=True
                )
            total = tl.where(mass > 0, top + log(p_logs, mass) - certain, 0)
            p_sum, p_own = guide.sums + 3 * sheet.cell + cell, p_odds + 2 * (sheet.cell + cell)
            tl.store(p_sum, total + tl.load(p_own, is_span, 0), is_span)
            tl.store(
                p_sum + sheet.size * sheet.size, total + tl.load(p_own + 1, is_span, 0), is_span
            )
            tl.store(p_sum + 2 * sheet.size * sheet.size, total, is_span)
        tl.debug_barrier()


def inside(layout: Layout, odds: Tensor) -> Tensor:
    """The sums of a `Guide`, from the odds of each cell as a left and as a right child."""
    device, near = odds.device, min(layout.most, 16)
    guide = Guide(step_weights(device), odds.new_zeros(3 * layout.all_cells))
    shape = Shape(1, 32, 8, 8).widened(layout.number, 128, near, near)
    launch(inside_kernel, layout.number, shape, device, layout, guide, logs(device), odds)
    return guide.sums
