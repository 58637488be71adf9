"""The whole multi-objective search of a span's chunks, in one launch.

The tile has a row for each parent and each child, in order of merit. Their genes are never moved:
each place names the slot that holds them.
"""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.chunking import genome
from ...cpu.survival import MultiPlan
from ..chain.population import Lattice, Spans
from ..keys import CROSS, CUT, DRAW, MUTATE, SELECT, chance, fold, random, spin
from ..launch import cdiv, launch, shape_for, whole
from ..pareto import Crowd, objective
from ..tiles import IMPOSSIBLE, items
from .genome import Objectives, Tally, continues, continuing, look_up, opening, repaired, tallied
from .survival import places

_RELABEL, _MERGE = tl.constexpr(genome.RELABEL), tl.constexpr(genome.MERGE)
_JOIN_LEFT, _JOIN_RIGHT = tl.constexpr(genome.JOIN_LEFT), tl.constexpr(genome.JOIN_RIGHT)
_EDITS = tl.constexpr(genome.EDITS)
_COLUMNS = tl.constexpr(5)
"""For each place: two objectives, its slot, and two cells of work space."""


class Results(NamedTuple):
    positions: int
    labels: Tensor
    columns: int
    history: Tensor
    kept: int
    population: Tensor


class Pen(NamedTuple):
    """What a program knows of its spans. All but the last three are `[B, 1, 1]`."""

    start: Tile
    length: Tile
    before: Tile
    after: Tile
    """The labels around the span."""
    p_genes: Tile
    longest: Tile
    row: Tile
    lane: Tile


class Parents(NamedTuple):
    """For each child: the slots of its two parents, and the first gene from the second."""

    first: Tile
    second: Tile
    cut: Tile


class Edit(NamedTuple):
    """A mutation. Gene `first` wants the label `head`, and those after it until `end` `tail`."""

    first: Tile
    end: Tile
    head: Tile
    tail: Tile


@triton.jit
def _drawn(lattice: Lattice, position: Tile, bits: Tile, wanted: Tile) -> Tile:
    """A label drawn by weight where `wanted`, and otherwise the likeliest."""
    width, wanted = whole(lattice.width), wanted & (tl.load(lattice.sizes + position) > 1)
    allele = tl.where(wanted, spin(lattice.wheels + position * width, width, bits, wanted), 0)
    return tl.load(lattice.symbols + position * width + allele).to(tl.int64)


@triton.jit
def _crossed(pen: Pen, parents: Parents, i: Tile, before: Tile, is_child: Tile) -> Tile:
    """Gene `i` of each child before its mutation. Past the span, it is the label after that."""
    slot = tl.where(i < parents.cut, parents.first, parents.second)
    label = tl.load(pen.p_genes + slot * pen.length + i, is_child & (i < pen.length), 0)
    return tl.where(i < pen.length, repaired(label.to(tl.int64), before), pen.after)


@triton.jit
def _parents(plan: MultiPlan, pen: Pen, p_slots: Tile, key: Tile, child: Tile) -> Parents:
    size, selecting = whole(plan.population), fold(key, SELECT)
    one, other = fold(selecting, child), fold(selecting, child ^ 1)
    first = tl.minimum(random(one, 0) % size, random(one, 1) % size)
    second = tl.minimum(random(other, 0) % size, random(other, 1) % size)
    is_crossed = chance(random(fold(key, CROSS), child >> 1), whole(plan.crossover))
    cut = 1 + random(fold(key, CUT), child >> 1) % tl.maximum(pen.length - 1, 1)
    slots = tl.load(p_slots + first), tl.load(p_slots + second)
    return Parents(slots[0], slots[1], tl.where(is_crossed, cut, pen.length))


