"""The gene table, and the kernels that read or splice one: fitness and same-span crossover."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.parsing import genes as table
from ...cpu.parsing.genes import Rules
from ..launch import Shape, cdiv, launch, row_shape, whole
from ..tiles import anywhere, count, crossed_items, items, log, logs
from .layout import Layout, enter

FIRST, COUNT = tl.constexpr(table.FIRST), tl.constexpr(table.COUNT)
SYMBOL, DEPTH = tl.constexpr(table.SYMBOL), tl.constexpr(table.DEPTH)
FIELDS, NONE = tl.constexpr(table.FIELDS), tl.constexpr(table.NONE)
_CHAIN, _RULE = tl.constexpr(table.CHAIN), tl.constexpr(table.RULE)
_LEFT, _RIGHT = tl.constexpr(table.LEFT), tl.constexpr(table.RIGHT)
_GENE, _PENALTY = tl.constexpr(table.GENE), tl.constexpr(table.PENALTY)
_LEAST_COHERENCE = tl.constexpr(table.LEAST_COHERENCE)


class Gene(NamedTuple):
    """The fields that a gene has from its parent."""

    first: Tile
    words: Tile
    symbol: Tile
    depth: Tile


def population_shape(sentences: int, individuals: int, lanes: int) -> tuple[Shape, int]:
    """A tile of individuals, and how many of those a sentence needs."""
    shape = Shape(1, 8, 16).widened(sentences, 256, min(individuals, 16), min(lanes, 32))
    return shape, cdiv(individuals, shape.rows)


@triton.jit
def read(p_table: Tile, row: Tile, wanted: Tile) -> Gene:
    """Where it is not wanted, a gene has no words."""
    p_gene = p_table + row * FIELDS
    return Gene(
        tl.load(p_gene + FIRST, wanted, 0).to(tl.int64),
        tl.load(p_gene + COUNT, wanted, 0).to(tl.int64),
        tl.load(p_gene + SYMBOL, wanted, 0).to(tl.int64),
        tl.load(p_gene + DEPTH, wanted, 1).to(tl.int64),
    )


@triton.jit
def open_gene(p_gene: Tile, gene: Gene, wanted: Tile) -> None:
    tl.store(p_gene + FIRST, gene.first, wanted)
    tl.store(p_gene + COUNT, gene.words, wanted)
    tl.store(p_gene + SYMBOL, gene.symbol, wanted)
    tl.store(p_gene + DEPTH, gene.depth, wanted)


@triton.jit
def divide(
    rules: Rules, p_table: Tile, row: Tile, gene: Gene, chain: Tile, rule: Tile, split: Tile
) -> None:
    """Complete a gene, and open its children, of which the left one takes `split` words."""
    p_gene, exists, is_parent = p_table + row * FIELDS, gene.words > 0, gene.words > 1
    tl.store(p_gene + _CHAIN, chain, exists)
    tl.store(p_gene + _RULE, rule, exists)
    tl.store(p_gene + _LEFT, tl.where(is_parent, row + 1, NONE), exists)
    tl.store(p_gene + _RIGHT, tl.where(is_parent, row + 2 * split, NONE), exists)
    left = tl.where(rule >= 0, tl.load(rules.left + rule, rule >= 0, 0), gene.symbol)
    right = tl.where(rule >= 0, tl.load(rules.right + rule, rule >= 0, 0), gene.symbol)
    open_gene(p_gene + FIELDS, Gene(gene.first, split, left, gene.depth + 1), is_parent)
    second = Gene(gene.first + split, gene.words - split, right, gene.depth + 1)
    open_gene(p_gene + 2 * split * FIELDS, second, is_parent)
    tl.debug_barrier()


@triton.jit
def tree_score_kernel(
    rules: Rules,
    layout: Layout,
    individuals: Tile,
    p_logs: Tile,
    p_bonus: Tile,
    p_genes: Tile,
    p_faults: Tile,
    p_terms: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    size, lane = whole(individuals), tl.arange(0, G)[None, None, :]
    sentence, individual = crossed_items(size, B, P)
    sheet = enter(layout, sentence)
    is_real, first = (
        (sheet.length > 0) & (individual < size),
        sheet.tree * size + individual * sheet.rows,
    )
    p_table, rows = p_genes + first * FIELDS, 2 * sheet.length - 1
    total, faults, coherence = first * 0, first * 0, first * 0
    for at in range(0, tl.max(rows), G):
        row = at + lane
        wanted = is_real & (row < rows)
        gene, chain = (
            read(p_table, row, wanted),
            tl.load(p_table + row * FIELDS + _CHAIN, wanted, 0),
        )
        rule, is_known = (
            tl.load(p_table + row * FIELDS + _RULE, wanted, NONE),
            wanted & (chain >= 0),
        )
        bonus = tl.load(
            p_bonus + sheet.cell + gene.first * (sheet.size + 1) + gene.words, wanted, 0
        )
        own = tl.load(rules.chain_score + chain, is_known, 0) + tl.load(
            rules.score + rule, rule >= 0, 0
        )
        own += tl.load(rules.marked + chain, is_known, 0) * bonus
        total += tl.sum(tl.where(chain < 0, whole(rules.miss), own), 2, keep_dims=True)
        tl.store(p_faults + first + row, faults + tl.cumsum((chain < 0).to(tl.int32), 2), wanted)
        faults += count(chain < 0, 2)
    tl.debug_barrier()
    for at in range(0, tl.max(rows), G):
        row = at + lane
        wanted = is_real & (row < rows)
        gene, p_before = read(p_table, row, wanted), p_faults + first + row - 1
        under = tl.load(p_before + 2 * gene.words - 1, wanted, 0) - tl.load(
            p_before, wanted & (row > 0), 0
        )
        worth = tl.where(under == 0, _GENE, -(_PENALTY // gene.depth))
        coherence += tl.sum(tl.where(wanted, worth, 0), 2, keep_dims=True)
    share = log(p_logs, tl.maximum(coherence, _LEAST_COHERENCE)) - log(
        p_logs, tl.maximum(rows, 1) * _GENE
    )
    tl.store(p_terms + 2 * (sentence * size + individual), share, is_real)
    tl.store(p_terms + 2 * (sentence * size + individual) + 1, total, is_real)


def score(rules: Rules, layout: Layout, bonus: Tensor, genes: Tensor) -> Tensor:
    """The coherence and the log probability `[B, M, 2]` of `genes [B, M, G, FIELDS]`."""
    size, device = genes.shape[1], genes.device
    terms, (shape, repeats) = (
        bonus.new_empty(len(genes), size, 2),
        population_shape(*genes.shape[:3]),
    )
    arguments = (
        rules,
        layout,
        size,
        logs(device),
        bonus,
        genes,
        genes.new_empty(genes.shape[:3]),
        terms,
    )
    launch(tree_score_kernel, layout.number, shape, device, *arguments, repeats=repeats)
    return terms


@triton.jit
def _towards(p_table: Tile, row: Tile, word: Tile, wanted: Tile) -> Tile:
    """Where `wanted`, the child that covers the word."""
    right = tl.load(p_table + row * FIELDS + _RIGHT, wanted, NONE)
    is_right = (right >= 0) & (tl.load(p_table + right * FIELDS + FIRST, right >= 0, 0) <= word)
    child = tl.where(is_right, right, tl.load(p_table + row * FIELDS + _LEFT, wanted, 0))
    return tl.where(wanted, child, row)


@triton.jit
def _graft(
    p_child: Tile,
    p_receiver: Tile,
    row: Tile,
    p_donor: Tile,
    source: Tile,
    cell: Tile,
    wanted: Tile,
) -> None:
    """Some cells of a child: the receiver's, with the donor's subtree at `source` put at `row`."""
    old, new = read(p_receiver, row, row >= 0), read(p_donor, source, row >= 0)
    at, field = cell // FIELDS, cell % FIELDS
    is_grafted = wanted & (at >= row) & (at < row + 2 * new.words - 1)
    value = tl.load(p_donor + cell + (source - row) * FIELDS, is_grafted, 0)
    is_link = ((field == _LEFT) | (field == _RIGHT)) & (value >= 0)
    value += tl.where(field == DEPTH, old.depth - new.depth, tl.where(is_link, row - source, 0))
    tl.store(
        p_child + cell, tl.where(is_grafted, value, tl.load(p_receiver + cell, wanted)), wanted
    )


@triton.jit
def tree_crossover_kernel(
    sizes: Tile,
    p_parents: Tile,
    p_words: Tile,
    p_children: Tile,
    p_met: Tile,
    B: tl.constexpr,
    G: tl.constexpr,
) -> None:
    pair, cells = items(B)[:, None], whole(sizes[1]) * FIELDS
    is_real, p_one = pair < whole(sizes[0]), p_parents + 2 * pair * cells
    p_other, word = p_one + cells, tl.load(p_words + pair, is_real, 0)
    here, there = pair * 0 + NONE, pair * 0 + NONE
    a, b = _towards(p_one, pair * 0, word, is_real), _towards(p_other, pair * 0, word, is_real)
    goes_on = is_real & (a >= 0) & (b >= 0)
    while anywhere(goes_on):
        one, other = read(p_one, a, goes_on), read(p_other, b, goes_on)
        is_alike = (one.first == other.first) & (one.symbol == other.symbol)
        is_shared = is_alike & (one.words == other.words) & (one.words > 1)
        here, there = tl.where(is_shared, a, here), tl.where(is_shared, b, there)
        a = _towards(p_one, a, word, goes_on & (one.words >= other.words))
        b = _towards(p_other, b, word, goes_on & (one.words <= other.words))
        goes_on = goes_on & (a >= 0) & (b >= 0)
    tl.store(p_met + pair, here >= 0, is_real)
    for at in range(0, cells, G):
        cell, p_child = at + tl.arange(0, G)[None, :], p_children + 2 * pair * cells
        _graft(p_child, p_one, here, p_other, there, cell, is_real & (cell < cells))
        _graft(p_child + cells, p_other, there, p_one, here, cell, is_real & (cell < cells))


def cross(parents: Tensor, words: Tensor) -> tuple[Tensor, Tensor]:
    """The children of `parents [..., 2, G, FIELDS]`, and which pairs had a phrase in common."""
    children, met = parents.new_empty(parents.shape), words.new_empty(words.shape, dtype=torch.bool)
    pairs = words.numel()
    arguments = (pairs, parents.shape[-2]), parents, words, children, met
    launch(tree_crossover_kernel, pairs, row_shape(pairs, 128), words.device, *arguments)
    return children, met
