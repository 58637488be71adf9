"""Simulated annealing. An island's two individuals are its best and its current state."""

from ..fitness import LOG_BITS, LOGS
from ..jit import helper, inline
from ..keys import MUTATE, below, random, stream
from ..searches.annealing import AnnealingPlan
from .island import Island, Space, copy, copy_genes, fittest

_NAT = 1 << 16


@inline
def _current(island: Island) -> int:
    return fittest(island.parents.fitness) if island.generation == 1 else 1


@helper
def breed(plan: AnnealingPlan, island: Island, space: Space) -> None:
    row, moved = island.row, island.children.genes[0]
    moving = stream(island.key, island.generation, MUTATE)
    copy_genes(island.parents.genes[_current(island)], moved)
    i = row.choices[below(random(moving, 0), len(row.choices))]
    allele = below(random(moving, 1), row.sizes[i])
    island.born[0], moved[i] = allele != moved[i], allele


@helper
def accept(plan: AnnealingPlan, island: Island, space: Space) -> None:
    both, current, most = island.parents, _current(island), (1 << LOG_BITS) - 1
    copy(both, current, both, 1)
    copy(both, fittest(both.fitness), both, 0)
    luck = LOGS[most] - LOGS[random(stream(island.key, island.generation, MUTATE), 2) & most]
    chain = min((island.generation - 1) // plan.chain, len(plan.temperatures) - 1)
    borne = plan.temperatures[chain] * luck // _NAT / _NAT
    if island.born[0] and island.children.fitness[0] >= both.fitness[1] - borne:
        copy(island.children, 0, both, 1)
