"""Whether a caller's tables of phrases are trees. No value in them is used as an index."""

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..launch import Shape, launch, whole
from ..tiles import anywhere, count, items


@triton.jit
def table_check_kernel(
    sizes: Tile,
    labels: Tile,
    p_tables: Tile,
    p_lengths: Tile,
    p_fault: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """The rows of the tile are genes, and its lanes the earlier genes that they might cross."""
    tree, genes = items(B)[:, None, None], whole(sizes[2])
    is_real, p_table = tree < whole(sizes[0]), p_tables + 3 * tree * genes
    length, needs_label = (
        tl.load(p_lengths + tree // whole(sizes[1]), is_real, 0),
        tree * 0 + whole(labels[1]),
    )
    for at in range(0, genes, P):
        row = at + tl.arange(0, P)[None, :, None]
        wanted, p_gene, is_root = is_real & (row < genes), p_table + 3 * row, row == 0
        first, end = tl.load(p_gene, wanted, 0), tl.load(p_gene + 1, wanted, 0)
        label, is_span = (
            tl.load(p_gene + 2, wanted, 0),
            (first >= 0) & (first < end) & (end <= length),
        )
        is_blank = (label == 0) & (is_root | ((first == 0) & (end == 0)))
        is_faulty = (
            (label < 0) | (label >= whole(labels[0])) | (is_root & ((first != 0) | (end != length)))
        )
        is_faulty |= ~is_blank & (~is_span | (label == 0))
        is_faulty |= is_root & is_blank & is_span & (needs_label != 0)
        follows = wanted & ~is_root & (end > 0)
        last_first, last_end = tl.load(p_gene - 3, follows, 0), tl.load(p_gene - 2, follows, 0)
        is_late = (first > last_first) | ((first == last_first) & (end < last_end))
        is_faulty |= follows & ~(is_late & (last_end > 0))
        if anywhere(follows):
            for earlier in range(0, at + P, G):
                j = earlier + tl.arange(0, G)[None, None, :]
                begins = tl.load(p_table + 3 * j, is_real & (j < genes), 0)
                ends = tl.load(p_table + 3 * j + 1, is_real & (j < genes), 0)
                is_faulty |= count((begins < first) & (first < ends) & (ends < end), 2) > 0
        tl.store(p_fault + first * 0, 1, wanted & is_faulty)


def has_fault(tables: Tensor, lengths: Tensor, labels: int, needs_label: bool) -> Tensor:
    """`[1]`: whether any of `tables [b, P, G, 3]` is no tree over its `lengths [b]`."""
    fault, trees = lengths.new_zeros(1), tables.shape[:2].numel()
    arguments = (trees, *tables.shape[1:3]), (labels, needs_label), tables, lengths, fault
    launch(
        table_check_kernel,
        trees,
        Shape(1, 16, 8).widened(trees, 256, 16, 16),
        fault.device,
        *arguments,
    )
    return fault
