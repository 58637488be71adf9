"""Precision, recall and F1 of chunks, as conlleval counts them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..corpus.iob import chunks_of, labels_of


class Tally(NamedTuple):
    """Counts of chunks. The measures run from 0 to 100, and are 0 on an empty denominator."""

    correct: int
    found: int
    gold: int

    @property
    def precision(self) -> float:
        return 100 * self.correct / max(self.found, 1)

    @property
    def recall(self) -> float:
        return 100 * self.correct / max(self.gold, 1)

    @property
    def f1(self) -> float:
        return 200 * self.correct / max(self.found + self.gold, 1)


class ChunkCounts:
    """A running count. A chunk is correct when its type and both its ends are."""

    def __init__(self) -> None:
        self._correct: Counter[str] = Counter()
        self._found: Counter[str] = Counter()
        self._gold: Counter[str] = Counter()
        self.words = self._agreed = 0

    def add(self, gold: Sequence[str], predicted: Sequence[str]) -> None:
        """Count one sentence, whose labels may be in any scheme."""
        wanted, found = chunks_of(gold), chunks_of(predicted)
        pairs = zip(labels_of(wanted, len(gold)), labels_of(found, len(predicted)), strict=True)
        self._agreed += sum(a == b for a, b in pairs)
        self.words += len(gold)
        self._gold.update(chunk[0] for chunk in wanted)
        self._found.update(chunk[0] for chunk in found)
        self._correct.update(chunk[0] for chunk in set(wanted).intersection(found))

    @property
    def accuracy(self) -> float:
        """The percentage of words whose labels agree, once both are in IOB2."""
        return 100 * self._agreed / max(self.words, 1)

    @property
    def overall(self) -> Tally:
        return Tally(self._correct.total(), self._found.total(), self._gold.total())

    def by_type(self) -> dict[str, Tally]:
        kinds = sorted(self._gold | self._found)
        return {k: Tally(self._correct[k], self._found[k], self._gold[k]) for k in kinds}
