"""The searches for several objectives. The last individual has the best weighted sum."""

from typing import NamedTuple

import numpy as np

from ..jit import Array, helper, inline
from ..keys import CROSS, CUT, DRAW, MUTATE, SELECT, argsort, below, chance, fold, random, stream
from ..survival import WEIGHTED_SUM, Contest, order_of_merit
from .island import Island, Space, are_same, copy, copy_genes, fittest
from .variation import ONE, cross, mutate

UNIFORM, BLOCKS = 9 * ONE // 10, ONE // 10
MOST_RIVALS = 16
"""In a tournament for one objective, which has an eighth of the population."""
MUTANTS = 5
"""The chance that a child is mutated, as a multiple of the setting `mutation`."""
GRID = 1 << 40
"""Survival works on integers, so each objective is spread over this many."""


class FrontPlan(NamedTuple):
    kind: int
    crossover: int
    mutation: int


class FrontSpace(NamedTuple):
    space: Space
    contest: Contest
    grid: Array
    weights: Array


@inline
def _winner(kind: int, objectives: Array, child: int, key: int, side: int) -> np.int64:
    size, column = len(objectives) - 1, child // 2 % objectives.shape[1]
    rivals = min(max(size // 8, 2), MOST_RIVALS)
    winner = below(random(key, side * rivals), size)
    if kind == WEIGHTED_SUM or child % 2 == 0:
        return min(winner, below(random(key, side * rivals + 1), size))
    for rival in range(side * rivals + 1, (side + 1) * rivals):
        other = below(random(key, rival), size)
        winner = other if objectives[other, column] > objectives[winner, column] else winner
    return winner


@helper
def breed(plan: FrontPlan, island: Island, own: FrontSpace) -> None:
    row, parents, children, born, _, key, generation, _ = island
    size, draws = len(parents.fitness) - 1, stream(key, generation, DRAW)
    selecting, crossing = stream(key, generation, SELECT), stream(key, generation, CROSS)
    cutting, mutating = stream(key, generation, CUT), stream(key, generation, MUTATE)
    for child in range(size):
        genes, lots, odds = children.genes[child], fold(selecting, child), fold(crossing, child)
        first = parents.genes[_winner(plan.kind, parents.objectives, child, lots, 0)]
        second = parents.genes[_winner(plan.kind, parents.objectives, child, lots, 1)]
        copy_genes(first, genes)
        if chance(random(odds, 0), plan.crossover):
            cross(row, genes, second, chance(random(odds, 1), UNIFORM), fold(cutting, child))
        is_copy = are_same(genes, first) or are_same(genes, second)
        if plan.mutation and (is_copy or chance(random(odds, 2), MUTANTS * plan.mutation)):
            keys = fold(mutating, child), fold(draws, child)
            mutate(row, genes, BLOCKS, plan.mutation, *keys, own.space.order)
        born[child] = True


@inline
def _on_grid(values: Array, order: Array, grid: Array) -> None:
    """Integers with the order of the values exactly, and their spacing nearly."""
    low, high, lower = np.inf, -np.inf, 0
    for value in values:
        if np.isfinite(value):
            low, high = min(low, value / 2), max(high, value / 2)
    argsort(values, len(values), order)
    for place in range(len(values)):
        value = values[order[place]]
        lower = place if place and value > values[order[place - 1]] else lower
        share = (value / 2 - low) / (high - low) if np.isfinite(value) else 1.0 * (value > 0)
        grid[order[place]] = (int(min(share, 1.0) * GRID) if share > 0 else 0) + lower


@helper
def accept(plan: FrontPlan, island: Island, own: FrontSpace) -> None:
    parents, children, space = island.parents, island.children, own.space
    size, everyone, extra = len(parents.fitness) - 1, own.space.spare, plan.kind == WEIGHTED_SUM
    for place in range(size):
        copy(parents, place, everyone, place)
        copy(children, place, everyone, size + place)
    for column in range(own.grid.shape[1]):
        for place in range(2 * size):
            is_sum = extra and column == 0
            values = everyone.objectives[place]
            space.floats[place] = everyone.fitness[place] if is_sum else values[column - extra]
        _on_grid(space.floats[: 2 * size], space.order, own.grid[:, column])
    order_of_merit(plan.kind, own.grid, own.weights, 2 * size, size, own.contest)
    for place in range(size):
        copy(everyone, own.contest.sorting.order[place], parents, place)
    best = fittest(children.fitness[:size])
    if children.fitness[best] > parents.fitness[size]:
        copy(children, best, parents, size)
