"""The hill climber and its pool. Individual 0 is the best so far, and 1 is the climber."""

from typing import NamedTuple

import numpy as np

from ..jit import Array, helper, inline
from ..keys import CROSS, CUT, DRAW, MUTATE, SELECT, below, chance, fold, random, stream
from .island import Island, Space, are_same, copy, copy_genes, fittest
from .variation import ONE, change, cross, mutate

HALF, UNIFORM, BLOCKS, FURTHER = ONE // 2, 3 * ONE // 5, 2 * ONE // 5, ONE // 10
LEAST_PATIENCE, POOL_PATIENCE = 8, 7
"""In generations, and in multiples of the climber's patience."""
MOST_COUNTED = 64
"""More alleles than this add no patience."""
_STALLED, _STUCK, _POOL_STALLED, _CURSOR, _PATIENCE, COUNTERS = range(6)
"""An island carries these counters, then its merged child, and then an order of its genes."""


class MemeticPlan(NamedTuple):
    blocks: int
    further: int


@inline
def _shares(carried: Array, size: int) -> tuple[bool, bool, int, int]:
    has_stalled = carried[_STALLED] >= carried[_PATIENCE]
    restarts = carried[_POOL_STALLED] > POOL_PATIENCE * carried[_PATIENCE]
    climbers = 0 if restarts else 3 * size // 8 if has_stalled else size - size // 8
    return has_stalled, restarts, climbers, climbers // (4 if has_stalled else 2)


@inline
def _winner(fitness: Array, key: int, side: int) -> int:
    one = 2 + below(random(key, 2 * side), len(fitness) - 2)
    other = 2 + below(random(key, 2 * side + 1), len(fitness) - 2)
    return other if fitness[other] > fitness[one] else one


@helper
def breed(plan: MemeticPlan, island: Island, space: Space) -> None:
    row, parents, children, born, carried, key, generation, _ = island
    size, width = parents.genes.shape
    has_stalled, restarts, climbers, sweepers = _shares(carried, size)
    merged, order = carried[COUNTERS : COUNTERS + width], carried[COUNTERS + width :]
    selecting, crossing = stream(key, generation, SELECT), stream(key, generation, CROSS)
    cutting, mutating = stream(key, generation, CUT), stream(key, generation, MUTATE)
    draws = stream(key, generation, DRAW)
    for child in range(size):
        genes, drawing, is_pools = children.genes[child], fold(draws, child), child >= climbers
        own, born[child] = fold(selecting, child), True
        first = parents.genes[_winner(parents.fitness, own, 0) if is_pools else 1]
        copy_genes(first, genes)
        if restarts:
            for i in row.choices:
                genes[i] = below(random(drawing, i), row.sizes[i])
        elif child == climbers - 1 and not are_same(merged, first):
            copy_genes(merged, genes)
        elif child < sweepers:
            change(
                row, genes, order[below(carried[_CURSOR] + child, len(row.choices))], -1, drawing
            )
        else:
            coin, is_mutated = chance(random(fold(crossing, child), 0), HALF), True
            if is_pools or (has_stalled and coin):
                second = parents.genes[_winner(parents.fitness, own, 1)]
                is_uniform = is_pools and chance(random(fold(crossing, child), 1), UNIFORM)
                cross(row, genes, second, is_uniform, fold(cutting, child))
                is_mutated = (is_pools and (coin or are_same(genes, second))) or are_same(
                    genes, first
                )
            if is_mutated:
                keys = fold(mutating, child), drawing
                mutate(row, genes, plan.blocks, plan.further, *keys, space.order)


@inline
def _take_changes(climber: Array, child: Array, merged: Array) -> None:
    for i in range(len(merged)):
        own, theirs = merged[i], child[i]
        merged[i] = theirs if theirs != climber[i] else own


@inline
def _renew_pool(island: Island, climbers: int, restarts: bool, space: Space) -> None:
    """The fittest of its children and its members stay. The newer wins a tie."""
    parents, children, order, values = island.parents, island.children, space.order, space.floats
    size, count = len(parents.fitness), 0
    for rival in range(climbers, size if restarts else 2 * size - 2):
        value = children.fitness[rival] if rival < size else parents.fitness[rival - size + 2]
        at, count = count, count + 1
        while at > 0 and values[at - 1] < value:
            values[at], order[at], at = values[at - 1], order[at - 1], at - 1
        values[at], order[at] = value, rival
    for place in range(size - 2):
        if order[place] >= size and order[place] != size + place:
            copy(parents, order[place] - size + 2, space.spare, place)
    for place in range(size - 2):
        if order[place] < size:
            copy(children, order[place], parents, 2 + place)
        elif order[place] != size + place:
            copy(space.spare, place, parents, 2 + place)


@helper
def accept(plan: MemeticPlan, island: Island, space: Space) -> None:
    parents, children, carried = island.parents, island.children, island.carried
    size, width = parents.genes.shape
    has_stalled, restarts, climbers, sweepers = _shares(carried, size)
    values, climber, merged = children.fitness[:size], parents.genes[1], space.spare.genes[0]
    peak, winner = -np.inf, 0
    moves = has_stalled and not restarts and carried[_STUCK] >= carried[_PATIENCE] // 2
    copy_genes(climber, merged)
    for child in range(climbers):
        if values[child] >= peak:
            peak, winner = values[child], child
        if values[child] >= parents.fitness[1]:
            _take_changes(climber, children.genes[child], merged)
            moves = True
    if moves:
        _take_changes(climber, children.genes[winner], merged)
    before, old, new = parents.fitness[0], fittest(parents.fitness), fittest(values)
    copy(parents, old, parents, 0)
    if values[new] > parents.fitness[0]:
        copy(children, new, parents, 0)
    has_risen = parents.fitness[0] > before
    jumps = has_risen and parents.fitness[0] > peak
    if jumps:
        copy(parents, 0, parents, 1)
    elif moves:
        copy(children, winner, parents, 1)
    copy_genes(climber if jumps else merged, carried[COUNTERS : COUNTERS + width])

    before = parents.fitness[2 + fittest(parents.fitness[2:])]
    _renew_pool(island, climbers, restarts, space)
    is_fresh = restarts or parents.fitness[2] > before
    carried[_STALLED] = 0 if has_risen else carried[_STALLED] + 1
    carried[_STUCK] = 0 if moves or jumps else carried[_STUCK] + 1
    carried[_POOL_STALLED] = 0 if is_fresh else carried[_POOL_STALLED] + has_stalled
    carried[_CURSOR] += sweepers
