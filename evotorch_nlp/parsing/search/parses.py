"""What a search returns."""

from typing import NamedTuple

from torch import Tensor


class Parses(NamedTuple):
    genes: Tensor
    """[B, G, FIELDS]: the best parse."""
    fitness: Tensor
    """[B]: IMPOSSIBLE where no parse was found, and `genes` is not one."""
    generations: Tensor
    """[B]: `history` counts for one more than this."""
    evaluations: Tensor
    """[B]."""
    history: Tensor
    """[B, T]."""
    pool: Tensor | None = None
    """[B, L + 1, L + 1]: the spans within which `genes` is the best."""
    population: Tensor | None = None
    """[B, P, G, FIELDS]: the last generation of the papers' search, which has no pool."""

    def take(self, rows: Tensor) -> "Parses":
        return Parses._make(None if part is None else part[rows] for part in self)
