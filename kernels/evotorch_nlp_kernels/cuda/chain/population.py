"""Populations in device memory: drawing, scoring and copying their individuals.

Each function that writes ends with a barrier.
"""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..keys import chance, random, spin
from ..launch import Shape, cdiv, whole
from ..tiles import IMPOSSIBLE, items
from .fitness import Fitness


class Lattice(NamedTuple):
    width: int
    symbols: Tensor
    scores: Tensor
    wheels: Tensor
    """Running totals of each gene's weights."""
    sizes: Tensor


class Spans(NamedTuple):
    """Any of them may be empty, so the host need not know how many there really are."""

    number: int
    starts: Tensor
    lengths: Tensor
    keys: Tensor
    places: Tensor
    """Where each lies in a row of work space, at least the fitness's reach from the next."""
    room: int
    """The length of that row."""


class Pool(NamedTuple):
    """Work space. Each span has `rows` individuals."""

    rows: int
    genes: Tensor
    terms: Tensor
    symbols: Tensor
    """One population's, with their surroundings."""
    fitness: Tensor
    numbers: Tensor
    """Like `order`, a cell for each row, for whatever a step must look up."""
    order: Tensor


class Block(NamedTuple):
    """What a program knows of its spans. Pointers are `[B, 1, 1]`, at each span's first row."""

    span: Tile
    """[B, 1, 1]. Past the last span, a program has empty ones."""
    start: Tile
    length: Tile
    longest: Tile
    row: Tile
    """[1, P, 1]"""
    is_row: Tile
    lane: Tile
    """[1, 1, G]"""
    size: Tile
    """Individuals in a population."""
    place: Tile
    pitch: Tile
    """[B, 1, 1]: the cells of an individual. Its symbols have twice as many."""
    p_genes: Tile
    p_terms: Tile
    p_symbols: Tile
    p_fitness: Tile
    p_numbers: Tile
    p_order: Tile


def allocate(spans: Spans, shape: Shape, rows: int, size: int) -> Pool:
    count, empty = cdiv(spans.number, shape.spans) * shape.spans, spans.starts.new_empty
    genes, symbols = (empty(spans.room, cells, dtype=torch.int32) for cells in (rows, 2 * size))
    return Pool(rows, genes, empty(spans.room, rows), symbols, *empty(3, count, rows + rows % 2))


@triton.jit
def enter(
    fitness: "Fitness",
    spans: Spans,
    pool: Pool,
    size: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> Block:
    span, rows = items(B)[:, None, None], whole(pool.rows)
    length = tl.load(spans.lengths + span, span < whole(spans.number), 0)
    place = tl.load(spans.places + span, length > 0, 0)
    row = tl.arange(0, P)[None, :, None].to(tl.int64)
    return Block(
        span,
        tl.load(spans.starts + span, length > 0, 0),
        length,
        tl.max(length),
        row,
        row < size,
        tl.arange(0, G)[None, None, :].to(tl.int64),
        size,
        place,
        length + whole(fitness.left) + whole(fitness.right),
        pool.genes + place * rows,
        pool.terms + place * rows,
        pool.symbols + place * 2 * size,
        pool.fitness + span * rows,
        pool.numbers + span * rows,
        pool.order + span * rows,
    )


@triton.jit
def zeros(block: Block) -> Tile:
    """`[B, P, 1]`"""
    return tl.full((block.span.shape[0], block.row.shape[1], 1), 0, tl.int64)


@triton.jit
def is_free(lattice: Lattice, block: Block, i: Tile) -> Tile:
    return tl.load(lattice.sizes + block.start + i, i < block.length, 1) > 1


@triton.jit
def draw(lattice: Lattice, block: Block, i: Tile, bits: Tile, wanted: Tile) -> Tile:
    """Alleles of the genes `i`, drawn by weight where `wanted`, and 0 elsewhere."""
    width, wanted = whole(lattice.width), wanted & is_free(lattice, block, i)
    drawn = spin(lattice.wheels + (block.start + i) * width, width, bits, wanted)
    return tl.where(wanted, drawn, 0).to(tl.int32)


@triton.jit
def mutate(
    lattice: Lattice, block: Block, i: Tile, genes: Tile, key: Tile, rate: Tile, wanted: Tile
) -> Tile:
    bits = random(key, i)
    hit = wanted & chance(bits, rate)
    return tl.where(hit, draw(lattice, block, i, bits, hit), genes)


@triton.jit
def decode(lattice: Lattice, block: Block, rows: Tile, i: Tile, wanted: Tile) -> Tile:
    """The alleles of the genes `i` in some rows. Outside the span they are 0."""
    inside = (i >= 0) & (i < block.length)
    codes = tl.load(block.p_genes + rows * block.pitch + i, wanted & inside, 0)
    return codes % tl.load(lattice.sizes + block.start + i, inside, 1)


@triton.jit
def score(
    TERM: tl.constexpr,
    fitness: "Fitness",
    lattice: Lattice,
    block: Block,
    first: Tile,
    wanted: Tile,
) -> Tile:
    """Score the population that begins at row `first`, where `wanted [B, P, 1]`."""
    left, right, width = whole(fitness.left), whole(fitness.right), whole(lattice.width)
    reach, rows = left + right, first + block.row
    p_symbols = block.p_symbols + block.row * 2 * block.pitch + reach
    is_read = wanted & (block.length > 0)
    for at in range(-reach, block.longest + reach, block.lane.shape[2]):
        i = at + block.lane
        near = is_read & (i < block.length + reach)
        cell = (block.start + i) * width + decode(lattice, block, rows, i, wanted)
        tl.store(p_symbols + i, tl.load(lattice.symbols + cell, near), near)
    tl.debug_barrier()
    total = zeros(block)
    for at in range(-right, block.longest + left, block.lane.shape[2]):
        i = at + block.lane
        near = is_read & (i < block.length + left)
        cell = (block.start + i) * width + decode(lattice, block, rows, i, wanted)
        terms = TERM(fitness, p_symbols + i, block.start + i, near)
        terms += tl.load(lattice.scores + cell, near, 0)
        tl.store(block.p_terms + rows * block.pitch + i, terms, near & (i >= 0))
        total += tl.sum(terms, 2, keep_dims=True)
    tl.store(block.p_fitness + rows, total, wanted)
    tl.debug_barrier()
    return total


@triton.jit
def copy(block: Block, sources: Tile, first: Tile, wanted: Tile) -> None:
    """Put the rows `sources [B, P, 1]` into the population at `first`, where `wanted`."""
    rows = first + block.row
    tl.debug_barrier()
    for at in range(0, block.longest, block.lane.shape[2]):
        i = at + block.lane
        inside = wanted & (i < block.length)
        source, target = sources * block.pitch + i, rows * block.pitch + i
        tl.store(block.p_genes + target, tl.load(block.p_genes + source, inside), inside)
        tl.store(block.p_terms + target, tl.load(block.p_terms + source, inside), inside)
    tl.store(block.p_fitness + rows, tl.load(block.p_fitness + sources, wanted), wanted)
    tl.debug_barrier()


@triton.jit
def fitness_of(block: Block, first: Tile) -> Tile:
    return tl.load(block.p_fitness + first + block.row, block.is_row, IMPOSSIBLE)


@triton.jit
def fittest(block: Block, values: Tile) -> tuple[Tile, Tile]:
    """The greatest of `values [B, P, 1]`, and the first row that has it."""
    top = tl.max(values, 1, keep_dims=True)
    return top, tl.min(tl.where(values == top, block.row, block.size), 1, keep_dims=True)
