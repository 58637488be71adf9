"""What the engine asks of a fitness, and the simplest one: tables of symbol pairs."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from torch import Tensor

from evotorch_nlp_kernels.cpu import fitness as kernels


class Fitness(Protocol):
    """A sum of one term for each gene, which sees `left` symbols before it and `right` after."""

    @property
    def left(self) -> int: ...

    @property
    def right(self) -> int: ...

    def terms(self, symbols: Tensor, positions: Tensor) -> Tensor:
        """Scores `[B, P, W]` int64 of the genes at `positions [B, W]`.

        `symbols [B, P, left + W + right]` int64 includes their surroundings.
        """

    def arrays(self) -> kernels.Fitness:
        """The same fitness, for the CPU kernels."""


@runtime_checkable
class Paired(Protocol):
    """A fitness that the Triton kernels read as pair tables."""

    @property
    def tables(self) -> Tensor:
        """`[2, T + 1, T + 1]`, for the distances 1 and `left`."""


@dataclass(frozen=True)
class PairFitness:
    """A score for each pair of symbols at distance 1, and another at distance 2."""

    tables: Tensor
    """[2, T + 1, T + 1] int32, earlier symbol first. Symbol T fills the gaps."""
    left = 2
    right = 0

    def terms(self, symbols: Tensor, positions: Tensor) -> Tensor:
        own = symbols[..., 2:]
        near, far = self.tables
        return near[symbols[..., 1:-1], own].long() + far[symbols[..., :-2], own]

    def arrays(self) -> kernels.Pairs:
        return kernels.Pairs(self.left, self.right, self.tables.numpy())

    def safe_margins(self) -> Tensor:
        """`[T, T]`: the most that the pairs can gain when the row's symbol becomes the column's.

        A symbol whose own score is further behind than this is in no optimum.
        """
        sides = [side[:, :-1].long() for table in self.tables for side in (table, table.T)]
        margins = sides[0].new_zeros(sides[0].shape[1], sides[0].shape[1])
        for side in sides:
            for symbol, margin in enumerate(margins):
                margin += (side - side[:, symbol, None]).amax(0)
        return margins.int()
