"""CKY within a pool of spans. With every span in the pool, it is the exact parser.

The tile has four axes: B sentences, P spans of one width, K splits, and G rules, chains or symbols.
A score carries its back pointer in its low bits, so an atomic maximum gives the same winner in
whatever order the threads come.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ...cpu.parsing import chart as bits
from ...cpu.parsing.genes import Rules
from .. import launch as launching
from ..launch import Shape, cdiv, launch, next_power_of_2, nothing, whole
from ..tiles import IMPOSSIBLE, anywhere, items
from .genes import FIELDS, NONE, divide, read
from .layout import Layout, Sheet, enter

_RULE_BITS, _RULE = tl.constexpr(bits.RULE_BITS), tl.constexpr((1 << bits.RULE_BITS) - 1)
_POINTER_BITS, _POINTER = tl.constexpr(bits.POINTER_BITS), tl.constexpr(bits.POINTER)
_ABSENT = tl.constexpr(bits.ABSENT + 1)


class Words(NamedTuple):
    terminals: Tensor
    bonus: Tensor
    labels: int
    """The width of `gains`, or 0 if there are no favours."""
    favoured: Tensor
    gains: Tensor


class Chart(NamedTuple):
    rules: int
    chains: int
    is_last_resort: bool
    """Every span counts as pooled, and sentences that have a parse already are left alone."""
    pool: Tensor
    below: Tensor
    """For each cell and symbol, its best score with the split and the rule."""
    above: Tensor
    """The same after the unary chains, with the chain."""


def plain_words(terminals: Tensor, bonus: Tensor) -> Words:
    return Words(terminals, bonus, 0, nothing(bonus.device), nothing(bonus.device))


@triton.jit
def _pooled(chart: Chart, cell: Tile, is_span: Tile) -> Tile:
    return tl.where(
        whole(chart.is_last_resort) != 0, is_span, tl.load(chart.pool + cell, is_span, 0)
    )


@triton.jit
def _held(p_scores: Tile, wanted: Tile) -> Tile:
    """What atomics wrote is read from the cache that they work in."""
    return tl.load(p_scores, wanted, _ABSENT, cache_modifier=".cg")


@triton.jit
def _join(
    rules: Rules,
    chart: Chart,
    sheet: Sheet,
    first: Tile,
    width: Tile,
    split: Tile,
    wanted: Tile,
    lane: Tile,
) -> None:
    """Offer every rule at some splits of some spans."""
    symbols, cell = whole(rules.symbols), sheet.cell + first * (sheet.size + 1)
    left, right = cell + split, cell + split * sheet.size + width
    wanted = wanted & (split < width)
    wanted = _pooled(chart, left, wanted) & _pooled(chart, right, wanted)
    if anywhere(wanted):
        for at in range(0, whole(chart.rules), lane.shape[3]):
            rule = at + lane
            is_rule = rule < whole(chart.rules)
            one = _held(
                chart.above + left * symbols + tl.load(rules.left + rule, is_rule, 0),
                wanted & is_rule,
            )
            other = _held(
                chart.above + right * symbols + tl.load(rules.right + rule, is_rule, 0),
                one != _ABSENT,
            )
            score = (
                (one >> _POINTER_BITS)
                + (other >> _POINTER_BITS)
                + tl.load(rules.score + rule, is_rule, 0)
            )
            offers = tl.where(
                other != _ABSENT, score << _POINTER_BITS | split << _RULE_BITS | rule, _ABSENT
            )
            best = tl.max(offers, 2, keep_dims=True)
            p_parent = (
                chart.below + (cell + width) * symbols + tl.load(rules.parent + rule, is_rule, 0)
            )
            tl.atomic_max(p_parent, best, best != _ABSENT, "relaxed", "cta")


@triton.jit
def _close(rules: Rules, chart: Chart, words: Words, cell: Tile, wanted: Tile, lane: Tile) -> None:
    """Put the symbols of some cells through the unary chains."""
    symbols, labels = whole(rules.symbols), cell * 0 + whole(words.labels)
    bonus = tl.load(words.bonus + cell, wanted, 0)
    p_gains = words.gains + tl.load(words.favoured + cell, wanted & (labels > 0), 0) * labels
    for at in range(0, whole(chart.chains), lane.shape[2] * lane.shape[3]):
        chain = at + lane
        is_chain = chain < whole(chart.chains)
        made = _held(
            chart.below + cell * symbols + tl.load(rules.bottom + chain, is_chain, 0),
            wanted & is_chain,
        )
        gain = (
            tl.load(rules.chain_score + chain, is_chain, 0)
            + tl.load(rules.marked + chain, is_chain, 0) * bonus
        )
        gain += tl.load(
            p_gains + tl.load(rules.label + chain, is_chain, 0), (made != _ABSENT) & (labels > 0), 0
        )
        offer = ((made >> _POINTER_BITS) + gain) << _POINTER_BITS | chain
        p_top = chart.above + cell * symbols + tl.load(rules.top + chain, is_chain, 0)
        tl.atomic_max(p_top, offer, made != _ABSENT, "relaxed", "cta")


@triton.jit
def chart_kernel(
    rules: Rules,
    layout: Layout,
    words: Words,
    chart: Chart,
    p_genes: Tile,
    p_fitness: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    K: tl.constexpr,
    G: tl.constexpr,
) -> None:
    sheet, symbols = enter(layout, items(B)[:, None, None, None]), whole(rules.symbols)
    known = tl.load(
        p_fitness + sheet.sentence, sheet.length * whole(chart.is_last_resort) > 0, IMPOSSIBLE
    )
    length = tl.where(known > IMPOSSIBLE, 0, sheet.length)
    longest, lane = tl.max(length), tl.arange(0, G)[None, None, None, :].to(tl.int64)
    # Symbols and chains have no splits, so they take both of the last two axes.
    ahead = tl.arange(0, K)[None, None, :, None].to(tl.int64)
    both = ahead * G + lane
    for width in range(1, longest + 1):
        for at in range(0, longest + 1 - width, P):
            first = at + tl.arange(0, P)[None, :, None, None].to(tl.int64)
            cell = sheet.cell + first * (sheet.size + 1) + width
            wanted = _pooled(chart, cell, first + width <= length)
            if anywhere(wanted):
                word = tl.load(words.terminals + sheet.word + first, wanted, 0)
                word = tl.where(width == 1, word, NONE)
                for symbol in range(0, symbols, K * G):
                    own, is_symbol = symbol + both, wanted & (symbol + both < symbols)
                    tl.store(
                        chart.below + cell * symbols + own,
                        tl.where(own == word, 0, _ABSENT),
                        is_symbol,
                    )
                    tl.store(chart.above + cell * symbols + own, _ABSENT, is_symbol)
                tl.debug_barrier()
                for split in range(1, width, K):
                    _join(rules, chart, sheet, first, width, split + ahead, wanted, lane)
                tl.debug_barrier()
                _close(rules, chart, words, cell, wanted, both)
        tl.debug_barrier()

    whole_cell = sheet.cell + length
    top = _held(
        chart.above + whole_cell * symbols + whole(rules.start),
        _pooled(chart, whole_cell, length > 0),
    )
    tl.store(p_fitness + sheet.sentence, top >> _POINTER_BITS, top != _ABSENT)
    rows, p_table = tl.where(top != _ABSENT, 2 * length - 1, 0), p_genes + sheet.tree * FIELDS
    for row in range(tl.max(rows)):
        gene = read(p_table, row, row < rows)
        cell = (sheet.cell + gene.first * (sheet.size + 1) + gene.words) * symbols
        chain = _held(chart.above + cell + gene.symbol, row < rows) & _POINTER
        bottom = tl.load(rules.bottom + chain, row < rows, 0)
        pointer = _held(chart.below + cell + bottom, row < rows) & _POINTER
        rule = tl.where(gene.words > 1, pointer & _RULE, NONE)
        divide(rules, p_table, row, gene, chain, rule, pointer >> _RULE_BITS)


def _tile(layout: Layout, rules: int) -> tuple[Shape, int]:
    """The tile, and its K."""
    if not launching.LARGE_TILES:
        return (Shape(1, 32, 1, 8), 8) if rules <= bits.FEW_RULES else (Shape(1, 1, 256, 8), 1)
    near, lanes = (next_power_of_2(x) for x in (min(layout.most, 16), max(1, min(rules, 256))))
    return Shape(1, near, lanes).widened(layout.number, (1 << 16) // (near * near * lanes)), near


def best(
    rules: Rules,
    layout: Layout,
    words: Words,
    pool: Tensor,
    genes: Tensor,
    fitness: Tensor,
    is_last_resort: bool = False,
) -> None:
    """Where a sentence has a parse within the pool, write it and its fitness."""
    counts = len(rules.left) - 1, len(rules.top) - 1  # The last of each only fills its table.
    tables = fitness.new_empty(2, 2 * cdiv(layout.all_cells * rules.symbols, 2))
    chart, (shape, splits) = Chart(*counts, is_last_resort, pool, *tables), _tile(layout, counts[0])
    arguments = rules, layout, words, chart, genes, fitness
    launch(chart_kernel, layout.number, shape, genes.device, *arguments, K=splits)
