"""The yardstick: the true optimum."""

from dataclasses import dataclass

from .search import Search


@dataclass(frozen=True)
class Exact(Search):
    """Find the best fitness by dynamic programming. Its cost is exponential in the context."""
