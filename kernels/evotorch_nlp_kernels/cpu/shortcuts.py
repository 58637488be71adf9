"""Cutting a chain into independent stretches, and enumerating the small ones."""

import numpy as np

from .fitness import Fitness
from .jit import Array, kernel, spread, work_space
from .keys import fold
from .population import IMPOSSIBLE, Lattice, Pool, Span, allocate, enter, express, gene_term

MOST_GENOMES = 1 << 40

Stretches = tuple[Array, int, int, int]
"""`[2, 4, :]`, with the start, length, key and genomes of each small stretch and of each other.

Then how many there are of the two kinds, and the length of the longest small one.
"""


@kernel
def _stretches(
    sizes: Array, owners: Array, owner_keys: Array, reach: int, budget: int, found: Array
) -> tuple[int, int, int]:
    """Fill the array of `Stretches`, and return the rest."""
    small = large = longest = owner = position = 0
    while position < len(sizes):
        start, end, genomes = position, position + 1, int(sizes[position])
        position += 1
        if genomes == 1:
            continue
        while position < len(sizes) and position - end < reach:
            if sizes[position] != 1:
                end, genomes = position + 1, min(genomes * sizes[position], MOST_GENOMES)
            position += 1
        while owner + 1 < len(owners) and owners[owner + 1] <= start:
            owner += 1
        if genomes <= budget:
            kind, at, small, longest = 0, small, small + 1, max(longest, end - start)
        else:
            kind, at, large = 1, large, large + 1
        found[kind, 0, at], found[kind, 1, at], found[kind, 3, at] = start, end - start, genomes
        found[kind, 2, at] = fold(owner_keys[owner], start - owners[owner])
    return small, large, longest


@kernel
def _enumerate(
    fitness: Fitness,
    lattice: Lattice,
    found: Array,
    first: int,
    last: int,
    pool: Pool,
    alleles: Array,
) -> None:
    reach, starts, lengths = fitness.left + fitness.right, found[0, 0], found[0, 1]
    for s in range(first, last):
        free = enter(fitness, lattice, pool, starts[s], lengths[s])
        span = Span(starts[s], lengths[s], free, 0, 1)
        for i in range(span.length):
            pool.genes[0, i] = 0
        best, changed = IMPOSSIBLE, 0
        while changed >= 0:
            # An odometer whose last gene turns fastest; terms are kept as running totals.
            total = pool.terms[0, changed - 1] if changed else 0
            for t in range(changed, span.length + reach):
                total += gene_term(fitness, lattice, span, pool, 0, t - fitness.right)
                pool.terms[0, t] = total
            if total > best:
                best = total
                for i in range(span.length):
                    alleles[span.start + i] = pool.genes[0, i]
            changed = -1
            for j in range(free - 1, -1, -1):
                i = pool.free[j]
                carry = pool.genes[0, i] + 1 == lattice.sizes[span.start + i]
                pool.genes[0, i] = 0 if carry else pool.genes[0, i] + 1
                express(fitness, lattice, span, pool, 0, i)
                if not carry:
                    changed = i
                    break


def _pool(length: int, reach: int) -> Pool:
    return allocate(1, length, reach)


def cut(sizes: Array, owners: Array, owner_keys: Array, reach: int, budget: int) -> Stretches:
    """Cut the sequences that start at `owners`. A small stretch has up to `budget` genomes."""
    found = np.empty((2, 4, len(sizes) // (reach + 1) + 1), np.int64)
    small, large, longest = _stretches(sizes, owners, owner_keys, reach, budget, found)
    return found, small, large, longest


def enumerate_small(
    fitness: Fitness, lattice: Lattice, stretches: Stretches, alleles: Array, threads: int
) -> None:
    """Write the best alleles of the small stretches that `cut` gave."""
    (found, small, _, longest), reach = stretches, fitness.left + fitness.right

    def work(first: int, last: int) -> None:
        _enumerate(fitness, lattice, found, first, last, work_space(_pool, longest, reach), alleles)

    if small:
        spread(work, small, 1000, threads)
