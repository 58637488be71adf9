"""One generation of CHC."""

from typing import NamedTuple

from ..fitness import Fitness
from ..jit import helper
from ..keys import CROSS, MUTATE, SELECT, argsort, fold, random, stream
from ..population import Lattice, Pool, Span, copy, copy_genes, fittest, mutate, score
from ..selection import displace


class CHCPlan(NamedTuple):
    restart: int


@helper
def _hux(span: Span, pool: Pool, a: int, b: int, child: int, threshold: int, key: int) -> bool:
    """Cross rows a and b into `child` and the row after it, unless they are too alike."""
    width, size = max(span.bits, 1), span.population
    # The first cells of `order` hold the pairing.
    units, order = pool.values[len(pool.values) // 2 :], pool.order[size:]
    distance = 0
    for j in range(span.free):
        i = pool.free[j]
        differing = pool.genes[a, i] ^ pool.genes[b, i]
        for bit in range(width if differing else 0):
            if span.bits == 0 or differing >> bit & 1:
                units[distance] = i * width + bit
                distance += 1
    if distance // 2 <= threshold:
        return False
    for u in range(distance):
        pool.values[u] = random(fold(key, units[u] // width), units[u] % width)
    argsort(pool.values, distance, order)
    copy_genes(span, pool, a, child)
    copy_genes(span, pool, b, child + 1)
    for u in range(distance // 2):
        i, bit = divmod(units[order[u]], width)
        flipped = 1 << bit if span.bits else pool.genes[a, i] ^ pool.genes[b, i]
        pool.genes[child, i] ^= flipped
        pool.genes[child + 1, i] ^= flipped
    return True


@helper
def step(
    plan: CHCPlan,
    fitness: Fitness,
    lattice: Lattice,
    span: Span,
    pool: Pool,
    first: int,
    key: int,
    generation: int,
) -> int:
    size = span.population
    nursery, fresh = len(pool.fitness) - size, span.free * max(span.bits, 1) // 4
    threshold = fresh if generation == 1 else pool.counters[first]
    pairing, crossing = stream(key, generation, SELECT), stream(key, generation, CROSS)
    for p in range(size):
        pool.values[p] = random(pairing, p)
    argsort(pool.values, size, pool.order)
    born = 0
    for pair in range(size // 2):
        a, b = first + pool.order[2 * pair], first + pool.order[2 * pair + 1]
        if _hux(span, pool, a, b, nursery + born, threshold, fold(crossing, pair)):
            score(fitness, lattice, span, pool, nursery + born, a)
            score(fitness, lattice, span, pool, nursery + born + 1, b)
            born += 2

    parents, children = pool.fitness[first : first + size], pool.fitness[nursery : nursery + born]
    taken = displace(parents, children, size, False, pool.values, pool.order) if born else 0
    for j in range(taken):
        copy(fitness, span, pool, nursery + pool.order[size + j], first + pool.order[size - 1 - j])
    threshold -= taken == 0
    pool.counters[first] = fresh if threshold < 0 else threshold
    if threshold >= 0:
        return born

    best, mutating = fittest(pool, first, size), stream(key, generation, MUTATE)
    for row in range(first, first + size):
        if row != best:
            copy_genes(span, pool, best, row)
            mutate(lattice, span, pool, row, fold(mutating, row - first), plan.restart)
            score(fitness, lattice, span, pool, row, best)
    return born + size - 1
