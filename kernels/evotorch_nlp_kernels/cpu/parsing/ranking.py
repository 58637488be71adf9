"""The parses within a pool of spans, best first (Lawler 1972).

A parse is the option that each gene takes. Its successors move one gene on to its next option, at
or after the last gene that was moved, so each parse is reached once. An item's options are found
one by one as they are needed, in order of lag, chain, split, right child and rule.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, helper, inline, kernel
from .chart import (
    ABSENT,
    NO_FAVOURS,
    POINTER_BITS,
    Chart,
    Index,
    blank,
    fill,
    find,
    first_room,
    workspace,
)
from .genes import COUNT, FIRST, NONE, SYMBOL, Rules, copy, divide

_LAG, _CHAIN, _SPLIT, _RIGHT, _RULE, _NEXT = range(6)
"""An option: how far it falls below its item's best, what it does, and the option after it."""
_UNKNOWN = -2
_BEHIND, _TURN, _PARENT, _ROW = range(4)
"""A waiting parse: its lag, when it was queued, the parse that it follows, and the gene to move."""
_LAST = (1 << 63) - 1


class Ranking(NamedTuple):
    options: Array
    """[room, 6]. The first row comes before all options."""
    heads: Array
    """[items]: each item's best option."""
    children: Array
    """[2, symbols]: the scores in the two cells at a split."""
    chosen: Array
    """[M, G]: the option of each gene of each parse."""
    queue: Array
    """[room, 4]: a binary heap."""
    used: Array
    """[1]: the rows of `options` that are in use."""


@inline
def _spread(chart: Chart, cell: Array, scores: Array, is_shown: bool) -> None:
    for item in range(cell[0], cell[1]):
        scores[chart.symbols[item]] = chart.scores[item] >> POINTER_BITS if is_shown else ABSENT


@helper
def _after(
    rules: Rules, chart: Chart, word: int, bonus: int, gene: Array, top: int, at: int, own: Ranking
) -> int:
    """Find the option that follows option `at`, for a gene whose best score is `top`."""
    first, end, symbol = gene[FIRST], gene[FIRST] + gene[COUNT], gene[SYMBOL]
    last, lefts, rights = own.options[at], own.children[0], own.children[1]
    floor = last[_LAG], last[_CHAIN], last[_SPLIT], last[_RIGHT], last[_RULE]
    best: tuple[Any, ...] = _LAST, NONE, NONE, NONE, NONE
    chains = rules.by_top[rules.top_starts[symbol] : rules.top_starts[symbol + 1]]
    for chain in chains:
        if end - first == 1 and rules.bottom[chain] == word:
            lag = top - rules.chain_score[chain] - rules.marked[chain] * bonus
            if floor < (lag, chain, 0, NONE, NONE) < best:
                best = lag, chain, 0, NONE, NONE
    for k in range(first + 1, end):
        left, right = chart.cells[first, k], chart.cells[k, end]
        if left[0] == left[1] or right[0] == right[1]:
            continue
        _spread(chart, left, lefts, True)
        _spread(chart, right, rights, True)
        for chain in chains:
            bottom = rules.bottom[chain]
            rest = top - rules.chain_score[chain] - rules.marked[chain] * bonus
            starts = rules.parent_starts
            for rule in range(np.uint64(starts[bottom]), np.uint64(starts[bottom + 1])):
                a, b = lefts[np.uint64(rules.left[rule])], rights[np.uint64(rules.right[rule])]
                if min(a, b) != ABSENT:
                    lag = rest - rules.score[rule] - a - b
                    option = lag, chain, k - first, rules.right[rule], np.int64(rule)
                    if lag <= best[0] and floor < option < best:
                        best = option
        _spread(chart, left, lefts, False)
        _spread(chart, right, rights, False)
    if best[0] == _LAST:
        return NONE
    new = own.options[own.used[0]]
    new[_LAG], new[_CHAIN], new[_SPLIT], new[_RIGHT], new[_RULE] = best
    new[_NEXT] = _UNKNOWN
    own.used[0] += 1
    return own.used[0] - 1


@inline
def _entry(queue: Array, at: int) -> tuple[int, int, int, int]:
    return queue[at, _BEHIND], queue[at, _TURN], queue[at, _PARENT], queue[at, _ROW]


@inline
def _put(queue: Array, at: int, entry: tuple[int, int, int, int]) -> None:
    queue[at, _BEHIND], queue[at, _TURN], queue[at, _PARENT], queue[at, _ROW] = entry


