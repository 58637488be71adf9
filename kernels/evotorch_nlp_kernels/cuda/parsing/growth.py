"""Regrowing subtrees: by a guide's inside sums, or by rule probability.

Each row of a tile walks its individual's subtree in preorder, while the lanes weigh the splits.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.parsing import growth
from ...cpu.parsing.genes import Rules
from ...cpu.parsing.growth import Wheels
from ..keys import fold
from ..launch import launch, whole
from ..tiles import anywhere, count, crossed_items
from .genes import FIELDS, NONE, Gene, divide, population_shape, read
from .inside import Guide, both_parts, step_weights, weight_of
from .layout import Layout, Sheet, enter

_CHAIN_DRAW, _RULE_DRAW = tl.constexpr(growth.CHAIN_DRAW), tl.constexpr(growth.RULE_DRAW)
_SPLIT_DRAW, _POSITIVE = tl.constexpr(growth.SPLIT_DRAW), tl.constexpr(growth.POSITIVE)
_CERTAIN = tl.constexpr(growth.CERTAIN)


class Fitting(NamedTuple):
    wheels: Wheels
    chains: int
    rules: int
    """The widths of those two wheels."""
    terminals: Tensor
    openers: Tensor


class Brood(NamedTuple):
    """`size` individuals for each sentence, each with the row that it regrows and its key."""

    size: int
    rows: Tensor
    keys: Tensor
    genes: Tensor


@triton.jit
def _bits(key: Tile, row: Tile, use: Tile) -> Tile:
    return fold(fold(key, row), use).to(tl.int64) & _POSITIVE


@triton.jit
def _split(
    WEIGH: tl.constexpr, source: Tile, sheet: Sheet, gene: Gene, rule: Tile, bits: Tile, lane: Tile
) -> Tile:
    """The words of the left child, drawn by the weights that `WEIGH` gives each split."""
    total, split, widest = bits * 0, bits * 0 + 1, tl.max(gene.words)
    if widest > 2:
        for at in range(1, widest, lane.shape[2]):
            total += tl.sum(WEIGH(source, sheet, gene, rule, at + lane), 2, keep_dims=True)
        ball = bits % tl.maximum(total, 1)
        for at in range(1, widest, lane.shape[2]):
            weights = WEIGH(source, sheet, gene, rule, at + lane)
            split += count((at + lane < gene.words - 1) & (tl.cumsum(weights, 2) <= ball), 2)
            ball -= tl.sum(weights, 2, keep_dims=True)
    return split


@triton.jit
def _guided(guide: Guide, sheet: Sheet, gene: Gene, rule: Tile, split: Tile) -> Tile:
    end, wanted = gene.first + gene.words, split < gene.words
    p_inside = guide.sums + 3 * sheet.cell + (2 * sheet.size + gene.first) * sheet.size + end
    parts = both_parts(guide, sheet, gene.first, gene.first + split, end, wanted)
    return weight_of(guide, tl.load(p_inside, gene.words > 0, 0) - parts, wanted)


@triton.jit
def _enter(
    layout: Layout, brood: Brood, B: tl.constexpr, P: tl.constexpr
) -> tuple[Sheet, Tile, Tile, Tile, Tile]:
    """Also each individual's table, the row that it regrows, its key, and whether it exists."""
    size = whole(brood.size)
    sentence, individual = crossed_items(size, B, P)
    sheet = enter(layout, sentence)
    is_real = (sheet.length > 0) & (individual < size)
    root = tl.load(brood.rows + sentence * size + individual, is_real, NONE)
    key = tl.load(brood.keys + sentence * size + individual, is_real, 0).to(tl.uint64)
    p_table = brood.genes + (sheet.tree * size + individual * sheet.rows) * FIELDS
    return sheet, p_table, root, key, is_real


