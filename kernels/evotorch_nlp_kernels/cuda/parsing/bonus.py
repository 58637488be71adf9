"""The span network's last product, which scores every span from the fences at its two ends."""

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.recurrent import ACTIVE_BITS
from ..launch import launch, row_shape, whole
from ..tiles import clamp, items
from .layout import Layout, span_of

_ONE = tl.constexpr(1 << ACTIVE_BITS)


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
