"""Enumerating small stretches. Each row of the tile scores one genome at a time."""

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..launch import launch, shape_for, whole
from ..tiles import IMPOSSIBLE
from .fitness import TERMS, Fitness
from .population import Block, Lattice, Pool, Spans, allocate, enter, fittest, score

ROWS = 16


@triton.jit
def _spell(lattice: Lattice, block: Block, p_genes: Tile, number: Tile, wanted: Tile) -> None:
    """Write the genome that has this number, on an odometer whose last gene turns fastest."""
    for back in range(block.longest):
        i = block.length - 1 - back
        size = tl.load(lattice.sizes + block.start + i, i >= 0, 1)
        tl.store(p_genes + i, number % size, wanted & (i >= 0))
        number = number // size
    tl.debug_barrier()


@triton.jit
def enumeration_kernel(
    fitness: "Fitness",
    lattice: Lattice,
    spans: Spans,
    pool: Pool,
    p_genomes: Tile,
    p_alleles: Tile,
    TERM: tl.constexpr,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    block = enter(fitness, spans, pool, whole(pool.rows), B, P, G)
    if block.longest == 0:
        return
    genomes = tl.load(p_genomes + block.span, block.length > 0, 0)
    best = genomes * 0
    top = best + IMPOSSIBLE
    for at in range(0, tl.max(genomes), P):
        number = at + block.row + genomes * 0
        wanted = number < genomes
        _spell(lattice, block, block.p_genes + block.row * block.pitch, number, wanted)
        totals = score(TERM, fitness, lattice, block, 0, wanted)
        high, row = fittest(block, tl.where(wanted, totals, IMPOSSIBLE))
        best, top = tl.where(high > top, at + row, best), tl.maximum(top, high)
    _spell(lattice, block, p_alleles + block.start, best, genomes > 0)


def enumerate_all(
    fitness: Fitness, lattice: Lattice, spans: Spans, genomes: Tensor, alleles: Tensor
) -> None:
    """Score all `genomes [S]` of each span, and write the first best into `alleles [N]`."""
    shape = shape_for(spans.number, ROWS).widened(spans.number, 256, 4 * ROWS, 8)
    pool = allocate(spans, shape, shape.rows, shape.rows)
    arguments = fitness, lattice, spans, pool, genomes, alleles
    term = TERMS[type(fitness)]
    launch(enumeration_kernel, spans.number, shape, alleles.device, *arguments, TERM=term)
