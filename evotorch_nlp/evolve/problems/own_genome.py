"""The genome of a caller's own problem. Users' pickles name this module."""

import torch
from torch import Tensor

from ...runtime.choice import Runtime
from ..genome import Individuals, IntegerGenome


class OwnGenome(IntegerGenome):
    """Some rows of a caller's problem. Alleles are drawn evenly, and the caller scores them."""

    def __init__(self, sizes: Tensor, lengths: Tensor, numbers: Tensor, runtime: Runtime) -> None:
        """`numbers [b]` are the rows' places in the problem."""
        self.numbers, self.runtime = numbers, runtime
        super().__init__(sizes.clamp(min=1), lengths)

    def take(self, rows: Tensor) -> "OwnGenome":
        return OwnGenome(self.sizes[rows], self.lengths[rows], self.numbers[rows], self.runtime)

    def places(self, bits: int) -> Tensor:
        """A binary code is as long as its gene needs, whatever the coding."""
        needed = (self.sizes - 1)[..., None] >> torch.arange(bits, device=self.sizes.device) > 0
        return needed.sum((1, 2)) if bits else super().places(bits)

    def draw(self, bits: Tensor) -> Tensor:
        return self.decode(bits).view_as(bits)

    def score(self, genes: Tensor) -> Individuals:
        raise TypeError("a caller's own fitness is asked for between the stages of a search")
