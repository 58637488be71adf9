"""What every algorithm's step is told, besides its own plan."""

from typing import NamedTuple

from triton.language import tensor as Tile


class Island(NamedTuple):
    first: Tile
    """The row at which its population begins."""
    nursery: Tile
    """Likewise for the children."""
    generation: Tile
    key: Tile
    """[B, 1, 1]: the random key of this island and generation."""
    free: Tile
    """[B, 1, 1]: how many genes have a choice."""
    bits: Tile
    p_counter: Tile
    """[B, 1, 1]: a number that the algorithm may carry from one step to the next."""
    p_spare: Tile
    """[B, 1, 1]: a cell for each bit of a population, if the algorithm has asked for them."""
