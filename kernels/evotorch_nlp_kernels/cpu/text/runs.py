"""Split the ordinary runs between spaces into words, and point out the other runs."""

import numpy as np

from ..jit import Array, inline, kernel
from .characters import (
    ABBREVIATION,
    COMMA,
    FUSED,
    HYPHEN,
    PREFIX,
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

# A doubtful run's setting in its sentence.
INSIDE, BEFORE_NUMBER, LAST, ALONE = range(4)

_APOSTROPHES = ord("'"), ord("’")
_COLONS = ord(":"), ord(";")
_SHORT_CLITICS = ord("s"), ord("m"), ord("d")
_LONG_CLITICS = tuple(ord(first) << 32 | ord(second) for first, second in ("re", "ve", "ll"))
_DOLLAR = ord("$")
_LINKS = tuple(map(ord, "-/–—"))
_MARKS = tuple(map(ord, ",:;%'"))
_DOUBLED = tuple(map(ord, "-`'"))


@inline
def _clitic_end(codes: Array, at: int, end: int) -> int:
    """The end of the "'s" or "'ll" whose apostrophe is here, or else 0."""
    if at + 2 < end and (np.int64(codes[at + 1]) << 32 | codes[at + 2]) in _LONG_CLITICS:
        return at + 3
    return at + 2 if at + 1 < end and codes[at + 1] in _SHORT_CLITICS else 0


@inline
def _number_end(codes: Array, at: int, end: int) -> int:
    """The end of the "12", "1,200.50" or "10:30" that starts here."""
    while True:
        while at < end and is_digit(codes[at]):
            at += 1
        digits = 0
        while at + 1 + digits < end and is_digit(codes[at + 1 + digits]):
            digits += 1
        is_point = codes[at] == STOP or codes[at] == ord(":")
        if not ((is_point and digits) or (codes[at] == COMMA and digits == 3)):
            return at
        at += 1


@inline
def _link_end(codes: Array, at: int, end: int) -> int:
    """The end of the hyphen, dash or slash that is here, if a letter follows it, or else 0."""
    if at + 1 >= end or codes[at] not in _LINKS:
        return 0
    at += 2 if codes[at] == HYPHEN and codes[at + 1] == HYPHEN else 1
    return at if at < end and is_letter(codes[at]) else 0


@inline
def _split_marks(codes: Array, at: int, end: int, table: Array, starts: Array, count: int) -> int:
    """Like `_split_run`, for the marks that close a run."""
    previous = SPACE
    for place in range(at, end):
        code = codes[place]
        if code in _APOSTROPHES:
            code = ord("'")
        if is_stop(code):
            if is_stop(previous):
                continue
            first = letters_before(codes, place)
            is_short = place - first == 1
            if code == STOP and (is_short or flags(codes, first, place, table) & ABBREVIATION):
                return 0
        elif not (code in _MARKS or is_closer(code)):
            return 0
        if previous in _COLONS or previous == code:
            return 0
        starts[count] = place
        count, previous = count + 1, code
    return count


@inline
def _split_run(codes: Array, at: int, end: int, table: Array, starts: Array, count: int) -> int:
    """Add the starts of an ordinary run's words, and return their new number, or else 0.

    Such a run has, each if it likes: opening marks, a number, words with links between them, a
    clitic, and closing marks.
    """
    if end - at == 1 or (end - at == 2 and codes[at] == codes[at + 1] and codes[at] in _DOUBLED):
        starts[count] = at
        return count + 1
    while at < end and (is_opener(codes[at]) or (codes[at] == _DOLLAR and is_digit(codes[at + 1]))):
        starts[count] = at
        count, at = count + 1, at + 1
    if at < end and is_digit(codes[at]):
        starts[count] = at
        count, at = count + 1, _number_end(codes, at, end)
        last = _link_end(codes, at, end)
        if not last:
            return _split_marks(codes, at, end, table, starts, count)
        starts[count] = at
        count, at = count + 1, last
    while at < end and is_letter(codes[at]):
        starts[count] = first = at
        count += 1
        while at < end and is_letter(codes[at]):
            at += 1
        clitic, last = at, 0
        if at + 1 < end and codes[at] in _APOSTROPHES:
            if codes[at + 1] == ord("t") and codes[at - 1] == ord("n") and at - first > 1:
                clitic, last = at - 1, at + 2
            else:
                last = _clitic_end(codes, at, end)
        kind = flags(codes, first, clitic, table)
        if kind & FUSED:
            return 0
        if last:
            starts[count] = clitic
            count, at = count + 1, last
            break
        last = _link_end(codes, at, end)
        if last:
            if kind & PREFIX or (at - first == 1 and codes[at] == ord("/")):  # "e-mail", "w/o"
                return 0
            starts[count] = at
            count, at = count + 1, last
    return _split_marks(codes, at, end, table, starts, count)


@kernel
def _split(
    codes: Array,
    cuts: Array,
    table: Array,
    starts: Array,
    ends: Array,
    doubtful: Array,
    settings: Array,
) -> tuple[int, int]:
    count = doubts = at = 0
    for cut in cuts:
        opening = count
        while at < cut and is_space(codes[at]):
            at += 1
        while at < cut:
            start = at
            while at < cut and not is_space(codes[at]):
                at += 1
            end = at
            while at < cut and is_space(codes[at]):
                at += 1
            total = _split_run(codes, start, end, table, starts, count)
            if not total:
                starts[count], total = start, count + 1
                if at == cut:
                    setting = ALONE if count == opening else LAST
                elif codes[at] < 128:
                    setting = BEFORE_NUMBER if is_digit(codes[at]) else INSIDE
                else:
                    setting = -1 * codes[at]
                doubtful[doubts], settings[doubts] = count, setting
                doubts += 1
            for word in range(count, total - 1):
                ends[word] = starts[word + 1]
            ends[total - 1], count = end, total
    return count, doubts


def split(codes: Array, cuts: Array, table: Array) -> tuple[Array, Array, Array, Array]:
    """The words' starts and ends in the sentences that end at `cuts`.

    A doubtful run stands as one word. The last two arrays give its index and its setting.
    """
    starts, ends, doubtful, settings = (np.empty(len(codes), np.int64) for _ in range(4))
    count, doubts = _split(codes, cuts, table, starts, ends, doubtful, settings)
    # The kernel knows only the digits of ASCII, and gives any other character back, negated.
    for index in np.flatnonzero(settings[:doubts] < 0).tolist():
        settings[index] = BEFORE_NUMBER if chr(-settings[index]).isdecimal() else INSIDE
    return starts[:count], ends[:count], doubtful[:doubts], settings[:doubts]
