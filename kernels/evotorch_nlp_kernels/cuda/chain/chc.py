"""One generation of CHC. Each row of the tile breeds one child."""

import triton
import triton.language as tl
from triton.language import tensor as Tile

from ...cpu.searches.chc import CHCPlan
from ..keys import CROSS, MUTATE, SELECT, fold, random
from ..launch import whole
from ..tiles import IMPOSSIBLE, anywhere, count
from .fitness import Fitness
from .island import Island
from .population import Block, Lattice, copy, fitness_of, fittest, mutate, score, zeros
from .selection import place_of, sort

_NEVER = tl.constexpr((1 << 63) - 1)


@triton.jit
def _median(block: Block, p_lots: Tile, width: Tile, half: Tile) -> Tile:
    """A number that `half` of each row's lots lie below, found a bit at a time from the top.

    It takes about twice the logarithm of their number in passes, where a sort would need them
    all in one tile. Two equal lots at the boundary, a chance near 2**-63, would both stay out.
    """
    limit, under, bit = zeros(block), zeros(block), tl.full((), 1 << 62, tl.int64)
    while anywhere(under < half) & (bit > 0):
        below = zeros(block)
        for at in range(0, block.longest * width, block.lane.shape[2]):
            j = at + block.lane
            lots = tl.load(p_lots + j, (under < half) & (j < block.length * width), _NEVER)
            below += count(lots < limit + bit, 2)
        fits = (under < half) & (below <= half)
        limit, under = tl.where(fits, limit + bit, limit), tl.where(fits, below, under)
        bit = bit >> 1
    return limit


@triton.jit
def _hux(block: Block, island: Island, threshold: Tile) -> Tile:
    """Cross the pairs of `p_order` into the nursery. Returns which were unlike enough."""
    row, width = block.row, tl.maximum(island.bits, 1)
    is_child = (row | 1) < block.size
    p_own = block.p_genes + (island.first + tl.load(block.p_order + row, is_child, 0)) * block.pitch
    mate = island.first + tl.load(block.p_order + (row ^ 1), is_child, 0)
    p_mate, p_lots = block.p_genes + mate * block.pitch, island.p_spare + row * block.pitch * width
    # With the integer coding a gene is one place, which has all its bits.
    place = tl.where(island.bits > 0, 1, -1)
    crossing, distance = fold(fold(island.key, CROSS), row >> 1), zeros(block)
    for at in range(0, block.longest * width, block.lane.shape[2]):
        j = at + block.lane
        i, bit = j // width, j % width
        inside = is_child & (i < block.length)
        apart = tl.load(p_own + i, inside, 0) ^ tl.load(p_mate + i, inside, 0)
        differs = (apart & (place << bit)) != 0
        tl.store(p_lots + j, tl.where(differs, random(fold(crossing, i), bit), _NEVER), inside)
        distance += count(differs, 2)
    tl.debug_barrier()
    born = (distance >> 1) > threshold
    limit = _median(block, p_lots, width, tl.where(born, distance >> 1, 0))
    for at in range(0, block.longest, block.lane.shape[2]):
        i = at + block.lane
        inside = born & (i < block.length)
        genes = tl.load(p_own + i, inside, 0)
        apart = genes ^ tl.load(p_mate + i, inside, 0)
        for k in range(width):
            is_swapped = tl.load(p_lots + i * width + k, inside, _NEVER) < limit
            genes ^= tl.where(is_swapped, apart & (place << k), 0).to(tl.int32)
        tl.store(block.p_genes + (island.nursery + row) * block.pitch + i, genes, inside)
    tl.debug_barrier()
    return born


@triton.jit
def step(
    TERM: tl.constexpr,
    plan: CHCPlan,
    fitness: "Fitness",
    lattice: Lattice,
    block: Block,
    island: Island,
) -> Tile:
    row, fresh = block.row, island.free * tl.maximum(island.bits, 1) >> 2
    threshold = fresh
    if island.generation > 1:
        threshold = tl.load(island.p_counter)
    sort(block, random(fold(island.key, SELECT), row))
    born = _hux(block, island, threshold)
    sort(
        block,
        -tl.where(born, score(TERM, fitness, lattice, block, island.nursery, born), IMPOSSIBLE),
    )

    own, births = fitness_of(block, island.first), count(born, 1)
    turn = block.size - 1 - place_of(block, -own)
    is_open = block.is_row & (turn < births)
    child = island.nursery + tl.load(block.p_order + turn, is_open, 0)
    leaves = tl.load(block.p_fitness + child, is_open, IMPOSSIBLE) > own
    copy(block, child, island.first, leaves)
    threshold -= (count(leaves, 1) == 0).to(tl.int64)
    tl.store(island.p_counter, tl.where(threshold < 0, fresh, threshold))

    # Only a generation that replaced nobody can converge, so `own` still holds.
    _, best = fittest(block, own)
    renewed = (threshold < 0) & block.is_row & (row != best)
    if anywhere(renewed):
        mutating, rate = fold(fold(island.key, MUTATE), row), whole(plan.restart)
        for at in range(0, block.longest, block.lane.shape[2]):
            i = at + block.lane
            inside, p_genes = renewed & (i < block.length), block.p_genes + i
            genes = tl.load(p_genes + (island.first + best) * block.pitch, i < block.length, 0)
            genes = mutate(lattice, block, i, genes, mutating, rate, inside)
            tl.store(p_genes + (island.first + row) * block.pitch, genes, inside)
        tl.debug_barrier()
        score(TERM, fitness, lattice, block, island.first, renewed)
    tl.debug_barrier()
    return births + count(renewed, 1)
