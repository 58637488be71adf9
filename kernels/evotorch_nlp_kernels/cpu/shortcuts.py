"""Cutting a chain into independent stretches, and enumerating the small ones."""

import numpy as np

from .fitness import Fitness
from .jit import Array, kernel, spread
from .keys import fold
from .population import IMPOSSIBLE, Lattice, Pool, Span, allocate, enter, express, gene_term

MOST_GENOMES = 1 << 40


@kernel
def _stretches(sizes: Array, owners: Array, owner_keys: Array, reach: int, found: Array) -> int:
    starts, lengths, keys, genomes = found[0], found[1], found[2], found[3]
    last, owner = -1, 0
    for position in range(len(sizes)):
        if sizes[position] == 1:
            continue
        if last < 0 or position - starts[last] - lengths[last] >= reach:
            while owner + 1 < len(owners) and owners[owner + 1] <= position:
                owner += 1
            last += 1
            starts[last], genomes[last] = position, 1
            keys[last] = fold(owner_keys[owner], position - owners[owner])
        lengths[last] = position + 1 - starts[last]
        genomes[last] = min(genomes[last] * sizes[position], MOST_GENOMES)
    return last + 1


@kernel
def _enumerate(
    fitness: Fitness, lattice: Lattice, starts: Array, lengths: Array, pool: Pool, alleles: Array
) -> None:
    reach = fitness.left + fitness.right
    for s in range(len(starts)):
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


def settle(
    fitness: Fitness,
    lattice: Lattice,
    owners: Array,
    owner_keys: Array,
    budget: int,
    alleles: Array,
    threads: int,
) -> tuple[Array, Array]:
    """Cut the sequences that start at `owners`, and write the best alleles of small stretches.

    Returns the small stretches and the others, each `[4, S]`: start, length, key and genomes.
    """
    reach = fitness.left + fitness.right
    found = np.empty((4, len(alleles) // (reach + 1) + 1), np.int64)
    found = found[:, : _stretches(lattice.sizes, owners, owner_keys, reach, found)]
    is_small = found[3] <= budget
    small = found.compress(is_small, axis=1)

    def work(first: int, last: int) -> None:
        starts, lengths = small[0, first:last], small[1, first:last]
        _enumerate(fitness, lattice, starts, lengths, allocate(1, lengths.max(), reach), alleles)

    if small.size:
        spread(work, small.shape[1], 1000, threads)
    return small, found.compress(~is_small, axis=1)
