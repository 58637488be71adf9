"""Scores of hashed word and tag n-grams, added to each token's.

Nearly every look-up misses the cache. So each step is taken for a whole block of tokens before
the next, without branches, and the processor waits for many misses at once.
"""

from typing import NamedTuple

import numpy as np

from .jit import Array, inline, kernel, spread
from .keys import add, fold
from .window import WINDOW, directory

REACH = 4
"""How far a template may look to either side: twice the width of a gap."""
PARTS = 4

_BLOCK = 128
_GAP = WINDOW // 2
_KINDS = 2 * (2 * REACH + 1)
_EVEN_BYTES = 0x00FF00FF00FF00FF


class Ngrams(NamedTuple):
    templates: Array
    keys: Array
    """With the largest number at their end, which stops every scan."""
    directory: Array
    shift: int
    weights: Array
    """Eight labels to a word, each as a byte that is 128 too high."""
    unit: int


class Block(NamedTuple):
    """Work space."""

    parts: Array
    keys: Array
    rows: Array


def arrange(templates: list[list[int]], keys: Array, weights: Array, unit: int) -> Ngrams:
    """Lay the tables out for the kernel."""
    parts = np.array(templates) % (_KINDS + 1)
    packed = np.pad(weights.view(np.uint8) ^ 128, ((0, 0), (0, -weights.shape[1] % 8)))
    ended = np.append(keys, np.iinfo(np.int64).max)
    return Ngrams(parts, ended, *directory(keys), packed.view("<i8").astype(np.int64), unit)


@inline
def _hash_parts(atoms: Array, types: Array, start: int, count: int, parts: Array) -> None:
    for offset in range(-REACH, REACH + 1):
        nearer = offset - _GAP if offset > _GAP else offset + _GAP if offset < -_GAP else offset
        part = 2 * (offset + REACH)
        for i in range(count):
            at = np.uint64(min(max(start + i + offset, 0), len(types) - 1))
            seen = np.uint64(types[at] * (types[np.uint64(start + i + nearer)] > 0))
            parts[part, i] = fold(atoms[seen, 0], part)
            parts[part + 1, i] = fold(atoms[seen, 1], part + 1)


@inline
def _look_up(ngrams: Ngrams, template: int, count: int, block: Block) -> None:
    which, known, keys, rows = ngrams.templates[template], ngrams.keys, block.keys, block.rows
    a, b = block.parts[which[0]], block.parts[which[1]]
    c, d = block.parts[which[2]], block.parts[which[3]]
    for i in range(count):
        keys[i] = add(add(a[i], b[i]), add(c[i], d[i]))
    for i in range(count):
        bucket = np.uint64((keys[i] >> ngrams.shift) + (len(ngrams.directory) >> 1))
        rows[template, i] = ngrams.directory[bucket]
    for i in range(count):
        row, key = np.uint64(rows[template, i]), keys[i]
        row += np.uint64(known[row] < key)
        row += np.uint64(known[row] < key)
        while known[row] < key:
            row += np.uint64(1)
        rows[template, i] = (row + np.uint64(1)) * np.uint64(known[row] == key)


@inline
def _sum(ngrams: Ngrams, rows: Array, i: int, scores: Array) -> None:
    for word in range(ngrams.weights.shape[1]):
        even = odd = 0  # Four sums of 16 bits in each.
        for template in range(len(rows)):
            eight = ngrams.weights[np.uint64(rows[template, i]), word]
            even += eight & _EVEN_BYTES
            odd += (eight >> 8) & _EVEN_BYTES
        for label in range(8 * word, min(8 * word + 8, len(scores))):
            scores[np.uint64(label)] += ((even & 0xFFFF) - 128 * len(rows)) * ngrams.unit
            even, odd = odd, even >> 16


@kernel
def _add(
    ngrams: Ngrams, atoms: Array, types: Array, first: int, last: int, block: Block, scores: Array
) -> None:
    for start in range(first, last, _BLOCK):
        count = min(_BLOCK, last - start)
        _hash_parts(atoms, types, start, count, block.parts)
        for template in range(len(ngrams.templates)):
            _look_up(ngrams, template, count, block)
        for i in range(count):
            if types[start + i]:
                _sum(ngrams, block.rows, i, scores[start + i])


def add_scores(ngrams: Ngrams, atoms: Array, types: Array, scores: Array, threads: int) -> None:
    """Add to the tokens' `scores [N, T]` in place. The chain `types` begins and ends in a gap."""

    def work(first: int, last: int) -> None:
        parts, keys = np.zeros((_KINDS + 1, _BLOCK), np.int64), np.empty(_BLOCK, np.int64)
        block = Block(parts, keys, np.empty((len(ngrams.templates), _BLOCK), np.int32))
        _add(ngrams, atoms, types, first + _GAP, last + _GAP, block, scores)

    spread(work, len(types) - 2 * _GAP, 4000, threads)
