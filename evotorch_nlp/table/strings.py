"""The distinct strings of a column, in Arrow's layout: one UTF-8 buffer, and offsets into it."""

from itertools import accumulate

import numpy as np

from .arrays import Array, offsets_of, ranges

_MAY_OPEN_SPACE = np.isin(np.arange(256), [*range(33), 0xC2, 0xE1, 0xE2, 0xE3])
"""For each byte, whether it can be the first of a whitespace character in UTF-8."""


class Strings:
    """V strings. They come as a buffer or as a Python list, and the other form is made on demand.

    Half of a surrogate pair, which Python allows in a string, is encoded like any other character.
    """

    __slots__ = "_list", "_objects", "_utf8"

    def __init__(self, strings: list[str]) -> None:
        self._list: list[str] | None = strings
        self._utf8: tuple[Array, Array] | None = None
        self._objects: Array | None = None

    @classmethod
    def from_utf8(cls, data: Array, offsets: Array) -> "Strings":
        """The strings in bytes `[C]` uint8, and `offsets [V + 1]` int64 that run from 0 to C."""
        strings = cls([])
        strings._list, strings._utf8 = None, (data, offsets)
        return strings

    @classmethod
    def from_text(cls, text: str, offsets: Array) -> "Strings":
        """The strings that lie end to end in a text, as `text` gives them."""
        data = np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)
        return cls.from_utf8(data, offsets if text.isascii() else _character_starts(data)[offsets])

    def __len__(self) -> int:
        return len(self.utf8()[1]) - 1 if self._list is None else len(self._list)

    def utf8(self) -> tuple[Array, Array]:
        """The buffer and the offsets, as `from_utf8` takes them."""
        if self._utf8 is None:
            self._utf8 = self.from_text(*self.text()).utf8()
        return self._utf8

    def text(self, after_empty: bool = False) -> tuple[str, Array]:
        """The strings end to end, and a new array of their offsets `[V + 1]` in characters.

        With `after_empty`, an empty string stands before them, so there is one more offset.
        """
        if (listed := self._list) is not None:
            listed = ["", *listed] if after_empty else listed
            sizes = accumulate(map(len, listed), initial=0)
            return "".join(listed), np.fromiter(sizes, np.int64, len(listed) + 1)
        data, offsets = self.utf8()
        text = str(data.data, "utf-8", "surrogatepass")
        offsets = np.concatenate([offsets[: int(after_empty)], offsets])
        if not text.isascii():  # A place moves back by the bytes before it that open no character.
            offsets -= np.flatnonzero(data & 0xC0 == 0x80).searchsorted(offsets)
        return text, offsets

    def tolist(self) -> list[str]:
        if self._list is None:
            text, offsets = self.text()
            edges = offsets.tolist()
            self._list = list(map(text.__getitem__, map(slice, edges, edges[1:])))
        return self._list

    def objects(self) -> Array:
        """The strings as an array `[V + 1]` of objects. The last is None, for a missing value."""
        if self._objects is None:
            self._objects = np.fromiter([*self.tolist(), None], object, len(self) + 1)
        return self._objects

    def take(self, which: Array) -> "Strings":
        if self._list is not None:
            return Strings(list(map(self._list.__getitem__, which.tolist())))
        data, offsets = self.utf8()
        starts = offsets[which]
        sizes = offsets[which + 1] - starts
        return Strings.from_utf8(data.take(ranges(starts, sizes)), offsets_of(sizes))

    def blank(self) -> Array | None:
        """`[V]` bool: the strings that are empty or all whitespace. None if there is none."""
        if self._list is not None:
            if all(map(str.strip, self._list)):
                return None
            return ~np.fromiter(map(bool, map(str.strip, self._list)), np.bool_, len(self))
        data, offsets = self.utf8()
        is_blank = offsets[1:] == offsets[:-1]
        filled = np.flatnonzero(~is_blank)
        doubtful = filled[_MAY_OPEN_SPACE[data[offsets[filled]]]]
        is_blank[doubtful] = [text.isspace() for text in self.take(doubtful).tolist()]
        return is_blank if is_blank.any() else None


def _character_starts(data: Array) -> Array:
    """The first byte of each character, and then the end of the buffer."""
    return np.append(np.flatnonzero(data & 0xC0 != 0x80), len(data))
