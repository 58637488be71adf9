"""What `solve` gives its caller. Users' pickles name this module."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from torch import Tensor

from ..plotting import plot_history


@dataclass(frozen=True)
class Generation:
    """What a callback sees: P individuals for each of b rows. Islands stand one after another."""

    genes: Tensor
    """[b, P, ...], as `evaluate` takes them."""
    fitness: Tensor
    """[b, P] float64."""
    rows: Tensor
    """[b]: the problem's rows that these are."""
    generation: int
    """The first population is generation 0."""
    objectives: Tensor | None = None
    """[b, P, M], if there are several."""


@dataclass(frozen=True)
class SearchResult:
    """The outcome for each of a problem's B rows. Fitness is in float64."""

    genes: Tensor
    """[B, ...]: the best individual."""
    fitness: Tensor
    """[B]. With several objectives, it is their weighted sum."""
    generations: Tensor
    """[B]: how many ran."""
    evaluations: Tensor
    """[B]: how many individuals were scored."""
    history: Tensor
    """[B, generations + 1]: the best fitness at the start, and after each generation."""
    objectives: list[Tensor] | None = None
    """With several objectives, each row's front `[n, M]`, by falling first objective."""
    fronts: list[Tensor] | None = None
    """The individuals `[n, L]` of those fronts."""
    history_step: int = 1
    """The generations between two columns of `history`. It is 1 unless that would be huge."""
    _population: Tensor | None = field(default=None, repr=False)

    @property
    def population(self) -> Tensor | None:
        """`[B, P, L]`: the last generation, or None if a model's own search found the result."""
        return None if self._population is None else self._population.long()

    def plot(self, path: str | os.PathLike[str] | None = None, *, axes: Any = None) -> Any:
        """Draw each row's `history`, save it if a path is given, and return the matplotlib axes."""
        return plot_history(self.history.T.cpu().numpy(), self.history_step, "", path, axes)


Watcher = Callable[[Generation], object]


def says_stop(answer: object) -> bool:
    """A callback's answer. One that gives a value for each row stops them when all are True."""
    return bool(answer.all()) if isinstance(answer, Tensor) else bool(answer)
