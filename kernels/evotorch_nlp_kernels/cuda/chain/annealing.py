"""One step of simulated annealing. An island's two rows are its best and its current state."""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.fitness import LOG_BITS
from ..keys import MUTATE, fold, random
from ..launch import whole
from ..tiles import count
from .fitness import Fitness
from .island import Island
from .population import Block, Lattice, copy, draw, is_free, score

_MOST = tl.constexpr((1 << LOG_BITS) - 1)


class Cooling(NamedTuple):
    chain: int
    temperatures: Tensor
    logs: Tensor


@triton.jit
def step(
    TERM: tl.constexpr,
    plan: Cooling,
    fitness: "Fitness",
    lattice: Lattice,
    block: Block,
    island: Island,
) -> Tile:
    row, first = block.row, island.first
    is_ahead = tl.load(block.p_fitness + first + 1) > tl.load(block.p_fitness + first)
    is_copied = row == tl.where(is_ahead, 0, tl.where(island.generation == 1, 1, -1))
    copy(block, first + 1 - row, first, is_copied)

    moving = fold(island.key, MUTATE)
    ball, bits = random(moving, 0) % tl.maximum(island.free, 1), random(moving, 1)
    moves = ball * 0
    for at in range(0, block.longest, block.lane.shape[2]):
        i = at + block.lane
        free, p_genes = is_free(lattice, block, i), block.p_genes + i
        hit = free & (tl.cumsum(free.to(tl.int32), 2) == ball + 1)
        old = tl.load(p_genes + (first + 1) * block.pitch, i < block.length, 0)
        new = tl.where(hit, draw(lattice, block, i, bits + i * 0, hit), old)
        tl.store(p_genes + (island.nursery + 1) * block.pitch, new, i < block.length)
        moves += count(new != old, 2)
        ball -= count(free, 2)
    tl.debug_barrier()
    moved = (row == 1) & (moves > 0)
    gain = score(TERM, fitness, lattice, block, island.nursery, moved)
    gain -= tl.load(block.p_fitness + first + 1)

    luck = tl.load(plan.logs + _MOST) - tl.load(plan.logs + (random(moving, 2) & _MOST))
    heat = tl.load(plan.temperatures + (island.generation - 1) // whole(plan.chain))
    copy(block, island.nursery + row, first, moved & (gain >= -(heat * luck >> 16)))
    return moves
