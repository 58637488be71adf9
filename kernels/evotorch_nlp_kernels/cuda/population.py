"""Populations in device memory: drawing, scoring and copying their individuals.

A program's threads hand data to each other through that memory. So a cell that is written is not
touched again before a barrier, nor written before one has followed its last read. Each function
that writes ends with a barrier.
"""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from .fitness import Fitness
from .keys import chance, random, spin
from .launch import Shape

IMPOSSIBLE = tl.constexpr(-(1 << 62))


class Lattice(NamedTuple):
    width: int
    symbols: Tensor
    scores: Tensor
    wheels: Tensor
    """Running totals of each gene's weights."""
    sizes: Tensor


class Spans(NamedTuple):
    number: int
    starts: Tensor
    lengths: Tensor
    keys: Tensor


class Pool(NamedTuple):
    """Work space. Each span has `rows` individuals of `pitch` cells."""

    rows: int
    pitch: int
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
    """[B, 1, 1]. Past the last span, a program repeats that span's work, and reports nothing."""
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
    pitch: Tile
    p_genes: Tile
    p_terms: Tile
    p_symbols: Tile
    p_fitness: Tile
    p_numbers: Tile
    p_order: Tile


def allocate(fitness: Fitness, spans: Spans, shape: Shape, rows: int, size: int) -> Pool:
    count = triton.cdiv(spans.number, shape.spans) * shape.spans
    pitch = int(spans.lengths.max()) + 2 * (fitness.left + fitness.right)
    empty = spans.starts.new_empty
    genes, symbols = (empty(count, height, pitch, dtype=torch.int32) for height in (rows, size))
    columns = (empty(count, rows) for _ in range(3))
    return Pool(rows, pitch, genes, empty(count, rows, pitch), symbols, *columns)


@triton.jit
def enter(
    spans: Spans, pool: Pool, size: Tile, B: tl.constexpr, P: tl.constexpr, G: tl.constexpr
) -> Block:
    span = tl.program_id(0).to(tl.int64) * B + tl.arange(0, B)[:, None, None]
    known = tl.minimum(span, tl.load(spans.number) - 1)
    length = tl.load(spans.lengths + known)
    row = tl.arange(0, P)[None, :, None].to(tl.int64)
    first, pitch = span * tl.load(pool.rows), tl.load(pool.pitch)
    return Block(
        span,
        tl.load(spans.starts + known),
        length,
        tl.max(length),
        row,
        row < size,
        tl.arange(0, G)[None, None, :].to(tl.int64),
        size,
        pitch,
        pool.genes + first * pitch,
        pool.terms + first * pitch,
        pool.symbols + span * size * pitch,
        pool.fitness + first,
        pool.numbers + first,
        pool.order + first,
    )


@triton.jit
def zeros(block: Block) -> Tile:
    """`[B, P, 1]`"""
    return tl.full((block.span.shape[0], block.row.shape[1], 1), 0, tl.int64)


@triton.jit
def count(truths: Tile, axis: tl.constexpr) -> Tile:
    return tl.sum(truths.to(tl.int32), axis, keep_dims=True).to(tl.int64)


@triton.jit
def anywhere(truths: Tile) -> Tile:
    return tl.max(truths.to(tl.int32)) > 0


@triton.jit
def is_free(lattice: Lattice, block: Block, i: Tile) -> Tile:
    return tl.load(lattice.sizes + block.start + i, i < block.length, 1) > 1


@triton.jit
def draw(lattice: Lattice, block: Block, i: Tile, bits: Tile, wanted: Tile) -> Tile:
    """Alleles of the genes `i`, drawn by weight where `wanted`, and 0 elsewhere."""
    width, wanted = tl.load(lattice.width), wanted & is_free(lattice, block, i)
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
    left, right, width = tl.load(fitness.left), tl.load(fitness.right), tl.load(lattice.width)
    reach, rows = left + right, first + block.row
    p_symbols = block.p_symbols + block.row * block.pitch + reach
    for at in range(-reach, block.longest + reach, block.lane.shape[2]):
        i = at + block.lane
        near = wanted & (i < block.length + reach)
        cell = (block.start + i) * width + decode(lattice, block, rows, i, wanted)
        tl.store(p_symbols + i, tl.load(lattice.symbols + cell, near), near)
    tl.debug_barrier()
    total = zeros(block)
    for at in range(-right, block.longest + left, block.lane.shape[2]):
        i = at + block.lane
        near = wanted & (i < block.length + left)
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
