"""What a search reports about one sentence."""

import os
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .plotting import plot_history

Analysis = TypeVar("Analysis")


@dataclass(frozen=True)
class Record(Generic[Analysis]):
    """One sentence's result. Every fitness is in nats."""

    best: Analysis
    fitness: float
    nbest: list[tuple[Analysis, float]]
    """Distinct analyses with their fitness, best first."""
    confidence: list[float]
    """For each token, the model's probability of its label, given the other labels of `best`."""
    generations: int
    evaluations: int
    history: list[float]
    """The best fitness at the start, and after each generation."""

    def plot(self, path: str | os.PathLike[str] | None = None, *, axes: Any = None) -> Any:
        """Draw `history`, save it if a path is given, and return the matplotlib axes."""
        return plot_history(self.history, 1, " (nats)", path, axes)
