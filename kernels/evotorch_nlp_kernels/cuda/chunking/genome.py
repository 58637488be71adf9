"""Chunk labels as genes: their candidates and their objectives.

Label 0 is O, odd labels open a chunk, and the even label after each continues it. Each row of a
tile walks its individual from left to right, while the lanes look through a gene's alleles.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.chunking import genome
from ..chain.evaluation import Given, allele_of
from ..chain.population import Lattice, Spans
from ..launch import Shape, flat_shape, launch, whole
from ..scoring.shortlist import Alleles, blank, put
from ..tiles import count, crossed_items, items, log

_CERTAIN = tl.constexpr(genome.CERTAIN)


class Objectives(NamedTuple):
    width: int
    tables: Tensor
    """[2, width, width]"""
    weights: tuple[int, int]
    pooled: bool
    logs: Tensor


class Tally(NamedTuple):
    """The objectives of the genes so far."""

    intra: Tile
    inter: Tile
    chunk: Tile
    """The own scores of the last chunk's words."""


@triton.jit
def continues(label: Tile) -> Tile:
    return (label > 0) & (label & 1 == 0)


@triton.jit
def opening(label: Tile) -> Tile:
    return tl.where(continues(label), label - 1, label)


@triton.jit
def continuing(label: Tile) -> Tile:
    return label + (label & 1)


@triton.jit
def repaired(label: Tile, before: Tile) -> Tile:
    return tl.where(opening(label) == opening(before), label, opening(label))


@triton.jit
def look_up(lattice: Lattice, position: Tile, label: Tile, lane: Tile) -> tuple[Tile, Tile]:
    """Whether each label is a candidate at its position, and if so its own score."""
    width, size = whole(lattice.width), tl.load(lattice.sizes + position)
    found, score = tl.full(label.shape, 0, tl.int64), tl.full(label.shape, 0, tl.int64)
    for at in range(0, width, lane.shape[2]):
        cell, exists = position * width + at + lane, at + lane < size
        is_it = exists & (tl.load(lattice.symbols + cell, exists, 0) == label)
        found += count(is_it, 2)
        score += tl.sum(
            tl.where(is_it, tl.load(lattice.scores + cell, exists, 0), 0), 2, keep_dims=True
        )
    return found > 0, score


@triton.jit
def tallied(
    model: Objectives, tally: Tally, before: Tile, label: Tile, own: Tile, wanted: Tile
) -> Tally:
    """With one more gene. The label after a span closes its tally, and has no own score."""
    width = whole(model.width)
    p_pair = model.tables + before * width + label
    intra, chunk = tally.intra + tl.load(p_pair, wanted, 0), tally.chunk
    if whole(model.pooled) != 0:
        closes = wanted & ~continues(label) & (chunk > 0)
        certain = log(model.logs, tl.full((), _CERTAIN, tl.int64))
        intra += tl.where(closes, log(model.logs, chunk) - certain, 0)
        chunk = tl.where(closes, 0, chunk) + own
    else:
        intra += own
    return Tally(intra, tally.inter + tl.load(p_pair + width * width, wanted, 0), chunk)


@triton.jit
def closing_kernel(
    narrow: Alleles, labels: Tile, p_own: Tile, found: Alleles, B: tl.constexpr
) -> None:
    """Give each I its B, unless every candidate of the word before has its type."""
    position, most, gap = items(B), whole(narrow.width), whole(labels)
    is_real, p_symbols = position < whole(found.positions), narrow.symbols + position * most
    size, has_before = tl.load(narrow.sizes + position, is_real, 0), is_real & (position > 0)
    before = opening(tl.load(p_symbols - most, has_before, 0))
    earlier = tl.load(narrow.sizes + position - 1, has_before, 0)
    for k in range(1, most):
        is_other = opening(tl.load(p_symbols - most + k, k < earlier, 0)) != before
        before = tl.where((k < earlier) & is_other, -1, before)
    p_own, filled = p_own + position * gap, size
    for k in range(tl.max(size)):
        label = tl.load(p_symbols + k, k < size, 0)
        own = tl.load(p_own + label, (k < size) & (label < gap), 0)
        weight = tl.load(narrow.weights + position * most + k, k < size, 0)
        put(found, position, k, (label, own, weight), k < size)
        wanted = opening(label)
        is_needed = (k < size) & (before != wanted)
        for j in range(tl.max(size)):
            is_needed = is_needed & (tl.load(p_symbols + j, j < size, -1) != wanted)
        put(found, position, filled, (wanted, tl.load(p_own + wanted, is_needed, 0), 1), is_needed)
        filled += is_needed.to(tl.int32)
    tl.store(found.sizes + position, filled, is_real)


def closed(narrow: Alleles, own: Tensor) -> Alleles:
    """The candidates, from a shortlist and each label's `own [N, T]` score."""
    (positions, labels), device = own.shape, own.device
    found = blank(positions, min(2 * narrow.width, labels), device)
    launch(closing_kernel, positions, flat_shape(positions), device, narrow, labels, own, found)
    return found


@triton.jit
def objectives_kernel(
    model: Objectives,
    lattice: Lattice,
    spans: Spans,
    given: Given,
    p_found: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    size, width, lane = whole(given.size), whole(lattice.width), tl.arange(0, G)[None, None, :]
    span, row = crossed_items(size, B, P)
    is_real, individual = (span < whole(spans.number)) & (row < size), span * size + row
    start = tl.load(spans.starts + span, span < whole(spans.number), 1)
    length = tl.load(spans.lengths + span, span < whole(spans.number), 0)
    none = individual * 0
    before, tally = none + tl.load(lattice.symbols + (start - 1) * width), Tally(none, none, none)
    for i in range(tl.max(length) + 1):
        position, is_gene = start + tl.minimum(i, length), is_real & (i < length)
        allele = allele_of(given, lattice, individual, i, position, is_gene)
        label = repaired(tl.load(lattice.symbols + position * width + allele).to(tl.int64), before)
        _, own = look_up(lattice, position, label, lane)
        tally = tallied(model, tally, before, label, tl.where(is_gene, own, 0), i <= length)
        before = label
    tl.store(p_found + 2 * individual, tally.intra, is_real)
    tl.store(p_found + 2 * individual + 1, tally.inter, is_real)


def evaluate(model: Objectives, lattice: Lattice, spans: Spans, given: Given) -> Tensor:
    """The objectives `[S, size, 2]` of a caller's individuals, once they are repaired."""
    found = spans.starts.new_empty(spans.number, given.size, 2)
    shape = Shape(1, 32, 4).widened(spans.number, 64, min(given.size, 64), 32)
    arguments, repeats = (model, lattice, spans, given, found), -(-given.size // shape.rows)
    launch(objectives_kernel, spans.number, shape, found.device, *arguments, repeats=repeats)
    return found
