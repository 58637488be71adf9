"""One span's population in memory, and how an individual is drawn and scored."""

from typing import NamedTuple

import numpy as np

from .fitness import Fitness, term
from .jit import Array, helper, inline
from .keys import below, chance, random

IMPOSSIBLE = -(1 << 62)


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


def allocate(rows: int, length: int, reach: int, scratch: int = 0) -> Pool:
    return Pool(
        np.zeros((rows, length), np.int32),
        np.zeros((rows, length + reach), np.int64),
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
        np.zeros(length + 2 * reach, np.int32),
        np.zeros(length, np.int64),
        np.zeros(scratch, np.int64),
        np.zeros(scratch, np.int64),
    )


@helper
def enter(fitness: Fitness, lattice: Lattice, pool: Pool, start: int, length: int) -> int:
    """Fill the window with a span's first alleles and surroundings, and list its free genes."""
    reach = fitness.left + fitness.right
    for i in range(length + 2 * reach):
        pool.window[i] = lattice.symbols[start - reach + i, 0]
    free = 0
    for i in range(length):
        pool.free[free] = i
        free += lattice.sizes[start + i] > 1
    return free


@inline
def decode(lattice: Lattice, position: int, code: int) -> int:
    size = lattice.sizes[position]
    return code if code < size else below(code, size)


@inline
def draw(lattice: Lattice, position: int, bits: int) -> int:
    size, total = lattice.sizes[position], 0
    for allele in range(size):
        total += lattice.weights[position, allele]
    ball = below(bits, total)
    for allele in range(size - 1):
        ball -= lattice.weights[position, allele]
        if ball < 0:
            return allele
    return size - 1


@helper
def mutate(lattice: Lattice, span: Span, pool: Pool, row: int, key: int, rate: int) -> bool:
    """Draw each gene again with probability `rate`, and tell whether any changed."""
    changed = False
    for j in range(span.free):
        i = pool.free[j]
        bits = random(key, i)
        if chance(bits, rate):
            allele = draw(lattice, span.start + i, bits)
            changed |= allele != pool.genes[row, i]
            pool.genes[row, i] = allele
    return changed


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
def score(fitness: Fitness, lattice: Lattice, span: Span, pool: Pool, row: int, like: int) -> None:
    """Score a row, reusing the terms of row `like` (-1 for none) where the two agree."""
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
    for i in range(span.length):
        pool.genes[target, i] = pool.genes[source, i]


@helper
def copy(fitness: Fitness, span: Span, pool: Pool, source: int, target: int) -> None:
    copy_genes(span, pool, source, target)
    for t in range(span.length + fitness.left + fitness.right):
        pool.terms[target, t] = pool.terms[source, t]
    pool.fitness[target] = pool.fitness[source]


@inline
def fittest(pool: Pool, first: int, count: int) -> int:
    best = first
    for row in range(first + 1, first + count):
        if pool.fitness[row] > pool.fitness[best]:
            best = row
    return best
