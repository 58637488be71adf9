"""CKY within a pool of spans. With every span in the pool, it is the exact parser.

A cell lists only the symbols that it can make: first those that can be a left child before the
next word, then those that can be a right child after the previous one. At each split, the pairs
of children are walked from the side that has fewer to try, and only a pair's best split goes on to
its rules. A score carries its back pointer in its low bits, which also breaks ties.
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
FEW_RULES = 8
"""With no more, a GPU's threads go to spans and splits, and otherwise to rules."""

_BEGIN, _END, _MIDDLE, _COST = range(4)
_OTHER, _PAIRS, _BOTTOMS, _ABOVE, _MET, _TOUCHED, _TOPS = range(7)
"""The rows of the work space: four of best scores, and three lists of what they hold."""
_CLASSES = 62
"""A set of terminals is held as the bits of their remainders by this number."""
_WHOLE = 1 << _CLASSES
"""Stands for the word after the whole sentence."""
NO_FAVOURS = np.zeros((1, 0, 0), np.int64), np.zeros((1, 0), np.int64)
"""Favours are a row for each span `[B, L + 1, L + 1]`, and what labels earn in each row."""


class Index(NamedTuple):
    """The pairs of children in order of the left one (side 0), and of the right (side 1)."""

    starts: Array
    sibling: Array
    pair: Array
    rule_starts: Array
    """Where each pair's rules begin in the next two."""
    parent: Array
    value: Array
    beside: Array
    """[symbols, 2]: the terminals that can follow a left child, and precede a right child."""


class Chart(NamedTuple):
    cells: Array
    """[first, end, 5]: the cell's items, where their sides meet, and the pairs that each opens."""
    symbols: Array
    scores: Array
    """Shifted up by POINTER_BITS."""
    pointers: Array
    """[items, 2]: the chain, and the split with the rule."""


def _beside(rules: Rules, terminals: int) -> Array:
    beside = np.zeros((rules.symbols, 2), np.int64)
    for side, (own, other) in enumerate([(rules.left, rules.right), (rules.right, rules.left)]):
        # The terminals at each symbol's left edge, for side 0, or at its right.
        bottoms, tops = np.zeros((2, rules.symbols), np.int64)
        bottoms[:terminals] = 1 << np.arange(terminals) % _CLASSES
        while (bottoms[rules.bottom] & ~tops[rules.top]).any():
            np.bitwise_or.at(tops, rules.top, bottoms[rules.bottom])
            np.bitwise_or.at(bottoms, rules.parent, tops[own])
        np.bitwise_or.at(beside[:, side], own, tops[other])
    beside[rules.start, 0] |= _WHOLE
    return beside


def index(rules: Rules, terminals: int) -> Index:
    codes, pair = np.unique(rules.left * rules.symbols + rules.right, return_inverse=True)
    children, by_pair = np.stack(np.divmod(codes, rules.symbols)), pair.argsort(kind="stable")
    order = children.argsort(kind="stable")
    starts = [np.sort(side).searchsorted(np.arange(rules.symbols + 1)) for side in children]
    pairs = np.stack(starts), np.take_along_axis(children[::-1], order, 1), order
    parents = pair[by_pair].searchsorted(np.arange(len(codes) + 1)), rules.parent[by_pair]
    narrow = [np.ascontiguousarray(part, np.uint32) for part in (*pairs, *parents)]
    values = (rules.score[by_pair] << POINTER_BITS) + by_pair
    return Index._make([*narrow, values, _beside(rules, terminals)])


@inline
def _join(index: Index, chart: Chart, left: Array, right: Array, split: int, work: Array) -> None:
    """Offer each pair of children that two cells hold."""
    other, best, met = work[_OTHER], work[_PAIRS], work[_MET]
    count, side = np.uint64(met[-1]), int(right[_COST + 1] < left[_COST])
    lefts = np.uint64(left[_BEGIN]), np.uint64(left[_MIDDLE])
    rights = np.uint64(right[_MIDDLE]), np.uint64(right[_END])
    walked, looked = (rights, lefts) if side else (lefts, rights)
    starts, sibling, pairs = index.starts[side], index.sibling[side], index.pair[side]
    for item in range(looked[0], looked[1]):
        other[chart.symbols[item]] = chart.scores[item]
    for item in range(walked[0], walked[1]):
        symbol, base = chart.symbols[item], chart.scores[item] + (split << RULE_BITS)
        for at in range(starts[symbol], starts[symbol + np.uint32(1)]):
            score = other[sibling[at]]
            if score != ABSENT:
                met[count] = pair = pairs[at]
                count += np.uint64(best[pair] == ABSENT)
                best[pair] = max(best[pair], base + score)
    for item in range(looked[0], looked[1]):
        other[chart.symbols[item]] = ABSENT
    met[-1] = count


@inline
def _apply(index: Index, work: Array) -> None:
    """Put the pairs that were met through their rules."""
    pairs, met, best, touched = work[_PAIRS], work[_MET], work[_BOTTOMS], work[_TOUCHED]
    count = np.uint64(0)
    for i in range(np.uint64(met[-1])):
        pair = np.uint64(met[i])
        score, pairs[pair] = pairs[pair], ABSENT
        for rule in range(index.rule_starts[pair], index.rule_starts[pair + np.uint64(1)]):
            touched[count] = parent = index.parent[rule]
            count += np.uint64(best[parent] == ABSENT)
            best[parent] = max(best[parent], score + index.value[rule])
    met[-1], touched[-1] = 0, count


