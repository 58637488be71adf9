"""Chunk labels as genes: their candidates, their objectives and their operators.

Label 0 is O, odd labels open a chunk, and the even label after each continues it.
"""

from typing import NamedTuple

import numpy as np

from ..fitness import log
from ..jit import Array, helper, inline, kernel, spread
from ..population import Lattice
from ..shortlist import Limits, shortlist

RELABEL, SPLIT, MERGE, JOIN_LEFT, JOIN_RIGHT = range(5)
EDITS = 5
ABSENT = -(1 << 31)
CERTAIN = 1 << 20
"""A probability of one, where a chunk's score is the logarithm of a sum of probabilities."""


class Objectives(NamedTuple):
    tables: Array
    weights: Array
    pooled: bool


@inline
def continues(label: int) -> bool:
    return (label > 0) & (label & 1 == 0)


@inline
def opening(label: int) -> int:
    return label - continues(label)


@inline
def continuing(label: int) -> int:
    return label + (label & 1)


@inline
def repaired(label: int, before: int) -> int:
    """An I becomes a B unless the label `before` it has its type. It takes no branch."""
    return label - (continues(label) & (opening(label) != opening(before)))


@inline
def _close(lattice: Lattice, at: int) -> None:
    """Give each I its B, unless every candidate of the word before has its type."""
    symbols = lattice.symbols
    for allele in range(lattice.sizes[at]):
        wanted, is_needed = opening(symbols[at, allele]), False
        for k in range(lattice.sizes[at - 1]):
            is_needed |= opening(symbols[at - 1, k]) != wanted
        for k in range(lattice.sizes[at]):
            is_needed &= symbols[at, k] != wanted
        if is_needed:
            symbols[at, lattice.sizes[at]], lattice.weights[at, lattice.sizes[at]] = wanted, 1
            lattice.sizes[at] += 1


@kernel
def _candidates(
    own: Array,
    guide: Array,
    starts: Array,
    lengths: Array,
    limits: Limits,
    narrow: Lattice,
    lattice: Lattice,
) -> None:
    for sentence in range(len(starts)):
        for at in range(starts[sentence], starts[sentence] + lengths[sentence]):
            shortlist(guide[at], limits, at, narrow)
            _close(lattice, at)
            for k in range(lattice.sizes[at]):
                lattice.scores[at, k] = own[at, lattice.symbols[at, k]]


def candidates(
    own: Array, guide: Array, spans: tuple[Array, Array], limits: Limits, most: int, threads: int
) -> Lattice:
    (positions, labels), (starts, lengths) = own.shape, spans
    symbols, scores, weights = np.zeros((3, positions, min(2 * most, labels)), np.int32)
    symbols[:, 0] = labels
    found = Lattice(symbols, scores, weights, np.ones(positions, np.int32))
    narrow = Lattice(symbols[:, :most], scores[:, :most], weights[:, :most], found.sizes)

    def work(first: int, last: int) -> None:
        _candidates(own, guide, starts[first:last], lengths[first:last], limits, narrow, found)

    spread(work, len(starts), 10_000 * len(starts) // positions, threads)
    return found


# Below, a span's genes are `genes[1 : length + 1]`, between the two labels that surround it.


@inline
def repair(genes: Array, length: int) -> None:
    for i in range(1, length + 1):
        if opening(genes[i]) != opening(genes[i - 1]):
            genes[i] = opening(genes[i])


@helper
def edit(genes: Array, length: int, own: Array, kind: int, at: int, drawn: int) -> None:
    """Make one mutation at gene `at`, as far as the candidates allow, and repair."""
    start, end = at, at + 1
    while start > 1 and continues(genes[start]):
        start -= 1
    while end <= length and continues(genes[end]):
        end += 1
    head, tail = opening(drawn), continuing(drawn)
    if kind == MERGE:
        head = tail = continuing(genes[start - 1])
    elif kind == JOIN_LEFT:
        head, tail, end = continuing(genes[at - 1]), opening(genes[at + 1]), at + 2
    elif kind == JOIN_RIGHT:
        head, tail, end = opening(genes[at + 1]), continuing(genes[at + 1]), at + 2
    first = start if kind in (RELABEL, MERGE) else at
    for i in range(first, min(end, length + 1)):
        label = head if i == first else tail
        if own[i, label] != ABSENT:
            genes[i] = label
    repair(genes, length)


@helper
def score(objectives: Objectives, genes: Array, length: int, own: Array, out: Array) -> None:
    intra = inter = total = 0
    for i in range(1, length + 2):
        intra += objectives.tables[0, genes[i - 1], genes[i]]
        inter += objectives.tables[1, genes[i - 1], genes[i]]
    for i in range(1, length + 1):
        total += own[i, genes[i]]
        if objectives.pooled and not continues(genes[i + 1]):
            intra, total = intra + log(total) - log(CERTAIN), 0
    out[0], out[1] = intra + total, inter
