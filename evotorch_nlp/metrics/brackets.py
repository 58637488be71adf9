"""Labelled bracket scores, as EVALB gives them with COLLINS.prm.

Two things differ. The gold tags decide what is punctuation in both trees, so a wrong tag does not
take its sentence out of the totals. And the outer bracket is never scored, whatever its name.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import accumulate

from ..corpus.formats.ptb import Analysis

PUNCTUATION = frozenset([",", ":", ".", "``", "''"])
_SAME = {"PRT": "ADVP"}


def _brackets(analysis: Analysis, places: list[int]) -> Counter[tuple[str, int, int]]:
    return Counter(
        (_SAME.get(label, label), places[start], places[end])
        for label, start, end, _ in analysis.phrases
        if places[start] < places[end]
    )


def _percent(part: int, whole: int) -> float:
    return 100 * part / max(whole, 1)


@dataclass
class Brackets:
    """Running totals. As in EVALB, a sentence without a parse lowers only the coverage."""

    sentences: int = 0
    parsed: int = 0
    gold: int = 0
    predicted: int = 0
    matched: int = 0

    def add(self, gold: Analysis, predicted: Analysis | None) -> None:
        self.sentences += 1
        if predicted is None:
            return
        if len(gold.words) != len(predicted.words):
            raise ValueError(
                f"a parse of {len(predicted.words)} words cannot be scored against a tree of "
                f"{len(gold.words)}: give both for the same sentence"
            )
        places = list(accumulate((tag not in PUNCTUATION for tag in gold.tags), initial=0))
        wanted, found = _brackets(gold, places), _brackets(predicted, places)
        self.parsed += 1
        self.gold += wanted.total()
        self.predicted += found.total()
        self.matched += (wanted & found).total()

    @property
    def precision(self) -> float:
        return _percent(self.matched, self.predicted)

    @property
    def recall(self) -> float:
        return _percent(self.matched, self.gold)

    @property
    def f1(self) -> float:
        return _percent(2 * self.matched, self.gold + self.predicted)

    @property
    def coverage(self) -> float:
        return _percent(self.parsed, self.sentences)
