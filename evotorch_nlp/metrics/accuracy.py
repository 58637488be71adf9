"""Tagging accuracy."""

from collections import Counter
from collections.abc import Iterable


class Accuracy:
    """A running count of gold tags against predicted ones. A gold tag of None is not scored."""

    def __init__(self) -> None:
        self._pairs: Counter[tuple[str | None, str]] = Counter()

    def add(self, gold: Iterable[str | None], predicted: Iterable[str]) -> None:
        self._pairs.update(zip(gold, predicted, strict=True))

    @property
    def correct(self) -> int:
        return sum(count for (gold, guess), count in self._pairs.items() if gold == guess)

    @property
    def unscored(self) -> int:
        return sum(count for (gold, _), count in self._pairs.items() if gold is None)

    @property
    def scored(self) -> int:
        return self._pairs.total() - self.unscored

    @property
    def percent(self) -> float:
        """Correct tags among those scored, from 0 to 100; 0 when none is scored."""
        return 100 * self.correct / max(self.scored, 1)

    def gold_counts(self) -> Counter[str]:
        """How often each gold tag occurs."""
        counts: Counter[str] = Counter()
        for (gold, _), count in self._pairs.items():
            if gold is not None:
                counts[gold] += count
        return counts
