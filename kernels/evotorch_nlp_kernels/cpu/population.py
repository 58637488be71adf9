"""One span's population in memory, and how an individual is drawn and scored."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .fitness import Fitness, term
from .jit import Array, helper, inline
from .keys import STRIDE, below, random
from .rows import LANES, hit_lanes, padded, splice

IMPOSSIBLE = -(1 << 62)
MEMO_CELLS = 1 << 17
_BLOCK = 7 * LANES
"""Genes whose hits are held in one integer."""
_NO_MEMO = np.uint32(0xFFFFFFFF)


class Lattice(NamedTuple):
    symbols: Array
    scores: Array
    weights: Array
    sizes: Array


class Span(NamedTuple):
    start: int
    length: int
    free: int
    """How many genes have a choice. `Pool.free` lists them."""
    bits: int
    population: int


class Pool(NamedTuple):
    """Work space. Its rows hold the islands one after another, migrants, then children."""

    genes: Array
    terms: Array
    fitness: Array
    counters: Array
    window: Array
    free: Array
    values: Array
    order: Array
    memo: Array
    """Each term under each combination of the alleles that it sees, once that has been met."""
    layout: Array
    """For each term, its first cell in the memo; then each gene that it sees, and its stride."""
    offsets: Array
    """For each free gene, what the hash adds to a key."""
    changed: Array
    """The genes of a child that are unlike its parent's."""


def allocate(rows: int, length: int, reach: int, scratch: int = 0, memo: int = 0) -> Pool:
    return Pool(
        np.zeros((rows, padded(length)), np.int32),
        np.zeros((rows, padded(length + reach)), np.int64),
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
        np.zeros(length + 2 * reach, np.int32),
        np.zeros(length, np.int64),
        np.zeros(scratch + LANES, np.int64),
        np.zeros(scratch + LANES, np.int64),
        np.empty(memo, np.int64),
        np.zeros((length + reach + 1, 1 + 2 * max(reach + 1, 3)), np.uint32),
        np.zeros(padded(length), np.int64),
        np.zeros(length + 2, np.int64),
    )


@helper
def enter(fitness: Fitness, lattice: Lattice, pool: Pool, start: int, length: int) -> int:
    """Fill the window with a span's first alleles and surroundings, and list its free genes."""
    reach = fitness.left + fitness.right
    for i in range(length + 2 * reach):
        pool.window[i] = lattice.symbols[start - reach + i, 0]
    free, pool.layout[0, 0] = 0, _NO_MEMO
    for i in range(length):
        pool.free[free], pool.offsets[free] = i, np.int64(np.uint64(i + 1) * np.uint64(STRIDE))
        free += lattice.sizes[start + i] > 1
    return free


@inline
def decode(lattice: Lattice, position: int, code: int) -> int:
    size = lattice.sizes[position]
    return code if code < size else below(code, size)


@inline
def draw(lattice: Lattice, position: int, bits: int) -> int:
    at, total = np.uint64(position), 0
    weights, size = lattice.weights[at], lattice.sizes[at]
    for allele in range(size):
        total += weights[allele]
    ball = below(bits, total)
    for allele in range(size - 1):
        ball -= weights[allele]
        if ball < 0:
            return allele
    return size - 1


@inline
def mutate(lattice: Lattice, span: Span, pool: Pool, row: int, key: int, rate: int) -> int:
    """Draw each gene again with probability `rate`. Returns how many `pool.changed` lists."""
    genes, count = pool.genes[np.uint64(row)], 0
    for first in range(0, span.free, _BLOCK):
        hits, left = 0, min(span.free - first, _BLOCK)
        for at in range(0, left, LANES):
            hits |= hit_lanes(key, pool.offsets, first + at, rate) << at
        hits &= (1 << left) - 1
        while hits:
            i = pool.changed[np.uint64(count)] = pool.free[np.uint64(first + trailing_zeros(hits))]
            allele, hits = draw(lattice, span.start + i, random(key, i)), hits & hits - 1
            count += allele != genes[np.uint64(i)]
            genes[np.uint64(i)] = allele
    return count


@inline
def gene_term(fitness: Fitness, lattice: Lattice, span: Span, pool: Pool, row: int, i: int) -> int:
    """The score of gene `i`, which may lie just outside the span, given the pool's window."""
    position = span.start + i
    allele = decode(lattice, position, pool.genes[row, i]) if 0 <= i < span.length else 0
    at = i + fitness.left + fitness.right
    return lattice.scores[position, allele] + term(fitness, pool.window, at, position)


