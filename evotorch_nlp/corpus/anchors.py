"""The way back from a text that was taken out of markup to its place in the source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..table.arrays import Array

PLACE, SIZE, START, END, LINE, OPENS = range(6)


@dataclass(frozen=True)
class Anchors:
    """A row for each of A runs of the text, in order. Only whitespace lies between two runs.

    A row has the run's place and size in the text, its start, end and line in the source, and
    whether it opens a paragraph. A run whose source has another size comes from an entity.
    """

    rows: Array
    """[A, 6] int64."""

    @classmethod
    def of(cls, numbers: list[int]) -> "Anchors":
        return cls(np.array(numbers, np.int64).reshape(-1, 6))

    @classmethod
    def joined(cls, parts: Sequence["Anchors"], places: Array) -> "Anchors":
        """For the text in which each part's own text starts at its place."""
        rows = np.concatenate([part.rows for part in parts])
        rows[:, PLACE] += places.repeat([len(part.rows) for part in parts])
        return cls(rows)

    @property
    def end(self) -> int:
        """Of the last run, in the source."""
        return int(self.rows[-1, END])

    @property
    def last_line(self) -> int:
        return int(self.rows[-1, LINE])

    def split(self, place: int) -> tuple["Anchors", "Anchors"]:
        """For the text before a place, and for the text from there on."""
        count = self.rows[:, PLACE].searchsorted(place)
        later = self.rows[max(count - 1, 0) :].copy()
        later[:, PLACE] -= place
        if count:  # The last run of the first part may go on in the second.
            first = later[0]
            done = min(-first[PLACE], first[SIZE])
            first[START] += done * (first[SIZE] == first[END] - first[START])
            first[[PLACE, SIZE, OPENS]] = 0, first[SIZE] - done, 0
        return Anchors(self.rows[:count]), Anchors(later)

    def _runs(self, places: Array) -> Array:
        return self.rows[:, PLACE].searchsorted(places, "right") - 1

    def sources(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Where some words of the text start and end in the source."""
        place, size, start, end = self.rows.T[:4]
        is_literal, shift = size == end - start, start - place
        first, last = self._runs(starts), self._runs(ends - 1)
        return (
            np.where(is_literal[first], starts + shift[first], start[first]),
            np.where(is_literal[last], ends + shift[last], end[last]),
        )

    def spans(self, spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """`sources`, for one sentence."""
        starts, ends = np.array(spans, np.int64).reshape(-1, 2).T
        first, last = self._runs(np.array([starts[0], ends[-1]]))
        starts, ends = Anchors(self.rows[first : last + 1]).sources(starts, ends)
        return list(zip(starts.tolist(), ends.tolist(), strict=True))

    def lines(self, places: Array) -> Array:
        return self.rows[self._runs(places), LINE]

    def open_paragraphs(self, starts: Array) -> Array:
        """For each sentence of the text in turn, by its start, whether it opens a paragraph."""
        opened = self.rows[self.rows[:, OPENS] > 0, PLACE].searchsorted(starts, "right")
        return np.diff(opened, prepend=0) > 0
