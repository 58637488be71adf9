"""Choosing individuals by their fitness alone: who mates, who gives way, and who migrates."""

from typing import NamedTuple

from .jit import Array, helper, inline
from .keys import MIGRATE, argsort, below, fold, random, spin, stream
from .rows import LANES, count_below

MOST_MERIT = 1 << 32

_HIGHEST = (1 << 63) - 1
_FEW = 128
"""Among so many individuals, counting is quicker than searching or sorting."""


class Migration(NamedTuple):
    islands: int = 1
    every: int = 1
    migrants: int = 1
    senders: int = 0
    """Each island hears from this many before it on the ring."""
    drawn: bool = False
    """Migrants are drawn by fitness and always taken; otherwise the best go, to be judged."""


@helper
def selection_wheel(fitness: Array, wheel: Array) -> None:
    """Running totals of linearly scaled fitness."""
    size = len(fitness)
    low = high = fitness[0]
    for p in range(size):
        low, high = min(low, fitness[p]), max(high, fitness[p])
    low = max(low, high - MOST_MERIT)
    total = 0
    for p in range(size):
        total += max(fitness[p] - low, 0) + 1
    slope = 3 if 4 * size * (high - low + 1) < 5 * total else 1
    running = 0
    for p in range(size):
        running += max(slope * size * (max(fitness[p] - low, 0) + 1) + (2 - slope) * total, 0)
        wheel[p] = running


@inline
def choose_parents(fitness: Array, key: int, wheel: Array, parents: Array) -> None:
    """Draw as many as there are individuals. The `wheel` needs room for LANES more."""
    size = len(fitness)
    for spare in range(size, size + LANES):
        wheel[spare] = _HIGHEST
    selection_wheel(fitness, wheel)
    for child in range(size):  # Drawn in a loop of their own, the parents overlap in time.
        if size > _FEW:
            parents[child] = spin(wheel, size, random(key, child))
        else:
            ball = below(random(key, child), max(wheel[size - 1], 1))
            parents[child] = min(count_below(wheel, size, ball + 1), size - 1)


@inline
def unfit_first(fitness: Array, best: int, key: int, values: Array, order: Array) -> None:
    """Put the places into `order`, as children take them. `values` needs room for LANES more."""
    size, lowest = len(fitness), 0
    for p in range(size):
        lag = min(fitness[best] - fitness[p], 1 << 40) + 1
        values[p] = -lag * ((random(key, p) & 0xFFFF) + 1)
        lowest = min(lowest, values[p])
    values[best] = 0
    if size > _FEW or lowest < -_HIGHEST // _FEW:
        argsort(values, size, order)
        return
    for p in range(size):
        values[p] = values[p] * _FEW + p
    for spare in range(size, size + LANES):
        values[spare] = _HIGHEST
    for p in range(size):
        order[count_below(values, size, values[p])] = p


@helper
def rank(fitness: Array, values: Array, order: Array) -> None:
    """Indices from the fittest down; the earlier of equals comes first."""
    for p in range(len(fitness)):
        values[p] = -fitness[p]
    argsort(values, len(fitness), order)


@helper
def displace(
    residents: Array, arrivals: Array, most: int, always: bool, values: Array, order: Array
) -> int:
    """How many arrivals, best first, take the places of residents, worst first.

    With P residents, arrival `order[P + j]` replaces resident `order[P - 1 - j]`.
    """
    size = len(residents)
    rank(residents, values, order)
    rank(arrivals, values, order[size:])
    taken = 0
    while taken < min(most, len(arrivals)) and (
        always or arrivals[order[size + taken]] > residents[order[size - 1 - taken]]
    ):
        taken += 1
    return taken


@helper
def migration(
    plan: Migration, fitness: Array, key: int, generation: int, values: Array, order: Array
) -> None:
    """For each of the R rows of `fitness`, island after island, the row that takes its place.

    `values` and `order` are work space of 3 R each. The result is `order[2 R : 3 R]`.
    """
    rows = len(fitness)
    size, arriving = rows // plan.islands, plan.senders * plan.migrants
    sent, sources, arrivals = (
        values[rows : 2 * rows],
        order[2 * rows : 3 * rows],
        values[2 * rows :],
    )
    for island in range(plan.islands):
        own = fitness[island * size : (island + 1) * size]
        drawing = stream(fold(key, island), generation, MIGRATE)
        if plan.drawn:
            selection_wheel(own, values)
        else:
            rank(own, values, order)
        for m in range(plan.migrants):
            p = spin(values, size, random(drawing, m)) if plan.drawn else order[m]
            sent[island * plan.migrants + m] = island * size + p
    for row in range(rows):
        sources[row] = row
    for island in range(plan.islands):
        first = (island - plan.senders) * plan.migrants
        for j in range(arriving):
            arrivals[j] = fitness[sent[(first + j) % (plan.islands * plan.migrants)]]
        own = fitness[island * size : (island + 1) * size]
        for j in range(displace(own, arrivals[:arriving], size - 1, plan.drawn, values, order)):
            migrant = sent[(first + order[size + j]) % (plan.islands * plan.migrants)]
            sources[island * size + order[size - 1 - j]] = migrant
