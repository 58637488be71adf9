"""One generation of the genetic algorithm."""

from typing import NamedTuple

import numpy as np

from ..fitness import Fitness
from ..jit import helper, inline
from ..keys import (
    CROSS,
    CUT,
    MUTATE,
    REPLACE,
    SELECT,
    below,
    chance,
    fold,
    random,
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
from ..rows import splice
from ..selection import choose_parents, unfit_first


class GAPlan(NamedTuple):
    generations: int
    crossover: int
    mutation: int


@inline
def rates(plan: GAPlan, generation: int) -> tuple[int, int]:
    """The chances of crossover and of mutation, which fall to half."""
    left = max(2 * plan.generations - generation + 1, plan.generations)
    halves = 2 * plan.generations
    return plan.crossover * left // halves, plan.mutation * left // halves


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
    crossover, mutation = rates(plan, generation)
    selecting, crossing = stream(key, generation, SELECT), stream(key, generation, CROSS)
    cutting, mutating = stream(key, generation, CUT), stream(key, generation, MUTATE)

    choose_parents(pool.fitness[first : first + size], selecting, pool.values, pool.order)
    born = 0
    for pair in range(size // 2):
        a, b = np.uint64(first + pool.order[2 * pair]), np.uint64(first + pool.order[2 * pair + 1])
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

    own, best = pool.fitness[first : first + size], fittest(pool, first, size) - first
    unfit_first(own, best, stream(key, generation, REPLACE), pool.values, pool.order)
    for child in range(born):
        copy(fitness, span, pool, nursery + child, first + pool.order[child])
    return born
