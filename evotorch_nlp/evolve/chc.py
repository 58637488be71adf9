"""Eshelman's CHC, as Araujo, Luque and Alba (2004) apply it."""

from dataclasses import dataclass

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.searches.chc import CHCPlan

from .fixed_point import lowest
from .genome import IntegerGenome
from .loop import Algorithm, State, drawn
from .operators import half_uniform
from .random_numbers import RATE_ONE, Stream, random, subkeys
from .search import BITS, MOST_INDIVIDUALS, Search, check_choice, check_count, check_number
from .selection import displace


@dataclass(frozen=True)
class CHC(Search):
    """Random pairs that differ enough swap half of their differences, and the best survive.

    The threshold for "enough" falls whenever no child survives. Below zero, the population
    restarts from its best individual.

    Args:
        population: individuals for each sentence.
        coding: "int", "bin4" or "bin7". Differences are counted in genes, or in bits.
        shortcuts: prune, cut and enumerate first. Without them, whole sentences evolve.
        generations: how many to run.
        restart: the chance that a restart draws each gene of a copy of the best again.
    """

    population: int = 20
    coding: str = "bin4"
    shortcuts: bool = True
    generations: int = 50
    restart: float = 0.35

    def __post_init__(self) -> None:
        check_count(self, "population", 2, MOST_INDIVIDUALS)
        check_choice(self, "coding", tuple(BITS))
        check_choice(self, "shortcuts", (True, False))
        check_count(self, "generations", 0)
        check_number(self, "restart")

    def _algorithm(self) -> Algorithm:
        schedule = Schedule(self.population, self.generations, bits=BITS[self.coding])
        return Algorithm(drawn, step, CHCPlan(round(self.restart * RATE_ONE)), schedule)


def step(
    algorithm: Algorithm, genome: IntegerGenome, state: State, key: Tensor, generation: int
) -> State:
    plan, bits = algorithm.plan, algorithm.schedule.bits
    individuals, width = state.individuals, max(bits, 1)
    size = individuals.fitness.shape[-1]
    pairs = size // 2
    fresh = (genome.places(bits)[:, None] // 4).expand_as(key)
    threshold = fresh if generation == 1 else state.carried

    order = random(key, generation, Stream.SELECT, size).argsort(stable=True)
    parents = individuals.take(order[..., : 2 * pairs]).genes.unflatten(2, (pairs, 2))
    crossing = random(key, generation, Stream.CROSS, pairs, genome.length, width)
    genes, distance = half_uniform(parents, bits, crossing)
    born = (distance // 2 > threshold[..., None]).repeat_interleave(2, -1)
    children = genome.score(genes.flatten(2, 3))
    holders = displace(
        individuals.fitness, children.fitness.masked_fill(~born, lowest(children.fitness)), size
    )
    individuals = individuals.join(children).take(holders)
    threshold = threshold - (holders < size).all(-1).long()

    converged = threshold < 0
    best = individuals.fitness.argmax(-1, keepdim=True)
    mutating = subkeys(key, generation, Stream.MUTATE, size)
    copies = genome.score(genome.mutate(individuals.take(best).genes, mutating, plan.restart)[0])
    renewed = converged[..., None] & (torch.arange(size, device=key.device) != best)
    evaluated = born.sum(-1) + renewed.sum(-1)
    return State(
        copies.where(renewed, individuals), evaluated, torch.where(converged, fresh, threshold)
    )
