"""What a search reports about one sentence."""

from dataclasses import dataclass
from typing import Generic, TypeVar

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
