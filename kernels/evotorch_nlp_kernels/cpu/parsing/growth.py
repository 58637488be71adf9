"""Regrowing subtrees: by rule probability, or by a guide's inside sums."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, inline, kernel
from ..keys import below, fold, spin
from .genes import COUNT, FIRST, NONE, SYMBOL, Rules, copy, divide, log

AS_LEFT, AS_RIGHT, INSIDE = range(3)
CHAIN_DRAW, RULE_DRAW, SPLIT_DRAW = range(3)
POSITIVE = (1 << 63) - 1

CERTAIN = 1 << 20
STEP_BITS = 10
WEIGHTS = np.rint(CERTAIN * np.exp(-np.arange(1024) / 64)).clip(1).astype(np.int64)
"""The weight of a score that is `index << STEP_BITS` below the best."""


class Wheels(NamedTuple):
    """For each number of words, running totals of the weights of what can span that many."""

    fits: Any
    """[L + 1, symbols] bool."""
    chains: Any
    """[L + 1, C + 1], in order of top."""
    rules: Any
    """[L + 1, R + 1]."""


@inline
def _bits(key: int, row: int, use: int) -> int:
    return fold(fold(key, row), use) & POSITIVE


@inline
def _weight(lag: int) -> int:
    return WEIGHTS[min(max(lag, 0) >> STEP_BITS, len(WEIGHTS) - 1)]


@kernel
def _inside(guide: Array, lengths: Array, sums: Array) -> None:
    for sentence in range(len(lengths)):
        left, right = sums[sentence, AS_LEFT], sums[sentence, AS_RIGHT]
        for end in range(1, lengths[sentence] + 1):
            for first in range(end - 1, -1, -1):
                total = 0
                if end - first > 1:
                    top = left[first, first + 1] + right[first + 1, end]
                    for k in range(first + 2, end):
                        top = max(top, left[first, k] + right[k, end])
                    for k in range(first + 1, end):
                        total += _weight(top - left[first, k] - right[k, end])
                    total = top + log(total) - log(CERTAIN)
                left[first, end] = total + guide[sentence, first, end, AS_LEFT]
                right[first, end] = total + guide[sentence, first, end, AS_RIGHT]
                sums[sentence, INSIDE, first, end] = total


def inside(guide: Array, lengths: Array) -> Array:
    sums = np.zeros((len(guide), 3, *guide.shape[1:3]), np.int64)
    _inside(guide, lengths, sums)
    return sums


@kernel
def _by_guide(
    rules: Rules, sums: Array, parents: Array, rows: Array, keys: Array, wheel: Array, genes: Array
) -> None:
    for sentence in range(len(genes)):
        left, right = sums[sentence, AS_LEFT], sums[sentence, AS_RIGHT]
        for individual in range(genes.shape[1]):
            table, root = genes[sentence, individual], rows[sentence, individual]
            copy(parents[sentence], table)
            for row in range(root, root + 2 * table[root, COUNT] - 1 if root >= 0 else root):
                first, count, split = table[row, FIRST], table[row, COUNT], 1
                if count > 2:
                    end, total = first + count, 0
                    whole = sums[sentence, INSIDE, first, end]
                    for k in range(first + 1, end):
                        total += _weight(whole - left[first, k] - right[k, end])
                        wheel[k - first - 1] = total
                    bits = _bits(keys[sentence, individual], row, SPLIT_DRAW)
                    split += spin(wheel, count - 1, bits)
                divide(rules, table, row, NONE, NONE, split)


def by_guide(rules: Rules, sums: Array, parents: Array, rows: Array, keys: Array) -> Array:
    genes = np.empty((*rows.shape, *parents.shape[1:]), np.int32)
    _by_guide(rules, sums, parents, rows, keys, np.empty(sums.shape[-1], np.int64), genes)
    return genes


@inline
def _draw(wheel: Array, low: int, high: int, bits: int) -> int:
    if wheel[high] == wheel[low]:
        return NONE
    ball = wheel[low] + below(bits, wheel[high] - wheel[low])
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if wheel[middle] <= ball else (low, middle)
    return low


@inline
def _leaf(rules: Rules, terminal: int, symbol: int, bits: int) -> int:
    low = count = 0
    for chain in range(rules.bottom_starts[terminal], rules.bottom_starts[terminal + 1]):
        if rules.top[chain] == symbol:
            low, count = chain - count, count + 1
    return low + below(bits, count) if count else NONE


@kernel
def _by_rules(
    rules: Rules,
    wheels: Wheels,
    terminals: Array,
    openers: Array,
    rows: Array,
    keys: Array,
    wheel: Array,
    genes: Array,
) -> None:
    for sentence in range(len(genes)):
        for individual in range(genes.shape[1]):
            table, root = genes[sentence, individual], rows[sentence, individual]
            key = keys[sentence, individual]
            for row in range(root, root + 2 * table[root, COUNT] - 1 if root >= 0 else root):
                count, symbol = table[row, COUNT], table[row, SYMBOL]
                bits = _bits(key, row, CHAIN_DRAW)
                if count == 1:
                    chain = _leaf(rules, terminals[sentence, table[row, FIRST]], symbol, bits)
                    divide(rules, table, row, chain, NONE, 0)
                    continue
                starts, rule = rules.top_starts, NONE
                chain = _draw(wheels.chains[count], starts[symbol], starts[symbol + 1], bits)
                if chain >= 0:
                    chain = rules.by_top[chain]
                    starts, symbol = rules.parent_starts, rules.bottom[chain]
                    bits = _bits(key, row, RULE_DRAW)
                    rule = _draw(wheels.rules[count], starts[symbol], starts[symbol + 1], bits)
                total, left, right = 0, rules.left[rule], rules.right[rule]
                for k in range(1, count):
                    if rule < 0:
                        total += 1
                    elif wheels.fits[k, left] and wheels.fits[count - k, right]:
                        total += CERTAIN if openers[sentence, table[row, FIRST] + k, right] else 1
                    wheel[k - 1] = total
                split = 1 + spin(wheel, count - 1, _bits(key, row, SPLIT_DRAW))
                divide(rules, table, row, chain, rule, split)


def by_rules(
    rules: Rules,
    wheels: Wheels,
    terminals: Array,
    openers: Array,
    parents: Array,
    rows: Array,
    keys: Array,
) -> Array:
    genes, wheel = parents.copy(), np.empty(terminals.shape[1], np.int64)
    _by_rules(rules, wheels, terminals, openers, rows, keys, wheel, genes)
    return genes
