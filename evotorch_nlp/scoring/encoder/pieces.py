"""From words to an encoder's word pieces, in windows that it can read."""

import math
import threading
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ...corpus.formats.ptb import unescape
from ...runtime.transfers import upload
from ..spelling import normalise

_MOST_CHARACTERS, _MOST_PIECES = 120, 12
"""A longer word is known by its beginning and its end."""
_PROBES = "The", "a", "concerns", "unheralded", "1984", "n't", "."
"""Stored models depend on these."""


class Window(NamedTuple):
    """Pieces that are read together, and the words that take their vectors from there."""

    ids: list[int]
    first: list[int]
    """Each word's first piece, as a place in `ids`."""
    last: list[int]
    start: int
    """The number of the first of those words, counted through all the sentences."""


def _ends(items: Any, most: int) -> Any:
    tail = most // 3
    return items if len(items) <= most else items[: most - tail] + items[len(items) - tail :]


def _plain(word: str) -> str:
    """The word as running text has it. A lone surrogate, which no tokenizer takes, becomes "?"."""
    text = _ends(unescape(normalise(word)).strip(), _MOST_CHARACTERS)
    return text.encode("utf-8", "replace").decode()


class Pieces:
    def __init__(self, tokenizer: Any, window: int, rows: int) -> None:
        """`window` is the most pieces that the encoder reads at once, and `rows` those it knows."""
        self._tokenizer, self._rows, self._lock = tokenizer, rows, threading.Lock()
        self.padding = tokenizer.pad_token_id or 0
        self._unknown = self.padding if tokenizer.unk_token_id is None else tokenizer.unk_token_id
        bare, framed = (
            tokenizer(["a"], is_split_into_words=True, add_special_tokens=is_framed)["input_ids"]
            for is_framed in (False, True)
        )
        at = next(i for i in range(len(framed) + 1) if framed[i : i + len(bare)] == bare)
        self._opening, self._closing = framed[:at], framed[at + len(bare) :]
        self.room = max(1, window - len(framed) + len(bare))
        self._most = max(1, min(_MOST_PIECES, self.room // 4))
        self._prefix = ""

    def as_in_running_text(self) -> None:
        """Put a space before each word, if the tokenizer needs one and does not add it itself."""

        def ids(text: str) -> list[int]:
            return list(self._tokenizer(text, add_special_tokens=False)["input_ids"])

        after_space = ids("so concerns")[len(ids("so")) :]
        if ids("concerns") != after_space == ids(" concerns"):
            self._prefix = " "

    def checksum(self) -> int:
        """Of some words' pieces, by which a model notices a tokenizer that has changed."""
        return zlib.crc32(repr([self._opening, self.of_words(_PROBES), self._closing]).encode())

    def of_words(self, words: Iterable[str]) -> dict[str, list[int]]:
        """Each distinct word's pieces. A word that has none gets the unknown piece."""
        distinct = list(dict.fromkeys(words))
        if not distinct:
            return {}
        texts = [[self._prefix + _plain(word)] for word in distinct]
        with self._lock:  # A tokenizer changes its own settings in every call.
            found = self._tokenizer(
                texts, is_split_into_words=True, add_special_tokens=False, verbose=False
            )
        known = ([id for id in ids if id < self._rows] for ids in found["input_ids"])
        pairs = zip(distinct, known, strict=True)
        return {word: _ends(ids, self._most) or [self._unknown] for word, ids in pairs}

    def windows(self, sentences: Sequence[Sequence[str]]) -> list[list[Window]]:
        """Each sentence's windows, which between them answer for each of its words once."""
        table = self.of_words(chain.from_iterable(sentences))
        starts = accumulate(map(len, sentences), initial=0)
        pairs = zip(sentences, starts, strict=False)
        return [list(self._cut([table[word] for word in words], start)) for words, start in pairs]

    def _cut(self, words: list[list[int]], start: int) -> Iterator[Window]:
        """Where a sentence goes on, a quarter of the window on that side is only context."""
        ends, margin, done = list(accumulate(map(len, words), initial=0)), self.room // 4, 0
        while done < len(words):
            left = bisect_left(ends, min(ends[done] - margin, ends[-1] - self.room))
            right = bisect_right(ends, ends[left] + self.room) - 1
            stop = right if right == len(words) else bisect_right(ends, ends[right] - margin) - 1
            stop = max(stop, done + 1)
            shift = len(self._opening) - ends[left]
            yield Window(
                [*self._opening, *chain.from_iterable(words[left:right]), *self._closing],
                [end + shift for end in ends[done:stop]],
                [end + shift - 1 for end in ends[done + 1 : stop + 1]],
                start + done,
            )
            done = stop


def alike(sizes: Sequence[float], cells: int, padding: float = math.inf) -> list[list[int]]:
    """Places in `sizes`, the largest first, in runs that fill at most `cells` when padded.

    A run also ends before it has more than so much `padding`.
    """
    runs: list[list[int]] = []
    width = padded = 0
    for place in sorted(range(len(sizes)), key=sizes.__getitem__, reverse=True):
        padded += width - int(sizes[place])
        if not runs or (len(runs[-1]) + 1) * width > cells or padded > padding:
            runs.append([])
            width, padded = int(sizes[place]), 0
        runs[-1].append(place)
    return runs


def word_vectors(network: Any, windows: Sequence[Window], padding: int) -> Tensor:
    """`[words, H]` for the windows in turn: the mean of each word's first and last piece."""
    width, device = max(len(window.ids) for window in windows), network.device
    ids = torch.tensor([w.ids + [padding] * (width - len(w.ids)) for w in windows])
    mask = torch.arange(width) < torch.tensor([len(w.ids) for w in windows])[:, None]
    first = [row * width + place for row, w in enumerate(windows) for place in w.first]
    last = [row * width + place for row, w in enumerate(windows) for place in w.last]
    states = network(input_ids=upload(ids, device), attention_mask=upload(mask.long(), device))[0]
    places = upload(torch.tensor([first, last]), device)
    return states.flatten(0, 1)[places].mean(0)
