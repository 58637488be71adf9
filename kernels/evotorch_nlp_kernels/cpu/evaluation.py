"""The fitness of a caller's own individuals."""

import numpy as np

from .fitness import Fitness
from .jit import Array, kernel, spread
from .population import Lattice, Pool, Span, allocate, enter, score


@kernel
def _evaluate(
    fitness: Fitness,
    lattice: Lattice,
    starts: Array,
    lengths: Array,
    genes: Array,
    first: int,
    last: int,
    unit: int,
    pool: Pool,
    found: Array,
) -> bool:
    size = genes.shape[1]
    for s in range(first // size, (last - 1) // size + 1):
        start, length = starts[s], lengths[s]
        span = Span(start, length, enter(fitness, lattice, pool, start, length), 0, 1)
        for p in range(max(first - s * size, 0), min(last - s * size, size)):
            for i in range(length):
                allele = np.int64(genes[s, p, i])
                if not 0 <= allele < lattice.sizes[start + i]:
                    return False
                pool.genes[0, i] = allele
            score(fitness, lattice, span, pool, 0, -1)
            found[s, p] = pool.fitness[0] / unit if length else 0
    return True


def evaluate(
    fitness: Fitness,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    genes: Array,
    unit: int,
    threads: int,
) -> tuple[Array, bool]:
    """The fitness `[S, P]` of `genes [S, P, L]` over `unit`, and whether all genes are alleles."""
    (starts, lengths, _), found, verdicts = spans, np.empty(genes.shape[:2]), []

    def work(first: int, last: int) -> None:
        pool = allocate(1, genes.shape[2], fitness.left + fitness.right)
        given = starts, lengths, genes, first, last, unit
        verdicts.append(_evaluate(fitness, lattice, *given, pool, found))

    if found.size:
        spread(work, found.size, 5000, threads)
    return found, all(verdicts)
