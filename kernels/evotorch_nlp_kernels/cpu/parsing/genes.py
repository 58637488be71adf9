"""The gene table, and the kernels that read or splice one: fitness and same-span crossover."""

from typing import Any, NamedTuple

import numpy as np

from ..fitness import LOG_BITS, LOGS
from ..jit import Array, helper, inline, kernel

FIRST, COUNT, SYMBOL, CHAIN, RULE, LEFT, RIGHT, DEPTH = range(8)
FIELDS = 8
NONE = -1

GENE = 1 << 16
"""What one coherent gene counts for."""
PENALTY = GENE // 4
"""What an incoherent gene costs, before division by its depth."""
LEAST_COHERENCE = GENE // 64
"""The penalties can outweigh the coherent genes, and a logarithm needs a positive number."""


class Rules(NamedTuple):
    """R binary rules in order of parent, and C unary chains in order of bottom, then top.

    The arrays are int64, of NumPy for the kernels and of torch for the definitions.
    """

    symbols: int
    start: int
    miss: int
    """The score of a gene that no rule explains."""
    parent: Any
    left: Any
    right: Any
    score: Any
    top: Any
    bottom: Any
    chain_score: Any
    marked: Any
    """1 for a chain that earns its span's bonus."""
    label: Any
    """The number of the phrases that a chain stands for, and 0 for none."""
    by_top: Any
    """The chains in order of top."""
    parent_starts: Any
    """[symbols + 1]: where each symbol's rules begin. The next two do the same for chains."""
    bottom_starts: Any
    top_starts: Any


@inline
def log(number: int) -> int:
    halvings = 0
    while number >> halvings >> LOG_BITS:
        halvings += 1
    return LOGS[number >> halvings] + halvings * LOGS[2]


@inline
def copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for field in range(FIELDS):
            target[row, field] = source[row, field]


@inline
def _open(table: Array, row: int, first: int, count: int, symbol: int, depth: int) -> None:
    table[row, FIRST], table[row, COUNT] = first, count
    table[row, SYMBOL], table[row, DEPTH] = symbol, depth


@inline
def divide(rules: Rules, table: Array, row: int, chain: int, rule: int, split: int) -> None:
    """Complete a gene, and open its children, of which the left one takes `split` words."""
    first, count, depth = table[row, FIRST], table[row, COUNT], table[row, DEPTH] + 1
    table[row, CHAIN], table[row, RULE] = chain, rule
    table[row, LEFT] = table[row, RIGHT] = NONE
    if count > 1:
        left = rules.left[rule] if rule >= 0 else table[row, SYMBOL]
        right = rules.right[rule] if rule >= 0 else table[row, SYMBOL]
        table[row, LEFT], table[row, RIGHT] = row + 1, row + 2 * split
        _open(table, row + 1, first, split, left, depth)
        _open(table, row + 2 * split, first + split, count - split, right, depth)


@kernel
def _score(rules: Rules, bonus: Array, genes: Array, terms: Array) -> None:
    for sentence in range(len(genes)):
        for individual in range(genes.shape[1]):
            table = genes[sentence, individual]
            size = 2 * table[0, COUNT] - 1
            total, coherence, fault = 0, 0, size
            for row in range(size - 1, -1, -1):
                first, count = table[row, FIRST], table[row, COUNT]
                chain, rule = table[row, CHAIN], table[row, RULE]
                if chain < 0:
                    total += rules.miss
                    fault = row
                else:
                    total += rules.chain_score[chain] + (rules.score[rule] if rule >= 0 else 0)
                    total += rules.marked[chain] * bonus[sentence, first, first + count]
                is_coherent = fault >= row + 2 * count - 1
                coherence += GENE if is_coherent else -(PENALTY // table[row, DEPTH])
            terms[sentence, individual, 0] = log(max(coherence, LEAST_COHERENCE)) - log(size * GENE)
            terms[sentence, individual, 1] = total


def score(rules: Rules, bonus: Array, genes: Array) -> Array:
    terms = np.empty((*genes.shape[:2], 2), np.int64)
    _score(rules, bonus, genes, terms)
    return terms


@inline
def _towards(table: Array, row: int, word: int) -> int:
    right = table[row, RIGHT]
    return right if right >= 0 and table[right, FIRST] <= word else table[row, LEFT]


@helper
def _graft(receiver: Array, row: int, donor: Array, source: int, child: Array) -> None:
    copy(receiver, child)
    if row < 0:
        return
    size = 2 * donor[source, COUNT] - 1
    copy(donor[source : source + size], child[row:])
    for at in range(row, row + size):
        child[at, DEPTH] += receiver[row, DEPTH] - donor[source, DEPTH]
        if child[at, COUNT] > 1:
            child[at, LEFT] += row - source
            child[at, RIGHT] += row - source


@kernel
def _cross(parents: Array, words: Array, children: Array, met: Array) -> None:
    for pair in range(len(parents)):
        one, other, word = parents[pair, 0], parents[pair, 1], words[pair]
        a, b = _towards(one, 0, word), _towards(other, 0, word)
        here = there = NONE
        while a >= 0 and b >= 0:
            gap = one[a, COUNT] - other[b, COUNT]
            is_alike = one[a, FIRST] == other[b, FIRST] and one[a, SYMBOL] == other[b, SYMBOL]
            if gap == 0 and is_alike and one[a, COUNT] > 1:
                here, there = a, b
            if gap >= 0:
                a = _towards(one, a, word)
            if gap <= 0:
                b = _towards(other, b, word)
        _graft(one, here, other, there, children[pair, 0])
        _graft(other, there, one, here, children[pair, 1])
        met[pair] = here >= 0


def cross(parents: Array, words: Array) -> tuple[Array, Array]:
    children, met = np.empty(parents.shape, np.int32), np.empty(words.shape, np.bool_)
    flat = -1, *parents.shape[-3:]
    _cross(parents.reshape(flat), words.reshape(-1), children.reshape(flat), met.reshape(-1))
    return children, met
