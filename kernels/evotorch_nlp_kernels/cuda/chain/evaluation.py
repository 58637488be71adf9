"""The fitness of a caller's own individuals."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..launch import Shape, cdiv, launch, whole
from ..tiles import crossed_items
from .fitness import TERMS, Fitness
from .population import Lattice, Spans


class Given(NamedTuple):
    """`genes [S, size, width]` int64, and a cell that is set if any of them is no allele."""

    size: int
    width: int
    genes: Tensor
    fault: Tensor


@triton.jit
def allele_of(
    given: Given, lattice: Lattice, individual: Tile, i: Tile, position: Tile, wanted: Tile
) -> Tile:
    """Gene `i` of some individuals, or 0 if it is out of range."""
    allele = tl.load(given.genes + individual * whole(given.width) + i, wanted, 0)
    is_faulty = (allele < 0) | (allele >= tl.load(lattice.sizes + position, wanted, 1))
    tl.store(given.fault + allele * 0, 1, is_faulty)
    return tl.where(is_faulty, 0, allele)


@triton.jit
def evaluation_kernel(
    fitness: "Fitness",
    lattice: Lattice,
    spans: Spans,
    given: Given,
    p_symbols: Tile,
    p_totals: Tile,
    TERM: tl.constexpr,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    left, right, width = whole(fitness.left), whole(fitness.right), whole(lattice.width)
    size, reach, lane = whole(given.size), left + right, tl.arange(0, G)[None, None, :]
    span, row = crossed_items(size, B, P)
    is_span = span < whole(spans.number)
    start = tl.load(spans.starts + span, is_span, 0)
    length = tl.load(spans.lengths + span, is_span, 0)
    wanted, individual = (length > 0) & (row < size), span * size + row
    p_symbols += 2 * (start * size + row * (length + reach)) + reach
    total = tl.full((B, P, 1), 0, tl.int64)
    for at in range(-reach, tl.max(length) + reach, G):
        i = at + lane
        is_gene, near = wanted & (i >= 0) & (i < length), wanted & (i < length + reach)
        cell = (start + i) * width + allele_of(given, lattice, individual, i, start + i, is_gene)
        tl.store(p_symbols + i, tl.load(lattice.symbols + cell, near), near)
        is_scored = wanted & (i >= -right) & (i < length + left)
        total += tl.sum(
            tl.load(lattice.scores + cell, is_scored, 0).to(tl.int64), 2, keep_dims=True
        )
    tl.debug_barrier()
    for at in range(-right, tl.max(length) + left, G):
        i = at + lane
        terms = TERM(fitness, p_symbols + i, start + i, wanted & (i < length + left))
        total += tl.sum(terms, 2, keep_dims=True)
    tl.store(p_totals + individual, total, is_span & (row < size))


def evaluate(fitness: Fitness, lattice: Lattice, spans: Spans, given: Given) -> Tensor:
    """The scores `[S, size]`. The spans' places are their starts."""
    totals = spans.starts.new_empty(spans.number, given.size)
    symbols = totals.new_empty(spans.room, 2 * given.size, dtype=torch.int32)
    shape = Shape(1, 16, 16).widened(spans.number, 64, min(given.size, 64), 32)
    arguments = fitness, lattice, spans, given, symbols, totals
    named = {"repeats": cdiv(given.size, shape.rows), "TERM": TERMS[type(fitness)]}
    launch(evaluation_kernel, spans.number, shape, totals.device, *arguments, **named)
    return totals
