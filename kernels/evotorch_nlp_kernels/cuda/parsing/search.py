"""The parser's default search and its exact one, for sentences of any lengths side by side."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.parsing.genes import Rules
from ..keys import CROSS, DRAW, MUTATE, chance, fold, random
from ..launch import flat_shape, launch, row_shape, whole
from ..tiles import IMPOSSIBLE, count, crossed_items, items
from . import chart, growth
from .genes import COUNT, FIELDS, FIRST, NONE, Gene, open_gene, population_shape
from .inside import inside
from .layout import Layout, enter


class Guidance(NamedTuple):
    population: int
    generations: int
    crossover: int
    mutation: int
    keys: Tensor
    odds: Tensor


@triton.jit
def root_kernel(layout: Layout, start: Tile, p_genes: Tile, B: tl.constexpr) -> None:
    sheet = enter(layout, items(B))
    none = sheet.length * 0
    root = Gene(none, sheet.length, none + whole(start), none + 1)
    open_gene(p_genes + sheet.tree * FIELDS, root, sheet.length > 0)


@triton.jit
def choice_kernel(
    plan: Guidance,
    layout: Layout,
    generation: Tile,
    p_best: Tile,
    p_fitness: Tile,
    p_rows: Tile,
    p_keys: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """The gene of the best tree that each individual regrows, drawn by its width, and its key."""
    size, lane = whole(plan.population), tl.arange(0, G)[None, None, :]
    sentence, individual = crossed_items(size, B, P)
    sheet = enter(layout, sentence)
    key = tl.load(plan.keys + sentence, sheet.length > 0, 0).to(tl.uint64)
    key = fold(fold(key, 0), whole(generation))
    is_parent = tl.load(p_fitness + sentence, sheet.length > 2, IMPOSSIBLE) > IMPOSSIBLE
    rows, p_counts = (
        tl.where(is_parent, 2 * sheet.length - 1, 0),
        p_best + sheet.tree * FIELDS + COUNT,
    )
    total = rows * 0
    for at in range(0, tl.max(rows), G):
        words = tl.load(p_counts + (at + lane) * FIELDS, at + lane < rows, 0)
        total += tl.sum(tl.maximum(words - 2, 0), 2, keep_dims=True)
    bits = random(fold(key, MUTATE), individual)
    ball, row = bits % tl.maximum(total, 1), bits * 0
    for at in range(0, tl.max(rows), G):
        weights = tl.maximum(tl.load(p_counts + (at + lane) * FIELDS, at + lane < rows, 0) - 2, 0)
        row += count(tl.cumsum(weights, 2) <= ball, 2)
        ball -= tl.sum(weights, 2, keep_dims=True)
    row = tl.where(chance(bits, whole(plan.mutation)), row, NONE)
    row = tl.where(chance(random(fold(key, CROSS), individual), whole(plan.crossover)), row, 0)
    row = tl.where(is_parent, tl.where(individual == 0, NONE, row), 0)
    is_real = (sheet.length > 0) & (individual < size)
    tl.store(p_rows + sentence * size + individual, row, is_real)
    tl.store(p_keys + sentence * size + individual, random(fold(key, DRAW), individual), is_real)


@triton.jit
def pool_kernel(
    layout: Layout,
    population: Tile,
    p_genes: Tile,
    p_fitness: Tile,
    p_pool: Tile,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """Mark the spans that individuals use. Until a sentence has a parse, its pool only grows."""
    sheet, size, lane = (
        enter(layout, items(B)[:, None]),
        whole(population),
        tl.arange(0, G)[None, :],
    )
    has_parse = tl.load(p_fitness + sheet.sentence, sheet.length > 0, IMPOSSIBLE) > IMPOSSIBLE
    cells = tl.where(has_parse, sheet.size * sheet.size, 0)
    for at in range(0, tl.max(cells), G):
        tl.store(p_pool + sheet.cell + at + lane, 0, at + lane < cells)
    tl.debug_barrier()
    for at in range(0, tl.max(sheet.rows) * size, G):
        p_gene, exists = (
            p_genes + (sheet.tree * size + at + lane) * FIELDS,
            at + lane < sheet.rows * size,
        )
        first, words = tl.load(p_gene + FIRST, exists, 0), tl.load(p_gene + COUNT, exists, 0)
        tl.store(p_pool + sheet.cell + first * (sheet.size + 1) + words, 1, words > 0)


def search(
    rules: Rules, layout: Layout, words: chart.Words, plan: Guidance | None
) -> tuple[Tensor, Tensor]:
    """The best trees `[rows, FIELDS]` and their fitness `[B]`. Without a plan, the exact ones."""
    number, device, new = layout.number, layout.lengths.device, layout.lengths.new_zeros
    best = new(layout.all_rows, FIELDS.value, dtype=torch.int32)
    fitness, pool = (
        layout.lengths.new_full((number,), IMPOSSIBLE.value),
        new(layout.all_cells, dtype=torch.bool),
    )
    launch(root_kernel, number, flat_shape(number), device, layout, rules.start, best)
    if plan is not None:
        sums, size = inside(layout, plan.odds), plan.population
        rows, keys = new(number, size), new(number, size)
        shape, repeats = population_shape(number, size, 2 * layout.most)
        for generation in range(plan.generations + 1):
            arguments = plan, layout, generation, best, fitness, rows, keys
            launch(choice_kernel, number, shape, device, *arguments, repeats=repeats)
            genes = growth.by_guide(rules, layout, sums, best, rows, keys)
            launch(
                pool_kernel,
                number,
                row_shape(number, 256),
                device,
                layout,
                size,
                genes,
                fitness,
                pool,
            )
            chart.best(rules, layout, words, pool, best, fitness)
    chart.best(rules, layout, words, pool, best, fitness, is_last_resort=True)
    return best, fitness
