"""Find the lines of UTF-8 text, and the cells on them. The text must end in a line feed."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..jit import Array, inline, kernel
from ..text.characters import is_space
from .blocks import BLOCK, copy_bytes, unprintable

UNTIDY = 1
"""The line has whitespace at an end or twice in a row. An empty cell is a case of that."""
SPACED = 2
"""It has whitespace other than the separator."""
MAY_COMBINE = 4
"""It has a character from U+0300 up. Text without one is in normal form C."""
FOREIGN = 8
"""It has a NUL or a byte-order mark."""
HASHED = 16
"""It starts with #."""

NO_WORD, NO_ID = 0, -1
"""For the ID of a range or an empty node, and for any other cell that is no number from 1 up."""

_LINE_FEED, _SPACE, _HASH = map(ord, "\n #")
_ZERO, _NINE, _DASH, _POINT = map(ord, "09-.")


class LineTable(NamedTuple):
    """The L lines that are not blank, with C cells in all. Blank ones divide them into blocks."""

    edges: Array
    """[C + 1] int32: -1, and then the place of the separator or line feed that ends each cell."""
    firsts: Array
    """[L] int64, like all below: the number of cells before each line."""
    widths: Array
    """The line's number of cells."""
    starts: Array
    ends: Array
    trimmed: Array
    """Where it ends without its trailing whitespace."""
    flags: Array
    blocks: Array
    """The number of its block."""


@inline
def _decode(data: Array, at: int) -> tuple[int, Any]:
    """The size and code of a character beyond ASCII. Of four bytes, the code is only not small."""
    lead, second = np.int64(data[at]), np.int64(data[at + 1] & 63)
    if lead < 0xE0:
        return 2, (lead & 31) << 6 | second
    if lead < 0xF0:
        return 3, (lead & 15) << 12 | second << 6 | np.int64(data[at + 2] & 63)
    return 4, 0x10000


@inline
def _unprintable(data: Array, start: int) -> Any:
    """`unprintable`, also for the short block at the end."""
    if start + BLOCK <= len(data):
        return unprintable(data, start)
    bits = np.uint64(0)
    for at in range(start, len(data)):
        bits |= np.uint64(np.int8(data[at]) <= _SPACE) << np.uint64(at - start)
    return bits


@kernel
def _find_lines(data: Array, separator: int, table: LineTable) -> tuple[int, int]:
    edges, is_parted = table.edges, False
    edges[0] = -1
    cells = lines = blocks = found = first = start = 0
    ink_end = space_end = 0  # Of the last character of each kind, or else the line's start.
    for block in range(0, len(data), BLOCK):
        bits = _unprintable(data, block)
        while bits:
            at = block + int(np.int64(trailing_zeros(bits)))
            bits &= bits - np.uint64(1)
            code, size = np.int64(data[np.uint64(at)]), 1
            if code != separator and code != _LINE_FEED:
                if 0x80 <= code < 0xC0:  # It is not a character's first byte.
                    continue
                if code >= 128:
                    size, code = _decode(data, at)
                    found |= MAY_COMBINE * (code >= 0x300)
                if not is_space(code):
                    found |= FOREIGN * (code == 0 or code == 0xFEFF)
                    continue
                found |= SPACED
            else:
                cells += 1
                edges[np.uint64(cells)] = at
            found |= UNTIDY * (at == space_end)
            ink_end = ink_end if at == space_end else at
            space_end = at + size
            if code != _LINE_FEED:
                continue
            if ink_end > start:
                blocks += is_parted
                table.firsts[lines], table.widths[lines] = first, cells - first
                table.starts[lines], table.ends[lines], table.trimmed[lines] = start, at, ink_end
                table.flags[lines] = found | HASHED * (data[start] == _HASH)
                table.blocks[lines] = blocks
                lines += 1
            is_parted = ink_end <= start and lines > 0
            first, start, found, ink_end = cells, space_end, 0, space_end
    return cells, lines


@kernel
def _count(data: Array, separator: int) -> tuple[int, int]:
    """How many separators and line feeds there are."""
    separators = line_feeds = np.int32(0)
    for at in range(len(data)):
        separators = np.int32(separators + (data[at] == np.uint8(separator)))
        line_feeds = np.int32(line_feeds + (data[at] == np.uint8(_LINE_FEED)))
    return int(separators), int(line_feeds)


def find_lines(data: Array, separator: str) -> LineTable:
    separators, most = _count(data, ord(separator))
    edges, rest = np.empty(1 + separators + most, np.int32), np.empty((7, most), np.int64)
    cells, lines = _find_lines(data, ord(separator), LineTable(edges, *rest))
    return LineTable(edges[: cells + 1], *rest[:, :lines])


@kernel
def cell_bounds(table: LineTable, rows: Array, column: int, starts: Array, ends: Array) -> None:
    """Where the cell in one column of each of some lines starts and ends."""
    for i in range(len(rows)):
        cell = table.firsts[rows[i]] + column
        starts[i], ends[i] = table.edges[cell] + 1, table.edges[cell + 1]


class Edits(NamedTuple):
    """E replacements in each of some lines, from left to right."""

    rows: Array
    """[R]: those lines, ascending."""
    old: Array
    """[E, 2, R]: where the bytes that go start and end."""
    data: Array
    new: Array
    """[E, 2, R]: where those that come in their place start and end in `data`."""


@kernel
def _edit(data: Array, table: LineTable, ends: Array, edits: Edits, target: Array) -> int:
    rows, old, new, place, row = edits.rows, edits.old, edits.new, 0, 0
    for line in range(len(ends)):
        done = table.starts[line]
        if row < len(rows) and rows[row] == line:
            for i in range(len(old)):
                kept, added = old[i, 0, row] - done, new[i, 1, row] - new[i, 0, row]
                copy_bytes(data, done, target, place, kept)
                copy_bytes(edits.data, new[i, 0, row], target, place + kept, added)
                done, place = old[i, 1, row], place + kept + added
            row += 1
        copy_bytes(data, done, target, place, ends[line] - done)
        place += ends[line] - done
        target[place] = target[place + 1] = _LINE_FEED
        place += 1 + (line + 1 == len(ends) or table.blocks[line + 1] != table.blocks[line])
    return place


def edited(data: Array, table: LineTable, ends: Array, edits: Edits) -> bytes:
    """The lines up to their `ends`, edited, with one blank line after each block."""
    added = int((edits.new[:, 1] - edits.new[:, 0]).sum())
    target = np.empty(len(data) + added + 2, np.uint8)
    return target[: _edit(data, table, ends, edits, target)].tobytes()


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
