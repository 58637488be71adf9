"""Find the lines of UTF-8 text, and the cells on them. The text must end in a line feed."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, inline, kernel
from ..text.characters import is_space

UNTIDY = 1
"""The line has whitespace at an end or twice in a row. An empty cell is a case of that."""
SPACED = 2
"""It has whitespace other than the separator."""
MAY_COMBINE = 4
"""It has a character from U+0300 up. Text without one is in normal form C."""
FOREIGN = 8
"""It has a NUL or a byte-order mark."""

NO_WORD, NO_ID = 0, -1
"""For the ID of a range or an empty node, and for any other cell that is no number from 1 up."""

_LINE_FEED, _SPACE = ord("\n"), ord(" ")
_ZERO, _NINE, _DASH, _POINT = map(ord, "09-.")


class LineTable(NamedTuple):
    """L lines with C cells in all. Each array is int64."""

    edges: Array
    """[C + 1]: -1, and then the place of the separator or line feed that ends each cell."""
    firsts: Array
    """[L + 1]: the number of cells before each line."""
    trimmed: Array
    """[L]: where each line ends without its trailing whitespace."""
    flags: Array
    """[L]."""


@inline
def _decode(data: Array, at: int) -> tuple[int, Any]:
    """The size and code of a character beyond ASCII. Of four bytes, the code is only not small."""
    lead, second = np.int64(data[at]), np.int64(data[at + 1] & 63)
    if lead < 0xE0:
        return 2, (lead & 31) << 6 | second
    if lead < 0xF0:
        return 3, (lead & 15) << 12 | second << 6 | np.int64(data[at + 2] & 63)
    return 4, 0x10000


@kernel
def _find_lines(data: Array, separator: int, table: LineTable) -> int:
    edges, firsts, trimmed, flags = table
    edges[0], firsts[0] = -1, 0
    at = cells = lines = found = 0
    ink_end = space_end = 0  # Of the last character of each kind, or else the line's start.
    while at < len(data):
        while np.int8(data[np.uint64(at)]) > _SPACE:
            at += 1
        code, size = np.int64(data[np.uint64(at)]), 1
        if code >= 128:
            size, code = _decode(data, at)
            found |= MAY_COMBINE * (code >= 0x300)
        if is_space(code):
            if at == space_end:
                found |= UNTIDY
            else:
                ink_end = at
            space_end = at + size
            if code in (separator, _LINE_FEED):
                cells += 1
                edges[cells] = at
            else:
                found |= SPACED
            if code == _LINE_FEED:
                trimmed[lines], flags[lines], firsts[lines + 1] = ink_end, found, cells
                lines, found, ink_end = lines + 1, 0, space_end
        elif code == 0 or code == 0xFEFF:
            found |= FOREIGN
        at += size
    return cells


def find_lines(data: Array, separator: str) -> LineTable:
    most = np.count_nonzero(data == _LINE_FEED)
    sizes = len(data) + 1, most + 1, most, most
    table = LineTable(*(np.empty(size, np.int64) for size in sizes))
    cells = _find_lines(data, ord(separator), table)
    return table._replace(edges=table.edges[: cells + 1])


@kernel
def _find_items(data: Array, starts: Array, ends: Array, totals: Array) -> int:
    start = items = lines = 0
    for at in range(len(data)):
        byte = data[at]
        if byte <= _SPACE and is_space(byte):
            starts[items], ends[items] = start, at
            items += at > start
            start = at + 1
            if byte == _LINE_FEED:
                totals[lines] = items
                lines += 1
    return items


def find_items(data: Array) -> tuple[Array, Array, Array]:
    """The starts and ends of the runs between ASCII whitespace, and how many each line has."""
    starts, ends = (np.empty(len(data) // 2 + 1, np.int64) for _ in range(2))
    totals = np.empty(np.count_nonzero(data == _LINE_FEED), np.int64)
    items = _find_items(data, starts, ends, totals)
    return starts[:items], ends[:items], np.diff(totals, prepend=0)


@inline
def _digits_end(data: Array, at: int) -> int:
    while _ZERO <= data[at] <= _NINE:
        at += 1
    return at


@kernel
def _read_ids(data: Array, starts: Array, ends: Array, ids: Array) -> None:
    for row in range(len(starts)):
        start, end, value = starts[row], ends[row], NO_ID
        stop = _digits_end(data, start)
        if stop == end and data[start] != _ZERO and 0 < end - start < 10:
            value = 0
            for at in range(start, end):
                value = 10 * value + data[at] - _ZERO
        elif start < stop < end - 1 and (data[stop] == _DASH or data[stop] == _POINT):
            value = NO_WORD if _digits_end(data, stop + 1) == end else NO_ID
        ids[row] = value


def read_ids(data: Array, starts: Array, ends: Array) -> Array:
    """CoNLL-U's IDs in these cells."""
    ids = np.empty(len(starts), np.int64)
    _read_ids(data, starts, ends, ids)
    return ids
