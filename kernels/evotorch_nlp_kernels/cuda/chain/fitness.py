"""The score of one window of symbols, under pair tables or a context table with backoff."""

from typing import Any, NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..launch import cdiv, launch, shape_for, whole
from ..tiles import items, log, logs


class Pairs(NamedTuple):
    left: int
    right: int
    width: int
    tables: Tensor
    """[2, width, width], for the distances 1 and `left`."""


class Table(NamedTuple):
    """A sparse matrix: its first `cells` are dense, and all are sorted `row * width + column`."""

    width: int
    cells: int
    stride: int
    """The first step of a binary search in a row, or 0 if all rows are dense."""
    dense: Tensor
    rows: Tensor
    keys: Tensor
    numbers: Tensor


class Contexts(NamedTuple):
    left: int
    right: int
    offsets: int
    """Each neighbour's offset plus `left`, four bits each, in the order of the trie's levels."""
    children: Table
    counts: Table
    most_rivals: int
    rivals: Tensor
    entries: Tensor
    logs: Tensor


Fitness = Pairs | Contexts


def table(width: int, dense: Tensor, rows: Tensor, keys: Tensor, numbers: Tensor) -> Table:
    stride = 0 if len(dense) == (len(rows) - 1) * width else 1 << width.bit_length() - 1
    return Table(width, len(dense), stride, dense, rows, keys, numbers)


def contexts(
    left: int, offsets: list[int], children: Table, counts: Table, rivals: Tensor, entries: Tensor
) -> Contexts:
    packed = sum(offset + left << 4 * level for level, offset in enumerate(offsets))
    shape = left, len(offsets) - left, packed
    return Contexts(*shape, children, counts, rivals.shape[1], rivals, entries, logs(rivals.device))


@triton.jit
def lookup(table: Table, row: Tile, column: Tile, wanted: Tile) -> Tile:
    key = row * whole(table.width) + column
    is_dense = key < whole(table.cells)
    found = tl.load(table.dense + key, wanted & is_dense, 0).to(tl.int64)
    stride = whole(table.stride)
    if stride > 0:
        is_sparse = wanted & ~is_dense
        at, end = (
            tl.load(table.rows + row, is_sparse, 0),
            tl.load(table.rows + row + 1, is_sparse, 0),
        )
        while stride > 0:
            probe = at + (stride - 1)
            at += tl.where(tl.load(table.keys + probe, probe < end, key) < key, stride, 0)
            stride = stride >> 1
        found += tl.load(table.numbers + at, tl.load(table.keys + at, at < end, -1) == key, 0)
    return found


@triton.jit
def pair_term(pairs: Pairs, p_symbol: Tile, position: Tile, wanted: Tile) -> Tile:
    width = whole(pairs.width)
    p_column = pairs.tables + tl.load(p_symbol, wanted, 0)
    near = tl.load(p_column + tl.load(p_symbol - 1, wanted, 0) * width, wanted, 0)
    earliest = tl.load(p_symbol - whole(pairs.left), wanted, 0)
    far = tl.load(p_column + (width + earliest) * width, wanted, 0)
    return near.to(tl.int64) + far


@triton.jit
def context_term(model: Contexts, p_symbol: Tile, position: Tile, wanted: Tile) -> Tile:
    """The score of the symbol at `p_symbol`, which is the chain's gene at `position`."""
    left, offsets = whole(model.left), whole(model.offsets)
    padding = whole(model.counts.width) - 1
    own = tl.load(p_symbol, wanted, 0)
    wanted = wanted & (own != padding - 1)
    node = tl.full(own.shape, 0, tl.int64)
    count, deeper = lookup(model.counts, node, own, wanted), wanted
    for _ in range(left + whole(model.right)):
        neighbour = tl.load(p_symbol + ((offsets & 15) - left), deeper, 0)
        child = lookup(model.children, node, neighbour, deeper)
        seen = lookup(model.counts, child, own, child > 0)
        deeper = seen > 0
        node, count = tl.where(deeper, child, node), tl.where(deeper, seen, count)
        offsets = offsets >> 4
    most = whole(model.most_rivals)
    p_rivals = model.rivals + tl.load(model.entries + position, wanted, 0) * most
    total = node * 0
    for k in range(most - 1):
        rival = tl.load(p_rivals + k, wanted, 0)
        total += lookup(model.counts, node, rival, wanted & (rival != padding))
    return log(model.logs, count) - log(model.logs, tl.maximum(total, count))


TERMS: dict[type, Any] = {Pairs: pair_term, Contexts: context_term}


@triton.jit
def context_kernel(
    model: Contexts,
    sizes: Tile,
    p_symbols: Tile,
    p_positions: Tile,
    p_terms: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    cells, rows, width = whole(sizes[0]), whole(sizes[1]), whole(sizes[2])
    cell = items(B * P * G)
    wanted, row, left = cell < cells, cell // width, whole(model.left)
    position = tl.load(p_positions + row // rows * width + cell % width, wanted, 0)
    p_symbol = p_symbols + cell + row * (left + whole(model.right)) + left
    tl.store(p_terms + cell, context_term(model, p_symbol, position, wanted), wanted)


def context_terms(model: Contexts, symbols: Tensor, positions: Tensor) -> Tensor:
    """Scores `[B, P, W]` of `symbols [B, P, left + W + right]`, at `positions [B, W]`."""
    terms = symbols.new_empty(*symbols.shape[:2], positions.shape[1])
    if cells := terms.numel():
        shape = shape_for(cdiv(cells, 512), 16)
        tiles, sizes = cdiv(cells, shape.rows * shape.lanes), (cells, *terms.shape[1:])
        launch(context_kernel, tiles, shape, terms.device, model, sizes, symbols, positions, terms)
    return terms
