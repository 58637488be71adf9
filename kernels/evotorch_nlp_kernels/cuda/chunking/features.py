"""Features that join words with their tags, and the scores of n-grams of both."""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu import spelling, window
from ...cpu.chunking import ngrams
from ..keys import fold
from ..launch import Shape, launch, row_shape, whole
from ..tiles import find, items

_SLOTS, _GAP = tl.constexpr(spelling.SLOTS), tl.constexpr(window.WINDOW // 2)
_REACH, _PARTS = tl.constexpr(ngrams.REACH), tl.constexpr(ngrams.PARTS)


class Ngrams(NamedTuple):
    number: int
    templates: Tensor
    known: int
    keys: Tensor
    weights: Tensor
    unit: int


class Atoms(NamedTuple):
    """The feature keys `[V, slots]` of word types, and the columns of the word and of its tag."""

    slots: int
    keys: Tensor
    word: int
    tag: int


@triton.jit
def joining_kernel(
    words: Tile,
    p_keys: Tile,
    p_tags: Tile,
    p_tag_of: Tile,
    joined: Tile,
    p_found: Tile,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    word, slot, width = items(B)[:, None], tl.arange(0, G)[None, :], _SLOTS + 1 + len(joined)
    is_real, source = word < whole(words), slot.to(tl.int64)
    for i in tl.static_range(len(joined)):
        source = tl.where(slot == _SLOTS + 1 + i, whole(joined[i]), source)
    tag = tl.load(p_tags + tl.load(p_tag_of + word, is_real, 0) * _SLOTS).to(tl.uint64)
    tag = fold(tag, _SLOTS)
    own = tl.load(p_keys + word * _SLOTS + source, is_real & (source < _SLOTS), 0).to(tl.uint64)
    found = tl.where(slot < _SLOTS, own, tl.where(slot == _SLOTS, tag, fold(own, tag)))
    tl.store(p_found + word * width + slot, found.to(tl.int64), is_real & (slot < width))


def with_tags(keys: Tensor, tags: Tensor, tag_of: Tensor, joined: tuple[int, ...]) -> Tensor:
    """Each word's own keys, that of its tag, and its slots `joined` with the tag."""
    words = len(keys)
    found = keys.new_empty(words, spelling.SLOTS + 1 + len(joined))
    launch(
        joining_kernel,
        words,
        row_shape(words),
        keys.device,
        words,
        keys,
        tags,
        tag_of,
        joined,
        found,
    )
    return found


@triton.jit
def _type_at(p_types: Tile, positions: Tile, position: Tile) -> Tile:
    return tl.load(p_types + position, (position >= 0) & (position < positions), 0).to(tl.int64)


@triton.jit
def ngram_kernel(
    model: Ngrams,
    atoms: Atoms,
    sizes: Tile,
    p_types: Tile,
    p_scores: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """The rows of the tile are templates."""
    positions, labels, position = whole(sizes[0]), whole(sizes[1]), items(B)[:, None, None]
    for first in range(0, whole(model.number), P):
        template = first + tl.arange(0, P)[None, :, None]
        is_template, key = template < whole(model.number), tl.full((B, P, 1), 0, tl.uint64)
        for i in range(_PARTS):
            part = tl.load(model.templates + template * _PARTS + i, is_template, -1)
            offset = (part >> 1) - _REACH
            # What lies beyond a gap belongs to another sentence.
            nearer = position + offset + tl.where(offset > 0, -_GAP, _GAP)
            is_seen = (tl.abs(offset) <= _GAP) | (_type_at(p_types, positions, nearer) > 0)
            word = tl.where(is_seen, _type_at(p_types, positions, position + offset), 0)
            slot = tl.where(part & 1 == 0, whole(atoms.word), whole(atoms.tag))
            atom = tl.load(atoms.keys + word * whole(atoms.slots) + slot).to(tl.uint64)
            key += tl.where(part >= 0, fold(atom, part), 0)
        row = 1 + find(model.keys, whole(model.known), key.to(tl.int64))
        for at in range(0, labels, G):
            label = at + tl.arange(0, G)[None, None, :]
            weights = tl.load(
                model.weights + row * labels + label, is_template & (label < labels), 0
            )
            p_own, wanted = (
                p_scores + position * labels + label,
                (position < positions) & (label < labels),
            )
            total = tl.sum(weights.to(tl.int32), 1, keep_dims=True) * whole(model.unit)
            total += tl.load(p_own, wanted, 0)
            tl.debug_barrier()
            tl.store(p_own, total, wanted)
        tl.debug_barrier()


def add_scores(model: Ngrams, atoms: Atoms, types: Tensor, scores: Tensor) -> None:
    shape, sizes = Shape(4, 16, 8).widened(len(types), 1024, lanes=32), tuple(scores.shape)
    launch(ngram_kernel, len(types), shape, types.device, model, atoms, sizes, types, scores)