@triton.jit
def _edit(
    plan: MultiPlan,
    lattice: Lattice,
    pen: Pen,
    parents: Parents,
    luck: Tile,
    free: Tile,
    is_child: Tile,
) -> Edit:
    """One walk finds the gene that is hit, its chunk, and the labels beside them."""
    is_hit = is_child & (free > 0) & chance(random(luck, 0), whole(plan.mutation) * pen.length)
    ball = random(luck, 1) % tl.maximum(free, 1)
    at, start, end = ball * 0, ball * 0, ball * 0 + pen.length
    label = ball * 0 + pen.before
    earlier, previous, following = label, label, label
    for i in range(pen.longest + 1):
        before, label = label, _crossed(pen, parents, i, label, is_child)
        is_reached, opens = ball < 0, ~continues(label)
        following = tl.where(is_reached & (i == at + 1), label, following)
        end = tl.where(is_reached & opens, tl.minimum(end, i), end)
        start = tl.where(~is_reached & opens, i, start)
        earlier = tl.where(~is_reached & opens, before, earlier)
        at, previous = tl.where(is_reached, at, i), tl.where(is_reached, previous, before)
        ball -= (tl.load(lattice.sizes + pen.start + i, i < pen.length, 1) > 1).to(tl.int64)
    kind = random(luck, 3) % _EDITS
    drawn = _drawn(lattice, pen.start + tl.where(is_hit, at, 0), random(luck, 2), is_hit)
    head = tl.where(kind == _MERGE, continuing(earlier), opening(drawn))
    head = tl.where(kind == _JOIN_LEFT, continuing(previous), head)
    head = tl.where(kind == _JOIN_RIGHT, opening(following), head)
    tail = tl.where(kind == _JOIN_LEFT, opening(following), continuing(head))
    first = tl.where((kind == _RELABEL) | (kind == _MERGE), start, at)
    return Edit(first, tl.where(is_hit, tl.where(kind >= _JOIN_LEFT, at + 2, end), 0), head, tail)


@triton.jit
def _added(
    model: Objectives, lattice: Lattice, pen: Pen, tally: Tally, i: Tile, before: Tile, label: Tile
) -> Tally:
    _, own = look_up(lattice, pen.start + tl.minimum(i, pen.length), label, pen.lane)
    return tallied(model, tally, before, label, tl.where(i < pen.length, own, 0), i <= pen.length)


@triton.jit
def _found(plan: MultiPlan, model: Objectives, lattice: Lattice, pen: Pen, key: Tile) -> Tally:
    """Draw the first parents, each into the slot of its row."""
    drawing, is_new = fold(fold(key, DRAW), pen.row), pen.row < whole(plan.population)
    none = pen.row * pen.start * 0
    before, tally = none + pen.before, Tally(none, none, none)
    for i in range(pen.longest + 1):
        is_gene = is_new & (i < pen.length)
        is_drawn = is_gene & (pen.row >= whole(plan.warm))
        label = _drawn(lattice, pen.start + tl.minimum(i, pen.length), random(drawing, i), is_drawn)
        label = tl.where(i < pen.length, repaired(label, before), pen.after)
        tl.store(pen.p_genes + pen.row * pen.length + i, label, is_gene)
        before, tally = label, _added(model, lattice, pen, tally, i, before, label)
    return tally


@triton.jit
def _bred(
    model: Objectives,
    lattice: Lattice,
    pen: Pen,
    parents: Parents,
    edit: Edit,
    slot: Tile,
    is_child: Tile,
) -> Tally:
    none = slot * 0
    plain, before, tally = none + pen.before, none + pen.before, Tally(none, none, none)
    for i in range(pen.longest + 1):
        plain = _crossed(pen, parents, i, plain, is_child)
        wanted = tl.where(i == edit.first, edit.head, edit.tail)
        exists, _ = look_up(lattice, pen.start + tl.minimum(i, pen.length), wanted, pen.lane)
        label = tl.where(exists & (edit.first <= i) & (i < edit.end), wanted, plain)
        label = tl.where(i < pen.length, repaired(label, before), pen.after)
        tl.store(pen.p_genes + slot * pen.length + i, label, is_child & (i < pen.length))
        before, tally = label, _added(model, lattice, pen, tally, i, before, label)
    return tally


@triton.jit
def _show(pen: Pen, slot: Tile, p_labels: Tile, wanted: Tile) -> None:
    """Copy the genes of some slots into whole chains."""
    for at in range(0, pen.longest, pen.lane.shape[2]):
        i = at + pen.lane
        inside = wanted & (i < pen.length)
        tl.store(
            p_labels + pen.start + i, tl.load(pen.p_genes + slot * pen.length + i, inside), inside
        )


