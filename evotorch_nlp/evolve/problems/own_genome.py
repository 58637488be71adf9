"""The genome of a caller's own problem. Its fitness stays in floats, scaled as scores are."""

from copy import copy

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.survival import WEIGHTED_SUM

from ...runtime.choice import Runtime
from ..fixed_point import NAT
from ..genome import Individuals, IntegerGenome
from ..random_numbers import chance, roulette
from ..survival import survivors
from .own_fitness import OwnFitness, check_objectives

_GRID = 1 << 40
"""Survival works on integers, so each objective is spread over this many."""


class OwnGenome(IntegerGenome):
    """Some rows of a caller's problem. Alleles are drawn evenly."""

    start: Tensor | None = None
    """[b, L]: an individual for the first population."""

    def __init__(
        self, fitness: OwnFitness, sizes: Tensor, lengths: Tensor, rows: Tensor, runtime: Runtime
    ) -> None:
        self.fitness, self.numbers, self.runtime = fitness, rows, runtime
        length = int(pad(lengths[rows], (0, 1), value=1).max())
        super().__init__(sizes[rows, :length].clamp(min=1), lengths[rows])

    def take(self, rows: Tensor, length: int = 0) -> "OwnGenome":
        part, kept = copy(self), slice(length or self.length)
        IntegerGenome.__init__(part, self.sizes[rows, kept], self.lengths[rows])
        part.numbers = self.numbers[rows]
        part.start = None if self.start is None else self.start[rows, kept]
        return part

    def places(self, bits: int) -> Tensor:
        """A binary code is as long as its gene needs, whatever the coding."""
        needed = (self.sizes - 1)[..., None] >> torch.arange(bits, device=self.sizes.device) > 0
        return needed.sum((1, 2)) if bits else super().places(bits)

    def draw(self, bits: Tensor) -> Tensor:
        return self.decode(bits).view_as(bits)

    def first(self, key: Tensor, size: int, warm: bool) -> Tensor:
        genes = super().first(key, size, False)
        if self.start is not None:
            genes[..., 0, :] = self.start.view(len(self), *[1] * (genes.dim() - 3), -1)
        return genes

    def score(self, genes: Tensor) -> Individuals:
        values = self.fitness(self.decode(genes), self.numbers)
        if values.shape[2:] not in ((), (1,)):
            raise TypeError(
                f"the fitness has {values.shape[2]} objectives: "
                "use NSGA2(), SPEA2() or WeightedSum()"
            )
        # No gene has a score of its own, so crossover cuts anywhere.
        terms = torch.zeros_like(genes, dtype=torch.int8)
        return Individuals(genes, terms, values.reshape(genes.shape[:-1]) * NAT)


class OwnMultiGenome(OwnGenome):
    """The same, as a `MultiGenome`."""

    def __init__(self, genome: OwnGenome, objectives: int) -> None:
        vars(self).update(vars(genome))
        self.objectives = objectives

    def mutate_once(self, genes: Tensor, bits: Tensor, rate: int) -> Tensor:
        """Give one gene another allele."""
        at = roulette(self.free.long(), bits[..., 1])
        sizes = self.sizes.gather(1, at)
        shift = (1 + bits[..., 2] % (sizes - 1).clamp(min=1))[..., None]
        shift *= chance(bits[..., 0], rate * self.lengths[:, None])[..., None]
        alleles = (genes.gather(2, at[..., None]) + shift) % sizes[..., None]
        return genes.scatter(2, at[..., None], alleles)

    def score(self, genes: Tensor) -> Individuals:
        values = self.fitness(genes, self.numbers)
        check_objectives(values, (self.objectives,))
        return Individuals(genes, values, self.fitness.total(values) * NAT)

    def survivors(self, kind: int, individuals: Individuals, keep: int) -> Tensor:
        """A weighted sum is ranked as one more objective, so that it needs no common scale."""
        values = individuals.terms[:, 0]
        if kind == WEIGHTED_SUM:
            values = torch.cat([individuals.fitness.mT, values], 2)
        weights = (torch.arange(values.shape[2], device=values.device) == 0).long()
        return survivors(kind, _on_grid(values), weights, keep, self.runtime)


def _on_grid(values: Tensor) -> Tensor:
    """Integers `[B, P, M]` with the order of `values` exactly, and their spacing nearly."""
    columns = values.mT.contiguous()
    below = torch.searchsorted(columns.sort().values, columns)
    is_finite = columns.isfinite()
    low = columns.masked_fill(~is_finite, torch.inf).amin(2, keepdim=True)
    high = columns.masked_fill(~is_finite, -torch.inf).amax(2, keepdim=True)
    shares = ((columns - low) / (high - low)).nan_to_num(0).clamp(0, 1)
    shares = torch.where(is_finite, shares, columns > 0)
    return ((shares * _GRID).long() + below).mT.contiguous()
