"""One generation of the genetic algorithm."""

from typing import NamedTuple

import numpy as np

from ..fitness import Fitness
from ..jit import Array, helper, inline
from ..keys import (
    CROSS,
    CUT,
    MUTATE,
    REPLACE,
    SELECT,
    argsort,
    below,
    chance,
    fold,
    random,
    spin,
    stream,
)
from ..population import (
    IMPOSSIBLE,
    Lattice,
    Pool,
    Span,
    copy,
    fittest,
    mutate,
    term_of,
)
from ..rows import LANES, count_below, splice
from ..selection import selection_wheel


class GAPlan(NamedTuple):
    generations: int
    crossover: int
    mutation: int


_HIGHEST = (1 << 63) - 1
_FEW_BITS = 6
"""In a population that has places of so few bits, counting is quicker than searching or sorting."""


@inline
def _parent(wheel: Array, size: int, bits: int) -> int:
    if size > 1 << _FEW_BITS:
        return spin(wheel, size, bits)
    return min(count_below(wheel, size, below(bits, max(wheel[size - 1], 1)) + 1), size - 1)


@inline
def _cut(fitness: Fitness, span: Span, pool: Pool, a: int, b: int, bits: int) -> int:
    one, other = pool.terms[a, fitness.right + 1 :], pool.terms[b, fitness.right + 1 :]
    top, total, cut = IMPOSSIBLE, 0, 1
    for t in range(span.length - 1):
        top, total = max(top, one[t] + other[t]), total + one[t] + other[t]
    ball = below(bits, (top + 1) * (span.length - 1) - total)
    for t in range(span.length - 2):
        ball -= top + 1 - one[t] - other[t]
        cut += ball >= 0
    return cut


@inline
def _rescore(
    fitness: Fitness, lattice: Lattice, span: Span, pool: Pool, row: int, changes: int
) -> None:
    """Score again only the terms that see one of the genes in `pool.changed`."""
    terms, total = pool.terms[row], pool.fitness[row]
    for change in range(changes):
        first = pool.changed[change]
        for t in range(first, first + fitness.left + fitness.right + 1):
            found = term_of(fitness, lattice, span, pool, row, t)
            total, terms[t] = total + found - terms[t], found
    pool.fitness[row] = total


@inline
def _unfit_first(pool: Pool, first: int, size: int, key: int) -> None:
    """Put the places into `pool.order`, in the order in which children take them."""
    best, values = fittest(pool, first, size), pool.values
    for p in range(size):
        lag = min(pool.fitness[best] - pool.fitness[first + p], 1 << 40) + 1
        values[p] = -lag * ((random(key, p) & 0xFFFF) + 1)
    values[best - first] = 0
    if size > 1 << _FEW_BITS:
        argsort(values, size, pool.order)
        return
    for p in range(size):
        values[p] = values[p] << _FEW_BITS | p
    for p in range(size):
        pool.order[count_below(values, size, values[p])] = p


@helper
def step(
    plan: GAPlan,
    fitness: Fitness,
    lattice: Lattice,
    span: Span,
    pool: Pool,
    first: int,
    key: int,
    generation: int,
) -> int:
    size, count = span.population, span.length + fitness.left + fitness.right
    nursery = len(pool.fitness) - size
    left = 2 * plan.generations - generation + 1
    crossover = plan.crossover * left // (2 * plan.generations)
    mutation = plan.mutation * left // (2 * plan.generations)
    selecting, crossing = stream(key, generation, SELECT), stream(key, generation, CROSS)
    cutting, mutating = stream(key, generation, CUT), stream(key, generation, MUTATE)

    for spare in range(size, size + LANES):
        pool.values[spare] = _HIGHEST
    selection_wheel(pool.fitness[first : first + size], pool.values)
    for child in range(size):  # Drawn in a loop of their own, the parents overlap in time.
        pool.order[child] = first + _parent(pool.values, size, random(selecting, child))
    born = 0
    for pair in range(size // 2):
        a, b = np.uint64(pool.order[2 * pair]), np.uint64(pool.order[2 * pair + 1])
        bits = random(crossing, pair)
        crossed = span.length > 1 and chance(bits, crossover)
        cut = _cut(fitness, span, pool, a, b, random(cutting, pair)) if crossed else span.length
        for child in range(2 * pair, 2 * pair + 2):
            row, genes, terms = np.uint64(nursery + born), pool.genes, pool.terms
            splice(genes[a], genes[b], cut, span.length, genes[row])
            if crossed and span.bits:
                tail = (1 << (span.bits - below(bits, span.bits))) - 1
                genes[row, cut] = genes[a, cut] ^ (genes[a, cut] ^ genes[b, cut]) & tail
            changes = mutate(lattice, span, pool, row, fold(mutating, child), mutation)
            pool.changed[changes] = cut
            if changes + crossed and born < size - 1:
                seam = cut if crossed else count
                pool.fitness[row] = splice(terms[a], terms[b], seam, count, terms[row])
                _rescore(fitness, lattice, span, pool, row, changes + crossed)
                born += 1
            a, b = b, a

    _unfit_first(pool, first, size, stream(key, generation, REPLACE))
    for child in range(born):
        copy(fitness, span, pool, nursery + child, first + pool.order[child])
    return born
