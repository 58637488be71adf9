"""Feature hashes of words."""

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu import spelling
from ..keys import fold
from ..launch import launch, row_shape, whole
from ..tiles import count, items

_SLOTS, _LONG_WORD = tl.constexpr(spelling.SLOTS), tl.constexpr(spelling.LONG_WORD)
_PREFIXES, _SUFFIXES = tl.constexpr(spelling.PREFIXES), tl.constexpr(spelling.SUFFIXES)
_UPPER, _LOWER = tl.constexpr(spelling.UPPER), tl.constexpr(spelling.LOWER)


@triton.jit
def _total(values: Tile, places: Tile, wanted: Tile) -> Tile:
    return tl.sum(tl.where(wanted, fold(values.to(tl.uint64), places), 0), 1, keep_dims=True)


@triton.jit
def _put(p_keys: Tile, slot: Tile, total: Tile, exists: Tile, is_word: Tile) -> None:
    tl.store(p_keys + slot, tl.where(exists, fold(total, slot).to(tl.int64), 0), is_word)


@triton.jit
def spelling_kernel(
    words: Tile,
    p_characters: Tile,
    p_offsets: Tile,
    p_keys: Tile,
    p_cases: Tile,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    word = items(B)[:, None]
    is_word = word < whole(words)
    start = tl.load(p_offsets + word, is_word, 0)
    length = tl.load(p_offsets + word + 1, is_word, 0) - start
    p_first, p_own = p_characters + 3 * start, p_keys + word * _SLOTS
    none = tl.full((B, 1), 0, tl.uint64)
    exact, folded, shape, runs, cases = none, none, none, word * 0, word * 0
    for at in range(0, tl.max(length), G):
        place = at + tl.arange(0, G)[None, :]
        inside, p_character = place < length, p_first + 3 * place
        exact += _total(tl.load(p_character, inside, 0), place, inside)
        folded += _total(tl.load(p_character + 1, inside, 0), place, inside)
        kind = tl.load(p_character + 2, inside, 0)
        opens = inside & (kind != tl.load(p_character - 1, inside & (place > 0), -1))
        shape += _total(kind, runs + tl.cumsum(opens.to(tl.int32), 1) - 1, opens)
        runs += count(opens, 1)
        cases |= tl.minimum(count(kind == _UPPER, 1), 1) | 2 * tl.minimum(
            count(kind == _LOWER, 1), 1
        )
    tl.store(p_cases + word, cases, is_word)
    _put(p_own, 0, exact, is_word, is_word)
    _put(p_own, 1, folded, is_word, is_word)
    _put(p_own, 2, shape, is_word, is_word)
    _put(p_own, 3, tl.minimum(length, _LONG_WORD).to(tl.uint64), is_word, is_word)
    prefix, suffix = none, none
    for i in range(_PREFIXES):
        prefix += fold(tl.load(p_first + 3 * i + 1, i < length, 0).to(tl.uint64), i)
        _put(p_own, 4 + i, prefix, i < length, is_word)
    for i in range(_SUFFIXES):
        suffix += fold(tl.load(p_first + 3 * (length - i) - 2, i < length, 0).to(tl.uint64), i)
        _put(p_own, 4 + _PREFIXES + i, suffix, i < length, is_word)


def features(characters: Tensor, offsets: Tensor) -> tuple[Tensor, Tensor]:
    words = len(offsets) - 1
    keys = offsets.new_empty(words, spelling.SLOTS, dtype=torch.int64)
    cases = keys.new_empty(words)
    arguments = words, characters, offsets, keys, cases
    launch(spelling_kernel, words, row_shape(words, 8), keys.device, *arguments)
    return keys, cases