@triton.jit
def chunk_evolution_kernel(
    plan: MultiPlan,
    model: Objectives,
    lattice: Lattice,
    spans: Spans,
    p_genes: Tile,
    p_places: Tile,
    results: Results,
    KIND: tl.constexpr,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    span, size, width = items(B)[:, None, None], whole(plan.population), whole(lattice.width)
    length = tl.load(spans.lengths + span, span < whole(spans.number), 0)
    is_real, longest = length > 0, tl.max(length)
    if longest == 0:
        return
    start = tl.load(spans.starts + span, is_real, 1)
    key = tl.load(spans.keys + span, is_real, 0).to(tl.uint64)
    before = tl.load(lattice.symbols + (start - 1) * width).to(tl.int64)
    after = tl.load(lattice.symbols + (start + length) * width).to(tl.int64)
    p_genes += tl.load(spans.places + span, is_real, 0) * 2 * size
    row, lane = tl.arange(0, P)[None, :, None].to(tl.int64), tl.arange(0, G)[None, None, :]
    pen = Pen(start, length, before, after, p_genes, longest, row, lane)
    p_objectives = p_places + span * (_COLUMNS * 2 * size)
    p_slots, free = p_objectives + 4 * size, length * 0
    for i in range(longest):
        free += (tl.load(lattice.sizes + start + i, i < length, 1) > 1).to(tl.int64)

    best, slot = length * 0 + IMPOSSIBLE, row + length * 0
    for generation in range(whole(plan.generations) + 1):
        now, rows = fold(key, generation), tl.where(generation == 0, size, 2 * size)
        is_new = (row >= rows - size) & (row < rows)
        if generation == 0:
            tally = _found(plan, model, lattice, pen, now)
        else:
            parents, luck = (
                _parents(plan, pen, p_slots, now, row - size),
                fold(fold(now, MUTATE), row - size),
            )
            edit = _edit(plan, lattice, pen, parents, luck, free, is_new)
            tally = _bred(model, lattice, pen, parents, edit, slot, is_new)
        tl.store(p_objectives + 2 * row, tally.intra, is_new)
        tl.store(p_objectives + 2 * row + 1, tally.inter, is_new)
        tl.debug_barrier()

        crowd = Crowd(p_objectives, rows, rows * 0 + 2, row, lane)
        intra, inter = objective(crowd, row, 0), objective(crowd, row, 1)
        fitness = whole(model.weights[0]) * intra + whole(model.weights[1]) * inter
        top = tl.max(tl.where(is_new, fitness, IMPOSSIBLE), 1, keep_dims=True)
        winner = tl.min(
            tl.where(is_new & (fitness == top), row * P + slot, P * P), 1, keep_dims=True
        )
        _show(pen, winner % P, results.labels, top > best)
        best, columns = tl.maximum(best, top), span * 0 + whole(results.columns)
        p_history = results.history + span * columns + generation
        tl.store(p_history, best // whole(model.weights[0]), is_real & (columns > 0))

        place = places(KIND, crowd, fitness, size, p_slots + 2 * size, p_slots + 4 * size)
        tl.store(p_objectives + 2 * place, intra, row < rows)
        tl.store(p_objectives + 2 * place + 1, inter, row < rows)
        tl.store(p_slots + place, slot, row < rows)
        tl.debug_barrier()
        slot = tl.where(row < rows, tl.load(p_slots + row, row < rows, 0), slot)
    _show(pen, slot, results.population + row * whole(results.positions), row < whole(results.kept))


def evolve(
    plan: MultiPlan, model: Objectives, lattice: Lattice, spans: Spans, results: Results
) -> None:
    rows, empty = 2 * plan.population, spans.starts.new_empty
    shape = shape_for(spans.number, rows)
    count = cdiv(spans.number, shape.spans) * shape.spans
    work = empty(spans.room, rows, dtype=torch.int32), empty(count, _COLUMNS.value, rows)
    arguments = plan, model, lattice, spans, *work, results
    launch(chunk_evolution_kernel, spans.number, shape, work[0].device, *arguments, KIND=plan.kind)
