"""From the scores of parts to those of the tags that are made of them."""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.parts import FAR
from ..launch import launch, row_shape, whole
from ..tiles import items

_FAR = tl.constexpr(FAR)


class Classes(NamedTuple):
    """The T tags, sorted into classes. The tensors are int32."""

    offsets: Tensor
    """[C + 1]: where each class's tags start in `tags`."""
    tags: Tensor
    parts: Tensor
    """[T, W]: each tag's class and then its other parts, padded with -1."""


@triton.jit
def parts_kernel(
    classes: Classes, sizes: Tile, p_own: Tile, p_found: Tile, B: tl.constexpr, G: tl.constexpr
) -> None:
    """A lane adds up a tag's other parts, and later shifts that sum by the best of its class."""
    tokens, parts, count = whole(sizes[0]), whole(sizes[1]), whole(sizes[2])
    width, groups, token = whole(sizes[3]), whole(sizes[4]), items(B)[:, None]
    p_row, p_out, is_token = p_own + token * parts, p_found + token * count, token < tokens
    for group in range(groups):
        first, end = tl.load(classes.offsets + group), tl.load(classes.offsets + group + 1)
        best = tl.full((B, 1), _FAR, tl.int32)
        for at in range(first, end, G):
            place = at + tl.arange(0, G)[None, :]
            tag, total = tl.load(classes.tags + place, place < end, 0), tl.full((B, G), 0, tl.int32)
            for column in range(1, width):
                part = tl.load(classes.parts + tag * width + column, place < end, -1)
                total += tl.load(p_row + part, is_token & (part >= 0), 0)
            tl.store(p_out + tag, total, is_token & (place < end))
            best = tl.maximum(best, tl.max(tl.where(place < end, total, _FAR), 1, keep_dims=True))
        tl.debug_barrier()
        leader = tl.load(classes.parts + tl.load(classes.tags + first) * width)
        shift = tl.load(p_row + leader, is_token, 0) - best
        for at in range(first, end, G):
            place = at + tl.arange(0, G)[None, :]
            p_cell = p_out + tl.load(classes.tags + place, place < end, 0)
            wanted = is_token & (place < end)
            total = tl.load(p_cell, wanted, 0)
            tl.debug_barrier()
            tl.store(p_cell, total + shift, wanted)


def tag_scores(classes: Classes, own: Tensor) -> Tensor:
    """`[N, T]` int32 from the parts' scores `own [N, Q]`."""
    found = own.new_empty(len(own), len(classes.tags))
    sizes = (*own.shape, *classes.parts.shape, len(classes.offsets) - 1)
    launch(parts_kernel, len(own), row_shape(len(own), 8), own.device, classes, sizes, own, found)
    return found
