"""The candidates of the papers' tagger: a known word's own tags, and any tag for another."""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..chain.fitness import Contexts, lookup
from ..launch import launch, row_shape, whole
from ..tiles import IMPOSSIBLE, anywhere, items, log
from .shortlist import Alleles, blank, merit, put, value_and_symbol


class Dictionary(NamedTuple):
    width: int
    tags: Tensor
    counts: Tensor
    sizes: Tensor
    unknown: int
    """The row of unknown words. That of the gaps lies before it, and those of words after."""
    is_lexical: bool
    odds: int
    """If it is not 0, a tag is dropped when the first is over so many times as heavy."""


@triton.jit
def _context(model: Contexts, words: Dictionary, position: Tile, wanted: Tile) -> tuple[Tile, Tile]:
    """Which of some unknown words have no other near them, and the node of their context."""
    left, right, offsets = whole(model.left), whole(model.right), whole(model.offsets)
    gap, unknown = whole(model.counts.width) - 2, whole(words.unknown)
    is_alone = wanted
    for offset in range(-left, right + 1):
        other = position + offset
        entry = tl.load(model.entries + other, wanted & (other != position), 0)
        is_alone = is_alone & (entry != unknown)
    node, deeper = position * 0, is_alone
    for _ in range(left + right):
        entry = tl.load(model.entries + position + ((offsets & 15) - left), deeper, 0)
        usual = tl.where(entry > unknown, tl.load(words.tags + entry * whole(words.width)), gap)
        child = lookup(model.children, node, usual, deeper)
        deeper = lookup(model.counts, child, gap, child > 0) > 0
        node, offsets = tl.where(deeper, child, node), offsets >> 4
    return is_alone, node


@triton.jit
def dictionary_kernel(
    model: Contexts, words: Dictionary, found: Alleles, B: tl.constexpr, G: tl.constexpr
) -> None:
    position, lane = items(B)[:, None], tl.arange(0, G)[None, :]
    is_real, tags = position < whole(found.positions), whole(model.counts.width) - 2
    entry = tl.load(model.entries + position, is_real, 0).to(tl.int64)
    is_unknown, is_gap = entry == whole(words.unknown), entry < whole(words.unknown)
    first, known = entry * whole(words.width), tl.load(words.sizes + entry)
    total = position * 0
    for at in range(0, tl.max(known), G):
        counts = tl.load(words.counts + first + at + lane, at + lane < known, 0)
        total += tl.sum(counts.to(tl.int64), 1, keep_dims=True)
    is_alone, node = _context(model, words, position, is_unknown)
    last, heaviest, size = position * 0 - IMPOSSIBLE, position * 0, position * 0
    odds = position * 0 + whole(words.odds)
    for k in range(whole(found.width)):
        following = position * 0 + IMPOSSIBLE
        if anywhere(is_unknown):
            for some in range(0, tags, G):
                tag = some + lane
                wanted = is_unknown & (tag < tags)
                merits = merit(lookup(model.counts, node + lane * 0, tag, wanted), tag)
                merits = tl.where(wanted & (merits < last), merits, IMPOSSIBLE)
                following = tl.maximum(following, tl.max(merits, 1, keep_dims=True))
        last = following
        weight, symbol = value_and_symbol(last)
        own = tl.load(words.counts + first + k, k < known, 0).to(tl.int64)
        weight = tl.where(is_unknown & (~is_alone | (size == 0)), weight, own)
        symbol = tl.where(is_unknown, symbol, tl.load(words.tags + first + k, k < known, 0))
        score = (log(model.logs, own) - log(model.logs, total)) * whole(words.is_lexical)
        heaviest = tl.where(size == 0, weight, heaviest)
        is_likely = weight * odds >= tl.where(odds > 0, heaviest, 0)
        exists = (k < tl.where(is_unknown, tags, tl.maximum(known, 1))) & is_likely
        put(found, position, k, (tl.where(is_gap, tags, symbol), score, weight), exists)
        size += exists.to(tl.int64)
    tl.store(found.sizes + position, size, is_real)


def candidates(model: Contexts, words: Dictionary, width: int) -> Alleles:
    positions, device = len(model.entries), model.entries.device
    found = blank(positions, width, device)
    launch(dictionary_kernel, positions, row_shape(positions), device, model, words, found)
    return found
