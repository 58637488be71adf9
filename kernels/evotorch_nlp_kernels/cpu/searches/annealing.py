"""One step of simulated annealing. An island's two rows are its best and its current state."""

from typing import NamedTuple

from ..fitness import LOG_BITS, LOGS, Fitness
from ..jit import Array, inline
from ..keys import MUTATE, below, random, stream
from ..population import Lattice, Pool, Span, copy, draw, express, fittest, gene_term


class AnnealingPlan(NamedTuple):
    chain: int
    temperatures: Array
    """One for each chain, as a score."""


@inline
def step(
    plan: AnnealingPlan,
    fitness: Fitness,
    lattice: Lattice,
    span: Span,
    pool: Pool,
    first: int,
    key: int,
    generation: int,
) -> int:
    current, reach = first + 1, fitness.left + fitness.right
    if generation == 1:
        copy(fitness, span, pool, fittest(pool, first, 2), current)
    if pool.fitness[current] > pool.fitness[first]:
        copy(fitness, span, pool, current, first)

    moving = stream(key, generation, MUTATE)
    i = int(pool.free[below(random(moving, 0), span.free)])
    old, new = pool.genes[current, i], draw(lattice, span.start + i, random(moving, 1))
    if new == old:
        return 0
    pool.genes[current, i] = new
    for near in range(max(i - reach, 0), min(i + reach + 1, span.length)):
        express(fitness, lattice, span, pool, current, near)
    gain = 0
    for d in range(reach + 1):
        pool.values[d] = gene_term(fitness, lattice, span, pool, current, i + d - fitness.right)
        gain += pool.values[d] - pool.terms[current, i + d]
    most = (1 << LOG_BITS) - 1
    luck = LOGS[most] - LOGS[random(moving, 2) & most]
    if gain < -(plan.temperatures[(generation - 1) // plan.chain] * luck >> 16):
        pool.genes[current, i] = old
        return 1
    for d in range(reach + 1):
        pool.terms[current, i + d] = pool.values[d]
    pool.fitness[current] += gain
    return 1
