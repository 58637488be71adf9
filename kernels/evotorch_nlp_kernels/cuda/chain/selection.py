"""Choosing individuals by their fitness alone: who mates, who gives way, and who migrates."""

import triton
import triton.language as tl
from triton.language import tensor as Tile

from ...cpu import selection
from ...cpu.selection import Migration
from ..keys import MIGRATE, fold, random, spin
from ..launch import whole
from ..tiles import IMPOSSIBLE, count
from .population import Block, copy, fitness_of, zeros

MOST_MERIT = tl.constexpr(selection.MOST_MERIT)


@triton.jit
def make_wheel(block: Block, own: Tile) -> None:
    """Put the running totals of the linearly scaled fitness `own` in `p_numbers`."""
    high = tl.max(own, 1, keep_dims=True)
    low = tl.maximum(
        tl.min(tl.where(block.is_row, own, high), 1, keep_dims=True), high - MOST_MERIT
    )
    merit = tl.where(block.is_row, tl.maximum(own - low, 0) + 1, 0)
    total = tl.sum(merit, 1, keep_dims=True)
    slope = tl.where(4 * block.size * (high - low + 1) < 5 * total, 3, 1)
    weights = tl.maximum(slope * block.size * merit + (2 - slope) * total, 0)
    tl.store(block.p_numbers + block.row, tl.cumsum(weights, 1), block.is_row)
    tl.debug_barrier()


@triton.jit
def _before(block: Block, own: Tile, index: Tile, many: Tile) -> Tile:
    """How many of the `many` in `p_numbers` sort before `own`, which is the one at `index`."""
    place = zeros(block)
    for at in range(0, many, block.lane.shape[2]):
        j = at + block.lane
        other = tl.load(block.p_numbers + j, j < many)
        place += count((j < many) & ((other < own) | ((other == own) & (j < index))), 2)
    return place


@triton.jit
def place_of(block: Block, values: Tile) -> Tile:
    """Each row's place when `values [B, P, 1]` rise. The earlier of equals comes first."""
    tl.store(block.p_numbers + block.row, values, block.is_row)
    tl.debug_barrier()
    place = _before(block, values, block.row, block.size)
    tl.debug_barrier()
    return place


@triton.jit
def sort(block: Block, values: Tile) -> None:
    """Put the rows in `p_order`, by rising `values`."""
    tl.store(block.p_order + place_of(block, values), block.row, block.is_row)
    tl.debug_barrier()


@triton.jit
def _send(plan: Migration, block: Block, p_sent: Tile, first: Tile, key: Tile) -> None:
    own, is_sent = fitness_of(block, first), block.row < whole(plan.migrants)
    if whole(plan.drawn) != 0:
        make_wheel(block, own)
        chosen = spin(block.p_numbers, block.size, random(key, block.row), is_sent)
    else:
        sort(block, -own)
        chosen = tl.load(block.p_order + block.row, is_sent, 0)
    tl.store(p_sent + block.row, first + chosen, is_sent)
    tl.debug_barrier()


@triton.jit
def _receive(plan: Migration, block: Block, p_sent: Tile, island: Tile) -> Tile:
    """The row `[B, P, 1]` that takes each place of an island."""
    islands, senders, migrants = (
        whole(plan.islands),
        whole(plan.senders),
        whole(plan.migrants),
    )
    many, oldest = senders * migrants, (island + islands - senders) * migrants
    own = fitness_of(block, island * block.size)
    turn = block.size - 1 - place_of(block, -own)
    for phase in tl.static_range(2):
        for at in range(0, many, block.row.shape[1]):
            j = at + block.row
            source = tl.load(p_sent + (oldest + j) % (islands * migrants))
            value = -tl.load(block.p_fitness + source)
            if phase == 0:
                tl.store(block.p_numbers + j, value, j < many)
            else:
                place = _before(block, value, j, many)
                tl.store(block.p_order + place, source, (j < many) & (place < block.size))
        tl.debug_barrier()
    is_open = block.is_row & (turn < tl.minimum(many, block.size - 1))
    source = tl.load(block.p_order + turn, is_open, 0)
    bar = tl.where(whole(plan.drawn) != 0, IMPOSSIBLE, own)
    is_taken = tl.load(block.p_fitness + source, is_open, IMPOSSIBLE) > bar
    return tl.where(is_taken, source, island * block.size + block.row)


@triton.jit
def migrate(plan: Migration, block: Block, key: Tile, generation: Tile) -> None:
    islands = whole(plan.islands)
    spare = islands * block.size
    p_sent = block.p_order + spare
    for island in range(islands):
        drawing = fold(fold(fold(key, island), generation), MIGRATE)
        _send(plan, block, p_sent + island * whole(plan.migrants), island * block.size, drawing)
    # A migrant may itself be replaced at home, so all wait in spare rows before any lands.
    for island in range(islands):
        sources = _receive(plan, block, p_sent, island)
        copy(block, sources, spare + island * block.size, block.is_row)
    for island in range(islands):
        first = island * block.size
        copy(block, spare + first + block.row, first, block.is_row)
