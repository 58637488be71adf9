"""Find where paragraphs end, and point out those that may hold a heading or a list item."""

import numpy as np

from ..jit import Array, inline, kernel
from .characters import is_digit, is_space

_LINE_FEED, _PARAGRAPH_SEPARATOR = 10, 0x2029
_BRACKETS = ord("("), ord("[")
_AFTER_LABEL = ord("."), ord(")"), ord("]")
_ROMAN = tuple(map(ord, "ivxIVX"))
_LONGEST_LABEL = 5


@inline
def _after_indent(codes: Array, at: int, end: int) -> int:
    while at < end and codes[at] != _LINE_FEED and is_space(codes[at]):
        at += 1
    return at


@inline
def _may_be_marked(codes: Array, at: int, end: int, is_mark: Array) -> bool:
    """Whether a line's text, which starts here, opens with a mark or a label such as "(a)"."""
    if at == end:
        return False
    if codes[at] < len(is_mark) and is_mark[codes[at]]:
        return True
    at += codes[at] in _BRACKETS
    for place in range(at + 1, min(end, at + 1 + _LONGEST_LABEL)):
        code = codes[place]
        if code in _AFTER_LABEL:
            return True
        if not (is_digit(code) or code >= 128 or code in _ROMAN):
            break
    return False


@inline
def _add(found: Array, count: int, end: int, closes: bool, is_marked: bool) -> int:
    found[count, 0], found[count, 1], found[count, 2] = end, closes, is_marked
    return count + 1


@kernel
def _find(
    codes: Array, starts: Array, ends: Array, opens: Array, is_mark: Array, found: Array
) -> int:
    count = 0
    for text in range(len(starts)):
        at, end = starts[text], ends[text]
        count = _add(found, count, at, opens[text], False)
        is_marked, is_first = False, True
        while at < end:
            code = codes[at]
            if is_first:
                body = at
                while body < min(end, at + 41) and is_space(codes[body]):
                    body += 1
                is_marked, is_first = _may_be_marked(codes, body, end, is_mark), False
            at += 1
            if code == _LINE_FEED:
                body = _after_indent(codes, at, end)
                if body < end and codes[body] == _LINE_FEED:
                    at, is_first = body + 1, True
                else:
                    is_marked |= _may_be_marked(codes, body, end, is_mark)
            elif code == _PARAGRAPH_SEPARATOR:
                is_first = True
            if is_first:
                count, is_marked = _add(found, count, at, True, is_marked), False
        count = _add(found, count, end, False, is_marked)
    return count


def mark_table(marks: str) -> Array:
    """For each code point up to the last of these characters, whether it is one of them."""
    return np.bincount(list(map(ord, marks))) > 0


def find(codes: Array, starts: Array, ends: Array, opens: Array, is_mark: Array) -> Array:
    """A row for each paragraph of the texts `starts:ends`, and for the gap before each text.

    A row has the end, whether a paragraph closes there, and whether a line may start with a mark.
    A gap closes a paragraph if its text `opens` one.
    """
    found = np.empty((len(codes) + 2 * len(starts), 3), np.int64)
    return found[: _find(codes, starts, ends, opens, is_mark, found)]
