"""CKY within a pool of spans. With every span in the pool, it is the exact parser.

A cell lists only the symbols that it can make. At each split, the rules are walked from the side
that has fewer to try. A score carries its back pointer in its low bits, which also breaks ties.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, helper, inline, kernel
from .genes import COUNT, FIRST, NONE, SYMBOL, Rules, copy, divide

RULE_BITS = 20
SPLIT_BITS = 9
POINTER_BITS = RULE_BITS + SPLIT_BITS
POINTER = (1 << POINTER_BITS) - 1
ABSENT = -(1 << 63)

_BEGIN, _END, _COST = range(3)


class Index(NamedTuple):
    """The binary rules in order of their left child (side 0), and of their right (side 1)."""

    starts: Array
    sibling: Array
    parent: Array
    value: Array


class Chart(NamedTuple):
    cells: Array
    """[first, end, 4]: the cell's range of items, and how many rules they open on each side."""
    symbols: Array
    scores: Array
    """Shifted up by POINTER_BITS."""
    pointers: Array
    """[items, 2]: the chain, and the split with the rule."""


def index(rules: Rules) -> Index:
    children = np.stack([rules.left, rules.right])
    order = children.argsort(kind="stable")
    starts = [np.sort(side).searchsorted(np.arange(rules.symbols + 1)) for side in children]
    small = np.stack(starts), np.take_along_axis(children[::-1], order, 1), rules.parent[order]
    starts32, sibling, parent = (np.ascontiguousarray(part, np.uint32) for part in small)
    return Index(starts32, sibling, parent, (rules.score[order] << POINTER_BITS) + order)


@inline
def _join(index: Index, chart: Chart, left: Array, right: Array, split: int, work: Array) -> int:
    """Apply the rules to two cells. Returns the new count of touched symbols."""
    other, best, touched = work[0], work[1], work[3]
    count = touched[-1]
    side = int(right[_COST + 1] < left[_COST])
    walked, looked = (right, left) if side else (left, right)
    starts, sibling = index.starts[side], index.sibling[side]
    parents, values = index.parent[side], index.value[side]
    for item in range(np.uint64(looked[_BEGIN]), np.uint64(looked[_END])):
        other[chart.symbols[item]] = chart.scores[item]
    for item in range(np.uint64(walked[_BEGIN]), np.uint64(walked[_END])):
        symbol, base = chart.symbols[item], chart.scores[item] + (split << RULE_BITS)
        for rule in range(starts[symbol], starts[symbol + np.uint32(1)]):
            score = other[sibling[rule]]
            if score != ABSENT:
                parent = parents[rule]
                touched[np.uint64(count)] = parent
                count += best[parent] == ABSENT
                best[parent] = max(best[parent], base + score + values[rule])
    for item in range(np.uint64(looked[_BEGIN]), np.uint64(looked[_END])):
        other[chart.symbols[item]] = ABSENT
    return count


@helper
def _close(rules: Rules, index: Index, chart: Chart, cell: Array, bonus: int, work: Array) -> None:
    """Put the touched symbols through the unary chains, into the cell."""
    best, above, touched = work[1], work[2], work[3]
    end = cell[_BEGIN]
    for symbol in touched[: touched[-1]]:
        for chain in range(rules.bottom_starts[symbol], rules.bottom_starts[symbol + 1]):
            top, gain = rules.top[chain], rules.chain_score[chain] + rules.marked[chain] * bonus
            chart.symbols[end] = top
            end += above[top] == ABSENT
            above[top] = max(above[top], (best[symbol] & ~POINTER) + (gain << POINTER_BITS) + chain)
    for item in range(cell[_BEGIN], end):
        top = chart.symbols[item]
        chain = above[top] & POINTER
        chart.scores[item] = above[top] - chain
        chart.pointers[item, 0] = chain
        chart.pointers[item, 1] = best[rules.bottom[chain]] & POINTER
        above[top] = ABSENT
        for side in range(2):
            cell[_COST + side] += index.starts[side, top + 1] - index.starts[side, top]
    for symbol in touched[: touched[-1]]:
        best[symbol] = ABSENT
    cell[_END], touched[-1] = end, 0


@helper
def _fill(
    rules: Rules, index: Index, words: Array, bonus: Array, pool: Array, chart: Chart, work: Array
) -> bool:
    """False if the chart has too little room."""
    used, cells = 0, chart.cells
    for end in range(1, len(words) + 1):
        for first in range(end - 1, -1, -1):
            cell = cells[first, end]
            cell[_BEGIN] = cell[_END] = used
            cell[_COST] = cell[_COST + 1] = 0
            if not pool[first, end]:
                continue
            if used + rules.symbols >= len(chart.symbols):
                return False
            if end - first == 1:
                work[1, words[first]], work[3, 0], work[3, -1] = 0, words[first], 1
            for k in range(first + 1, end):
                if cells[first, k, _COST] and cells[k, end, _COST + 1]:
                    left, right = cells[first, k], cells[k, end]
                    work[3, -1] = _join(index, chart, left, right, k - first, work)
            _close(rules, index, chart, cell, bonus[first, end], work)
            used = cell[_END]
    return True


@inline
def _find(chart: Chart, table: Array, row: int) -> int:
    cell = chart.cells[table[row, FIRST], table[row, FIRST] + table[row, COUNT]]
    for item in range(cell[_BEGIN], cell[_END]):
        if chart.symbols[item] == table[row, SYMBOL]:
            return item
    return NONE


@kernel
def _best(
    rules: Rules,
    index: Index,
    terminals: Array,
    bonus: Array,
    pools: Array,
    fallback: Array,
    first: int,
    chart: Chart,
    work: Array,
    genes: Array,
    fitness: Array,
) -> int:
    """Returns the first sentence that did not fit the chart."""
    for sentence in range(first, len(genes)):
        table, length = genes[sentence], fallback[sentence, 0, COUNT]
        words = terminals[sentence, :length]
        if not _fill(rules, index, words, bonus[sentence], pools[sentence], chart, work):
            return sentence
        copy(fallback[sentence], table)
        root = _find(chart, table, 0)
        if root < 0:
            continue
        fitness[sentence] = chart.scores[root] >> POINTER_BITS
        for row in range(2 * length - 1):
            item = _find(chart, table, row)
            pointer = chart.pointers[item, 1]
            rule = pointer & ((1 << RULE_BITS) - 1) if table[row, COUNT] > 1 else NONE
            divide(rules, table, row, chart.pointers[item, 0], rule, pointer >> RULE_BITS)
    return len(genes)


def best(
    rules: Rules,
    index: Index,
    terminals: Array,
    bonus: Array,
    pools: Array,
    fallback: Array,
    impossible: int,
) -> tuple[Array, Array, Chart]:
    """Each sentence's best tree and its fitness, and the last sentence's chart."""
    genes, fitness = np.empty(fallback.shape, np.int32), np.full(len(pools), impossible, np.int64)
    cells = np.empty((*pools.shape[1:], 4), np.int64)
    work = np.full((4, rules.symbols + 2), ABSENT, np.int64)
    work[3] = 0
    done, room = 0, 2 * rules.symbols + min(rules.symbols, 256) * int(pools[-1].sum())
    while True:
        items = np.empty(room, np.uint32), np.empty(room, np.int64), np.empty((room, 2), np.int32)
        chart = Chart(cells, *items)
        done = _best(
            rules, index, terminals, bonus, pools, fallback, done, chart, work, genes, fitness
        )
        if done == len(genes):
            return genes, fitness, chart
        room *= 2
