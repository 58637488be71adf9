"""The genetic algorithm of Araujo (2002; 2003, section III)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.ga import GAPlan

from .bucket import Bucket
from .coding import BITS
from .fixed import NAT
from .keys import RATE_ONE, Stream, chance, random, roulette
from .operators import mutate, one_point, replace_unfit, weak_cut
from .search import MOST_INDIVIDUALS, Search, State, check_choice, check_count, check_number
from .selection import scaled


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


def prepare(search: GA) -> tuple[GAPlan, Schedule]:
    rates = (round(rate * RATE_ONE) for rate in (search.crossover, search.mutation))
    tolerance = round(search.tolerance * NAT)
    schedule = Schedule(search.population, search.generations, tolerance, BITS[search.coding])
    return GAPlan(search.generations, *rates), schedule


def step(
    plan: GAPlan, bits: int, bucket: Bucket, state: State, key: Tensor, generation: int
) -> State:
    herd = state.herd
    size = herd.fitness.shape[-1]
    pairs = size // 2
    left = 2 * plan.generations - generation + 1
    crossover = plan.crossover * left // (2 * plan.generations)
    mutation = plan.mutation * left // (2 * plan.generations)

    chosen = roulette(scaled(herd.fitness), random(key, generation, Stream.SELECT, 2 * pairs))
    parents = herd.take(chosen)
    mates = parents.genes.unflatten(2, (pairs, 2)).flip(3).flatten(2, 3)

    # [B, I, pairs]
    crossing = random(key, generation, Stream.CROSS, pairs)
    crossed = chance(crossing, crossover) & (bucket.spans.lengths > 1)[:, None, None]
    terms = parents.terms.unflatten(2, (pairs, 2)).sum(3)
    cut = weak_cut(terms, bucket.mask, random(key, generation, Stream.CUT, pairs))
    cut = torch.where(crossed, cut, bucket.length)
    tail = (1 << (bits - crossing % bits)) - 1 if bits else torch.full_like(cut, -1)
    crossed, cut, tail = (x.repeat_interleave(2, -1) for x in (crossed, cut, tail))

    # [B, I, 2 pairs, L]
    mixed = one_point(parents.genes, mates, cut, tail)
    mutating = random(key, generation, Stream.MUTATE, 2 * pairs, bucket.length)
    genes = mutate(bucket, mixed, mutating, mutation)
    born = crossed | (genes != mixed).any(-1)
    born &= born.cumsum(-1) < size
    replacing = random(key, generation, Stream.REPLACE, size)
    herd = replace_unfit(herd, bucket.score(genes), born, replacing)
    return State(herd, born.sum(-1), state.counter)
