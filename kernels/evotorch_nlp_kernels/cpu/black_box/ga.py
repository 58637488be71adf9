"""The genetic algorithm, with a fitness in floats and no score for a single gene."""

import numpy as np

from ..jit import Array, helper, inline
from ..keys import CROSS, CUT, MUTATE, REPLACE, SELECT, below, chance, fold, random, stream
from ..searches.ga import GAPlan, rates
from ..selection import MOST_MERIT, choose_parents, unfit_first
from .island import Island, Space, copy, copy_genes, draw_again, fittest


@inline
def _as_integers(fitness: Array, found: Array) -> None:
    """Minus the lags behind the best, of which the widest finite one is half of MOST_MERIT."""
    best, widest = fitness[fittest(fitness)] / 2, 0.0
    for value in fitness:
        widest = max(widest, best - value / 2) if best - value / 2 < np.inf else widest
    for p in range(len(fitness)):
        share = (best - fitness[p] / 2) / widest
        found[p] = -int(min(share, 2.0) * (MOST_MERIT // 2)) if share > 0 else 0


@helper
def breed(plan: GAPlan, island: Island, space: Space) -> None:
    row, parents, children, born, _, key, generation, _ = island
    size, length, count = len(parents.fitness), len(row.sizes), 0
    crossover, mutation = rates(plan, generation)
    crossing, cutting = stream(key, generation, CROSS), stream(key, generation, CUT)
    mutating, merits = stream(key, generation, MUTATE), space.lags[:size]
    _as_integers(parents.fitness, merits)
    choose_parents(merits, stream(key, generation, SELECT), space.values, space.order)
    for pair in range(size // 2):
        bits = random(crossing, pair)
        is_crossed = length > 1 and chance(bits, crossover)
        cut = 1 + below(random(cutting, pair), length - 1) if is_crossed else length
        for child in range(2 * pair, 2 * pair + 2):
            own, mate = parents.genes[space.order[child]], parents.genes[space.order[child ^ 1]]
            genes = children.genes[child]
            copy_genes(own, genes[:cut])
            copy_genes(mate[cut:], genes[cut:length])
            if is_crossed and row.bits:
                tail = (1 << (row.bits - below(bits, row.bits))) - 1
                genes[cut] = own[cut] ^ (own[cut] ^ mate[cut]) & tail
            is_new = draw_again(row, genes, fold(mutating, child), mutation) | is_crossed
            born[child] = is_new and count < size - 1
            count += born[child]


@helper
def accept(plan: GAPlan, island: Island, space: Space) -> None:
    fitness, turn = island.parents.fitness, 0
    key, merits = stream(island.key, island.generation, REPLACE), space.lags[: len(fitness)]
    _as_integers(fitness, merits)
    unfit_first(merits, fittest(fitness), key, space.values, space.order)
    for child in range(len(fitness)):
        if island.born[child]:
            copy(island.children, child, island.parents, space.order[turn])
            turn += 1
