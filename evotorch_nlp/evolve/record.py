"""What a search reports about one sentence."""

import os
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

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
        try:
            from matplotlib import pyplot, ticker
        except ImportError:
            raise ImportError(
                "plotting needs matplotlib: install evotorch-nlp with its extra 'plot'"
            ) from None
        is_new = axes is None
        if is_new:
            axes = pyplot.subplots(layout="constrained")[1]
        axes.plot(self.history, drawstyle="steps-post", marker="o" if self.generations < 2 else "")
        axes.set(xlabel="Generation", ylabel="Best fitness (nats)")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
        if path is not None:
            axes.figure.savefig(path)
            if is_new:
                pyplot.close(axes.figure)
        return axes
