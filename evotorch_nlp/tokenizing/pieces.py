"""Cut text into pieces, which are the most that can lie between two boundaries of tokens.

A piece is a run of letters, a run of digits, an address on the internet, or one other character
with its accents. In a script without spaces, each letter is one. Stored models depend on this.
"""

import re
import unicodedata
from functools import cache

import numpy as np

from ..corpus.tokenizer.scan import numbered
from ..corpus.tokenizer.words import trim_address
from ..table.arrays import Array, ranges
from ..table.columns import Column

_SPACE, _LETTER, _DIGIT, _SINGLE, _MARK = range(5)
_PLANES = 0x20000
_UNSPACED = (0xE00, 0xEFF), (0xF00, 0x109F), (0x1780, 0x17FF), (0x2E80, 0x9FFF), (0xF900, 0xFAFF)
"""Thai and Lao; Tibetan and Burmese; Khmer; and the Chinese and Japanese scripts."""
_JOINER, _SKIN_TONES, _FLAG_HALVES = 0x200D, (0x1F3FB, 0x1F3FF), (0x1F1E6, 0x1F1FF)
_ADDRESS = re.compile(r"(?:https?://|www\.)[!#-;=?-~]++")
_MAIL = re.compile(r"@[A-Za-z0-9-]++(?:\.[A-Za-z0-9-]++)++")
_MAILBOX = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]*+\Z")


def _kind(character: str) -> int:
    category = unicodedata.category(character)
    if character.isspace():
        return _SPACE
    if category[0] == "M" or category == "Cf":
        return _MARK
    return _LETTER if category[0] == "L" else _DIGIT if category == "Nd" else _SINGLE


@cache
def _kinds() -> Array:
    """For each code point. The last stands for all above, which are mostly Chinese characters."""
    kinds = np.array([*(_kind(chr(code)) for code in range(_PLANES)), _SINGLE], np.uint8)
    for first, last in _UNSPACED:
        own = kinds[first : last + 1]
        own[own == _LETTER] = _SINGLE
    kinds[_SKIN_TONES[0] : _SKIN_TONES[1] + 1] = _MARK
    return kinds


def _addresses(text: str) -> list[tuple[int, int]]:
    found = []
    for match in _ADDRESS.finditer(text) if "://" in text or "www." in text else ():
        found.append((match.start(), match.start() + len(trim_address(match[0]))))
    for match in _MAIL.finditer(text):
        if mailbox := _MAILBOX.search(text, max(match.start() - 64, 0), match.start()):
            found.append((mailbox.start(), match.end()))
    return found


class TextPieces:
    """The M pieces of a text, whose `codes` end with a space."""

    def __init__(self, text: str, codes: Array, cuts: Array) -> None:
        """No piece reaches across one of the `cuts`."""
        kinds = _kinds().take(codes, mode="clip")
        is_space = kinds == _SPACE
        before, is_mark = np.roll(kinds, 1), kinds == _MARK
        opens = (kinds != before) | (kinds == _SINGLE)
        if is_mark.any():  # A mark belongs to the character before it, and a run goes on behind it.
            last = np.maximum.accumulate(np.arange(len(kinds)) * ~is_mark)
            opens = ((kinds != np.roll(kinds[last], 1)) | (kinds == _SINGLE)) & ~is_mark
            opens &= ~((np.roll(codes, 1) == _JOINER) & (kinds == _SINGLE))
            opens |= before == _SPACE
        halves = np.flatnonzero((codes >= _FLAG_HALVES[0]) & (codes <= _FLAG_HALVES[1]))
        ranks = np.arange(len(halves))  # In a run of halves, each second one ends a flag.
        ranks -= np.maximum.accumulate(ranks * (np.diff(halves, prepend=-2) > 1))
        opens[halves[ranks % 2 == 1]] = False
        if spans := _addresses(text):
            first, end = np.array(spans).T
            opens[ranges(first + 1, end - first - 1)] = False
        opens[cuts] = True
        edges = np.flatnonzero(opens | (is_space & (before != _SPACE)))
        is_piece = ~is_space[edges[:-1]]
        self.starts, self.ends = edges[:-1][is_piece], edges[1:][is_piece]
        self.codes = np.where(is_space, np.uint32(ord(" ")), codes)
        """With a plain space for any whitespace."""
        self._is_spaced = is_space[self.ends]

    def spelled(self) -> Column:
        """What a model reads: each piece, with the space behind it if there is one."""
        return numbered(self.codes, self.starts, self.ends + self._is_spaced)