@triton.jit
def guided_growth_kernel(
    rules: Rules,
    layout: Layout,
    guide: Guide,
    p_parents: Tile,
    brood: Brood,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    sheet, p_table, root, key, is_real = _enter(layout, brood, B, P)
    lane, none = tl.arange(0, G)[None, None, :], root * 0 + NONE
    for at in range(0, tl.max(sheet.rows) * FIELDS, G):
        inside = at + lane < sheet.rows * FIELDS
        own = tl.load(p_parents + sheet.tree * FIELDS + at + lane, inside)
        tl.store(p_table + at + lane, own, is_real & inside)
    tl.debug_barrier()
    rows = 2 * read(p_table, root, root >= 0).words - 1
    for step in range(tl.max(rows)):
        row = root + step
        gene = read(p_table, row, step < rows)
        split = _split(_guided, guide, sheet, gene, none, _bits(key, row, _SPLIT_DRAW), lane)
        divide(rules, p_table, row, gene, none, none, split)


def by_guide(
    rules: Rules, layout: Layout, sums: Tensor, parents: Tensor, rows: Tensor, keys: Tensor
) -> Tensor:
    """Each sentence's M copies of its parent, end to end, with `rows [B, M]` regrown."""
    size, device = rows.shape[1], rows.device
    brood = Brood(size, rows, keys, parents.new_empty(size * layout.all_rows, FIELDS.value))
    shape, repeats = population_shape(layout.number, size, max(layout.most, 32))
    arguments = rules, layout, Guide(step_weights(device), sums), parents, brood
    launch(guided_growth_kernel, layout.number, shape, device, *arguments, repeats=repeats)
    return brood.genes


@triton.jit
def _draw(p_wheel: Tile, p_starts: Tile, symbol: Tile, bits: Tile, wanted: Tile) -> Tile:
    """One of the symbol's entries in a wheel of running totals, or NONE if none has weight."""
    low, high = tl.load(p_starts + symbol, wanted, 0), tl.load(p_starts + symbol + 1, wanted, 0)
    least = tl.load(p_wheel + low, wanted, 0)
    mass = tl.load(p_wheel + high, wanted, 0) - least
    ball = least + bits % tl.maximum(mass, 1)
    while anywhere(high - low > 1):
        middle = (low + high) >> 1
        is_past = tl.load(p_wheel + middle, wanted, 0) <= ball
        low, high = tl.where(is_past, middle, low), tl.where(is_past, high, middle)
    return tl.where(mass > 0, low, NONE)


@triton.jit
def _leaf(rules: Rules, terminal: Tile, symbol: Tile, bits: Tile, wanted: Tile, lane: Tile) -> Tile:
    """One of the chains from the symbol down to the terminal. They stand in order of their tops."""
    low = tl.load(rules.bottom_starts + terminal, wanted, 0)
    size = tl.load(rules.bottom_starts + terminal + 1, wanted, 0) - low
    before, found = low * 0, low * 0
    for at in range(0, tl.max(size), lane.shape[2]):
        exists = at + lane < size
        top = tl.load(rules.top + low + at + lane, exists, 0)
        before, found = (
            before + count(exists & (top < symbol), 2),
            found + count(exists & (top == symbol), 2),
        )
    return tl.where(found > 0, low + before + bits % tl.maximum(found, 1), NONE)


@triton.jit
def _fitted(source: Tile, sheet: Sheet, gene: Gene, rule: Tile, split: Tile) -> Tile:
    rules, fitting = source
    symbols, wanted = whole(rules.symbols), (split < gene.words) & (rule >= 0)
    left, right = (
        tl.load(rules.left + rule, rule >= 0, 0),
        tl.load(rules.right + rule, rule >= 0, 0),
    )
    fits = tl.load(fitting.wheels.fits + split * symbols + left, wanted, 0)
    fits = fits & tl.load(fitting.wheels.fits + (gene.words - split) * symbols + right, wanted, 0)
    opens = tl.load(
        fitting.openers + (sheet.word + gene.first + split) * symbols + right, wanted, 0
    )
    weights = tl.where(fits, tl.where(opens, _CERTAIN, 1), 0)
    return tl.where((split < gene.words) & (rule < 0), 1, weights).to(tl.int64)


@triton.jit
def ruled_growth_kernel(
    rules: Rules,
    layout: Layout,
    fitting: Fitting,
    brood: Brood,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    sheet, p_table, root, key, _ = _enter(layout, brood, B, P)
    lane, rows = tl.arange(0, G)[None, None, :], 2 * read(p_table, root, root >= 0).words - 1
    for step in range(tl.max(rows)):
        row = root + step
        gene, bits = read(p_table, row, step < rows), _bits(key, row, _CHAIN_DRAW)
        p_wheel = fitting.wheels.chains + gene.words * whole(fitting.chains)
        drawn = _draw(p_wheel, rules.top_starts, gene.symbol, bits, gene.words > 1)
        chain = tl.load(rules.by_top + drawn, drawn >= 0, NONE)
        p_wheel = fitting.wheels.rules + gene.words * whole(fitting.rules)
        bottom, luck = tl.load(rules.bottom + chain, chain >= 0, 0), _bits(key, row, _RULE_DRAW)
        rule = _draw(p_wheel, rules.parent_starts, bottom, luck, chain >= 0)
        is_leaf = gene.words == 1
        terminal = tl.load(fitting.terminals + sheet.word + gene.first, is_leaf, 0)
        chain = tl.where(is_leaf, _leaf(rules, terminal, gene.symbol, bits, is_leaf, lane), chain)
        split = _split(
            _fitted, (rules, fitting), sheet, gene, rule, _bits(key, row, _SPLIT_DRAW), lane
        )
        divide(rules, p_table, row, gene, chain, rule, split)


def by_rules(rules: Rules, layout: Layout, fitting: Fitting, brood: Brood) -> None:
    """Regrow the brood's own genes."""
    shape, repeats = population_shape(layout.number, brood.size, layout.most)
    arguments = rules, layout, fitting, brood
    launch(
        ruled_growth_kernel, layout.number, shape, brood.genes.device, *arguments, repeats=repeats
    )