@inline
def express(fitness: Fitness, lattice: Lattice, span: Span, pool: Pool, row: int, i: int) -> None:
    """Put the symbol of one gene into the window."""
    allele = decode(lattice, span.start + i, pool.genes[row, i])
    pool.window[i + fitness.left + fitness.right] = lattice.symbols[span.start + i, allele]


@helper
def open_memo(fitness: Fitness, lattice: Lattice, span: Span, pool: Pool, individuals: int) -> None:
    """After `enter`: lay out a memo of the span's terms, if it pays for so many individuals."""
    reach, used = fitness.left + fitness.right, 0
    most = min(len(pool.memo), 4 * individuals * (span.length + reach))
    for t in range(span.length + reach):
        pool.layout[t, 0], stride = used, 1
        for d in range(reach + 1):
            size = lattice.sizes[span.start + t + d - reach]
            pool.layout[t, 1 + 2 * d] = t + d - reach if size > 1 else 0
            pool.layout[t, 2 + 2 * d] = stride if size > 1 else 0
            stride = min(stride * size, most + 1)
        used += stride
        if used > most:
            pool.layout[0, 0] = _NO_MEMO
            return
    for cell in range(used):
        pool.memo[cell] = IMPOSSIBLE


@inline
def has_memo(pool: Pool) -> bool:
    return pool.layout[0, 0] != _NO_MEMO


@inline
def term_of(fitness: Fitness, lattice: Lattice, span: Span, pool: Pool, row: int, t: int) -> int:
    """The row's term that sees the genes up to `t`, from the memo if it is there."""
    reach = fitness.left + fitness.right
    genes, seen = pool.genes[np.uint64(row)], pool.layout[np.uint64(t)]
    cell = np.uint64(seen[0])
    if has_memo(pool):
        if span.bits or reach > 2:
            for d in range(reach + 1):
                gene = seen[1 + 2 * d]
                cell += np.uint64(seen[2 + 2 * d] * decode(lattice, span.start + gene, genes[gene]))
        else:
            a, b, c = (
                np.uint32(genes[seen[1]]),
                np.uint32(genes[seen[3]]),
                np.uint32(genes[seen[5]]),
            )
            cell += a * seen[2] + b * seen[4] + c * seen[6]
        if pool.memo[cell] != IMPOSSIBLE:
            return pool.memo[cell]
    for i in range(max(t - reach, 0), min(t + 1, span.length)):
        express(fitness, lattice, span, pool, row, i)
    found = gene_term(fitness, lattice, span, pool, row, t - fitness.right)
    if has_memo(pool):
        pool.memo[cell] = found
    return found


@helper
def score(fitness: Fitness, lattice: Lattice, span: Span, pool: Pool, row: int, like: int) -> None:
    """Score a row. Without a memo, the terms of row `like` (-1 for none) are reused."""
    if has_memo(pool):
        total = 0
        for t in range(span.length + fitness.left + fitness.right):
            pool.terms[row, t] = found = term_of(fitness, lattice, span, pool, row, t)
            total += found
        pool.fitness[row] = total
        return
    for j in range(span.free):
        express(fitness, lattice, span, pool, row, pool.free[j])
    reach = fitness.left + fitness.right
    total, stale = 0, -1
    for t in range(span.length + reach):
        if like < 0 or (t < span.length and pool.genes[row, t] != pool.genes[like, t]):
            stale = t + reach
        if t <= stale:
            pool.terms[row, t] = gene_term(fitness, lattice, span, pool, row, t - fitness.right)
        else:
            pool.terms[row, t] = pool.terms[like, t]
        total += pool.terms[row, t]
    pool.fitness[row] = total


@inline
def copy_genes(span: Span, pool: Pool, source: int, target: int) -> None:
    splice(pool.genes[source], pool.genes[source], 0, span.length, pool.genes[target])


@inline
def copy(fitness: Fitness, span: Span, pool: Pool, source: int, target: int) -> None:
    copy_genes(span, pool, source, target)
    terms = pool.terms[source]
    splice(terms, terms, 0, span.length + fitness.left + fitness.right, pool.terms[target])
    pool.fitness[target] = pool.fitness[source]


@inline
def fittest(pool: Pool, first: int, count: int) -> int:
    best = first
    for row in range(first + 1, first + count):
        if pool.fitness[row] > pool.fitness[best]:
            best = row
    return best
