"""The whole evolution loop, for one span after another."""

from typing import Any, NamedTuple

import numpy as np

from .fitness import Fitness
from .jit import Array, by_type, helper, kernel, spread
from .keys import DRAW, below, fold, random, stream
from .population import (
    MEMO_CELLS,
    Lattice,
    Pool,
    Span,
    allocate,
    copy,
    decode,
    enter,
    fittest,
    open_memo,
    score,
)
from .searches import annealing, chc, ga
from .selection import Migration, migration

_step = by_type(
    {ga.GAPlan: ga.step, chc.CHCPlan: chc.step, annealing.AnnealingPlan: annealing.step}
)


class Schedule(NamedTuple):
    """What the loop needs to know, whatever the algorithm."""

    population: int
    """On each island."""
    generations: int
    tolerance: int = -1
    """Stop when the mean fitness is this near the best; never, if it is negative."""
    bits: int = 0
    """Bits in a gene, or 0 for the integer coding."""
    warm: bool = False
    """The first individual takes every gene's first allele."""
    migration: Migration = Migration()


@helper
def _populate(
    schedule: Schedule, fitness: Fitness, lattice: Lattice, span: Span, pool: Pool, key: int
) -> None:
    rows = schedule.migration.islands * span.population
    for row in range(rows):
        island, p = divmod(row, span.population)
        pool.values[row] = fold(stream(fold(key, island), 0, DRAW), p)
        for i in range(span.length):
            pool.genes[row, i] = 0
    for i in pool.free[: span.free]:
        weights, total = lattice.weights[span.start + i, : lattice.sizes[span.start + i]], 0
        for weight in weights:
            total += weight
        for row in range(rows):  # This is `draw`, with no branch that depends on the number.
            ball, allele = below(random(pool.values[row], i), total), 0
            for k in range(len(weights) - 1):
                ball -= weights[k]
                allele += ball >= 0
            pool.genes[row, np.uint64(i)] = allele
        for row in range(0, rows * schedule.warm, span.population):
            pool.genes[row, i] = 0
    for row in range(rows):
        score(fitness, lattice, span, pool, row, row - 1)


@helper
def _migrate(
    plan: Migration, fitness: Fitness, span: Span, pool: Pool, key: int, generation: int
) -> None:
    rows = plan.islands * span.population
    migration(plan, pool.fitness[:rows], key, generation, pool.values, pool.order)
    sources = pool.order[2 * rows :]
    # A migrant may itself be replaced at home, so all wait in spare rows before any lands.
    for row in range(2 * rows):
        place = row % rows
        if sources[place] != place:
            source, target = (sources[place], rows + place) if row < rows else (row, place)
            copy(fitness, span, pool, source, target)


@kernel
def _evolve(
    plan: Any,
    schedule: Schedule,
    travel: Migration | None,
    fitness: Fitness,
    lattice: Lattice,
    starts: Array,
    lengths: Array,
    keys: Array,
    pool: Pool,
    alleles: Array,
    generations: Array,
    evaluations: Array,
    history: Array,
) -> None:
    size = schedule.population
    rows = schedule.migration.islands * size
    for s in range(len(starts)):
        free = enter(fitness, lattice, pool, starts[s], lengths[s])
        span = Span(starts[s], lengths[s], free, schedule.bits, size)
        open_memo(fitness, lattice, span, pool, rows * (schedule.generations + 1) // 2)
        _populate(schedule, fitness, lattice, span, pool, keys[s])
        generation, evaluated = 0, rows
        while True:
            best = fittest(pool, 0, rows)
            lag = 0
            for row in range(rows):
                lag += pool.fitness[best] - pool.fitness[row]
            if generation < history.shape[1]:
                history[s, generation] = pool.fitness[best]
            if generation == schedule.generations or free == 0 or lag <= schedule.tolerance * rows:
                break
            generation += 1
            for island in range(schedule.migration.islands):
                key = fold(keys[s], island)
                evaluated += _step(
                    plan, fitness, lattice, span, pool, island * size, key, generation
                )
            if travel is not None and generation % travel.every == 0:
                _migrate(travel, fitness, span, pool, keys[s], generation)
        for later in range(generation + 1, history.shape[1]):
            history[s, later] = pool.fitness[best]
        generations[s], evaluations[s] = generation, evaluated
        for i in range(span.length):
            alleles[span.start + i] = decode(lattice, span.start + i, pool.genes[best, i])


def evolve(
    plan: Any,
    schedule: Schedule,
    fitness: Fitness,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    alleles: Array,
    keep_history: bool,
    threads: int,
) -> tuple[Array, Array, Array]:
    """Write each span's best alleles; return its generations, evaluations and history."""
    count = len(spans[0])
    results = (
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros((count, (schedule.generations + 1) * keep_history), np.int64),
    )
    rows = (2 * schedule.migration.islands + 1) * schedule.population
    # With None, the code for migration is not compiled at all.
    travel = schedule.migration if schedule.migration.senders else None

    def work(first: int, last: int) -> None:
        starts, lengths, keys = (column[first:last] for column in spans)
        length = int(lengths.max())
        scratch = 2 * (rows + length * max(schedule.bits, 1) + fitness.left + fitness.right)
        pool = allocate(rows, length, fitness.left + fitness.right, scratch, MEMO_CELLS)
        outputs = (result[first:last] for result in results)
        _evolve(
            plan, schedule, travel, fitness, lattice, starts, lengths, keys, pool, alleles, *outputs
        )

    spread(work, count, 4, threads)
    return results
