"""Feature hashes of words. Stored models depend on every constant here."""

import numpy as np

from .jit import Array, kernel, spread
from .keys import add, fold

PREFIXES = 4
SUFFIXES = 6
SLOTS = 4 + PREFIXES + SUFFIXES
LONG_WORD = 12
UPPER, LOWER = ord("X"), ord("x")


@kernel
def _features(characters: Array, offsets: Array, keys: Array, cases: Array) -> None:
    for word in range(len(keys)):
        start, length = offsets[word], offsets[word + 1] - offsets[word]
        for slot in range(SLOTS):
            keys[word, slot] = 0
        exact = folded = shape = suffix = runs = case = 0
        for place in range(length):
            at = start + place
            kind = characters[at, 2]
            exact = add(exact, fold(characters[at, 0], place))
            folded = add(folded, fold(characters[at, 1], place))
            if place == 0 or kind != characters[at - 1, 2]:
                shape = add(shape, fold(kind, runs))
                runs += 1
                case |= (kind == UPPER) + 2 * (kind == LOWER)
            if place < PREFIXES:
                keys[word, 4 + place] = fold(folded, 4 + place)
            if place < SUFFIXES:
                suffix = add(suffix, fold(characters[start + length - 1 - place, 1], place))
                keys[word, 4 + PREFIXES + place] = fold(suffix, 4 + PREFIXES + place)
        keys[word, 0], keys[word, 1] = fold(exact, 0), fold(folded, 1)
        keys[word, 2], keys[word, 3] = fold(shape, 2), fold(min(length, LONG_WORD), 3)
        cases[word] = case


def features(characters: Array, offsets: Array, threads: int) -> tuple[Array, Array]:
    words = len(offsets) - 1
    keys, cases = np.empty((words, SLOTS), np.int64), np.empty(words, np.int64)

    def work(first: int, last: int) -> None:
        _features(characters, offsets[first : last + 1], keys[first:last], cases[first:last])

    spread(work, words, 8000, threads)
    return keys, cases
