"""The score of one window of symbols, under pair tables or a context table."""

from typing import NamedTuple

import numpy as np

from .jit import Array, by_type, inline

LOG_BITS = 16
LOGS = np.rint(np.log(np.arange(1 << LOG_BITS).clip(1)) * (1 << 16)).astype(np.int32)
"""Natural logarithms of the small integers, in units of 2**-16."""


class Pairs(NamedTuple):
    left: int
    right: int
    tables: Array


class Table(NamedTuple):
    """A sparse matrix: the first rows dense, the others as sorted `row * width + column`."""

    width: int
    dense: Array
    rows: Array
    keys: Array
    values: Array


class Contexts(NamedTuple):
    left: int
    right: int
    offsets: Array
    children: Table
    counts: Table
    rivals: Array
    entries: Array


Fitness = Pairs | Contexts


@inline
def log(number: int) -> int:
    halvings = 0
    while number >> halvings >= 1 << LOG_BITS:
        halvings += 1
    return LOGS[number >> halvings] + halvings * LOGS[2]


@inline
def _pair_term(fitness: Pairs, window: Array, at: int, position: int) -> int:
    tables, symbol = fitness.tables, window[at]
    return tables[0, window[at - 1], symbol] + tables[1, window[at - 2], symbol]


@inline
def _lookup(table: Table, row: int, column: int) -> int:
    key = row * table.width + column
    if key < len(table.dense):
        return table.dense[key]
    for i in range(table.rows[row], table.rows[row + 1]):
        if table.keys[i] >= key:
            return table.values[i] if table.keys[i] == key else 0
    return 0


@inline
def _context_term(fitness: Contexts, window: Array, at: int, position: int) -> int:
    symbol, entry, padding = window[at], fitness.entries[position], fitness.counts.width - 1
    rivals = fitness.rivals
    if symbol == padding - 1 or (rivals[entry, 0] == symbol and rivals[entry, 1] == padding):
        return 0
    node, own = 0, _lookup(fitness.counts, 0, symbol)
    for level in range(len(fitness.offsets)):
        child = _lookup(fitness.children, node, window[at + fitness.offsets[level]])
        count = _lookup(fitness.counts, child, symbol) if child else 0
        if count == 0:
            break
        node, own = child, count
    total = 0
    for k in range(rivals.shape[1]):
        if rivals[entry, k] == padding:
            break
        total += _lookup(fitness.counts, node, rivals[entry, k])
    return log(own) - log(max(total, own))


term = by_type({Pairs: _pair_term, Contexts: _context_term})
"""`term(fitness, window, at, position)` scores `window[at]`, the chain's gene at `position`."""
