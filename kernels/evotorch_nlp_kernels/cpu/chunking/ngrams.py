"""Scores of hashed word and tag n-grams, added to each token's.

Most look-ups miss the nearest caches. So a key shares a cache line with its weights, and a whole
block of tokens asks for its lines before any is read.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, inline, kernel, spread
from ..keys import add, fold
from ..simd import ROW_BYTES, aligned, prefetch, sum_rows
from ..window import WINDOW

REACH = 4
"""How far a template may look to either side: twice the width of a gap."""
PARTS = 4

_BLOCK = 64
_GAP = WINDOW // 2
_KINDS = 2 * (2 * REACH + 1)
_KEY_BYTES = 8
_LAST = np.iinfo(np.int64).max


class Ngrams(NamedTuple):
    templates: Array
    table: Array
    """Rows of int64: a key, then its weights as bytes. Row 0 has no weights.

    Keys rise, each in its home row or soon after. An empty row has the largest key.
    """
    homes: int
    unit: int


class Block(NamedTuple):
    """Work space."""

    parts: Array
    keys: Array
    rows: Array
    sums: Array


def arrange(templates: list[list[int]], keys: Array, weights: Array, unit: int) -> Ngrams:
    """Lay the tables out for the kernel."""
    homes, order = 3 * len(keys) + 1, np.arange(len(keys))
    own = ((((keys >> 32) + (1 << 31)) * homes) >> 32) + 1
    rows = np.maximum.accumulate(own - order) + order
    width = _KEY_BYTES + weights.shape[1]
    table = aligned((int(rows.max(initial=homes)) + 3, (width + -width % ROW_BYTES) // 8), np.int64)
    table[:] = 0
    table[:, 0] = _LAST
    table[rows, 0] = keys
    table.view(np.int8)[rows, _KEY_BYTES:width] = weights[1:]
    return Ngrams(np.array(templates) % (_KINDS + 1), table, homes, unit)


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
def _ask(ngrams: Ngrams, template: int, count: int, block: Block) -> None:
    which, keys = ngrams.templates[template], block.keys[template]
    a, b = block.parts[which[0]], block.parts[which[1]]
    c, d = block.parts[which[2]], block.parts[which[3]]
    for i in range(count):
        keys[i] = add(add(a[i], b[i]), add(c[i], d[i]))
    for i in range(count):
        home = np.uint64(((((keys[i] >> 32) + (1 << 31)) * ngrams.homes) >> 32) + 1)
        block.rows[i, template] = home
        prefetch(ngrams.table[home, :1])


@inline
def _find(table: Array, keys: Array, rows: Array) -> None:
    one = np.uint64(1)
    for template in range(len(rows)):
        row, key = np.uint64(rows[template]), keys[template]
        row += np.uint64(table[row, 0] < key)
        while table[row, 0] < key:
            row += one
        rows[template] = row * np.uint64(table[row, 0] == key)


@kernel
def _add(
    ngrams: Ngrams, atoms: Array, types: Array, first: int, last: int, block: Block, scores: Array
) -> None:
    sums, unit = block.sums[_KEY_BYTES:], np.int32(ngrams.unit)
    for start in range(first, last, _BLOCK):
        count = min(_BLOCK, last - start)
        _hash_parts(atoms, types, start, count, block.parts)
        for template in range(len(ngrams.templates)):
            _ask(ngrams, template, count, block)
        for i in range(count):
            if types[start + i]:
                _find(ngrams.table, block.keys[:, i], block.rows[i])
                sum_rows(ngrams.table, block.rows[i], block.sums)
                own = scores[start + i]
                for label in range(len(own)):
                    own[label] += np.int32(sums[label] * unit)


def add_scores(ngrams: Ngrams, atoms: Array, types: Array, scores: Array, threads: int) -> None:
    """Add to the tokens' `scores [N, T]` in place. The chain `types` begins and ends in a gap."""
    templates = len(ngrams.templates)

    def work(first: int, last: int) -> None:
        block = Block(
            np.zeros((_KINDS + 1, _BLOCK), np.int64),
            np.empty((templates, _BLOCK), np.int64),
            np.empty((_BLOCK, templates), np.int64),
            np.empty(8 * ngrams.table.shape[1], np.int16),
        )
        _add(ngrams, atoms, types, first + _GAP, last + _GAP, block, scores)

    spread(work, len(types) - 2 * _GAP, 4000, threads)
