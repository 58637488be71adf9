"""A chain's random keys, and its cutting into stretches, of which the host learns nothing."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu import shortcuts
from ..keys import fold
from ..launch import flat_shape, launch, row_shape, whole
from ..tiles import anywhere, items, last_up_to
from .population import Spans

_MOST_GENOMES = tl.constexpr(shortcuts.MOST_GENOMES)
_LARGE = tl.constexpr(32)
"""Small stretches are counted below this bit of a number, and large ones from it on."""


class Openings(NamedTuple):
    """Each has a cell for each position, which tells of the stretch that opens there."""

    positions: int
    lengths: Tensor
    """0 where none does."""
    genomes: Tensor
    counts: Tensor


@triton.jit
def span_keys_kernel(
    number: Tile,
    p_starts: Tile,
    p_lengths: Tile,
    p_salts: Tile,
    seed: Tile,
    p_keys: Tile,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    span = items(B)[:, None]
    is_span = span < whole(number)
    start, length = tl.load(p_starts + span, is_span, 0), tl.load(p_lengths + span, is_span, 0)
    total = tl.full((B, 1), 0, tl.uint64)
    for at in range(0, tl.max(length), G):
        place = at + tl.arange(0, G)[None, :]
        salt = tl.load(p_salts + start + place, place < length, 0).to(tl.uint64)
        total += tl.sum(tl.where(place < length, fold(salt, place), 0), 1, keep_dims=True)
    key = fold(total, whole(seed[0]) << 32 | whole(seed[1]))
    tl.store(p_keys + span, key.to(tl.int64), is_span)


def span_keys(salts: Tensor, starts: Tensor, lengths: Tensor, seed: int) -> Tensor:
    keys, number = starts.new_empty(len(starts)), len(starts)
    arguments = number, starts, lengths, salts, divmod(seed, 1 << 32), keys
    launch(span_keys_kernel, number, row_shape(number), keys.device, *arguments)
    return keys


@triton.jit
def opening_kernel(
    p_sizes: Tile, reach: Tile, budget: Tile, found: Openings, B: tl.constexpr
) -> None:
    position, positions, far = items(B), whole(found.positions), whole(reach)
    genomes = tl.load(p_sizes + position, position < positions, 1).to(tl.int64)
    opens = genomes > 1
    for back in range(1, far + 1):
        opens = opens & (tl.load(p_sizes + position - back, opens & (position >= back), 1) == 1)
    last, at = position, position + 1
    goes_on = opens & (at - last <= far) & (at < positions)
    while anywhere(goes_on):
        size = tl.load(p_sizes + at, goes_on, 1)
        last, genomes = tl.where(size > 1, at, last), tl.minimum(genomes * size, _MOST_GENOMES)
        at += 1
        goes_on = goes_on & (at - last <= far) & (at < positions)
    counts = opens.to(tl.int64) << tl.where(genomes > whole(budget), _LARGE, 0)
    is_real = position < positions
    tl.store(found.lengths + position, tl.where(opens, last + 1 - position, 0), is_real)
    tl.store(found.genomes + position, genomes, is_real)
    tl.store(found.counts + position, counts, is_real)


@triton.jit
def listing_kernel(
    sequences: Spans, budget: Tile, found: Openings, most: Tile, p_lists: Tile, B: tl.constexpr
) -> None:
    """`found.counts` are running totals by now. The lists are `[2, 4, most]`."""
    position, pitch = items(B), whole(most)
    length = tl.load(found.lengths + position, position < whole(found.positions), 0)
    opens = length > 0
    genomes, counts = (
        tl.load(found.genomes + position, opens, 0),
        tl.load(found.counts + position, opens, 0),
    )
    place = tl.where(genomes > whole(budget), 4 * pitch + (counts >> _LARGE), counts & 0xFFFFFFFF)
    owner = last_up_to(sequences.starts, whole(sequences.number), position)
    key = tl.load(sequences.keys + owner, opens, 0).to(tl.uint64)
    key = fold(key, position - tl.load(sequences.starts + owner, opens, 0))
    p_first = p_lists + (place - 1)
    tl.store(p_first, position, opens)
    tl.store(p_first + pitch, length, opens)
    tl.store(p_first + 2 * pitch, key.to(tl.int64), opens)
    tl.store(p_first + 3 * pitch, genomes, opens)


def cut(sizes: Tensor, sequences: Spans, reach: int, budget: int) -> Tensor:
    """`[8, S]`: four rows for the stretches of up to `budget` genomes, and four for the others.

    Each has a start, a length, a key and a number of genomes. Zeros fill up both lists.
    """
    positions, device = len(sizes), sizes.device
    shape, most = flat_shape(positions), 2 * (positions // (2 * reach + 2) + 1)
    found = Openings(positions, *sizes.new_empty(3, positions + positions % 2, dtype=torch.int64))
    launch(opening_kernel, positions, shape, device, sizes, reach, budget, found)
    found = found._replace(counts=found.counts[:positions].cumsum(0))
    lists = found.counts.new_zeros(8, most)
    launch(listing_kernel, positions, shape, device, sequences, budget, found, most, lists)
    return lists
