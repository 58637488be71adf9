"""Searches with several objectives. They differ only in who survives a generation."""

import math
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import survival as kernels
from evotorch_nlp_kernels.cpu.survival import FAR, GRID_BITS

from .pareto import copies, distances, dominance, front_numbers, slices, sorted_by
from .runtime import Runtime
from .search import Search, check_choice, check_count, check_number

MOST_INDIVIDUALS = 1024
"""With its children, one such population has as many pairs as `pareto.MOST_PAIRS`."""


@dataclass(frozen=True)
class MultiObjective(Search):
    """Each generation breeds as many children as there are parents, and half of all survive.

    Args:
        population: individuals for each sentence.
        generations: how many to run.
        crossover: the chance that a pair is crossed.
        mutation: for each of its genes, the chance that a child is mutated; at most once.
        shortcuts: prune, cut and enumerate first. Without them, whole sentences evolve.
    """

    population: int = 24
    generations: int = 24
    crossover: float = 1.0
    mutation: float = 0.1
    shortcuts: bool = True
    _kind: ClassVar[int]

    def __post_init__(self) -> None:
        check_count(self, "population", 2, MOST_INDIVIDUALS)
        check_count(self, "generations", 0)
        check_number(self, "crossover")
        check_number(self, "mutation")
        check_choice(self, "shortcuts", (True, False))


@dataclass(frozen=True)
class NSGA2(MultiObjective):
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002): the best fronts, least crowded first."""

    _kind = kernels.NSGA2


@dataclass(frozen=True)
class SPEA2(MultiObjective):
    """SPEA2 (Zitzler, Laumanns and Thiele 2001): those with the weakest dominators survive."""

    _kind = kernels.SPEA2


@dataclass(frozen=True)
class WeightedSum(MultiObjective):
    """Those with the highest sum of objectives survive, under the model's own weights."""

    _kind = kernels.WEIGHTED_SUM


def survivors(
    kind: int, objectives: Tensor, weights: Tensor, keep: int, runtime: Runtime
) -> Tensor:
    """The `keep` best `[B, keep]` of `objectives [B, P, M]` int64, best first.

    An individual with the same objectives as an earlier one comes after all that are distinct:
    on short genomes, copies would otherwise soon fill the population.
    """
    if runtime.backend == "numba":
        arrays = objectives.contiguous().numpy(), weights.numpy()
        return torch.from_numpy(kernels.survivors(kind, *arrays, keep))
    if kind == kernels.SPEA2:
        return torch.cat([_spea2(part, keep) for part in slices(objectives)])[:, :keep]
    if kind == kernels.NSGA2:
        rank = front_numbers(objectives, runtime) + objectives.shape[1] * copies(objectives)
        return sorted_by(rank, -distances(objectives, rank, runtime))[:, :keep]
    return sorted_by(copies(objectives).long(), -(objectives * weights).sum(2).double())[:, :keep]


def _spea2(objectives: Tensor, keep: int) -> Tensor:
    size = objectives.shape[1]
    beats = dominance(objectives, objectives)
    raw = (beats * beats.sum(2, keepdim=True)).sum(1) + size * size * copies(objectives)
    # Distances are squared, on a grid that gives each objective the same extent.
    low, high = objectives.aminmax(dim=1, keepdim=True)
    grid = ((objectives - low) << GRID_BITS) // (high - low).clamp(min=1)
    distances = torch.zeros_like(beats, dtype=torch.int64)
    for values in grid.unbind(2):
        distances += (values[:, :, None] - values[:, None]).square()
    distances.diagonal(dim1=1, dim2=2).fill_(FAR)
    room = distances.kthvalue(math.isqrt(size), 2).values
    # While too many are undominated, the one nearest to two others goes. The loop runs as often
    # as that can happen, since asking whether it still does would make a device wait.
    for _ in range(size - keep):
        elite = raw == 0
        among = distances.masked_fill(~(elite[:, None] & elite[..., None]), FAR)
        loser = sorted_by(*among.topk(2, largest=False).values.unbind(2))[:, :1]
        raw.scatter_add_(1, loser, (elite.sum(1, keepdim=True) > keep).long())
    return sorted_by(raw, -room.double())


def tournament(bits: Tensor, size: int) -> Tensor:
    """Winners `[...]` among `size` individuals in order of merit, from random `bits [..., 2]`."""
    return (bits % size).amin(-1)
