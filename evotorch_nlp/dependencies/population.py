"""What a caller's fitness or callback sees of a search for dependencies."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class ArcPopulation:
    """P trees for each of B sentences, padded to L words. B, P and L vary between calls."""

    heads: Tensor
    """[B, P, L] int64: each word's head, counted from 1. The root's is 0, and so is the padding."""
    relations: Tensor
    """[B, P, L] int64: indices into `parser.relations`, and 0 as padding."""
    mask: Tensor
    """[B, L] bool: True for the sentences' words."""
    sentence: Tensor
    """[B] int64: each sentence's index in the input."""
    fitness: Tensor | None = None
    """[B, P] float64 in nats, for a callback."""
    generation: int | None = None
    """For a callback. The first population is generation 0."""
