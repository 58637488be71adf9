"""One generation of the genetic algorithm. Each row of the tile breeds one child."""

import triton
import triton.language as tl
from triton.language import tensor as Tile

from ...cpu.searches.ga import GAPlan
from ..keys import CROSS, CUT, MUTATE, REPLACE, SELECT, chance, fold, random, spin
from ..launch import whole
from ..tiles import IMPOSSIBLE, count
from .fitness import Fitness
from .island import Island
from .population import Block, Lattice, copy, fitness_of, fittest, mutate, score, zeros
from .selection import make_wheel, place_of


@triton.jit
def _both(block: Block, a: Tile, b: Tile, i: Tile, inner: Tile) -> Tile:
    p_terms = block.p_terms + i
    return tl.load(p_terms + a * block.pitch, inner, 0) + tl.load(
        p_terms + b * block.pitch, inner, 0
    )


@triton.jit
def _weak_cut(block: Block, a: Tile, b: Tile, bits: Tile, crossed: Tile) -> Tile:
    total = zeros(block)
    top, cut = total + IMPOSSIBLE, total + 1
    for at in range(1, block.longest, block.lane.shape[2]):
        i = at + block.lane
        inner = crossed & (i < block.length)
        terms = _both(block, a, b, i, inner)
        top = tl.maximum(top, tl.max(tl.where(inner, terms, IMPOSSIBLE), 2, keep_dims=True))
        total += tl.sum(terms, 2, keep_dims=True)
    ball = bits % tl.where(crossed, (top + 1) * (block.length - 1) - total, 1)
    for at in range(1, block.longest, block.lane.shape[2]):
        i = at + block.lane
        inner = crossed & (i < block.length)
        weights = tl.where(inner, top + 1 - _both(block, a, b, i, inner), 0)
        cut += count(inner & (tl.cumsum(weights, 2) <= ball), 2)
        ball -= tl.sum(weights, 2, keep_dims=True)
    return tl.where(crossed, cut, block.length)


@triton.jit
def _falling(rate: Tile, plan: GAPlan, generation: Tile) -> Tile:
    twice = 2 * whole(plan.generations)
    return whole(rate) * (twice - generation + 1) // twice


@triton.jit
def step(
    TERM: tl.constexpr,
    plan: GAPlan,
    fitness: "Fitness",
    lattice: Lattice,
    block: Block,
    island: Island,
) -> Tile:
    row, key, bits = block.row, island.key, island.bits
    own, is_child = fitness_of(block, island.first), (row | 1) < block.size
    make_wheel(block, own)
    selecting = fold(key, SELECT)
    a = island.first + spin(block.p_numbers, block.size, random(selecting, row), is_child)
    b = island.first + spin(block.p_numbers, block.size, random(selecting, row ^ 1), is_child)

    crossing = random(fold(key, CROSS), row >> 1)
    born = chance(crossing, _falling(plan.crossover, plan, island.generation))
    born = born & is_child & (block.length > 1)
    cut = _weak_cut(block, a, b, random(fold(key, CUT), row >> 1), born)
    tail = tl.where(bits > 0, ~(-1 << (bits - crossing % tl.maximum(bits, 1))), -1).to(tl.int32)
    mutating = fold(fold(key, MUTATE), row)
    rate = _falling(plan.mutation, plan, island.generation)
    for at in range(0, block.longest, block.lane.shape[2]):
        i = at + block.lane
        inside, p_genes = is_child & (i < block.length), block.p_genes + i
        mixed = tl.load(p_genes + a * block.pitch, inside, 0)
        swapped = tl.where(i == cut, tail, tl.where(i > cut, -1, 0))
        mixed ^= (mixed ^ tl.load(p_genes + b * block.pitch, inside, 0)) & swapped
        genes = mutate(lattice, block, i, mixed, mutating, rate, inside)
        tl.store(p_genes + (island.nursery + row) * block.pitch, genes, inside)
        born = born | (count(genes != mixed, 2) > 0)
    number = tl.cumsum(born.to(tl.int32), 1)
    born = born & (number < block.size)
    tl.store(block.p_order + (number - 1), row, born)
    tl.debug_barrier()
    score(TERM, fitness, lattice, block, island.nursery, born)

    top, best = fittest(block, own)
    lag = tl.minimum(top - own, 1 << 40) + 1
    luck = (random(fold(key, REPLACE), row) & 0xFFFF) + 1
    turn, births = place_of(block, tl.where(row == best, 0, -lag * luck)), count(born, 1)
    leaves = block.is_row & (turn < births)
    copy(block, island.nursery + tl.load(block.p_order + turn, leaves, 0), island.first, leaves)
    return births
