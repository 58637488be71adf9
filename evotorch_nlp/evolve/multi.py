"""Searches with several objectives. They differ only in who survives a generation."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import survival as kernels
from evotorch_nlp_kernels.cpu.evolution import Schedule

from .genome import Individuals, pick
from .loop import Algorithm, Best, State
from .random_numbers import RATE_ONE, Stream, chance, random
from .search import Search, check_choice, check_count, check_number
from .selection import tournament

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

    def _algorithm(self) -> Algorithm:
        crossover, mutation = (round(rate * RATE_ONE) for rate in (self.crossover, self.mutation))
        sizes = self.population, self.generations
        plan = kernels.MultiPlan(self._kind, *sizes, crossover, mutation, bool(self.shortcuts))
        return Algorithm(begin, step, plan, Schedule(*sizes))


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


class MultiGenome(Protocol):
    """What these searches ask of a genome. They have one island, so its axis is left out."""

    lengths: Tensor
    """[B]"""

    def first(self, key: Tensor, size: int, warm: bool) -> Tensor:
        """Random individuals `[B, size, L]`. If `warm`, the first is the one to start from."""

    def cross(self, first: Tensor, second: Tensor, cut: Tensor) -> Tensor:
        """The first parent before gene `cut [B, P]`, and then the second."""

    def mutate_once(self, genes: Tensor, bits: Tensor, rate: int) -> Tensor:
        """Change some individuals at one gene. `bits [B, P, 4]` are random."""

    def score(self, genes: Tensor) -> Individuals:
        """Individuals `[B, P]`, whose terms are their objectives."""

    def survivors(self, kind: int, individuals: Individuals, keep: int) -> Tensor:
        """The `keep` best `[B, keep]` of individuals `[B, 1, P]`, best first."""


def begin(algorithm: Algorithm, genome: MultiGenome, key: Tensor) -> State:
    plan = algorithm.plan
    return _survive(plan, genome, genome.first(key[:, 0], plan.population, plan.warm), None)


def step(
    algorithm: Algorithm, genome: MultiGenome, state: State, key: Tensor, generation: int
) -> State:
    """The parents stand in order of merit, so the lower of two numbers wins a tournament."""
    plan, key, lengths = algorithm.plan, key[:, 0], genome.lengths[:, None]
    size = plan.population
    pairs, child = (size + 1) // 2, torch.arange(size, device=key.device)
    winners = tournament(random(key, generation, Stream.SELECT, 2 * pairs, 2), size)[:, None]
    is_crossed = chance(random(key, generation, Stream.CROSS, pairs), plan.crossover)
    cut = 1 + random(key, generation, Stream.CUT, pairs) % (lengths - 1).clamp(min=1)
    cut = torch.where(is_crossed, cut, lengths)[:, child // 2]
    parents = state.individuals.genes
    first, second = (pick(parents, winners[..., side])[:, 0] for side in (child, child ^ 1))
    mutating = random(key, generation, Stream.MUTATE, size, 4)
    children = genome.mutate_once(genome.cross(first, second, cut), mutating, plan.mutation)
    return _survive(plan, genome, children, state)


def _survive(
    plan: kernels.MultiPlan, genome: MultiGenome, children: Tensor, state: State | None
) -> State:
    everyone = Individuals(*(part[:, None] for part in genome.score(children)))
    # Crowding may drop the fittest from a full front, so it is kept aside.
    best = Best.among(everyone.genes, everyone.fitness)
    if state:
        everyone, best = state.individuals.join(everyone), state.best().unless_beaten(best)
    size = plan.population
    chosen = genome.survivors(plan.kind, everyone, size)[:, None]
    return State(everyone.take(chosen), torch.full_like(chosen[..., 0], size), kept=best)
