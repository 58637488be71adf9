"""A table with a row for each word, in which a batch finds the rows of the batches before it.

A word is known by all its feature hashes, so a row that is found is the row that would be made.
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import Array, inline, kernel
from .simd import aligned

ROWS = 20_480
"""Room for the word types of the largest batch of prose. Unused rows take no memory."""
_MOST_KEPT = 4
_INDEX = 1 << 17


class Memo(NamedTuple):
    """Row 0 is the gap's. Only one batch at a time may use a memo."""

    keys: Array
    """[rows, slots]: each row's word."""
    latest: Array
    """For each bucket, the last two rows that were given to words whose keys lead there."""
    turns: Array
    """[rows]: the number of the last batch that used each row."""
    clock: Array
    """The number of batches so far, and the next row to be given away."""


class Memos:
    """Memos with their tables `[rows, width]` int16, for any number of threads to borrow."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._idle: list[tuple[Memo, Array]] = []

    def __reduce__(self) -> tuple[type, tuple[int]]:
        """A pickled problem holds its model, and need not hold these large tables."""
        return Memos, (self._width,)

    def borrow(self, words: int, slots: int) -> tuple[Memo, Array]:
        """One with room for `words`. Each has `slots` keys, the same number in every batch."""
        if words <= ROWS:
            try:
                return self._idle.pop()
            except IndexError:
                pass
        rows = max(words, ROWS)
        keys, index = np.empty((rows, slots), np.int64), np.zeros(_INDEX, np.int32)
        memo = Memo(keys, index, np.zeros(rows, np.int64), np.zeros(2, np.int64))
        return memo, aligned((rows, self._width), np.int16)

    def give_back(self, memo: Memo, table: Array) -> None:
        """Only once the missing rows are filled, so an interrupted batch must drop its memo."""
        if len(table) == ROWS and len(self._idle) < _MOST_KEPT:
            self._idle.append((memo, table))


@inline
def _bucket(memo: Memo, keys: Array) -> int:
    mixed = 0
    for slot in range(len(keys)):
        mixed ^= keys[slot]
    return mixed & (len(memo.latest) - 2)


@inline
def _find(memo: Memo, keys: Array) -> Any:
    """A word's row, or 0."""
    bucket = _bucket(memo, keys)
    for way in range(2):
        row, difference = memo.latest[bucket + way], 0
        for slot in range(len(keys)):
            difference |= memo.keys[row, slot] ^ keys[slot]
        if not difference:
            return row
    return 0


@kernel
def recall(memo: Memo, keys: Array, places: Array, missing: Array) -> int:
    """Give each word of `keys [V, slots]` a row, in `places [V]`. Word 0 is the gap.

    The words whose rows are yet to be filled go into `missing`, and their number is returned.
    """
    turn, hand, count = memo.clock[0] + 1, memo.clock[1], 0
    places[0], memo.turns[0] = 0, turn
    if turn == 1:
        missing[0], count = 0, 1
    for word in range(1, len(keys)):
        places[word] = _find(memo, keys[word])
        memo.turns[places[word]] = turn
    for word in range(1, len(keys)):
        if places[word]:
            continue
        # Rows are given away in a circle, passing over those that this batch needs.
        while memo.turns[hand] == turn:
            hand = hand + 1 if hand + 1 < len(memo.turns) else 0
        places[word], memo.turns[hand] = hand, turn
        bucket = _bucket(memo, keys[word])
        memo.latest[bucket], memo.latest[bucket + 1] = hand, memo.latest[bucket]
        for slot in range(keys.shape[1]):
            memo.keys[hand, slot] = keys[word, slot]
        missing[count] = word
        count += 1
    memo.clock[0], memo.clock[1] = turn, hand + 1 if hand + 1 < len(memo.turns) else 0
    return count
