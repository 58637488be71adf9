"""The whole multi-objective search of a span's chunks, in one kernel."""

from typing import NamedTuple

import numpy as np

from ..jit import Array, helper, inline, kernel, spread
from ..keys import CROSS, CUT, DRAW, MUTATE, SELECT, below, chance, fold, random, stream
from ..pareto import Sorting
from ..population import IMPOSSIBLE, Lattice, draw
from ..survival import Contest, MultiPlan, contest, order_of_merit
from .genome import ABSENT, EDITS, Objectives, edit, repair, score


class Pen(NamedTuple):
    """Work space. Parents and then children are reached through `rows`, and never moved."""

    genes: Array
    rows: Array
    objectives: Array
    own: Array
    free: Array
    contest: Contest


class Results(NamedTuple):
    labels: Array
    """[N]: each span's best individual."""
    history: Array
    """[S, generations + 1], or no columns."""
    population: Array
    """[P, N]: the last generation, or no rows."""


@helper
def _enter(lattice: Lattice, start: int, length: int, pen: Pen) -> int:
    free = 0
    for i in range(1, length + 1):
        at = start + i - 1
        for label in range(pen.own.shape[1]):
            pen.own[i, label] = ABSENT
        for k in range(lattice.sizes[at]):
            pen.own[i, lattice.symbols[at, k]] = lattice.scores[at, k]
        pen.free[free] = i
        free += lattice.sizes[at] > 1
    for row in range(len(pen.rows)):
        pen.rows[row] = row
        pen.genes[row, 0] = lattice.symbols[start - 1, 0]
        pen.genes[row, length + 1] = lattice.symbols[start + length, 0]
    return free


@helper
def _found(plan: MultiPlan, lattice: Lattice, start: int, length: int, key: int, pen: Pen) -> None:
    for row in range(plan.population):
        own_key = fold(stream(key, 0, DRAW), row)
        for i in range(length):
            is_drawn = row > 0 or not plan.warm
            allele = draw(lattice, start + i, random(own_key, i)) if is_drawn else 0
            pen.genes[row, i + 1] = lattice.symbols[start + i, allele]
        repair(pen.genes[row], length)


@helper
def _breed(
    plan: MultiPlan,
    lattice: Lattice,
    span: tuple[int, int, int],
    key: int,
    generation: int,
    pen: Pen,
) -> None:
    (start, length, free), size = span, plan.population
    selecting, mutating = stream(key, generation, SELECT), stream(key, generation, MUTATE)
    crossing, cutting = stream(key, generation, CROSS), stream(key, generation, CUT)
    for child in range(size):
        cut = length
        if length > 1 and chance(random(crossing, child >> 1), plan.crossover):
            cut = 1 + below(random(cutting, child >> 1), length - 1)
        genes = pen.genes[pen.rows[size + child]]
        for side in range(2):
            entrants = fold(selecting, child ^ side)
            winner = min(below(random(entrants, 0), size), below(random(entrants, 1), size))
            parent = pen.genes[pen.rows[winner]]
            for i in range(cut + 1 if side else 1, length + 1 if side else cut + 1):
                genes[i] = parent[i]
        repair(genes, length)
        luck = fold(mutating, child)
        if free and chance(random(luck, 0), plan.mutation * length):
            at = pen.free[below(random(luck, 1), free)]
            drawn = lattice.symbols[start + at - 1, draw(lattice, start + at - 1, random(luck, 2))]
            edit(genes, length, pen.own, below(random(luck, 3), EDITS), at, drawn)


@inline
def _permute(values: Array, count: int, space: Sorting) -> None:
    for place in range(count):
        space.spare[place] = values[space.order[place]]
    for place in range(count):
        values[place] = space.spare[place]


@helper
def _select(plan: MultiPlan, weights: Array, count: int, pen: Pen) -> None:
    order_of_merit(plan.kind, pen.objectives, weights, count, plan.population, pen.contest)
    _permute(pen.rows, count, pen.contest.sorting)
    _permute(pen.objectives[:, 0], count, pen.contest.sorting)
    _permute(pen.objectives[:, 1], count, pen.contest.sorting)


@kernel
def _evolve(
    plan: MultiPlan,
    objectives: Objectives,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    first: int,
    last: int,
    pen: Pen,
    results: Results,
) -> None:
    size, weights = plan.population, objectives.weights
    for s in range(first, last):
        start, length, key = spans[0][s], spans[1][s], spans[2][s]
        free, best = _enter(lattice, start, length, pen), IMPOSSIBLE
        _found(plan, lattice, start, length, key, pen)
        for generation in range(plan.generations + 1):
            if generation:
                _breed(plan, lattice, (start, length, free), key, generation, pen)
            count = 2 * size if generation else size
            for place in range(count - size, count):
                genes, found = pen.genes[pen.rows[place]], pen.objectives[place]
                score(objectives, genes, length, pen.own, found)
                total = weights[0] * found[0] + weights[1] * found[1]
                if total > best:
                    best = total
                    for i in range(length):
                        results.labels[start + i] = genes[i + 1]
            _select(plan, weights, count, pen)
            if results.history.shape[1]:
                results.history[s, generation] = best // weights[0]
        for place in range(len(results.population)):
            for i in range(length):
                results.population[place, start + i] = pen.genes[pen.rows[place], i + 1]


def evolve(
    plan: MultiPlan,
    objectives: Objectives,
    lattice: Lattice,
    spans: tuple[Array, Array, Array],
    results: Results,
    threads: int,
) -> None:
    rows, labels = 2 * plan.population, objectives.tables.shape[1] + 1

    def work(first: int, last: int) -> None:
        width = int(spans[1][first:last].max()) + 2
        pen = Pen(
            np.zeros((rows, width), np.int32),
            np.zeros(rows, np.int64),
            np.zeros((rows, 2), np.int64),
            np.zeros((width, labels), np.int32),
            np.zeros(width, np.int64),
            contest(rows, 2),
        )
        _evolve(plan, objectives, lattice, spans, first, last, pen, results)

    spread(work, len(spans[0]), 4000 // (rows * (plan.generations + 1)), threads)
