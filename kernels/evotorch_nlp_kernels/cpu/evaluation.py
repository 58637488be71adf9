"""The fitness of a caller's own individuals."""

import numpy as np

from .fitness import Fitness, term
from .jit import Array, inline, kernel, spread
from .population import (
    MEMO_CELLS,
    Lattice,
    Pool,
    Span,
    allocate,
    enter,
    has_memo,
    open_memo,
    term_of,
)
from .simd import prefetch

_AHEAD = 6


@inline
def _total(fitness: Fitness, lattice: Lattice, span: Span, pool: Pool) -> int:
    reach, total = fitness.left + fitness.right, 0
    symbols, scores = lattice.symbols[span.start :], lattice.scores[span.start :]
    window = pool.window[reach:]
    for i in range(span.length):
        allele = np.uint32(pool.genes[0, i])
        window[i], total = symbols[i, allele], total + scores[i, allele]
    for i in range(-fitness.right, span.length + fitness.left):
        total += term(fitness, pool.window, np.int64(np.uint32(reach + i)), span.start + i)
    return total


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
    size, reach = genes.shape[1], fitness.left + fitness.right
    for s in range(first // size, (last - 1) // size + 1):
        start, length = starts[s], lengths[s]
        span = Span(start, length, enter(fitness, lattice, pool, start, length), 0, 1)
        open_memo(fitness, lattice, span, pool, size)
        for p in range(max(first - s * size, 0), min(last - s * size, size)):
            # Padding keeps the rows too far apart for the processor to foresee them.
            prefetch(genes[s, min(p + _AHEAD, size - 1), :length])
            own, sizes, is_valid = genes[s, p], lattice.sizes[start : start + length], True
            for i in range(length):
                is_valid &= (own[i] >= 0) & (own[i] < sizes[i])
                pool.genes[0, i] = own[i]
            if not is_valid:
                return False
            total = 0
            if has_memo(pool):
                for t in range(length + reach):
                    total += term_of(fitness, lattice, span, pool, 0, t)
            else:
                total = _total(fitness, lattice, span, pool)
            found[s, p] = total / unit if length else 0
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
        pool = allocate(1, genes.shape[2], fitness.left + fitness.right, 0, MEMO_CELLS)
        given = starts, lengths, genes, first, last, unit
        verdicts.append(_evaluate(fitness, lattice, *given, pool, found))

    if found.size:
        spread(work, found.size, 5000, threads)
    return found, all(verdicts)
