"""One generation of the genetic algorithm."""

from typing import NamedTuple

from .fitness import Fitness
from .jit import helper
from .keys import (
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
from .population import IMPOSSIBLE, Lattice, Pool, Span, copy, copy_genes, fittest, mutate, score
from .selection import selection_wheel


class GAPlan(NamedTuple):
    generations: int
    crossover: int
    mutation: int


@helper
def _cut(fitness: Fitness, span: Span, pool: Pool, a: int, b: int, bits: int) -> int:
    top, total = IMPOSSIBLE, 0
    for t in range(fitness.right + 1, fitness.right + span.length):
        both = pool.terms[a, t] + pool.terms[b, t]
        top = max(top, both)
        total += both
    ball = below(bits, (top + 1) * (span.length - 1) - total)
    for i in range(1, span.length):
        ball -= top + 1 - pool.terms[a, fitness.right + i] - pool.terms[b, fitness.right + i]
        if ball < 0:
            return i
    return span.length - 1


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
    size = span.population
    nursery = len(pool.fitness) - size
    left = 2 * plan.generations - generation + 1
    crossover = plan.crossover * left // (2 * plan.generations)
    mutation = plan.mutation * left // (2 * plan.generations)
    selecting, crossing = stream(key, generation, SELECT), stream(key, generation, CROSS)
    cutting, mutating = stream(key, generation, CUT), stream(key, generation, MUTATE)

    selection_wheel(pool.fitness[first : first + size], pool.values)
    born = 0
    for pair in range(size // 2):
        a = first + spin(pool.values, size, random(selecting, 2 * pair))
        b = first + spin(pool.values, size, random(selecting, 2 * pair + 1))
        bits = random(crossing, pair)
        crossed = span.length > 1 and chance(bits, crossover)
        cut = _cut(fitness, span, pool, a, b, random(cutting, pair)) if crossed else span.length
        tail = (1 << (span.bits - below(bits, span.bits))) - 1 if span.bits else -1
        for child in range(2 * pair, 2 * pair + 2):
            row = nursery + born
            copy_genes(span, pool, a, row)
            for i in range(cut, span.length):
                swapped = tail if i == cut else -1
                pool.genes[row, i] ^= (pool.genes[a, i] ^ pool.genes[b, i]) & swapped
            mutated = mutate(lattice, span, pool, row, fold(mutating, child), mutation)
            if (crossed or mutated) and born < size - 1:
                score(fitness, lattice, span, pool, row, a if 2 * cut > span.length else b)
                born += 1
            a, b = b, a

    best = fittest(pool, first, size)
    replacing = stream(key, generation, REPLACE)
    for p in range(size):
        lag = min(pool.fitness[best] - pool.fitness[first + p], 1 << 40) + 1
        pool.values[p] = -lag * ((random(replacing, p) & 0xFFFF) + 1)
    pool.values[best - first] = 0
    argsort(pool.values, size, pool.order)
    for child in range(born):
        copy(fitness, span, pool, nursery + child, first + pool.order[child])
    return born