@helper
def _close(
    rules: Rules,
    index: Index,
    chart: Chart,
    cell: Array,
    bonus: int,
    favour: Array,
    neighbours: tuple[int, int],
    work: Array,
) -> None:
    """Put the touched symbols through the unary chains, into the cell."""
    best, above, touched, tops = work[_BOTTOMS], work[_ABOVE], work[_TOUCHED], work[_TOPS]
    count, item = np.uint64(0), np.uint64(cell[_BEGIN])
    for i in range(touched[-1]):
        symbol = np.uint64(touched[np.uint64(i)])
        below, starts = best[symbol] & ~POINTER, rules.bottom_starts
        for chain in range(np.uint64(starts[symbol]), np.uint64(starts[symbol + np.uint64(1)])):
            top = np.uint64(rules.top[chain])
            if index.beside[top, 0] & neighbours[0] | index.beside[top, 1] & neighbours[1]:
                gain = rules.chain_score[chain] + rules.marked[chain] * bonus
                if len(favour):
                    gain += favour[rules.label[chain]]
                tops[count] = top
                count += np.uint64(above[top] == ABSENT)
                above[top] = max(above[top], below + (gain << POINTER_BITS) + np.int64(chain))
    for side in range(2):
        cell[_MIDDLE], cost = item, np.int64(0)
        for i in range(count):
            top = np.uint64(tops[i])
            if index.beside[top, side] & neighbours[side]:
                chain = above[top] & POINTER
                chart.symbols[item], chart.scores[item] = top, above[top] - chain
                chart.pointers[item, 0] = chain
                chart.pointers[item, 1] = best[np.uint64(rules.bottom[np.uint64(chain)])] & POINTER
                cost += np.int64(index.starts[side, top + np.uint64(1)] - index.starts[side, top])
                item += np.uint64(1)
        cell[_COST + side] = cost
    for i in range(count):
        above[np.uint64(tops[i])] = ABSENT
    for i in range(touched[-1]):
        best[np.uint64(touched[np.uint64(i)])] = ABSENT
    cell[_END], touched[-1] = item, 0


@inline
def _neighbours(words: Array, pool: Array, first: int, end: int) -> tuple[int, int]:
    """The next word and the previous one, each only if the pool has a parent on its side."""
    after, before = _WHOLE * (end - first == len(words)), 0
    for k in range(end + 1, len(words) + 1):
        if pool[end, k] and pool[first, k]:
            after = 1 << words[end] % _CLASSES
            break
    for k in range(first):
        if pool[k, first] and pool[k, end]:
            before = 1 << words[first - 1] % _CLASSES
            break
    return after, before


@helper
def fill(
    rules: Rules,
    index: Index,
    words: Array,
    bonus: Array,
    pool: Array,
    favoured: Array,
    favours: Array,
    chart: Chart,
    work: Array,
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
            if used + 2 * rules.symbols >= len(chart.symbols):
                return False
            for k in range(first + 1, end):
                if cells[first, k, _COST] and cells[k, end, _COST + 1]:
                    _join(index, chart, cells[first, k], cells[k, end], k - first, work)
            _apply(index, work)
            if end - first == 1:
                work[_BOTTOMS, words[first]] = 0
                work[_TOUCHED, 0], work[_TOUCHED, -1] = words[first], 1
            neighbours = _neighbours(words, pool, first, end)
            favour = favours[favoured[first, end] if len(favoured) else 0]
            _close(rules, index, chart, cell, bonus[first, end], favour, neighbours, work)
            used = cell[_END]
    return True


@inline
def find(chart: Chart, table: Array, row: int) -> int:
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
    favours: tuple[Array, Array],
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
        favoured = favours[0][min(sentence, len(favours[0]) - 1)]
        given = words, bonus[sentence], pools[sentence], favoured, favours[1]
        if not fill(rules, index, *given, chart, work):
            return sentence
        copy(fallback[sentence], table)
        root = find(chart, table, 0)
        if root < 0:
            continue
        fitness[sentence] = chart.scores[root] >> POINTER_BITS
        for row in range(2 * length - 1):
            item = find(chart, table, row)
            pointer = chart.pointers[item, 1]
            rule = pointer & ((1 << RULE_BITS) - 1) if table[row, COUNT] > 1 else NONE
            divide(rules, table, row, chart.pointers[item, 0], rule, pointer >> RULE_BITS)
    return len(genes)


def workspace(rules: Rules, index: Index) -> Array:
    work = np.full((7, max(rules.symbols, len(index.rule_starts)) + 2), ABSENT, np.int64)
    work[_MET:] = 0
    return work


def first_room(rules: Rules, pools: Array) -> int:
    """A guess at the items that a chart needs."""
    return 3 * rules.symbols + min(rules.symbols, 256) * int(pools[-1].sum())


def blank(pools: Array, room: int) -> Chart:
    items = np.empty(room, np.uint32), np.empty(room, np.int64), np.empty((room, 2), np.int32)
    return Chart(np.empty((*pools.shape[1:], 5), np.int64), *items)


def best(
    rules: Rules,
    index: Index,
    terminals: Array,
    bonus: Array,
    pools: Array,
    fallback: Array,
    favours: tuple[Array, ...],
    impossible: int,
) -> tuple[Array, Array]:
    """Each sentence's best tree and its fitness."""
    genes, fitness = np.empty(fallback.shape, np.int32), np.full(len(pools), impossible, np.int64)
    done, room, work = 0, first_room(rules, pools), workspace(rules, index)
    while done < len(genes):
        given = rules, index, terminals, bonus, pools, fallback, favours
        done, room = _best(*given, done, blank(pools, room), work, genes, fitness), 2 * room
    return genes, fitness
