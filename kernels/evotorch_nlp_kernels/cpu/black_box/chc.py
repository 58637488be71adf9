"""CHC. Its first stage crosses, and its second restarts a population that has converged."""

import numpy as np

from ..jit import Array, helper, inline
from ..keys import CROSS, MUTATE, SELECT, argsort, fold, random, stream
from ..searches.chc import CHCPlan
from ..selection import displace
from .island import Island, Row, Space, copy, copy_genes, draw_again, fittest


@inline
def _lowest_first(keys: Array, units: Array, count: int, wanted: int) -> None:
    """Move the `wanted` units with the lowest keys to the front, by Hoare's selection."""
    low, high = 0, count
    while high - low > 1 and low < wanted < high:
        pivot, edge = keys[high - 1], low
        for at in range(low, high):
            key, unit = keys[at], units[at]
            keys[at], units[at], keys[edge], units[edge] = keys[edge], units[edge], key, unit
            edge += key <= pivot
        low, high = (edge, high) if edge <= wanted else (low, edge - 1)


@inline
def _hux(row: Row, one: Array, other: Array, threshold: int, key: int, space: Space) -> bool:
    """Swap half of the places where two copies of the parents differ, unless those are too few."""
    width, distance, units = max(row.bits, 1), 0, space.lags
    for i in row.choices:
        differing = np.int64(one[i] ^ other[i])
        for bit in range(width):
            units[distance] = i * width + bit
            distance += (differing >> bit & 1 if row.bits else differing) != 0
    if distance // 2 <= threshold:
        return False
    for at in range(distance):
        space.values[at] = random(fold(key, units[at] // width), units[at] % width)
    _lowest_first(space.values, units, distance, distance // 2)
    for unit in units[: distance // 2]:
        i, bit = divmod(unit, width)
        flipped = 1 << bit if row.bits else np.int64(one[i] ^ other[i])
        one[i] ^= flipped
        other[i] ^= flipped
    return True


@inline
def _threshold(island: Island) -> int:
    return island.row.places // 4 if island.generation == 1 else island.carried[0]


@helper
def breed(plan: CHCPlan, island: Island, space: Space) -> None:
    row, parents, children, born, carried, key, generation, stage = island
    size = len(parents.fitness)
    if stage:
        best, mutating = fittest(parents.fitness), stream(key, generation, MUTATE)
        for child in range(size if carried[0] < 0 else 0):
            copy_genes(parents.genes[best], children.genes[child])
            draw_again(row, children.genes[child], fold(mutating, child), plan.restart)
            born[child] = child != best
        return
    pairing, crossing = stream(key, generation, SELECT), stream(key, generation, CROSS)
    for p in range(size):
        space.values[p] = random(pairing, p)
    argsort(space.values, size, space.order)
    for pair in range(size // 2):
        one, other = children.genes[2 * pair], children.genes[2 * pair + 1]
        copy_genes(parents.genes[space.order[2 * pair]], one)
        copy_genes(parents.genes[space.order[2 * pair + 1]], other)
        is_crossed = _hux(row, one, other, _threshold(island), fold(crossing, pair), space)
        born[2 * pair] = born[2 * pair + 1] = is_crossed


@helper
def accept(plan: CHCPlan, island: Island, space: Space) -> None:
    parents, children, order = island.parents, island.children, space.order
    size = len(parents.fitness)
    if island.stage:
        for child in range(size):
            if island.born[child]:
                copy(children, child, parents, child)
        island.carried[0] = island.row.places // 4 if island.carried[0] < 0 else island.carried[0]
        return
    taken = displace(parents.fitness, children.fitness[:size], size, False, space.floats, order)
    for j in range(taken):
        copy(children, order[size + j], parents, order[size - 1 - j])
    island.carried[0] = _threshold(island) - (taken == 0)
