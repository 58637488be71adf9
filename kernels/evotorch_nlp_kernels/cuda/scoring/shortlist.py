"""Pruning: each token's best symbols, found one after another."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..launch import launch, row_shape, whole
from ..tiles import IMPOSSIBLE, clamp, items

_SYMBOL_BITS, _SYMBOL_MASK = tl.constexpr(24), tl.constexpr((1 << 24) - 1)


class Limits(NamedTuple):
    masks: Tensor
    """[M, T] bool: sets of symbols."""
    rows: Tensor
    """[N]: the set that each token is limited to."""
    margins: Tensor
    half_life: int
    weight_bits: int


class Alleles(NamedTuple):
    """A lattice as it is written."""

    positions: int
    width: int
    symbols: Tensor
    scores: Tensor
    weights: Tensor
    sizes: Tensor


def blank(positions: int, width: int, device: torch.device) -> Alleles:
    """Zeros. One allocation holds the four tables, each of them aligned."""
    room = -(-positions // 4) * 4
    memory = torch.zeros(room * (3 * width + 1), dtype=torch.int32, device=device)
    tables = (memory.as_strided((positions, width), (width, 1), i * room * width) for i in range(3))
    sizes = memory.as_strided((positions,), (1,), 3 * room * width)
    return Alleles._make([positions, width, *tables, sizes])


@triton.jit
def merit(values: Tile, symbols: Tile) -> Tile:
    """One number that orders symbols by their values. Of equals, the lower symbol has the more."""
    return (values.to(tl.int64) << _SYMBOL_BITS) - symbols


@triton.jit
def value_and_symbol(merits: Tile) -> tuple[Tile, Tile]:
    symbols = -merits & _SYMBOL_MASK
    return (merits + symbols) >> _SYMBOL_BITS, symbols


@triton.jit
def put(found: Alleles, position: Tile, k: Tile, allele: Tile, exists: Tile) -> None:
    """Write allele `k`, given as its symbol, score and weight."""
    cell, wanted = position * whole(found.width) + k, exists & (position < whole(found.positions))
    tl.store(found.symbols + cell, allele[0], wanted)
    tl.store(found.scores + cell, allele[1], wanted)
    tl.store(found.weights + cell, allele[2], wanted)


@triton.jit
def shortlist_kernel(
    tags: Tile,
    p_scores: Tile,
    p_types: Tile,
    limits: Limits,
    found: Alleles,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    position, width, lane = items(B)[:, None], whole(tags), tl.arange(0, G)[None, :]
    is_real = position < whole(found.positions)
    is_token = tl.load(p_types + position, is_real, 0) > 0
    p_mask = limits.masks + tl.load(limits.rows + position, is_token, 0) * width
    p_scores += position * width
    peak, last = position * 0 + IMPOSSIBLE, position * 0 + IMPOSSIBLE
    for at in range(0, width, G):
        symbol = at + lane
        wanted = is_token & (symbol < width)
        merits = tl.where(wanted, merit(tl.load(p_scores + symbol, wanted, 0), symbol), IMPOSSIBLE)
        permitted = tl.where(tl.load(p_mask + symbol, wanted, 0), merits, IMPOSSIBLE)
        peak = tl.maximum(peak, tl.max(merits, 1, keep_dims=True))
        last = tl.maximum(last, tl.max(permitted, 1, keep_dims=True))
    highest, _ = value_and_symbol(peak)
    top, best = value_and_symbol(last)
    size, bits = position * 0, whole(limits.weight_bits)
    for k in range(whole(found.width)):
        if k > 0:
            following = position * 0 + IMPOSSIBLE
            for at in range(0, width, G):
                symbol = at + lane
                wanted = (last > IMPOSSIBLE) & (symbol < width)
                scores = tl.load(p_scores + symbol, wanted, 0)
                margins, merits = (
                    tl.load(limits.margins + best * width + symbol, wanted, 0),
                    merit(scores, symbol),
                )
                is_kept = tl.load(p_mask + symbol, wanted, 0) & (top - scores <= margins)
                merits = tl.where(is_kept & (merits < last), merits, IMPOSSIBLE)
                following = tl.maximum(following, tl.max(merits, 1, keep_dims=True))
            last = following
        score, own = value_and_symbol(last)
        exists = (last > IMPOSSIBLE) | (size == 0)
        weight = is_token.to(tl.int64) << clamp(
            bits - (top - score) // whole(limits.half_life), 0, bits
        )
        put(found, position, k, (tl.where(is_token, own, width), score - highest, weight), exists)
        size += exists.to(tl.int64)
    tl.store(found.sizes + position, size, is_real)


def shortlist(scores: Tensor, types: Tensor, limits: Limits, most: int) -> Alleles:
    """Up to `most` symbols of `scores [N, T]` int32. Where `types [N]` is 0, there is a gap."""
    positions, tags = scores.shape
    found = blank(positions, most, scores.device)
    arguments = tags, scores, types, limits, found
    launch(shortlist_kernel, positions, row_shape(positions), scores.device, *arguments)
    return found
