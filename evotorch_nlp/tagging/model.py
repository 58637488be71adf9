"""What the tagger asks of a fitness model."""

from enum import Enum, auto
from typing import Any, Protocol

from ..evolve.chain.fitness import Context, Fitness
from ..evolve.chain.lattice import Lattice
from ..scoring.batch import Batch
from .constraints import Constraints


class Keep(Enum):
    """Which of a token's candidate tags go into the lattice."""

    LIKELY = auto()
    """The few that the shortcuts keep."""
    OPTIMAL = auto()
    """All that can be part of an optimum."""
    ALL = auto()
    UNRANKED = auto()
    """All, in any order and with any weights, which spares sorting them."""


class TagModel(Protocol):
    @property
    def gap(self) -> int:
        """Positions needed between sentences."""

    def space(
        self, batch: Batch, constraints: Constraints | None, keep: Keep
    ) -> tuple[Fitness, Lattice]:
        """The fitness and the candidates of a batch. Tag T, after the last, fills the gaps."""

    @property
    def context(self) -> Context:
        """That of its fitness."""

    def checks(self) -> list[tuple[Any, ...]]:
        """Those of the Triton kernels that `space` uses."""

    def likely(self, lattice: Lattice) -> Lattice:
        """What `Keep.LIKELY` would have kept of a wider lattice."""
