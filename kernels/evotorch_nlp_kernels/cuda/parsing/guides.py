"""The log odds `[cells, 2]` of each span as a left and as a right child."""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..launch import flat_shape, launch, whole
from ..tiles import items
from .layout import Layout, Sheet, span_of


class Regression(NamedTuple):
    """A pcfg's guide: `weights [features, size, 2]`, by pairs of numbers under `base`."""

    weights: Tensor
    size: int
    base: int
    unit: int
    outside: int
    """The tag beyond a sentence."""
    steps: int
    widths: Tensor
    """A span's width counts as the number of these that it exceeds."""


@triton.jit
def cooling_kernel(
    layout: Layout, share: Tile, p_bonus: Tile, p_guide: Tile, B: tl.constexpr
) -> None:
    cell, divisor = items(B), whole(share[1])
    is_real = cell < whole(layout.all_cells)
    _, first, end = span_of(layout, cell)
    odds = tl.load(p_bonus + cell, is_real & (end - first > 1), 0) * whole(share[0])
    odds = tl.where(odds < 0, odds - divisor + 1, odds) // divisor
    tl.store(p_guide + 2 * cell, odds, is_real)
    tl.store(p_guide + 2 * cell + 1, tl.maximum(odds, 0), is_real)


def cooled(layout: Layout, bonus: Tensor, share: tuple[int, int]) -> Tensor:
    """A learned model's guide: a fraction of the bonus, which a right child need not pay."""
    cells, guide = layout.all_cells, bonus.new_empty(layout.all_cells, 2)
    launch(cooling_kernel, cells, flat_shape(cells), guide.device, layout, share, bonus, guide)
    return guide


@triton.jit
def _tag(model: Regression, sheet: Sheet, p_tags: Tile, i: Tile) -> Tile:
    is_word = (i >= 0) & (i < sheet.length)
    return tl.where(is_word, tl.load(p_tags + sheet.word + i, is_word, 0), whole(model.outside))


@triton.jit
def _weights(model: Regression, feature: Tile, one: Tile, other: Tile) -> Tile:
    row = feature * whole(model.size) + (one * whole(model.base) + other) % whole(model.size)
    return tl.load(model.weights + 2 * row + tl.arange(0, 2)[None, :])


@triton.jit
def regression_kernel(
    model: Regression, layout: Layout, p_tags: Tile, p_guide: Tile, B: tl.constexpr
) -> None:
    cell, side = items(B)[:, None], tl.arange(0, 2)[None, :]
    sheet, first, end = span_of(layout, cell)
    width = first * 0
    for step in range(whole(model.steps)):
        width += (end - first > tl.load(model.widths + step)).to(tl.int64)
    earlier, before = _tag(model, sheet, p_tags, first - 2), _tag(model, sheet, p_tags, first - 1)
    opening, second = _tag(model, sheet, p_tags, first), _tag(model, sheet, p_tags, first + 1)
    closing, after = _tag(model, sheet, p_tags, end - 1), _tag(model, sheet, p_tags, end)
    tags = (before, closing, opening, before, opening, before, earlier, opening)
    partners = (opening, after, closing, after, after, closing, before, second)
    by_width, total = (before, opening, closing, after), tl.full((B, 2), 0, tl.int64)
    for i in tl.static_range(8):
        total += _weights(model, i, tags[i], partners[i])
    for i in tl.static_range(4):
        total += _weights(model, 8 + i, by_width[i], width)
    tl.store(p_guide + 2 * cell + side, total * whole(model.unit), cell < whole(layout.all_cells))


def regressed(model: Regression, layout: Layout, tags: Tensor) -> Tensor:
    cells, guide = layout.all_cells, tags.new_empty(layout.all_cells, 2)
    launch(regression_kernel, cells, flat_shape(cells), guide.device, model, layout, tags, guide)
    return guide
