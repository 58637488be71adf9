"""Find the stops that plainly end a sentence, and those that need a closer look."""

import numpy as np

from ..jit import Array, helper, kernel
from .characters import (
    ABBREVIATION,
    SPACE,
    STOP,
    flags,
    is_closer,
    is_digit,
    is_letter,
    is_opener,
    is_space,
    is_stop,
    letters_before,
)

_RARE_STOPS = tuple(map(ord, "…。！？"))
_CONTINUING = tuple(map(ord, ".,!?"))
_ROMAN = tuple(map(ord, "ivx"))


@helper
def _follows_plain_word(codes: Array, at: int, table: Array) -> bool:
    """Whether this full stop is no part of an abbreviation, an ellipsis or an item's number."""
    start = letters_before(codes, at)
    if start < 3 or flags(codes, start, at, table) & ABBREVIATION:
        return False
    before = codes[start - 1]
    if start < at:
        is_roman = True
        for place in range(start, at):
            is_roman &= codes[place] in _ROMAN
        return at - start > 1 and not is_roman and (before < 128 or is_opener(before))
    if before == SPACE:
        return codes[at - 2] != STOP and not is_space(codes[at - 2])
    is_number = is_digit(before) and is_digit(codes[at - 2]) and is_digit(codes[at - 3])
    return is_number or before == ord(")") or before == ord("%")


@helper
def _plain_end(codes: Array, at: int, end: int, table: Array) -> int:
    """Where the sentence ends if this stop plainly ends it, or else 0."""
    last = at + 1
    if last < end and is_closer(codes[last]):
        last += 1
    if last == end:  # The block's end is a sentence's in any case.
        return last
    following = last
    while following < end and is_space(codes[following]):
        following += 1
    if following == last or (codes[at] == STOP and not _follows_plain_word(codes, at, table)):
        return 0
    if following == end:
        return last
    if codes[following] == ord("["):  # It may be a footnote's mark.
        return 0
    code = codes[following + is_opener(codes[following])]
    if codes[at] == ord("!") and not ord("A") <= code <= ord("Z"):  # It may end an interjection.
        return 0
    if last > at + 1:
        return last if codes[at] == STOP and ord("A") <= code <= ord("Z") else 0
    return last if is_letter(code) or is_digit(code) or code == ord("`") else 0


@kernel
def _find(
    codes: Array, bodies: Array, ends: Array, table: Array, sure: Array, doubtful: Array
) -> tuple[int, int]:
    sures = doubts = start = 0
    for block in range(len(ends)):
        end = ends[block]
        for at in range(bodies[block], end):
            code = codes[at]
            if not (is_stop(code) or (code > 0x2000 and code in _RARE_STOPS)):
                continue
            after = codes[at + 1]
            if is_letter(after) or is_stop(after) or after == ord(","):
                continue
            if is_digit(after) and not (at > 0 and is_letter(codes[at - 1])):
                continue
            if after == SPACE and at + 2 < end and codes[at + 2] in _CONTINUING:
                continue
            last = _plain_end(codes, at, end, table) if code < 128 else 0
            if last:
                sure[sures] = start = last
                sures += 1
            else:
                doubtful[doubts, 0], doubtful[doubts, 1], doubtful[doubts, 2] = at, start, end
                doubts += 1
        start = end
    return sures, doubts


def find(codes: Array, bodies: Array, ends: Array, table: Array) -> tuple[Array, Array]:
    """Search each block from its body to its end.

    Returns the sure ends of sentences, and a row for each doubtful stop: its place, the last sure
    end before it, and its block's end.
    """
    sure, doubtful = np.empty(len(codes), np.int64), np.empty((len(codes), 3), np.int64)
    sures, doubts = _find(codes, bodies, ends, table, sure, doubtful)
    return sure[:sures], doubtful[:doubts]
