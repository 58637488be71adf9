"""The genetic algorithm of Araujo (2002; 2003, section III)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.ga import GAPlan

from .fixed_point import NAT
from .genome import IntegerGenome
from .loop import Algorithm, State, drawn
from .operators import weak_cut
from .random_numbers import RATE_ONE, Stream, chance, random, roulette
from .search import BITS, MOST_INDIVIDUALS, Search, check_choice, check_count, check_number
from .selection import replace_unfit, scaled


@dataclass(frozen=True)
class GA(Search):
    """A genetic algorithm: proportional selection, one-point crossover, mutation by gene.

    Args:
        population: individuals for each sentence.
        generations: the most to run.
        crossover: the chance that a pair is crossed. It falls to half by the last generation.
        mutation: the chance that a child's gene is drawn again. It falls likewise.
        coding: "int", or "bin4" or "bin7" for genes of bits, which crossover can cut through.
        shortcuts: prune, cut and enumerate first. Without them, whole sentences evolve.
        tolerance: a sentence stops when its mean fitness is within this many nats of its best.
    """

    population: int = 20
    generations: int = 40
    crossover: float = 0.5
    mutation: float = 0.05
    coding: str = "int"
    shortcuts: bool = True
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        check_count(self, "population", 2, MOST_INDIVIDUALS)
        check_count(self, "generations", 0)
        check_number(self, "crossover")
        check_number(self, "mutation")
        check_choice(self, "coding", tuple(BITS))
        check_choice(self, "shortcuts", (True, False))
        check_number(self, "tolerance", 10_000)

    def _algorithm(self) -> Algorithm:
        rates = (round(rate * RATE_ONE) for rate in (self.crossover, self.mutation))
        tolerance = round(self.tolerance * NAT)
        schedule = Schedule(self.population, self.generations, tolerance, BITS[self.coding])
        return Algorithm(drawn, step, GAPlan(self.generations, *rates), schedule)


def step(
    algorithm: Algorithm, genome: IntegerGenome, state: State, key: Tensor, generation: int
) -> State:
    plan, bits = algorithm.plan, algorithm.schedule.bits
    individuals = state.individuals
    size = individuals.fitness.shape[-1]
    pairs = size // 2
    left = 2 * plan.generations - generation + 1
    crossover = plan.crossover * left // (2 * plan.generations)
    mutation = plan.mutation * left // (2 * plan.generations)

    chosen = roulette(
        scaled(individuals.fitness), random(key, generation, Stream.SELECT, 2 * pairs)
    )
    parents = individuals.take(chosen)
    mates = parents.genes.unflatten(2, (pairs, 2)).flip(3).flatten(2, 3)

    # [B, I, pairs]
    crossing = random(key, generation, Stream.CROSS, pairs)
    crossed = chance(crossing, crossover) & (genome.lengths > 1)[:, None, None]
    terms = parents.terms.unflatten(2, (pairs, 2)).sum(3)
    cut = weak_cut(terms, genome.mask, random(key, generation, Stream.CUT, pairs))
    cut = torch.where(crossed, cut, genome.length)
    tail = (1 << (bits - crossing % bits)) - 1 if bits else torch.full_like(cut, -1)
    crossed, cut, tail = (x.repeat_interleave(2, -1) for x in (crossed, cut, tail))

    # [B, I, 2 pairs, L]
    mixed = genome.cross(parents.genes, mates, cut, tail)
    mutating = random(key, generation, Stream.MUTATE, 2 * pairs, genome.length)
    genes = genome.mutate(mixed, mutating, mutation)
    born = crossed | (genes != mixed).any(-1)
    born &= born.cumsum(-1) < size
    replacing = random(key, generation, Stream.REPLACE, size)
    holders = replace_unfit(individuals.fitness, born, replacing)
    return State(individuals.join(genome.score(genes)).take(holders), born.sum(-1))
