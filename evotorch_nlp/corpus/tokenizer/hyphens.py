"""Put together the words that a hyphen and a line break have divided."""

import re
from bisect import bisect_right
from typing import NamedTuple

from .lexicon import is_known

SOFT_HYPHEN = "\u00ad"
_HYPHENS = f"-\u2010{SOFT_HYPHEN}"
_BLANKS = r"[^\S\r\n\u2029]{0,40}+"
_NEXT_LINE = rf"{_BLANKS}(?:\r\n?+|\n){_BLANKS}"
BREAK = re.compile(rf"[{_HYPHENS}]{_NEXT_LINE}")
# A pattern that starts with one fixed character is searched for much faster.
_BREAK_AT = {hyphen: re.compile(rf"{hyphen}{_NEXT_LINE}(?=[^\W\d_])") for hyphen in _HYPHENS}
_LETTERS = re.compile(rf"(?:[^\W\d_]|[{SOFT_HYPHEN}\u0300-\u036f]){{1,40}}")


class Unwrapped(NamedTuple):
    """A text with its divided words made whole, and LF as its only line ending."""

    text: str
    joints: list[int]
    """The places in `text` at which characters were taken out."""
    removed: list[int]
    """Zero, then the number taken out up to and including each joint."""

    def given(self, place: int) -> int:
        """The same place in the text as it was given. A joint belongs to what is before it."""
        return place + self.removed[bisect_right(self.joints, place)]


def unwrap(text: str) -> Unwrapped:
    parts, joints, removed, start = [], [], [0], 0
    if "\n" in text or "\r" in text:
        for first, last in _divisions(text):
            parts.append(text[start:first])
            joints.append(first - removed[-1])
            removed.append(removed[-1] + last - first)
            start = last
        text = "".join([*parts, text[start:]])
    if "\r" in text:
        text = text.replace("\r\n", " \n").replace("\r", "\n")
    return Unwrapped(text, joints, removed)


def _divisions(text: str) -> list[tuple[int, int]]:
    """The start and end of each hyphen with its line break that lies inside a word."""
    breaks = sorted(
        match.span()
        for hyphen, pattern in _BREAK_AT.items()
        if hyphen in text
        for match in pattern.finditer(text)
    )
    found: list[tuple[int, int]] = []
    chain: list[tuple[int, int]] = []  # In a narrow column, one word can span several lines.
    parts: list[str] = []
    for index, (start, end) in enumerate(breaks):
        before = _LETTERS.match(text[max(0, start - 40) : start][::-1])
        after = _LETTERS.match(text, end)
        if not (before and after):
            continue
        left, right = before[0][::-1], after[0]
        chain.append((start, end))
        parts += [right] if parts else [left, right]
        if text[start] == SOFT_HYPHEN or _is_one_word([left, right]):
            found.append((start, end))
        following = breaks[index + 1] if index + 1 < len(breaks) else (0, 0)
        if following[0] != end + len(right.removesuffix(SOFT_HYPHEN)):
            if len(chain) > 1 and _is_one_word(parts):
                found += chain
            chain, parts = [], []
    return sorted(set(found))


def _is_one_word(parts: list[str]) -> bool:
    word = "".join(parts)
    return (word.isupper() or "".join(parts[1:]).islower()) and is_known(word)


def spans_of(words: list[str], text: str) -> list[tuple[int, int]]:
    """Where in a sentence's given text each of its words is, be it divided there or not."""
    spans, end = [], 0
    for word, following in zip(words, [*words[1:], " "], strict=False):
        start = end = text.index(word[0], end)
        if text.startswith(word, start):
            end += len(word)
        else:
            for character in word:
                end = text.index(character, end) + 1
        # "can-", then "not" on the next line: the hyphen is no word, so it stays with the first.
        if (match := BREAK.match(text, end)) and following[0] != text[end]:
            end = match.end()
        spans.append((start, end))
    return spans
