"""Eshelman's CHC, as Araujo, Luque and Alba (2004) apply it."""

from dataclasses import dataclass

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.searches.chc import CHCPlan

from .fixed_point import lowest
from .genome import Individuals
from .loop import Algorithm, Brood, Stage, State, Turn, by_stages, drawn
from .operators import half_uniform
from .random_numbers import RATE_ONE, Stream, random, subkeys
from .search import BITS, MOST_INDIVIDUALS, Search, check_choice, check_count, check_number
from .selection import displace


@dataclass(frozen=True)
class CHC(Search):
    """Random pairs that differ enough swap half of their differences, and the best survive.

    A pair mates if half its distance exceeds a threshold, which starts at a quarter of the bits of
    the ambiguous genes. It falls by one whenever no child survives. Below zero, the population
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
        stages = Stage(_cross, _compete), Stage(_restart, _renew)
        plan = CHCPlan(round(self.restart * RATE_ONE))
        return Algorithm(drawn, by_stages, plan, schedule, stages)


def _first_threshold(turn: Turn) -> Tensor:
    """`[B, I, 1]`."""
    places = turn.genome.places(turn.algorithm.schedule.bits)
    return (places[:, None] // 4).expand_as(turn.key)[..., None]


def _threshold(turn: Turn) -> Tensor:
    return _first_threshold(turn) if turn.generation == 1 else turn.state.carried


def _cross(turn: Turn) -> Brood:
    algorithm, genome, state, key, generation = turn
    bits, size = algorithm.schedule.bits, state.individuals.fitness.shape[-1]
    pairs = size // 2
    order = random(key, generation, Stream.SELECT, size).argsort(stable=True)
    parents = state.individuals.take(order[..., : 2 * pairs]).genes.unflatten(2, (pairs, 2))
    crossing = random(key, generation, Stream.CROSS, pairs, genome.length, max(bits, 1))
    genes, distance = half_uniform(parents, bits, crossing)
    born = (distance // 2 > _threshold(turn)).repeat_interleave(2, -1)
    return Brood(genes.flatten(2, 3), born)


def _compete(turn: Turn, children: Individuals, born: Tensor) -> State:
    parents = turn.state.individuals
    size, arrivals = parents.fitness.shape[-1], children.fitness
    holders = displace(parents.fitness, arrivals.masked_fill(~born, lowest(arrivals)), size)
    threshold = _threshold(turn) - (holders < size).all(-1, keepdim=True).long()
    return State(parents.join(children).take(holders), born.sum(-1), threshold)


def _restart(turn: Turn) -> Brood:
    algorithm, genome, (individuals, _, threshold, _), key, generation = turn
    size, best = individuals.fitness.shape[-1], individuals.fitness.argmax(-1, keepdim=True)
    mutating = subkeys(key, generation, Stream.MUTATE, size)
    copies, _ = genome.mutate(individuals.take(best).genes, mutating, algorithm.plan.restart)
    return Brood(copies, (threshold < 0) & (torch.arange(size, device=key.device) != best))


def _renew(turn: Turn, copies: Individuals, born: Tensor) -> State:
    individuals, _, threshold, _ = turn.state
    threshold = threshold.where(threshold >= 0, _first_threshold(turn))
    return State(copies.where(born, individuals), born.sum(-1), threshold)