@helper
def _push(queue: Array, size: int, entry: tuple[int, int, int, int]) -> None:
    while size and entry < _entry(queue, (size - 1) >> 1):
        _put(queue, size, _entry(queue, (size - 1) >> 1))
        size = (size - 1) >> 1
    _put(queue, size, entry)


@helper
def _pop(queue: Array, size: int) -> None:
    """Remove the first entry, so that `size` are left."""
    at, entry = 0, _entry(queue, size)
    while 2 * at + 1 < size:
        left, right = 2 * at + 1, min(2 * at + 2, size - 1)
        child = right if _entry(queue, right) < _entry(queue, left) else left
        if entry < _entry(queue, child):
            break
        _put(queue, at, _entry(queue, child))
        at = child
    _put(queue, at, entry)


@helper
def _list(
    rules: Rules, chart: Chart, words: Array, bonus: Array, own: Ranking, genes: Array, lags: Array
) -> None:
    """Fill one sentence's tables, each of which holds its root."""
    options, queue = own.options, own.queue
    _put(queue, 0, (0, 0, 0, NONE))
    own.used[0] = size = turn = 1
    for rank in range(len(genes)):
        if not size:
            return
        table, (lag, _, parent, moved) = genes[rank], _entry(queue, 0)
        size -= 1
        _pop(queue, size)
        lags[rank] = lag
        for row in range(2 * len(words) - 1):
            at = own.chosen[parent, row]
            if row >= moved:
                gene, item = table[row], find(chart, table, row)
                word, top = words[gene[FIRST]], chart.scores[item] >> POINTER_BITS
                earned = bonus[gene[FIRST], gene[FIRST] + gene[COUNT]]
                if own.heads[item] == NONE:
                    own.heads[item] = _after(rules, chart, word, earned, gene, top, 0, own)
                at = options[at, _NEXT] if row == moved else own.heads[item]
                if options[at, _NEXT] == _UNKNOWN:
                    options[at, _NEXT] = _after(rules, chart, word, earned, gene, top, at, own)
                if options[at, _NEXT] != NONE:
                    worse = lag + options[options[at, _NEXT], _LAG] - options[at, _LAG]
                    _push(queue, size, (worse, turn, rank, row))
                    size, turn = size + 1, turn + 1
            own.chosen[rank, row] = at
            divide(rules, table, row, options[at, _CHAIN], options[at, _RULE], options[at, _SPLIT])


@kernel
def _ranked(
    rules: Rules,
    index: Index,
    terminals: Array,
    bonus: Array,
    pools: Array,
    roots: Array,
    first: int,
    chart: Chart,
    work: Array,
    favours: tuple[Array, Array],
    own: Ranking,
    genes: Array,
    lags: Array,
) -> int:
    """Returns the first sentence that did not fit the chart."""
    for sentence in range(first, len(genes)):
        words = terminals[sentence, : roots[sentence, 0, COUNT]]
        given = words, bonus[sentence], pools[sentence]
        if not fill(rules, index, *given, favours[0][0], favours[1], chart, work):
            return sentence
        for table in genes[sentence]:
            copy(roots[sentence, :1], table)
        if find(chart, roots[sentence], 0) >= 0:
            for item in range(chart.cells[0, len(words), 1]):
                own.heads[item] = NONE
            _list(rules, chart, words, bonus[sentence], own, genes[sentence], lags[sentence])
    return len(genes)


def ranked(
    rules: Rules,
    index: Index,
    terminals: Array,
    bonus: Array,
    pools: Array,
    roots: Array,
    wanted: int,
) -> tuple[Array, Array]:
    """Parses `[B, wanted, G, FIELDS]`, and their lags behind the best: NONE past the last."""
    genes = np.zeros((len(roots), wanted, *roots.shape[1:]), np.int32)
    lags, size = np.full(genes.shape[:2], NONE, np.int64), wanted * roots.shape[1]
    options, queue = np.empty((2 * size + 1, 6), np.int64), np.empty((size + 1, 4), np.int64)
    options[0] = NONE
    children, chosen = np.full((2, rules.symbols), ABSENT), np.zeros(genes.shape[1:3], np.int64)
    done, room, work = 0, first_room(rules, pools), workspace(rules, index)
    while done < len(genes):
        heads, used = np.empty(room, np.int64), np.empty(1, np.int64)
        own = Ranking(options, heads, children, chosen, queue, used)
        given = rules, index, terminals, bonus, pools, roots, done, blank(pools, room), work
        done, room = _ranked(*given, NO_FAVOURS, own, genes, lags), 2 * room
    return genes, lags
